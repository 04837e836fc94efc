"""Snapshots on their way into a campaign's log, and what is remembered between them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial

from sqlalchemy import select

from relmon.campaign import checks
from relmon.campaign.definition import SECONDS_PER
from relmon.campaign.log.events import Event
from relmon.campaign.log.payloads import Parsed, payload_text
from relmon.campaign.recorder import Receipt, objection
from relmon.daemon.coverage.rack_outages import OFFLINE
from relmon.daemon.mappings import slots
from relmon.daemon.mappings.findings import grid, lack
from relmon.daemon.mappings.slots import Memory
from relmon.daemon.mappings.snapshots import MOST_SLOTS, Snapshot, read_snapshot
from relmon.daemon.mappings.watch import READOUT_SECONDS, Watch
from relmon.daemon.mqtt.topics import Address, Message
from relmon.daemon.rack_register import RackRegister
from relmon.errors import InputError
from relmon.store import outages
from relmon.store.log import stored_key
from relmon.store.store import Loaded, Store
from relmon.store.tables import snapshots

_UNSAVED_SHARE = 0.001
"""Of the shortest test. A crash forgets at most so much of when units were last seen good, which widens an interval."""
Tell = Callable[[Address, Message, str], None]


@dataclass(slots=True, eq=False)
class _Watched:
    serial: int
    rack: str
    memory: Memory
    saved_time: float | None = None
    received_at: float = 0.0
    """Of the latest snapshot."""
    told_at: dict[str, float] = field(default_factory=dict)


class SnapshotIntake:
    def __init__(self, store: Store, register: RackRegister, skew_seconds: float, tell: Tell) -> None:
        self._store, self._register, self._skew_seconds, self._tell = store, register, skew_seconds, tell
        self._serials = set(store.connection.scalars(select(snapshots.c.campaign).distinct()))
        self._watched: dict[int, dict[str, _Watched]] = {}
        self._unsaved: set[_Watched] = set()
        self._unlogged: dict[str, float] = {}
        """Campaigns with a snapshot that is not in the log, and when the latest came."""

    def _of(self, campaign: Loaded) -> dict[str, _Watched]:
        serial = campaign.serial
        if serial in self._serials and serial not in self._watched:
            rows = self._store.connection.execute(select(snapshots).where(snapshots.c.campaign == serial))
            self._watched[serial] = {row.rack: _Watched(serial, row.rack, slots.from_json(row.state)) for row in rows}
        return self._watched.get(serial, {})

    def take(self, address: Address, message: Message, campaign: Loaded | None, *, live: bool) -> None:
        mapping, rack, definition = address.mapping, address.rack, campaign.machine.definition if campaign else None
        assert mapping is not None
        try:
            snapshot = read_snapshot(mapping, message.payload, rack, definition, message.received_at)
            if campaign is None:
                self._register.show(rack, grid(snapshot, None), MOST_SLOTS)
                return
            # A retained one is of unknown age, and the next tells the same.
            if message.retained or not self._belongs(address, message, campaign, snapshot):
                return
            watched = self._watch_of(campaign, rack)
            self._follow(watched, address, message, campaign, snapshot, live=live)
            self._register.show(rack, grid(snapshot, watched.memory), MOST_SLOTS)
        except InputError as error:
            self._refuse(address, message, campaign, str(error), holds=not message.retained)

    def _watch_of(self, campaign: Loaded, rack: str) -> _Watched:
        self._serials.add(campaign.serial)
        racks = self._of(campaign)
        return racks.get(rack) or racks.setdefault(rack, _Watched(campaign.serial, rack, Memory()))

    def _belongs(self, address: Address, message: Message, campaign: Loaded, snapshot: Snapshot) -> bool:
        machine, rack = campaign.machine, address.rack
        if snapshot.at is not None or rack not in machine.racks:
            dated = Event(type="heartbeat", at=snapshot.at if campaign.recorder.wall else None)
            if error := objection(machine, rack, dated, Receipt(message.received_at, self._skew_seconds)):
                raise InputError(error)
        began_at = machine.definition.began_at
        cause = address.follows_assignment and self._register[rack].predates(message, snapshot.at, began_at)
        if cause:
            self._refuse(address, message, campaign, f"this snapshot does not count: {cause}", holds=False)
        return not cause

    def _follow(
        self, watched: _Watched, address: Address, message: Message, campaign: Loaded, snapshot: Snapshot, *, live: bool
    ) -> None:
        mapping, memory, now = address.mapping, watched.memory, message.received_at
        assert mapping is not None
        watch = self._watch(watched, campaign, now, live=live)
        if not checks.is_open(campaign.machine):
            watch.look_on(snapshot)
        else:
            if (snapshot.at or 0.0) > now + self._skew_seconds:
                snapshot = snapshot._replace(at=None)
            stamped = mapping.time is not None
            if stamped and (since := self._offline_since(address.rack, memory.time, campaign, now)):
                watch.suspend(since)
            options = {"live": live, "timed": live or not stamped, "repeat": stamped and message.redelivered}
            watch.take(snapshot, lifetime=mapping.meter is not None, **options)
            watched.received_at = self._unlogged[campaign.id] = now
            if complaint := lack(mapping, snapshot, memory, watch.units):
                self._refuse(address, message, campaign, complaint[0], holds=complaint[1])
        definition = campaign.machine.definition
        step = _UNSAVED_SHARE * campaign.machine.campaign.shortest_test
        step *= SECONDS_PER[definition.time_unit] if campaign.recorder.wall else 1
        has_moved = memory.time != watched.saved_time and (
            len(snapshot.readings) < len(memory.slots)
            or not 0 <= (memory.time or 0.0) - (watched.saved_time or 0) < step
        )
        if watch.has_changed or has_moved or memory.untimed:
            self._unsaved.add(watched)

    def _offline_since(self, rack: str, heard_at: float | None, campaign: Loaded, now: float) -> float | None:
        """A device with no clock cannot say whether its units had power while it was away."""
        grace = campaign.machine.definition.grace
        if heard_at is None or now - heard_at <= grace:
            return None
        seen = outages.read(self._store.connection, ended_after=heard_at, longer_than=grace)
        away = [each.outage for each in seen if each.rack == rack and each.outage.cause == OFFLINE]
        return next((max(each.since, heard_at) for each in away if now - each.since > grace), None)

    def _watch(self, watched: _Watched, campaign: Loaded, now: float, *, live: bool = False) -> Watch:
        log = partial(self._log, campaign, watched.rack, Receipt(now, self._skew_seconds, live))
        return Watch(watched.memory, campaign.machine, watched.rack, now, log)

    def _log(self, campaign: Loaded, rack: str, receipt: Receipt, event: Event) -> None:
        recorder = campaign.recorder
        key = event.key(rack, recorder.wall)
        if all(entry.key != key for entry in recorder.fresh):
            seen = self._store.known_events([stored_key(campaign.serial, key)])[campaign.serial]
            recorder.receive(rack, Parsed(event), key, seen, receipt)

    def _refuse(self, address: Address, message: Message, campaign: Loaded | None, error: str, *, holds: bool) -> None:
        """A rack says the same each second, so it is answered once a minute. ``holds``: it may hide a failure."""
        self._register.refused(address.rack, message, error)
        if campaign is None or not checks.is_open(campaign.machine):
            return
        now, kind = message.received_at, error[:15]
        if len(self._of(campaign)) < MOST_SLOTS:
            told_at = self._watch_of(campaign, address.rack).told_at
            if 0 <= now - told_at.get(kind, -math.inf) < READOUT_SECONDS:
                return
            told_at[kind] = now
        if holds:
            campaign.recorder.refuse(address.rack, error, payload_text(message.payload), Receipt(now, 0.0))
        self._tell(address, message, error)

    def fallen_silent(self, now: float) -> list[str]:
        """Campaigns whose racks have stopped sending, so that their last snapshots are still to be logged."""
        return [campaign for campaign, at in self._unlogged.items() if not 0 <= now - at <= READOUT_SECONDS]

    def catch_up(self, campaigns: Iterable[Loaded], now: float) -> None:
        """Log the readouts that have come to matter since they were passed over."""
        for campaign in campaigns:
            if not 0 <= now - self._unlogged.get(campaign.id, now) <= READOUT_SECONDS:
                del self._unlogged[campaign.id]
            for watched in self._of(campaign).values() if checks.is_open(campaign.machine) else ():
                watch = self._watch(watched, campaign, now)
                watch.log_if_due()
                if watch.has_changed:
                    self._unsaved.add(watched)

    def leave(self, campaign: Loaded, rack: str, now: float) -> None:
        if watched := self._of(campaign).get(rack):
            watch = self._watch(watched, campaign, now)
            watch.leave() if checks.is_open(campaign.machine) else watch.suspend()
            self._unsaved.add(watched)

    def unchecked_since(self, campaign: Loaded) -> float:
        """The instant from which a rack's snapshots leave a unit in doubt, so that the clock may not vouch either."""
        since = math.inf
        for name, watched in self._of(campaign).items():
            if not (memory := watched.memory).is_whole and name in campaign.machine.racks:
                since = min(since, memory.checked(campaign.machine.racks[name].units) or memory.origin or 0.0)
        return since

    def save(self, settled: Iterable[Loaded]) -> None:
        rows = []
        for each in self._unsaved:
            each.saved_time = each.memory.time
            rows.append({"campaign": each.serial, "rack": each.rack, "state": slots.to_json(each.memory)})
        if rows:
            self._store.connection.execute(self._store.upsert(snapshots, "state"), rows)
        self._unsaved.clear()
        for campaign in settled:
            if not checks.is_open(campaign.machine):
                self._watched.pop(campaign.serial, None)
