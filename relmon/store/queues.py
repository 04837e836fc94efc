"""What waits in the database: due checks, the outbox, and messages that have no campaign."""

from collections.abc import Collection, Sequence
from itertools import accumulate
from typing import Any, Literal, NamedTuple

from pydantic_core import from_json, to_json
from sqlalchemy import Connection, delete, false, func, or_, select, update

from relmon.campaign.states import OPEN_STATES
from relmon.store.bulk import chunks, run_among, run_for_each, run_plain
from relmon.store.tables import AnyRow, campaign_racks, campaigns, strays

StrayKind = Literal["orphan", "overflow", "definition", "refused", "deferred"]
_LIVE = campaigns.c.imported == false()
_CLOCK_VOUCHES = (_LIVE, campaigns.c.state.in_(OPEN_STATES), campaigns.c.grace.is_not(None))
_DUE = "SELECT id FROM campaigns WHERE check_at <= ? ORDER BY check_at LIMIT ?"
_NEXT_CHECK = select(func.min(campaigns.c.check_at))
_ENQUEUE = "INSERT INTO outbox (topic, payload, retain) VALUES (?, ?, ?)"
_OUTBOX = "SELECT topic, payload, retain, id FROM outbox WHERE id > ? ORDER BY id LIMIT ?"


class Publication(NamedTuple):
    topic: str
    payload: str
    retain: bool
    id: int = 0


def due_campaigns(connection: Connection, instant: float, limit: int) -> list[str]:
    return [id for (id,) in run_plain(connection, _DUE, (instant, limit))]


def latest_open(connection: Connection, limit: int) -> list[str]:
    query = select(campaigns.c.id).where(_LIVE, campaigns.c.state.in_(OPEN_STATES))
    return list(connection.scalars(query.order_by(campaigns.c.serial.desc()).limit(limit)))


def cancel_checks(connection: Connection, ids: Collection[str]) -> None:
    if ids:
        connection.execute(update(campaigns).where(campaigns.c.id.in_(ids)).values(check_at=None))


def warn(connection: Connection, campaign_id: str, warning: str) -> str | None:
    """Put a warning in a stored status, until the next is saved. Gives the status."""
    this = campaigns.c.id == campaign_id
    stored: str | None = connection.scalar(select(campaigns.c.status).where(this))
    if stored:
        stored = to_json(from_json(stored) | {"warnings": [warning]}).decode()
        connection.execute(update(campaigns).where(this).values(status=stored))
    return stored


def next_check(connection: Connection) -> float | None:
    due: float | None = connection.scalar(_NEXT_CHECK)
    return due


def shortest_grace(connection: Connection) -> float | None:
    grace: float | None = connection.scalar(select(func.min(campaigns.c.grace)).where(*_CLOCK_VOUCHES))
    return grace


def check_now(connection: Connection, *, rack: str | None = None, grace: tuple[float, float] | None = None) -> None:
    """Make open campaigns on the daemon's clock due: those of a rack, or with a grace in [from, to)."""
    statement = update(campaigns).where(*_CLOCK_VOUCHES).values(check_at=0.0)
    if rack is not None:
        of_rack = select(campaign_racks.c.campaign).where(campaign_racks.c.rack == rack)
        statement = statement.where(campaigns.c.serial.in_(of_rack))
    if grace is not None:
        statement = statement.where(campaigns.c.grace >= grace[0], campaigns.c.grace < grace[1])
    connection.execute(statement)


def statuses(connection: Connection, *, since: float, with_open: bool, after: int, limit: int) -> Sequence[AnyRow]:
    """The rows of the campaigns changed since an instant, and perhaps of all open ones."""
    recent = campaigns.c.updated_at >= since
    wanted = or_(recent, campaigns.c.state.in_(OPEN_STATES)) if with_open else recent
    query = select(*campaigns.c["serial", "id", "status", "outcome", "state", "revision"]).where(
        _LIVE, wanted, campaigns.c.serial > after
    )
    return connection.execute(query.order_by(campaigns.c.serial).limit(limit)).all()


def enqueue(connection: Connection, publications: Sequence[Publication]) -> list[Publication]:
    """Gives them with their ids, which follow one another as there is one writer."""
    if not publications:
        return []
    rows = [each[:3] for each in publications]
    run_for_each(connection, _ENQUEUE, rows)
    [(last,)] = run_plain(connection, "SELECT max(id) FROM outbox", ())
    return [Publication(*row, id) for id, row in enumerate(rows, last - len(rows) + 1)]


def unsent(connection: Connection, after: int, limit: int) -> list[Publication]:
    rows = run_plain(connection, _OUTBOX, (after, limit))
    return [Publication(topic, payload, bool(retain), id) for topic, payload, retain, id in rows]


def forget_sent(connection: Connection, ids: Collection[int]) -> None:
    run_among(connection, "DELETE FROM outbox WHERE id {among}", ids)


def keep_strays(connection: Connection, rows: Sequence[dict[str, Any]]) -> None:
    if rows:
        connection.execute(strays.insert(), rows)


def read_strays(
    connection: Connection, kinds: Collection[StrayKind], campaign_id: str | None = None, limit: int | None = None
) -> Sequence[AnyRow]:
    query = select(strays).where(strays.c.kind.in_(kinds)).order_by(strays.c.id).limit(limit)
    if campaign_id is not None:
        query = query.where(strays.c.campaign_id == campaign_id)
    return connection.execute(query).all()


def deferred(connection: Connection, campaign_id: str, limit: int, most_bytes: int) -> Sequence[AnyRow]:
    """The oldest of a campaign's deferred messages, and at least one."""
    which = (strays.c.kind == "deferred", strays.c.campaign_id == campaign_id)
    sizes = connection.scalars(select(func.length(strays.c.payload)).where(*which).order_by(strays.c.id).limit(limit))
    count = sum(total <= most_bytes for total in accumulate(sizes))
    return read_strays(connection, ["deferred"], campaign_id, max(1, count))


def stray_totals(connection: Connection) -> Sequence[AnyRow]:
    """Kind, campaign id, count and bytes of the stored strays."""
    groups = (strays.c.kind, strays.c.campaign_id)
    size = func.sum(func.length(strays.c.payload))
    return connection.execute(select(*groups, func.count(), size).group_by(*groups)).all()


def oldest_unaddressed(connection: Connection, limit: int) -> Sequence[AnyRow]:
    """Refused messages that name no campaign."""
    query = select(strays).where(strays.c.kind == "refused", strays.c.campaign_id == "")
    return connection.execute(query.order_by(strays.c.id).limit(limit)).all()


def forget_strays(connection: Connection, ids: Collection[int]) -> None:
    for chunk in chunks(ids):
        connection.execute(delete(strays).where(strays.c.id.in_(chunk)))
