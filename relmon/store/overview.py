"""What an open dashboard asks again and again, so each query is bounded however large the history."""

from collections.abc import Sequence

from sqlalchemy import Connection, and_, func, select, union_all

from relmon.campaign.log.entries import Entry
from relmon.campaign.states import OPEN_STATES
from relmon.campaign.status import Status
from relmon.store import log
from relmon.store.tables import AnyRow, campaigns, entries, reviews, slots, strays

_LATEST_CHANGES = 2_000
_LAST_CHANGE = select(func.max(campaigns.c.updated_at))


def last_change(connection: Connection) -> float | None:
    """When any campaign last changed; None while there is none."""
    instant: float | None = connection.scalar(_LAST_CHANGE)
    return instant


def open_counts(connection: Connection) -> dict[str, int]:
    query = select(campaigns.c.state, func.count()).where(campaigns.c.state.in_(OPEN_STATES))
    counts = {row[0]: row[1] for row in connection.execute(query.group_by(campaigns.c.state))}
    return {state: counts.get(state, 0) for state in OPEN_STATES}


def newest_in_state(connection: Connection, state: str, limit: int) -> list[tuple[int, Status]]:
    """Each campaign's serial and status."""
    query = select(campaigns.c.serial, campaigns.c.status).where(campaigns.c.state == state)
    rows = connection.execute(query.order_by(campaigns.c.serial.desc()).limit(limit))
    return [(serial, Status.model_validate_json(status)) for serial, status in rows]


def under_review(connection: Connection, limit: int) -> tuple[int, list[Status]]:
    """How many verdicts need a person's look, and the newest of them."""
    query = select(campaigns.c.status).join(reviews, reviews.c.campaign == campaigns.c.serial)
    newest = connection.scalars(query.order_by(reviews.c.campaign.desc()).limit(limit))
    statuses = [Status.model_validate_json(status) for status in newest]
    return connection.scalar(select(func.count()).select_from(reviews)) or 0, statuses


def decided_since(connection: Connection, instant: float, limit: int) -> list[Status]:
    """The latest verdicts, newest first, sought among the campaigns that changed last."""
    changed = (
        select(campaigns.c.serial, campaigns.c.state, campaigns.c.decided_at)
        .where(campaigns.c.updated_at >= instant)
        .order_by(campaigns.c.updated_at.desc())
        .limit(_LATEST_CHANGES)
        .subquery()
    )
    decided = select(changed.c.serial).where(changed.c.state == "decided", changed.c.decided_at >= instant)
    serials = connection.scalars(decided.order_by(changed.c.decided_at.desc()).limit(limit)).all()
    query = select(campaigns.c.status).where(campaigns.c.serial.in_(serials)).order_by(campaigns.c.decided_at.desc())
    return [Status.model_validate_json(status) for status in connection.scalars(query)]


def refused_since(connection: Connection, instant: float, limit: int) -> Sequence[AnyRow]:
    """The latest messages that were refused outside any log, unless their campaign was defined afterwards."""
    mended = select(campaigns.c.id).where(
        campaigns.c.id == strays.c.campaign_id, campaigns.c.created_at >= strays.c.received_at
    )
    latest = select(strays.c.id).where(strays.c.kind.in_(("refused", "overflow"))).order_by(strays.c.id.desc())
    query = select(strays.c.topic, strays.c.error, strays.c.received_at).where(
        strays.c.id.in_(latest.limit(limit)), strays.c.received_at >= instant, ~mended.exists()
    )
    return connection.execute(query.order_by(strays.c.id.desc())).all()


def undefined_campaigns(connection: Connection, limit: int) -> list[str]:
    """Ids for which events wait. One seek for each, however many events there are."""
    ids: list[str] = []
    query = select(func.min(strays.c.campaign_id)).where(strays.c.kind == "orphan")
    while len(ids) < limit and (found := connection.scalar(query.where(strays.c.campaign_id > (ids or [""])[-1]))):
        ids.append(found)
    return ids


def hash_of(connection: Connection, serial: int, number: int) -> bytes | None:
    query = select(entries.c.hash).where(entries.c.campaign == serial, entries.c.number == number)
    found: bytes | None = connection.scalar(query)
    return found


def entries_after(connection: Connection, serial: int, number: int) -> list[Entry]:
    """What a machine folded up to ``number`` still lacks: later entries, less the superseded heartbeats."""
    holder = and_(entries.c.campaign == slots.c.campaign, entries.c.number == slots.c.number)
    columns = [entries.c[name] for name in ("number", "recorded_at", "kind", "rack", "body")]
    query = union_all(
        select(*columns).where(entries.c.campaign == serial, log.LASTING, entries.c.number > number),
        select(*columns)
        .select_from(slots.join(entries, holder))
        .where(slots.c.campaign == serial, slots.c.number > number),
    )
    return [log.decode(row) for row in sorted(connection.execute(query), key=lambda row: row[0])]
