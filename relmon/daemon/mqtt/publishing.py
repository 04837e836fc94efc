"""What leaves over MQTT: the outbox, in order and until acknowledged, and the statuses, once a second."""

import time
from collections import OrderedDict
from dataclasses import dataclass
from typing import Protocol

from pydantic_core import to_json
from sqlalchemy import Connection

from relmon.daemon.mqtt.connection import MqttConnection
from relmon.daemon.mqtt.hang_ups import HangUps
from relmon.daemon.mqtt.topics import Topics
from relmon.store import queues, racks
from relmon.store.queues import Publication

_IN_FLIGHT = 1_000
_STATUS_SECONDS = 1.0
_FORGET_AT_ONCE = 2_000
_FAREWELL = -1


class Standing(Protocol):
    """A campaign's status, or its row."""

    @property
    def outcome(self) -> str | None: ...
    @property
    def state(self) -> str | None: ...
    @property
    def revision(self) -> int | None: ...


def _short(standing: Standing | None, **more: str | None) -> str:
    """Small enough for the 256 bytes of an Arduino's buffer."""
    keys = {key: getattr(standing, key, None) for key in ("outcome", "state", "revision")}
    return to_json(more | keys).decode()


def verdict(topics: Topics, campaign: str, standing: Standing) -> Publication:
    return Publication(topics.of(campaign, "verdict"), _short(standing), True)


def assignment(topics: Topics, rack: str, campaign: str | None, standing: Standing | None) -> Publication:
    return Publication(topics.of_rack(rack, "assignment"), _short(standing, campaign=campaign), True)


@dataclass(slots=True)
class _Refresh:
    """Retained messages to publish again, because a crash or the broker may have lost them."""

    since: float
    with_open: bool
    decisions: bool
    after: int = 0


class Publisher:
    def __init__(self, topics: Topics) -> None:
        self._topics = topics
        self._statuses: dict[str, str] = {}
        self._sent_at: OrderedDict[str, float] = OrderedDict()
        self._due: dict[str, None] = {}
        self._in_flight: dict[int, Publication] = {}
        self.hang_ups = HangUps()
        self._last_id = 0
        self._acknowledged: list[int] = []
        self._refreshing: _Refresh | None = None
        self.outbox_waits = True
        self.said_farewell = False

    def reset(self) -> None:
        """The connection is gone, and with it whatever was in flight."""
        self._in_flight, self._last_id, self.outbox_waits = {}, 0, True

    def forget_store(self) -> None:
        """Send the whole outbox again. Forgetting only its newer part would let an old decision come last."""
        self.reset()
        self._acknowledged, self._statuses, self._due = [], {}, {}

    def republish(self, since: float, *, with_open: bool = False, decisions: bool = False) -> None:
        """The status of each campaign that has changed since then, on top of what is still to be done."""
        unfinished = self._refreshing or _Refresh(since, with_open, decisions)
        self._refreshing = _Refresh(
            min(since, unfinished.since), with_open or unfinished.with_open, decisions or unfinished.decisions
        )

    def published(self, mid: int) -> None:
        if (sent := self._in_flight.pop(mid, None)) is None:
            return
        self.hang_ups.taken(sent)
        if sent.id == _FAREWELL:
            self.said_farewell = True
        elif sent.id:
            self._acknowledged.append(sent.id)

    def hung_up(self) -> None:
        """The broker closed the connection, perhaps over something that is in flight."""
        self.hang_ups.note(list(self._in_flight.values()))

    def offer(self, statuses: dict[str, str]) -> None:
        self._statuses |= statuses
        self._due |= {campaign: None for campaign in statuses if campaign not in self._sent_at}

    @property
    def _room(self) -> int:
        return self._window - len(self._in_flight)

    @property
    def _window(self) -> int:
        return 1 if self.hang_ups.one_by_one else _IN_FLIGHT

    @property
    def needs_store(self) -> bool:
        wants_more = (self.outbox_waits or self._may_refresh) and self._room > self._window // 2
        return wants_more or len(self._acknowledged) >= _FORGET_AT_ONCE

    @property
    def _may_refresh(self) -> bool:
        return self._refreshing is not None and not self.outbox_waits and len(self._due) < _IN_FLIGHT

    @property
    def is_idle(self) -> bool:
        return not (self._in_flight or self._statuses or self.outbox_waits or self._refreshing)

    def read(self, connection: Connection, *, forget: bool) -> list[Publication]:
        """The next part of the outbox. Forgetting what was sent costs a sync, so it is done in bulk."""
        if forget or self._last_id == 0 or len(self._acknowledged) >= _FORGET_AT_ONCE:
            queues.forget_sent(connection, self._acknowledged)
            self._acknowledged = []
        if self._refreshing is not None and self._may_refresh:
            self._refresh(connection, self._refreshing)
        if not self.outbox_waits or self._room <= 0:
            return []
        publications = queues.unsent(connection, self._last_id, self._room)
        self.outbox_waits = len(publications) == self._room
        return publications

    def _refresh(self, connection: Connection, refresh: _Refresh) -> None:
        rows = queues.statuses(
            connection, since=refresh.since, with_open=refresh.with_open, after=refresh.after, limit=_IN_FLIGHT // 2
        )
        if not rows:
            self._refreshing = None
            if refresh.decisions and (assigned := racks.assignments(connection)):
                queues.enqueue(connection, [assignment(self._topics, row.name, row.id, row) for row in assigned])
                self.outbox_waits = True
            return
        refresh.after = rows[-1].serial
        self.offer({row.id: row.status for row in rows})
        if refresh.decisions:
            decisions = [Publication(self._topics.of(row.id, "decision"), row.status, True) for row in rows]
            queues.enqueue(connection, [*decisions, *(verdict(self._topics, row.id, row) for row in rows)])
            self.outbox_waits = True

    def send_new(self, link: MqttConnection | None, added: list[Publication]) -> None:
        """What was just added to the outbox need not be read from it, unless it has to wait its turn."""
        if link and not self.outbox_waits and len(added) <= self._room:
            self.send(link, added)
        elif added:
            self.outbox_waits = True

    def send(self, link: MqttConnection, publications: list[Publication]) -> None:
        for each in publications:
            self._last_id = each.id
            self._publish(link, each)
        if publications:
            link.flush()
            link.hold_output()

    def _publish(self, link: MqttConnection, publication: Publication) -> None:
        if not self.hang_ups.bars(publication):
            self._in_flight[link.publish(publication.topic, publication.payload, retain=publication.retain)] = (
                publication
            )
        elif publication.id > 0:
            self._acknowledged.append(publication.id)

    def send_farewell(self, link: MqttConnection) -> None:
        """A broker publishes no last will after an orderly goodbye."""
        self._publish(link, Publication(self._topics.daemon_state, "offline", True, _FAREWELL))

    def send_statuses(self, link: MqttConnection) -> float | None:
        """Publish each status whose second has passed. Gives the seconds until the next may be due."""
        now = time.monotonic()
        while self._sent_at and next(iter(self._sent_at.values())) <= now - _STATUS_SECONDS:
            campaign, _ = self._sent_at.popitem(last=False)
            if campaign in self._statuses:
                self._due[campaign] = None
        # Decisions come first.
        for campaign in [] if self.outbox_waits else list(self._due)[: max(0, self._room - self._window // 2)]:
            del self._due[campaign]
            self._publish(link, Publication(self._topics.of(campaign, "status"), self._statuses.pop(campaign), True))
            self._sent_at[campaign] = now
        if len(self._statuses) > len(self._due):
            return next(iter(self._sent_at.values()), now) + _STATUS_SECONDS - now
        return None
