"""A campaign's log as rows: the hash chain, and the ways to read it back."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from hashlib import sha256
from itertools import groupby
from operator import itemgetter
from typing import Any

from sqlalchemy import Connection, select, true

from relmon.campaign.definition import Definition
from relmon.campaign.designed import Campaign
from relmon.campaign.log.entries import BODY_OF_KIND, KIND_OF_BODY, Amendment, Entry
from relmon.campaign.log.events import Event
from relmon.campaign.status import Status
from relmon.campaign.verdict.machine import Machine, replay
from relmon.errors import NotFoundError, shown
from relmon.store.bulk import chunks, run_among
from relmon.store.tables import AnyRow, campaigns, entries

_PAGE = 5_000
_READ = [entries.c[name] for name in ("campaign", "number", "recorded_at", "kind", "rack", "body")]
LASTING = entries.c.lasting == true()
_STANDING_ENTRIES = """
SELECT campaign, number, recorded_at, kind, rack, body FROM entries WHERE campaign {{among}} AND lasting = {true}
UNION ALL
SELECT campaign, number, recorded_at, kind, rack, body FROM slots JOIN entries USING (campaign, number)
WHERE slots.campaign {{among}}
"""


def entry_hash(previous: bytes, number: int, recorded_at: float, kind: str, rack: str | None, body: str) -> bytes:
    """SHA-256 over the previous entry's hash (empty for the first) and this entry's stored text."""
    return sha256(previous + f"{number}\n{recorded_at:.6f}\n{kind}\n{rack or ''}\n{body}".encode()).digest()


def stored_key(serial: int, key: str) -> str:
    return f"{serial}/{key}"


def index_columns(entry: Entry) -> tuple[bool, str | None]:
    """The columns ``lasting`` and ``unit``."""
    if entry.is_passing:
        return False, None
    event = entry.body.event if type(entry.body) is Amendment else entry.body
    return True, event.unit if type(event) is Event else None


def encode(serial: int, fresh: Iterable[Entry], head: bytes) -> tuple[list[tuple[Any, ...]], bytes]:
    """The rows for new entries, in the order of the table's columns and chained to ``head``; and the new head."""
    rows = []
    for entry in fresh:
        number, recorded_at, rack, body, key = entry.number, entry.recorded_at, entry.rack, entry.body, entry.key
        kind = KIND_OF_BODY[type(body)]
        # A campaign keeps its nulls, so that a later release's defaults cannot change it.
        text = entry.text or body.__pydantic_serializer__.to_json(body, exclude_none=kind != "campaign").decode()
        head = entry_hash(head, number, recorded_at, kind, rack, text)
        lasting, unit = index_columns(entry)
        rows.append(
            (serial, number, recorded_at, kind, rack, lasting, unit, key and stored_key(serial, key), head, text)
        )
    return rows, head


def decode(row: AnyRow) -> Entry:
    return _entry(row.number, row.recorded_at, row.kind, row.rack, row.body)


def _entry(number: int, recorded_at: float, kind: str, rack: str | None, body: str) -> Entry:
    return Entry(number, recorded_at, rack, BODY_OF_KIND[kind].model_validate_json(body))


def find_campaign(connection: Connection, campaign_id: str) -> AnyRow:
    """The row of ``campaigns``. Raises NotFoundError."""
    row = None
    if campaign_id.isascii() and campaign_id.isprintable():
        row = connection.execute(select(campaigns).where(campaigns.c.id == campaign_id)).first()
    if row is None:
        raise NotFoundError(f"there is no campaign {shown(campaign_id)}; relmon campaign list shows them all")
    return row


def read_status(connection: Connection, campaign_id: str) -> Status:
    return Status.model_validate_json(find_campaign(connection, campaign_id).status)


def read_rows(
    connection: Connection, serial: int, *, through: int | None = None, lasting: bool = False
) -> Iterator[AnyRow]:
    """A log's rows in order, a page at a time. ``lasting`` leaves out heartbeats and clock entries."""
    query = select(entries).where(entries.c.campaign == serial).order_by(entries.c.number).limit(_PAGE)
    if through is not None:
        query = query.where(entries.c.number <= through)
    if lasting:
        query = query.where(LASTING)
    page: Sequence[AnyRow] = connection.execute(query).all()
    while page:
        yield from page
        after = entries.c.number > page[-1].number
        page = connection.execute(query.where(after)).all() if len(page) == _PAGE else []


def read_entries(
    connection: Connection, serial: int, *, through: int | None = None, lasting: bool = False
) -> Iterator[Entry]:
    return map(decode, read_rows(connection, serial, through=through, lasting=lasting))


def read_entry(connection: Connection, serial: int, number: int) -> Entry | None:
    row = connection.execute(select(*_READ).where(entries.c.campaign == serial, entries.c.number == number)).first()
    return decode(row) if row else None


def read_definitions(connection: Connection, ids: Collection[str]) -> dict[str, Definition]:
    """Of those campaigns that are defined."""
    first = (
        select(entries.c.body).join(campaigns, entries.c.campaign == campaigns.c.serial).where(entries.c.number == 1)
    )
    bodies = (body for chunk in chunks(ids) for body in connection.scalars(first.where(campaigns.c.id.in_(chunk))))
    return {each.definition.id: each.definition for each in map(Campaign.model_validate_json, bodies)}


def replay_log(connection: Connection, serial: int, *, through: int | None = None) -> Machine:
    """The campaign as it stood after entry ``through``, from its whole log."""
    return replay(read_entries(connection, serial, through=through))


def has_more_lasting(connection: Connection, serial: int, count: int) -> bool:
    lasting = select(entries.c.number).where(entries.c.campaign == serial, LASTING)
    return connection.scalar(lasting.offset(count).limit(1)) is not None


def load_machines(connection: Connection, serials: Collection[int]) -> dict[int, Machine]:
    """Campaigns as they stand, without reading the heartbeats that later ones have superseded."""
    # Spelled as in the partial index, or it is not used.
    query = _STANDING_ENTRIES.format(true=1 if connection.dialect.name == "sqlite" else "true")
    rows = sorted(run_among(connection, query, serials), key=itemgetter(0, 1))
    logs = groupby(rows, key=itemgetter(0))
    return {serial: replay((_entry(*row[1:]) for row in log), whole=False) for serial, log in logs}
