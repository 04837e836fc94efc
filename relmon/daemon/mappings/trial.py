"""What a mapping makes of some messages, in a campaign that exists only in memory."""

from contextlib import suppress
from typing import NamedTuple

from relmon.campaign.definition import Definition
from relmon.campaign.designed import Campaign
from relmon.campaign.log.events import Event
from relmon.campaign.log.payloads import Parsed, parse_message
from relmon.campaign.recorder import Receipt, Recorder, Seen, objection
from relmon.daemon.mappings.findings import lack
from relmon.daemon.mappings.slots import Memory
from relmon.daemon.mappings.snapshots import Snapshot, check_clock, read_snapshot
from relmon.daemon.mappings.translation import implied_start, in_the_racks_words, translate
from relmon.daemon.mappings.watch import Watch
from relmon.errors import InputError
from relmon.settings.mappings import Mapping


class Tried(NamedTuple):
    snapshot: Snapshot | None
    events: list[Event]
    problems: list[str]


def campaign_to_suit(mapping: Mapping, payload: bytes, rack: str) -> Campaign:
    """For a trial with no campaign: one that suits the mapping, and has as many units as the message."""
    units = 1
    with suppress(InputError):
        readings = read_snapshot(mapping, payload, rack, None, 0.0).readings if mapping.units else {}
        units = max(1, sum(state != "empty" for state, _ in readings.values()))
    is_dated = mapping.time or ("at" in mapping.fields and "t" not in mapping.fields)
    plan = {"kind": "time-terminated", "n": units, "r": 1, "duration": 1e9}
    return Campaign.design(Definition.parse({"id": "trial", "plan": plan, "clock": "wall" if is_dated else "rack"}))


class Trial:
    def __init__(self, mapping: Mapping, campaign: Campaign, rack: str, skew_seconds: float, now: float) -> None:
        self._mapping, self._rack, self._skew_seconds = mapping, rack, skew_seconds
        self._recorder = Recorder.begin(campaign, now)
        self._memory = Memory()
        self._seen: Seen = {}

    def take(self, payload: bytes, now: float) -> Tried:
        mapping, recorder, rack = self._mapping, self._recorder, self._rack
        definition, known, snapshot = recorder.machine.definition, len(recorder.fresh), None
        problems: list[str | None] = []

        def log(event: Event, remark: str | None = None) -> None:
            key, receipt = event.key(rack, recorder.wall), Receipt(now, self._skew_seconds)
            problems.append(recorder.receive(rack, Parsed(event, remark), key, self._seen, receipt))

        try:
            check_clock(mapping, definition)
            if mapping.units:
                snapshot = read_snapshot(mapping, payload, rack, definition, now)
                if error := objection(recorder.machine, rack, Event(type="heartbeat"), None):
                    raise InputError(error)
                # As if a minute had passed, so that each message shows its readout.
                self._memory.logged_at = 0.0
                watch = Watch(self._memory, recorder.machine, rack, now, log)
                watch.take(snapshot, lifetime=mapping.meter is not None, live=True)
                problems.append((lack(mapping, snapshot, self._memory, watch.units) or [None])[0])
            items = [] if mapping.units else parse_message(translate(mapping, payload, rack, now), definition, rack)
            for item in items:
                if not isinstance(item, Parsed):
                    problems.append(in_the_racks_words(mapping, item.error))
                    continue
                if start := implied_start(mapping, item.event, recorder.machine, rack):
                    log(start)
                log(item.event, item.remark)
        except InputError as error:
            problems.append(str(error))
        events = [entry.body for entry in recorder.fresh[known:] if isinstance(entry.body, Event)]
        return Tried(snapshot, events, [each for each in dict.fromkeys(problems) if each])
