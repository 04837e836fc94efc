"""Lists of campaigns, at a cost that does not grow with the history.

One filter leads: its index is walked from the newest campaign down, and the others are only checked.
SQLite keeps no statistics here, so the filter that passes the fewest is found by a short count of each.
"""

import math
from collections.abc import Iterator
from typing import Any

from pydantic_core import from_json
from sqlalchemy import ColumnElement, Connection, Select, func, select, tuple_

from relmon.campaign.instants import iso
from relmon.store.history.criteria import DATE, Criterion, criteria
from relmon.store.history.documents import CampaignSummary, Page
from relmon.store.history.filters import Filters, bad_cursor, place
from relmon.store.history.moments import Span
from relmon.store.tables import AnyRow, campaigns, entries

_MANY = 1_000
"""A filter that passes more than this is not counted further."""
_Query = Select[*tuple[Any, ...]]


def campaign_page(connection: Connection, filters: Filters, limit: int, after: str | None) -> Page[CampaignSummary]:
    found = (connection.execute(query.limit(limit + 1)).all() for query in queries(connection, filters, after))
    keys = sorted({tuple(row) for rows in found for row in rows}, reverse=True)
    serials = [key[-1] for key in keys[:limit]]
    rows = {row.serial: row for row in connection.execute(select(campaigns).where(campaigns.c.serial.in_(serials)))}
    following = "_".join(map(repr, keys[limit - 1])) if len(keys) > limit else None
    return Page[CampaignSummary](items=[_summary(rows[serial]) for serial in serials], next=following)


def queries(connection: Connection, filters: Filters, after: str | None = None) -> Iterator[_Query]:
    """Each gives sort keys, which end in the serial, newest first. Together they give every match."""
    given = criteria(connection, filters)
    leader = _leader(connection, given)
    checks = [each.check for name, each in given.items() if name not in (leader, "dates") and each.check is not None]
    # Where no date index can serve, SQLite must not try one for the sake of the order.
    date = DATE if leader in ("dates", "product") or connection.dialect.name != "sqlite" else DATE + 0
    walks = given[leader].walks if leader and leader != "dates" else [(campaigns.c.serial, [])]
    for serial, conditions in walks:
        key = (date, serial) if filters.dates else (serial,)
        query = select(*key).where(*conditions, *checks).order_by(*(part.desc() for part in key))
        if serial is not campaigns.c.serial:
            query = query.where(campaigns.c.serial == serial)
        if filters.dates:
            query = query.where(*_between(date, serial, filters.dates, after))
        elif after:
            query = query.where(serial < place(after))
        yield query.distinct() if serial is entries.c.campaign else query


def _leader(connection: Connection, given: dict[str, Criterion]) -> str | None:
    def passing(name: str) -> int:
        heads = (select(serial).where(*walk).limit(_MANY).subquery() for serial, walk in given[name].walks)
        return min(_MANY, sum(connection.scalar(select(func.count()).select_from(head)) or 0 for head in heads))

    only_leads = [name for name, each in given.items() if each.check is None]
    candidates = only_leads or list(given)
    return min(candidates, key=passing) if len(candidates) > 1 else next(iter(candidates), None)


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
    return CampaignSummary.model_validate(keys | {"campaign": row.id, "reason": from_json(row.status)["reason"]})
