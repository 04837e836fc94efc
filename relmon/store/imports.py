"""A finished log goes into the store whole, or is found to be there already."""

from collections import Counter
from collections.abc import Iterable

from sqlalchemy import Connection, update

from relmon.campaign.definition import Campaign
from relmon.campaign.log.entries import Entry
from relmon.campaign.recorder import Recorder
from relmon.campaign.status import Status
from relmon.errors import ConflictError, NotFoundError
from relmon.store import log
from relmon.store.store import Settled, Store
from relmon.store.tables import campaigns

_Facts = Counter[tuple[str | None, str]]


def add(store: Store, recorder: Recorder, status: Status) -> None:
    """Store ``recorder.fresh``, in the caller's transaction. Nothing is queued to be published."""
    entries = recorder.fresh
    feed = Recorder(recorder.machine, recorder.length)
    loaded = store.create(recorder.machine.campaign, entries[0].recorded_at, feed)
    for chunk in log.chunks(entries):
        feed.fresh = chunk
        store.append([loaded])
    changed_at = max(entry.recorded_at for entry in entries if entry.kind != "outage")
    store.save([Settled(loaded, status, status.model_dump_json(), None)], changed_at)
    store.connection.execute(update(campaigns).where(campaigns.c.serial == loaded.serial).values(imported=True))


def on_record(connection: Connection, recorder: Recorder) -> Status | None:
    """The stored campaign's status, if it has this content; None if the id is free. Raises ConflictError.

    The content is the same if the events are, in whatever order and whenever recorded. The stored campaign
    may have been corrected since.
    """
    definition = recorder.machine.definition
    try:
        serial = log.find_campaign(connection, definition.id).serial
    except NotFoundError:
        return None
    first = log.read_entry(connection, serial, 1)
    assert first is not None
    assert isinstance(first.body, Campaign)
    what = ", ".join(first.body.definition.differences(definition))
    if not what:
        (events, others), (stored_events, stored_others) = map(
            _facts, (recorder.fresh, log.read_entries(connection, serial))
        )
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
