"""Lists of campaigns, at a cost that does not grow with the history.

One filter leads: its index is walked from the newest campaign down, and the others are only checked.
SQLite keeps no statistics here, so the choice is made for it.
"""

import math
from collections.abc import Iterator
from typing import Any

from pydantic_core import from_json
from sqlalchemy import ColumnElement, Connection, Double, Select, column, exists, func, or_, select, table, tuple_

from relmon.campaign.instants import iso
from relmon.store.history.documents import CampaignSummary, Page
from relmon.store.history.filters import Filters, bad_cursor, place
from relmon.store.tables import AnyRow, campaign_racks, campaigns, entries

DATE = func.coalesce(campaigns.c.decided_at, campaigns.c.created_at, type_=Double)
"""What ``since`` and ``until`` look at."""
_SEARCH = table("campaign_search", column("rowid"), column("campaign_search"))
"""SQLite's trigram index of id, lot and product, which a trigger fills."""
_SCHEMA = table("sqlite_master", column("name"))
_TRIGRAM = 3
_Condition = ColumnElement[bool]
_Lead = tuple[ColumnElement[Any], list[_Condition]]
"""A column of campaigns' serials, and the conditions that walk its index."""


def campaign_page(connection: Connection, filters: Filters, limit: int, after: str | None) -> Page[CampaignSummary]:
    found = {
        tuple(row)
        for query in queries(connection, filters, after)
        for row in connection.execute(query.limit(limit + 1))
    }
    keys = sorted(found, reverse=True)
    serials = [key[-1] for key in keys[:limit]]
    rows = {row.serial: row for row in connection.execute(select(campaigns).where(campaigns.c.serial.in_(serials)))}
    following = "_".join(map(repr, keys[limit - 1])) if len(keys) > limit else None
    return Page[CampaignSummary](items=[_summary(rows[serial]) for serial in serials], next=following)


def queries(connection: Connection, filters: Filters, after: str | None = None) -> Iterator[Select[*tuple[Any, ...]]]:
    """Each gives sort keys, which end in the serial, newest first. Together they give every match."""
    leader = _leader(filters)
    sqlite = connection.dialect.name == "sqlite"
    checks = list(_checks(filters, leader, sqlite=sqlite))
    for serial, conditions in _leads(connection, filters, leader):
        key = (DATE, serial) if filters.dates else (serial,)
        query = select(*key).where(*conditions, *checks).order_by(*(part.desc() for part in key))
        if serial is not campaigns.c.serial:
            query = query.where(campaigns.c.serial == serial)
        if filters.dates:
            query = query.where(*_dated(filters, serial, after, leads=leader in ("dates", "product") or not sqlite))
        elif after:
            query = query.where(serial < place(after))
        yield query.distinct() if serial is entries.c.campaign else query


def _leader(filters: Filters) -> str:
    """The filter that is likely to pass the fewest campaigns."""
    rare = {
        "search": filters.search,
        "lot": filters.lot,
        "unit": filters.unit,
        "states": filters.states and "decided" not in filters.states,
        "outcome": filters.outcome == "continue",
    }
    order = ("product", "dates", "rack", "outcome", "kind", "states")
    common = (name for name in order if getattr(filters, name))
    return next((name for name, given in rare.items() if given), None) or next(common, "")


def _leads(connection: Connection, filters: Filters, leader: str) -> Iterator[_Lead]:
    serial = campaigns.c.serial
    if leader == "search":
        text = filters.search or ""
        yield _containing(connection, text)
        for spelling in {text, text.upper(), text.lower()}:
            yield entries.c.campaign, [entries.c.unit == spelling]
    elif leader == "unit":
        yield entries.c.campaign, [entries.c.unit == filters.unit]
    elif leader == "rack":
        yield campaign_racks.c.campaign, [campaign_racks.c.rack == filters.rack]
    elif leader == "states":
        yield from ((serial, [campaigns.c.state == state]) for state in filters.states or ())
    else:
        yield serial, [campaigns.c[leader] == getattr(filters, leader)] if leader in campaigns.c else []


def _containing(connection: Connection, text: str) -> _Lead:
    indexed = select(_SCHEMA.c.name).where(_SCHEMA.c.name == _SEARCH.name)
    if len(text) >= _TRIGRAM and connection.dialect.name == "sqlite" and connection.scalar(indexed):
        phrase = '"' + text.replace('"', '""') + '"'
        return _SEARCH.c.rowid, [_SEARCH.c.campaign_search.match(phrase)]
    labels = (campaigns.c[name].icontains(text, autoescape=True) for name in ("id", "lot", "product"))
    return campaigns.c.serial, [or_(*labels)]


def _checks(filters: Filters, leader: str, *, sqlite: bool) -> Iterator[_Condition]:
    def unindexed(name: str) -> ColumnElement[Any]:
        return campaigns.c[name].concat("") if sqlite else campaigns.c[name]

    for name in ("lot", "product", "outcome", "kind"):
        if name != leader and (value := getattr(filters, name)):
            yield unindexed(name) == value
    if filters.states and leader != "states":
        yield unindexed("state").in_(filters.states)
    for name, source in (("rack", campaign_racks), ("unit", entries)):
        if name != leader and (value := getattr(filters, name)):
            other = source.alias()
            yield exists().where(other.c[name] == value, other.c.campaign == campaigns.c.serial)


def _dated(filters: Filters, serial: ColumnElement[Any], after: str | None, *, leads: bool) -> Iterator[_Condition]:
    assert filters.dates is not None
    date = DATE if leads else DATE + 0
    start, end = filters.dates
    yield date >= start
    if not after:
        yield date < end
        return
    last, _, number = str(after).partition("_")
    try:
        instant = float(last)
    except ValueError:
        instant = math.nan
    if not (math.isfinite(instant) and number):
        raise bad_cursor(after)
    # One upper bound, so that the index is entered where the last page ended.
    yield date <= instant if instant < end else date < end
    yield tuple_(date, serial) < (instant, place(number))


def _summary(row: AnyRow) -> CampaignSummary:
    keys = dict(row._mapping)
    for name in ("created_at", "updated_at", "decided_at"):
        keys[name] = keys[name] and iso(keys[name])
    return CampaignSummary.model_validate(keys | {"campaign": row.id, "reason": from_json(row.status)["reason"]})
