"""Each filter as SQL, in two forms: as the walk of an index, and as a check on a campaign found otherwise."""

from collections.abc import Callable
from typing import Any, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Connection,
    Double,
    FromClause,
    Table,
    column,
    exists,
    func,
    inspect,
    or_,
    table,
    text,
)

from relmon.store import labels
from relmon.store.history.filters import Filters
from relmon.store.tables import campaign_racks, campaign_units, campaigns, entries

DATE = func.coalesce(campaigns.c.decided_at, campaigns.c.created_at, type_=Double)
"""What ``since`` and ``until`` look at."""
_SEARCH = table("campaign_search", column("rowid"), column("campaign_search"))
"""SQLite's trigram index of id, lot and product, which triggers keep."""
_UNIT_SEARCH = table("campaign_search_units", column("rowid"), column("campaign_search_units"))
"""The same of units. A row's id is its campaign's serial, followed by the unit's place."""
_PLACE_BITS = 32
_SEARCH_EXISTS = text("SELECT 1 FROM sqlite_master WHERE name = 'campaign_search'")
_TRIGRAM = 3
_SPACER = "\x01"
_PREFERENCE = ("lot", "product", "dates", "unit", "rack", "search", "outcome", "kind", "states")


class Walk(NamedTuple):
    """A column of campaigns' serials, and the conditions that lead through its index."""

    serial: ColumnElement[Any]
    conditions: list[ColumnElement[bool]]
    order: ColumnElement[Any] | None = None
    """What the index is ordered by, if not by the serial itself. It rises by ``step`` with each campaign."""
    step: int = 1


class Criterion(NamedTuple):
    walks: list[Walk]
    check: ColumnElement[bool] | None
    """None if only the walks will do."""


def criteria(connection: Connection, filters: Filters) -> dict[str, Criterion]:
    """Those of the filters that are set, in the order in which they lead if each passes many campaigns."""
    serial, sqlite = campaigns.c.serial, connection.dialect.name == "sqlite"

    def among(name: str, *values: str) -> Criterion:
        label = campaigns.c[name]
        # SQLite uses no index for an expression.
        check = (label.concat("") if sqlite else label).in_(values)
        return Criterion([Walk(serial, [label == value]) for value in values], check)

    found = {
        name: among(name, value) for name in ("lot", "product", "outcome", "kind") if (value := getattr(filters, name))
    }
    if filters.states:
        found["states"] = among("state", *filters.states)
    if filters.dates:
        # Only for counting: a list adds the exact bounds itself.
        within = DATE.between(*filters.dates)
        found["dates"] = Criterion([Walk(serial, [within])], within)
    if filters.rack:
        found["rack"] = _having(campaign_racks, lambda each: each.c.rack == filters.rack)
    if filters.unit:
        found["unit"] = _having(_units(connection), lambda each: each.c.unit == filters.unit)
    if filters.search:
        found["search"] = _search(connection, filters.search)
    return {name: found[name] for name in _PREFERENCE if name in found}


def _having(source: Table, condition: Callable[[FromClause], ColumnElement[bool]]) -> Criterion:
    """Campaigns with such a row in another table."""
    other = source.alias()
    check = exists().where(condition(other), other.c.campaign == campaigns.c.serial)
    return Criterion([Walk(source.c.campaign, [condition(source)])], check)


def _units(connection: Connection) -> Table:
    """A database of an earlier schema is read as it is, and there only its entries name units."""
    is_listed = inspect(connection).has_table(campaign_units.name) and labels.are_listed(connection)
    return campaign_units if is_listed else entries


def _search(connection: Connection, words: str) -> Criterion:
    source, folded = _units(connection), words.casefold()
    indexed = connection.dialect.name == "sqlite" and connection.scalar(_SEARCH_EXISTS) is not None
    if source is entries:
        walks, is_unit = _having(source, lambda each: each.c.unit.icontains(words, autoescape=True))
    else:
        walks, is_unit = _having(source, lambda each: each.c.folded.contains(folded, autoescape=True))
        if indexed:
            row = _UNIT_SEARCH.c.rowid
            matches = _UNIT_SEARCH.c.campaign_search_units.match(_phrase(folded))
            walks = [Walk(row.bitwise_rshift(_PLACE_BITS), [matches], row, 1 << _PLACE_BITS)]
    assert is_unit is not None
    contains = or_(*(campaigns.c[name].icontains(words, autoescape=True) for name in ("id", "lot", "product")))
    if not indexed:
        return Criterion([Walk(campaigns.c.serial, [contains]), *walks], contains | is_unit)
    matches = _SEARCH.c.campaign_search.match(_phrase(words))
    # The index knows the case of every letter, SQLite's LIKE only that of ASCII.
    return Criterion([Walk(_SEARCH.c.rowid, [matches]), *walks], contains | is_unit if words.isascii() else None)


def _phrase(words: str) -> str:
    phrase = words if len(words) >= _TRIGRAM else _SPACER.join(["", *words, ""])
    return '"' + phrase.replace('"', '""') + '"'
