"""The writer's side of the database: one locked connection, and campaigns that are loaded and saved."""

import json
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Insert, Table, delete, func, select
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import SQLAlchemyError

from relmon.campaign.designed import Campaign
from relmon.campaign.log.entries import Outcome
from relmon.campaign.log.events import Event
from relmon.campaign.recorder import Recorder, Seen
from relmon.campaign.states import State
from relmon.campaign.status import Status
from relmon.campaign.verdict.machine import Machine, replay
from relmon.store import labels, log
from relmon.store.bulk import Values, chunks, insert_rows, run_among, run_for_each, run_on_rows
from relmon.store.database import Database, StoreError
from relmon.store.lock import lock_file, lock_session
from relmon.store.tables import campaign_racks, campaigns, entries, memos, reviews, slots


@dataclass(slots=True, eq=False)
class Loaded:
    """A campaign in the writer's memory."""

    id: str
    serial: int
    recorder: Recorder
    head: bytes
    state: State
    """As last saved; so are the outcome and the revision."""
    outcome: Outcome
    revision: int
    racks_listed: int = 0
    heard_at: dict[str, float] = field(default_factory=dict)
    """When each rack last sent anything, repeats included."""
    doubts_told: set[tuple[str, int]] = field(default_factory=set)
    under_review: bool | None = False
    """None until it is known."""

    @property
    def machine(self) -> Machine:
        return self.recorder.machine


@dataclass(slots=True)
class Settled:
    """A campaign's new status, to be saved with the entries that led to it."""

    campaign: Loaded
    status: Status
    status_json: str
    check_at: float | None


_LOAD = "SELECT id, serial, length, head, state, outcome, revision FROM campaigns WHERE id {among}"
SET_ASIDE = "set_aside"
"""The memo that names the campaigns whose status lags behind what is stored."""
_LOADED_AT_ONCE = 200
_SET_SLOTS = """
    INSERT INTO slots (campaign, slot, number) {rows}
    ON CONFLICT (campaign, slot) DO UPDATE SET number = excluded.number"""
_FREE_SLOT = "DELETE FROM slots WHERE campaign = ? AND slot = ?"
_SAVE = """
    UPDATE campaigns SET {} updated_at = ?, check_at = ?, imported = ?, t = ?, failures = ?, total_time = ?,
    length = ?, head = ?, status = ? WHERE serial = ?"""
_SET_PROGRESS, _SET_STANDING = _SAVE.format(""), _SAVE.format("decided_at = ?, state = ?, outcome = ?, revision = ?,")


def load(
    connection: Connection, ids: Collection[str], wanted: Callable[[str, int, int], bool] = lambda *_: True
) -> list[Loaded]:
    """Those of the campaigns that are defined, and are ``wanted`` for their id, serial and the length of their log."""
    loaded = []
    for chunk in chunks(ids, _LOADED_AT_ONCE):
        rows = [row for row in run_among(connection, _LOAD, chunk) if wanted(*row[:3])]
        machines = log.load_machines(connection, [serial for _, serial, *_ in rows])
        for campaign_id, serial, length, head, state, outcome, revision in rows:
            machine = machines[serial]
            machine.walk()
            campaign = Loaded(campaign_id, serial, Recorder(machine, length), head, state, outcome, revision)
            campaign.racks_listed, campaign.under_review = len(machine.racks), None if revision else False
            campaign.doubts_told.update((doubt.kind, doubt.entry) for _, doubt in machine.doubts())
            loaded.append(campaign)
    return loaded


@cache
def _upsert(table: Table, changed: tuple[str, ...], *, in_sqlite: bool) -> Insert:
    """Building one takes longer than running it."""
    insert = (sqlite if in_sqlite else postgresql).insert(table)
    changes = {name: insert.excluded[name] for name in changed}
    statement: Insert = insert.on_conflict_do_update(index_elements=list(table.primary_key), set_=changes)
    return statement


class Store:
    """Holds the database's lock from construction to ``close``."""

    def __init__(self, database: Database, *, create: bool = True) -> None:
        self.database = database
        self.reserved: dict[int, object] = {}
        """The serials of imports under way, whose campaigns have entries but no row yet."""
        self._when_committed: list[Callable[[], object]] = []
        with ExitStack() as stack, database.translating():
            if database.path is not None:
                if not create and not database.path.exists():
                    raise self._vanished()
                stack.callback(lock_file(database.path.with_name(f"{database.path.name}.lock"), str(database)))
            self.connection: Connection = database.connect_writer(create=create)
            stack.callback(self._disconnect)
            if database.path is None:
                lock_session(self.connection, str(database))
            if not create:
                with self.connection.begin():
                    if database.version(self.connection) is None:
                        raise self._vanished()
            database.migrate(self.connection)
            with self.connection.begin():
                labels.list_earlier_campaigns(self.connection)
            self._files = (database.path, Path(f"{database.path}-wal")) if database.path else ()
            self._file = self._file_identity()
            self.close: Callable[[], None] = stack.pop_all().close

    def _disconnect(self) -> None:
        # The server would free the lock a moment later, and a store opened at once would find it taken.
        if self.database.path is None and not self.connection.invalidated:
            with suppress(SQLAlchemyError):
                self.connection.exec_driver_sql("SELECT pg_advisory_unlock_all()")
        # Back in the pool, the connection would keep PostgreSQL's lock.
        with suppress(SQLAlchemyError):
            self.connection.invalidate()
            self.connection.close()

    def _file_identity(self) -> tuple[int, ...]:
        try:
            return tuple(file.stat().st_ino for file in self._files)
        except OSError:
            raise self._vanished() from None

    def _vanished(self) -> StoreError:
        return StoreError(f"the database {self.database} has vanished or was replaced; put it back, or restore it")

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """All or nothing, and on disk when it returns. After an error, open a new store."""
        # SQLAlchemy would reconnect by itself, without the lock.
        if self.connection.invalidated:
            raise StoreError(f"the connection to the database {self.database} was lost")
        self._when_committed = []
        with self.database.translating(), self.connection.begin():
            yield self.connection
        # SQLite goes on writing to a file that was deleted under it.
        if self._file_identity() != self._file:
            raise self._vanished()
        for action in self._when_committed:
            action()

    def after_commit(self, action: Callable[[], object]) -> None:
        """Do something once the transaction is on disk, and not if it fails."""
        self._when_committed.append(action)

    def upsert(self, table: Table, *changed: str) -> Insert:
        """An insert that, where the primary key is taken, updates the ``changed`` columns."""
        return _upsert(table, changed, in_sqlite=self.database.path is not None)

    def memo(self, name: str) -> Any:
        value = self.connection.scalar(select(memos.c.value).where(memos.c.name == name))
        return None if value is None else json.loads(value)

    def set_memo(self, name: str, value: object) -> None:
        self.connection.execute(self.upsert(memos, "value"), {"name": name, "value": json.dumps(value)})

    def load(self, ids: Collection[str]) -> list[Loaded]:
        return load(self.connection, ids)

    def create(self, campaign: Campaign, now: float, recorder: Recorder | None = None, serial: int = 0) -> Loaded:
        """Add a campaign, to be saved in the same transaction. With ``recorder``, the caller stores log and units."""
        definition = recorder.machine.definition if recorder else campaign.definition
        row = {
            "id": definition.id,
            "lot": definition.lot,
            "product": definition.product,
            "kind": campaign.plan.kind,
            "time_unit": definition.time_unit,
            "grace": definition.grace if definition.clock_vouches else None,
            "created_at": now,
            "updated_at": now,
            "imported": False,
            "state": "pending",
            "outcome": "continue",
            "head": b"",
            "status": "",
        } | dict.fromkeys(("revision", "t", "failures", "total_time", "length"), 0)
        if serial or self.reserved:
            row["serial"] = serial or self.next_serial()
        serial = self.connection.execute(campaigns.insert().returning(campaigns.c.serial), row).scalar_one()
        if recorder is None:
            recorder = Recorder.begin(campaign, now, archives=False)
            labels.add_units(self.connection, labels.units_defined(serial, definition))
        return Loaded(definition.id, serial, recorder, b"", "pending", "continue", 0)

    def next_serial(self) -> int:
        if self.database.path is None:
            return int(
                self.connection.scalar(select(func.nextval(func.pg_get_serial_sequence("campaigns", "serial")))) or 0
            )
        return 1 + max([self.connection.scalar(select(func.max(campaigns.c.serial))) or 0, *self.reserved])

    def add_rows(self, entry_rows: list[Values], slot_rows: list[Values]) -> None:
        insert_rows(self.connection, entries, entry_rows)
        run_on_rows(self.connection, _SET_SLOTS, ("int", "text", "bigint"), slot_rows)

    def known_events(self, stored_keys: Iterable[str]) -> defaultdict[int, Seen]:
        """Which of these ``log.stored_key``s are in the log, by their campaign's serial."""
        known = defaultdict[int, Seen](dict)
        for stored, body in run_among(self.connection, "SELECT key, body FROM entries WHERE key {among}", stored_keys):
            serial, key = stored.split("/", 1)
            known[int(serial)][key] = Event.model_validate_json(body)
        return known

    def append(self, loaded: Iterable[Loaded]) -> None:
        """Write the campaigns' fresh entries."""
        entry_rows: list[Values] = []
        slot_rows: list[Values] = []
        freed_slots: list[Values] = []
        rack_rows: list[Values] = []
        units: list[labels.Named] = []
        relabelled: list[Loaded] = []
        for campaign in loaded:
            recorder, serial = campaign.recorder, campaign.serial
            rows, campaign.head = log.encode(serial, recorder.fresh, campaign.head)
            entry_rows += rows
            units += labels.units_in(serial, recorder.fresh)
            relabelled += [campaign] if labels.changes_labels(recorder.fresh) else []
            machine = recorder.machine
            slot_rows += [(serial, str(number), number) for number, matters in machine.slots.items() if matters]
            freed_slots += [(serial, str(number)) for number, matters in machine.slots.items() if not matters]
            if recorder.fresh and recorder.fresh[0].number <= machine.clock_entry:
                slot_rows.append((serial, "clock", machine.clock_entry))
            recorder.fresh = []
            machine.saved()
            if campaign.racks_listed < len(machine.racks):
                rack_rows += [(name, serial) for name in list(machine.racks)[campaign.racks_listed :]]
                campaign.racks_listed = len(campaign.machine.racks)
        self.add_rows(entry_rows, slot_rows)
        run_for_each(self.connection, _FREE_SLOT, freed_slots)
        insert_rows(self.connection, campaign_racks, rack_rows)
        labels.add_units(self.connection, units)
        for campaign in relabelled:
            labels.restate(self.connection, campaign.serial, campaign.machine.definition)

    def save(self, settled: Sequence[Settled], now: float) -> None:
        """Write the campaigns' fresh entries and their new status."""
        self.append(each.campaign for each in settled)
        progress: list[Values] = []
        standings: list[Values] = []
        for each in settled:
            campaign, status = each.campaign, each.status
            figures = (status.t, status.failures, status.total_time)
            log_end = (campaign.recorder.length, campaign.head)
            row = (now, each.check_at, False, *figures, *log_end, each.status_json, campaign.serial)
            self.list_for_review(campaign, status)
            # These columns are in many indexes, and seldom change.
            if (status.state, status.revision) != (campaign.state, campaign.revision):
                campaign.state, campaign.outcome, campaign.revision = status.state, status.outcome, status.revision
                standings.append((campaign.machine.decided_at, status.state, status.outcome, status.revision, *row))
            else:
                progress.append(row)
        run_for_each(self.connection, _SET_PROGRESS, progress)
        run_for_each(self.connection, _SET_STANDING, standings)

    def list_for_review(self, campaign: Loaded, status: Status) -> None:
        if campaign.under_review != (wanted := bool(status.review or status.to_acknowledge)):
            self.connection.execute(delete(reviews).where(reviews.c.campaign == campaign.serial))
            if wanted:
                self.connection.execute(reviews.insert(), {"campaign": campaign.serial})
            campaign.under_review = wanted

    def forget_slots(self, campaign: Loaded) -> None:
        self.connection.execute(delete(slots).where(slots.c.campaign == campaign.serial, slots.c.slot != "clock"))

    def refold(self, campaign: Loaded) -> None:
        """Fold the whole log anew, heartbeats and all, for something that reaches back among those forgotten."""
        recorder = campaign.recorder
        self.forget_slots(campaign)
        recorder.machine = replay(chain(log.read_entries(self.connection, campaign.serial), recorder.fresh))
