"""The real client, on a line that loses, repeats and delays what it is given."""

import random
import time
from collections import Counter
from collections.abc import Collection
from typing import Any

from paho.mqtt.client import Client

from relmon.errors import InputError, shown, suggestion
from relmon.rack.client import Rack
from relmon.rack.link import Link
from relmon.rack.spool import Event

FAULTS = ("drops", "repeats", "delays", "reboots", "silence")
_SHARE = 0.3
"""Of messages, for each of the line's faults."""
_LONGEST_DELAY_SECONDS = 1.0
_MOST_DROPS = 2
"""Of one event, since the client waits ever longer before it sends one again."""


def parse_faults(text: str) -> frozenset[str]:
    words = set(text.lower().replace(",", " ").split())
    for word in sorted(words - {*FAULTS, "all"}):
        raise InputError(f"--faults names {shown(word)}; {suggestion(word, [*FAULTS, 'all'])}")
    return frozenset(FAULTS if "all" in words else words)


class Line:
    """One rack's faults, which outlast its reboots."""

    def __init__(self, faults: Collection[str], seed: str) -> None:
        self.suffered: Counter[str] = Counter()
        self._faults, self._seed = faults, seed
        self._tries: Counter[int | None] = Counter()
        """By ``seq``; heartbeats count under None."""
        self._delayed: list[tuple[float, Event]] = []

    def carry(self, event: Event) -> list[Event]:
        """What arrives at once."""
        is_report = event["type"] != "heartbeat"
        seq = event["seq"] if is_report else None
        self._tries[seq] += 1
        # How many heartbeats pass between two reports depends on the machine, so each try has a chance of its own.
        chance = random.Random(f"{self._seed}/{seq}/{self._tries[seq]}")
        if not (is_report and self._tries[seq] > _MOST_DROPS) and self._strikes("drops", chance):
            return []
        # The daemon would take an overtaken heartbeat for a meter that was reset.
        if is_report and self._strikes("delays", chance):
            self._delayed.append((time.monotonic() + chance.uniform(0, _LONGEST_DELAY_SECONDS), event))
            return []
        return [event, event] if self._strikes("repeats", chance) else [event]

    def take_overdue(self) -> list[Event]:
        now = time.monotonic()
        overdue = [event for due, event in self._delayed if due <= now]
        self._delayed = [each for each in self._delayed if each[0] > now]
        return overdue

    def _strikes(self, fault: str, chance: random.Random) -> bool:
        strikes = fault in self._faults and chance.random() < _SHARE
        if strikes:
            self.suffered[fault] += 1
        return strikes


class _FaultyLink(Link):
    def __init__(self, line: Line, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.line = line
        # A rack's state covers all its campaigns, and a real rack of the same name may be running one.
        self._state_topic = None

    def _publish(self, client: Client, event: Event, seq: int | None) -> None:
        for each in self.line.carry(event):
            super()._publish(client, each, seq)

    def _send_due(self, client: Client) -> None:
        super()._send_due(client)
        for event in self.line.take_overdue():
            super()._publish(client, event, None)


class FaultyRack(Rack):
    def __init__(self, line: Line, campaign: str, name: str, **options: Any) -> None:
        self._line = line
        super().__init__(campaign, name, **options)

    def _new_link(self, *arguments: Any) -> Link:
        return _FaultyLink(self._line, *arguments)

    def cut_power(self) -> None:
        self._shut(0, orderly=False)
