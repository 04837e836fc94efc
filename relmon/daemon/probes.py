"""What the daemon asks of the broker, and what the broker says of itself. ``hearing.py`` draws the conclusions."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress

from relmon.daemon.hearing import Hearing
from relmon.daemon.link import Link
from relmon.daemon.overflow import QUEUE_MESSAGES

_log = logging.getLogger("relmon")
_VERSION = "$SYS/broker/version"
_UPTIME = "$SYS/broker/uptime"
_DROPPED = "$SYS/broker/publish/messages/dropped"
_RECEIVED = "$SYS/broker/bytes/received"
"""Follows the dropped count in Mosquitto's report, which leaves out unchanged figures. The probes change this one."""
REPORTS = (_VERSION, _UPTIME, _DROPPED, _RECEIVED)
_FILLERS = 25
"""More than the twenty messages in flight for which Mosquitto has room beside a full queue."""
_CROWD_MESSAGES = 200
_AGAIN_SECONDS = 0.1
_UNANSWERED_SECONDS = 20.0


class Probes:
    """Of one connection."""

    def __init__(self, topic: str, clock: Callable[[], float], *, retain: bool) -> None:
        self._topic, self._clock, self._retain = topic, clock, retain
        self.problem: str | None = None
        self.mapped = 0
        """Messages on mapped topics since the last probe was sent."""
        self._mapped_before = 0
        self._due_at = 0.0
        self._unconfirmed: int | None = None
        self._unanswered_since = math.inf
        self._received_at_probe = self._received_at_tick = 0

    def ask(self) -> None:
        self._due_at = 0.0

    def send_if_due(self, link: Link, hearing: Hearing) -> float:
        """Gives the seconds until a probe is next due.

        None is sent before the broker has confirmed the last. A broker that stood still reads its sockets in
        any order, so a probe sent meanwhile could overtake a failure sent long before.
        """
        if self._unconfirmed is not None:
            return math.inf
        now, overflow = time.monotonic(), hearing.overflow
        crowded = hearing.broker_reports and overflow.received - self._received_at_probe >= overflow.stride
        if now >= self._due_at or crowded:
            self._unconfirmed = link.publish(self._topic, hearing.probe(self._clock()), retain=self._retain)
            self._due_at, self._received_at_probe = math.inf, overflow.received
            self._mapped_before, self.mapped = self.mapped, 0
            self._unanswered_since = min(self._unanswered_since, now)
        return self._due_at - now

    def send_fillers(self, link: Link) -> None:
        """If the session's queue is full, these are dropped, and the broker has to publish its count."""
        for _ in range(_FILLERS):
            link.publish(self._topic, b"")

    def published(self, mid: int) -> None:
        if mid == self._unconfirmed:
            self._unconfirmed = None

    def returned(self, payload: bytes, hearing: Hearing) -> None:
        # NATS queues each subscription by itself, so a probe overtakes a backlog of mapped messages.
        overtaking = not hearing.broker_reports and self._mapped_before + self.mapped >= _CROWD_MESSAGES
        if overtaking:
            self._due_at = min(self._due_at, time.monotonic() + _AGAIN_SECONDS)
        hearing.probe_returned(payload, self._clock(), overtaking=overtaking)
        self._unanswered_since, self.problem = math.inf, None

    def reported(self, topic: str, payload: bytes, hearing: Hearing, *, retained: bool) -> None:
        with suppress(ValueError, IndexError):
            if topic == _UPTIME:
                hearing.uptime(int(payload.split()[0]), self._clock(), retained=retained)
            elif topic == _DROPPED:
                hearing.overflow.dropped = int(payload)
            elif topic == _RECEIVED and not retained:
                hearing.report_ended(self._clock())
            elif topic == _VERSION and payload.startswith(b"mosquitto version 1."):
                hearing.overflow.queue_messages = QUEUE_MESSAGES // 10

    def tick(self, hearing: Hearing) -> None:
        """Keep asking until all is heard; and say so if a broker with no backlog never answers."""
        if not hearing.drained or hearing.overflow.suspected:
            self.ask()
        busy = hearing.overflow.received - self._received_at_tick > _CROWD_MESSAGES
        self._received_at_tick = hearing.overflow.received
        if self.problem is None and not busy and time.monotonic() - self._unanswered_since > _UNANSWERED_SECONDS:
            self.problem = (
                f"the broker does not deliver what the daemon publishes on {self._topic}; "
                "let the daemon read and write that topic in its ACL, and check its storage"
            )
            _log.warning("T%s.", self.problem[1:])
