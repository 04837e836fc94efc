"""Lists of campaigns, at a cost that does not grow with the history.

One filter leads: its index is walked from the newest campaign down, and the others are only checked.
SQLite has no statistics of campaigns, so the leader is chosen by short counts, or in doubt by full ones.
"""

import math
from collections.abc import Iterator
from typing import Any

from pydantic_core import from_json
from sqlalchemy import ColumnElement, Connection, Select, func, select, tuple_

from relmon.campaign.instants import iso
from relmon.store.history.criteria import DATE, Criterion, Walk, criteria
from relmon.store.history.documents import CampaignSummary, Page
from relmon.store.history.filters import Filters, bad_cursor, place
from relmon.store.history.moments import Span
from relmon.store.tables import AnyRow, campaigns

_SAMPLE = 500
_MET_IN_SAMPLE = 3
_Query = Select[*tuple[Any, ...]]


def campaign_page(connection: Connection, filters: Filters, limit: int, after: str | None) -> Page[CampaignSummary]:
    found = (connection.execute(query.limit(limit + 1)).all() for query in queries(connection, filters, after))
    keys = sorted({tuple(row) for rows in found for row in rows}, reverse=True)
    serials = [key[-1] for key in keys[:limit]]
    rows = {row.serial: row for row in connection.execute(select(campaigns).where(campaigns.c.serial.in_(serials)))}
    following = "_".join(map(repr, keys[limit - 1])) if len(keys) > limit else None
    return Page[CampaignSummary](items=[_summary(rows[serial]) for serial in serials], next=following)


def queries(connection: Connection, filters: Filters, after: str | None = None) -> list[_Query]:
    """Each gives sort keys, which end in the serial, newest first. Together they give every match."""
    given = criteria(connection, filters)

    def walks(leader: str | None) -> Iterator[_Query]:
        # Where no date index can serve, SQLite must not try one for the sake of the order.
        date = DATE if leader in ("dates", "product") or connection.dialect.name != "sqlite" else DATE + 0
        for walk in given[leader].walks if leader and leader != "dates" else [Walk(campaigns.c.serial, [])]:
            serial, order = walk.serial, walk.serial if walk.order is None else walk.order
            key, sort = ((date, serial), (date, serial)) if filters.dates else ((serial,), (order,))
            query = select(*key).where(*walk.conditions).order_by(*(part.desc() for part in sort))
            if serial is not campaigns.c.serial:
                query = query.where(campaigns.c.serial == serial)
            if filters.dates:
                query = query.where(*_between(date, serial, filters.dates, after))
            elif after:
                query = query.where(order < place(after) * walk.step)
            # Many units of one campaign may match.
            yield query.distinct() if leader in ("unit", "search") else query

    def checks(leader: str | None) -> list[ColumnElement[bool]]:
        return [each.check for name, each in given.items() if name not in (leader, "dates") and each.check is not None]

    candidates = [name for name, each in given.items() if each.check is None] or list(given)
    leader = next(iter(candidates), None)
    if len(candidates) > 1:
        few, fewest = min((_passing(connection, given[name], _SAMPLE), name) for name in candidates)
        if few < _SAMPLE:
            leader = fewest
        elif not _soon_fills_a_page(connection, next(walks(leader)), checks(leader)):
            leader = min(candidates, key=lambda name: _passing(connection, given[name], None))
    return [query.where(*checks(leader)) for query in walks(leader)]


def _passing(connection: Connection, criterion: Criterion, most: int | None) -> int:
    heads = (select(walk.serial).where(*walk.conditions).limit(most).subquery() for walk in criterion.walks)
    return sum(connection.scalar(select(func.count()).select_from(head)) or 0 for head in heads)


def _soon_fills_a_page(connection: Connection, walk: _Query, checks: list[ColumnElement[bool]]) -> bool:
    """Two common filters may seldom meet, as an old rack and a new product do."""
    head = walk.limit(_SAMPLE).subquery()
    met = select(campaigns.c.serial).where(campaigns.c.serial.in_(select([*head.c][-1])), *checks).limit(_MET_IN_SAMPLE)
    return len(connection.execute(met).all()) == _MET_IN_SAMPLE


def _between(
    date: ColumnElement[Any], serial: ColumnElement[Any], dates: Span, after: str | None
) -> Iterator[ColumnElement[bool]]:
    yield date >= dates.start
    if not after:
        yield date < dates.end
        return
    last, _, number = str(after).partition("_")
    try:
        instant = float(last)
    except ValueError:
        instant = math.nan
    if not (math.isfinite(instant) and number):
        raise bad_cursor(after)
    # One upper bound, so that the index is entered where the last page ended.
    yield date <= instant if instant < dates.end else date < dates.end
    yield tuple_(date, serial) < (instant, place(number))


def _summary(row: AnyRow) -> CampaignSummary:
    keys = row._asdict()
    for name in ("created_at", "updated_at", "decided_at"):
        keys[name] = keys[name] and iso(keys[name])
    status = from_json(row.status)
    keys |= {"campaign": row.id, "reason": status["reason"], "simulated": status.get("simulated", False)}
    keys["demonstrated"] = (status.get("demonstrated") or {}).get("statement")
    return CampaignSummary.model_validate(keys)
