"""What the daemon asks of the broker, and what the broker says of itself. ``tracking.py`` draws the conclusions."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from relmon.daemon.coverage.overflow import QUEUE_MESSAGES
from relmon.daemon.coverage.tracking import Coverage
from relmon.daemon.mqtt.connection import MqttConnection
from relmon.daemon.mqtt.topics import Topics

_log = logging.getLogger("relmon")
_VERSION = "$SYS/broker/version"
_UPTIME = "$SYS/broker/uptime"
_DROPPED = "$SYS/broker/publish/messages/dropped"
_SENT = "$SYS/broker/publish/messages/sent"
"""Follows the dropped count in Mosquitto 2.0 and 2.1. Unchanged figures are left out; each report changes this one."""
REPORTS = (_VERSION, _UPTIME, _DROPPED, _SENT)
_FILLERS = 25
"""More than the twenty messages in flight for which Mosquitto has room beside a full queue."""
ESCORT = b"relmon-probe "
"""Begins a probe's copy on a mapped topic."""
_CROWD_MESSAGES = 200
_STALL_SECONDS = 0.5
_CATCH_UP_SECONDS = 1.0
_UNANSWERED_SECONDS = 20.0


class Probes:
    """Of one connection.

    Mosquitto keeps one queue for a client, so there the probes have a topic of their own. NATS queues each
    subscription by itself, so on any other broker they travel among the events.

    There a probe would still overtake a backlog on a mapped topic. Amid a crowd
    of mapped messages it is therefore escorted by a copy on each of ``escort_topics``, and is back when all are.
    """

    def __init__(
        self,
        topics: Topics,
        clock: Callable[[], float],
        *,
        may_be_mosquitto: bool,
        retain: bool,
        escort_topics: Sequence[str] = (),
    ) -> None:
        self.topics = self._own, self._among_events = topics.probe, topics.probe_among_events
        self._topic = self._own if may_be_mosquitto else self._among_events
        self._clock, self._retain = clock, retain
        self.escort_topics = escort_topics
        self.problem: str | None = None
        self.mapped = 0
        """Messages on mapped topics, and on the racks' own, that no probe has yet accounted for."""
        self._escorted: bytes | None = None
        self._awaited: set[str] = set()
        self._mapped_at_escort = 0
        self._due_at = self._sent_at = self._not_before = 0.0
        self._unconfirmed: int | None = None
        self._unanswered_since = math.inf
        self._received_at_probe = self._received_at_tick = 0

    def ask(self, *, escorted: bool = False) -> None:
        self._due_at = 0.0
        if escorted:
            self.mapped = max(self.mapped, _CROWD_MESSAGES)

    def send_if_due(self, link: MqttConnection, coverage: Coverage) -> float:
        """Gives the seconds until a probe is next due.

        A broker that stood still reads its sockets in any order, so a probe could overtake a failure sent long
        before. None is sent until the last is confirmed and, if that was slow, the broker has had time to catch up.
        """
        if self._unconfirmed is not None or self._awaited:
            return math.inf
        now, overflow = time.monotonic(), coverage.overflow
        if coverage.counts_backlog and overflow.received - self._received_at_probe >= overflow.stride:
            self.ask()
        if now >= max(self._due_at, self._not_before):
            payload = coverage.probe(self._clock())
            self._unconfirmed = link.publish(self._topic, payload, retain=self._retain)
            if self._crowded:
                self._escorted, self._awaited = payload, {self._topic, *self.escort_topics}
                self._mapped_at_escort = self.mapped
                for topic in self.escort_topics:
                    link.publish(topic, ESCORT + payload)
            self._due_at, self._sent_at, self._received_at_probe = math.inf, now, overflow.received
            self._unanswered_since = min(self._unanswered_since, now)
        return max(self._due_at, self._not_before) - now

    @property
    def _crowded(self) -> bool:
        return bool(self.escort_topics) and self.mapped >= _CROWD_MESSAGES

    def send_fillers(self, link: MqttConnection) -> None:
        """If the session's queue is full, these are dropped, and the broker has to publish its count."""
        for _ in range(_FILLERS):
            link.publish(self._topic, b"")

    def published(self, mid: int) -> None:
        if mid == self._unconfirmed:
            self._unconfirmed, now = None, time.monotonic()
            if now - self._sent_at > _STALL_SECONDS:
                self._not_before = now + _CATCH_UP_SECONDS

    def returned(self, topic: str, payload: bytes, coverage: Coverage) -> None:
        self._unanswered_since, self.problem = math.inf, None
        payload = payload.removeprefix(ESCORT)
        if payload == self._escorted:
            self._awaited.discard(topic)
            if not self._awaited:
                coverage.probe_returned(payload, self._clock())
                # After so many, newer ones may have made a backlog again.
                self._escorted, self.mapped = None, self.mapped - self._mapped_at_escort
        elif topic in self.topics:
            # Mosquitto's retained reports come before any probe of this connection.
            apart = topic == self._own and not coverage.broker_reports
            if apart and coverage.awaits(payload):
                self._topic = self._among_events
            coverage.probe_returned(payload, self._clock(), overtaking=apart or self._crowded)
            if apart or self._crowded:
                self.ask()
            else:
                self.mapped = 0

    def reported(self, topic: str, payload: bytes, coverage: Coverage, *, retained: bool) -> None:
        with suppress(ValueError, IndexError):
            if topic == _UPTIME:
                coverage.uptime(int(payload.split()[0]), self._clock(), retained=retained)
            elif topic == _DROPPED:
                coverage.overflow.dropped = int(payload)
            elif topic == _SENT and not retained:
                coverage.report_ended(self._clock())
            elif topic == _VERSION and payload.startswith(b"mosquitto version 1."):
                coverage.overflow.queue_messages = QUEUE_MESSAGES // 10

    def tick(self, coverage: Coverage) -> None:
        """Keep asking until all is heard; and say so if a broker with no backlog never answers."""
        if not coverage.drained or coverage.overflow.suspected:
            self.ask()
        busy = coverage.overflow.received - self._received_at_tick > _CROWD_MESSAGES
        self._received_at_tick = coverage.overflow.received
        if self.problem is None and not busy and time.monotonic() - self._unanswered_since > _UNANSWERED_SECONDS:
            self.problem = (
                f"the broker does not deliver what the daemon publishes on {self._topic}; "
                "let the daemon read and write that topic in its ACL, and check its storage"
            )
            _log.warning("T%s.", self.problem[1:])
