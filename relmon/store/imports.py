"""A finished log goes into the store whole, or is found to be there already."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, select, update

from relmon.campaign.log.entries import Entry, Outage
from relmon.campaign.recorder import Recorder
from relmon.campaign.status import Status
from relmon.errors import ConflictError
from relmon.store import labels, log
from relmon.store.bulk import chunks
from relmon.store.store import Settled, Store
from relmon.store.tables import campaign_units, campaigns, entries, slots

PART_ROWS = 2_000
_UNFINISHED = "unfinished_imports"
_Facts = Counter[tuple[str | None, str]]


class Part(NamedTuple):
    entries: list[tuple[Any, ...]]
    slots: list[tuple[Any, ...]]
    head: bytes
    units: Sequence[labels.Named] = ()


def reserve(store: Store, recorder: Recorder) -> int:
    """A serial under which a long log can be stored in parts. Nobody sees them until ``add``."""
    serial = store.next_serial()
    store.reserved[serial] = recorder
    store.set_memo(_UNFINISHED, list(store.reserved))
    return serial


def parts(recorder: Recorder, serial: int) -> Iterator[Part]:
    """For any thread. The first entry comes last, since a log that has it must have its campaign."""
    first, head = log.encode(serial, recorder.fresh[:1], b"")
    for chunk in chunks(recorder.fresh[1:], PART_ROWS):
        rows, head = log.encode(serial, chunk, head)
        yield Part(rows, [], head)
    marked = ((serial, str(number), number) for number, matters in recorder.machine.slots.items() if matters)
    for slot_rows in chunks(marked, PART_ROWS):
        yield Part([], slot_rows, head)
    named = chain(labels.units_defined(serial, recorder.machine.definition), labels.units_in(serial, recorder.fresh))
    for units in chunks(named, PART_ROWS):
        yield Part([], [], head, units)
    clock = recorder.machine.clock_entry
    yield Part(first, [(serial, "clock", clock)] if clock else [], head)


def add_part(store: Store, recorder: Recorder, serial: int, part: Part) -> None:
    if store.reserved.get(serial) is not recorder:
        raise ConflictError("the import was interrupted, and nothing was changed; try again")
    store.add_rows(part.entries, part.slots)
    labels.add_units(store.connection, part.units)


def add(store: Store, recorder: Recorder, status: Status, serial: int, last: Part) -> None:
    """Finish with the last part, in the caller's transaction. Nothing is queued to be published."""
    add_part(store, recorder, serial, last)
    feed = Recorder(recorder.machine, recorder.length)
    loaded = store.create(recorder.machine.campaign, recorder.fresh[0].recorded_at, feed, serial)
    loaded.head = last.head
    recorder.machine.slots.clear()
    changed_at = max(entry.recorded_at for entry in recorder.fresh if type(entry.body) is not Outage)
    store.save([Settled(loaded, status, status.model_dump_json(), None)], changed_at)
    store.connection.execute(update(campaigns).where(campaigns.c.serial == loaded.serial).values(imported=True))
    del store.reserved[serial]
    store.set_memo(_UNFINISHED, list(store.reserved))


def discard_unfinished(store: Store, given_up: Recorder | None = None) -> None:
    """Remove the parts of imports that will not be finished."""
    store.reserved = {serial: recorder for serial, recorder in store.reserved.items() if recorder is not given_up}
    if left := [serial for serial in store.memo(_UNFINISHED) or () if serial not in store.reserved]:
        for table in (entries, slots, campaign_units):
            unlisted = table.c.campaign.not_in(select(campaigns.c.serial).where(campaigns.c.serial.in_(left)))
            store.connection.execute(delete(table).where(table.c.campaign.in_(left), unlisted))
        store.set_memo(_UNFINISHED, list(store.reserved))


def on_record(connection: Connection, recorder: Recorder) -> Status | None:
    """The stored campaign's status, if it has this content; None if the id is free. Raises ConflictError.

    The content is the same if the events are, in whatever order and whenever recorded. The stored campaign
    may have been corrected since.
    """
    definition = recorder.machine.campaign.definition
    if not (stored := log.read_definitions(connection, [definition.id])):
        return None
    what = ", ".join(stored[definition.id].differences(definition))
    if not what:
        events, others = _facts(recorder.fresh)
        serial = log.find_campaign(connection, definition.id).serial
        stored_events, stored_others = _facts(log.read_entries(connection, serial))
        if events == stored_events and others <= stored_others:
            return log.read_status(connection, definition.id)
    raise ConflictError(
        f"campaign {definition.id} is on record already, with another {what or 'log'}; nothing was changed. "
        "Import it under a new id, or change the record with relmon campaign correct"
    )


def _facts(entries: Iterable[Entry]) -> tuple[_Facts, _Facts]:
    """What racks and files have said; and what operators and the daemon have added."""
    events: _Facts = Counter()
    others: _Facts = Counter()
    for entry in entries:
        if entry.kind in ("event", "vouch", "amendment", "clock", "bad_message"):
            fact = (entry.rack, repr(sorted(entry.body.model_dump(exclude_none=True).items())))
            (events if entry.kind in ("event", "vouch") else others)[fact] += 1
    return events, others
