"""Each filter as SQL, in two forms: as the walk of an index, and as a check on a campaign found otherwise."""

from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Double, Table, column, exists, func, or_, table, text

from relmon.store.history.filters import Filters
from relmon.store.tables import campaign_racks, campaigns, entries

DATE = func.coalesce(campaigns.c.decided_at, campaigns.c.created_at, type_=Double)
"""What ``since`` and ``until`` look at."""
_SEARCH = table("campaign_search", column("rowid"), column("campaign_search"))
"""SQLite's trigram index of id, lot and product, which a trigger fills."""
_SEARCH_EXISTS = text("SELECT 1 FROM sqlite_master WHERE name = 'campaign_search'")
_TRIGRAM = 3
_SPACER = "\x01"
_PREFERENCE = ("lot", "product", "dates", "unit", "rack", "search", "outcome", "kind", "states")


class Criterion(NamedTuple):
    walks: list[tuple[ColumnElement[Any], list[ColumnElement[bool]]]]
    """Each is a column of campaigns' serials, and the conditions that lead through its index."""
    check: ColumnElement[bool] | None
    """None if only the walks will do."""


def criteria(connection: Connection, filters: Filters) -> dict[str, Criterion]:
    """Those of the filters that are set, in the order in which they lead if each passes many campaigns."""
    serial, sqlite = campaigns.c.serial, connection.dialect.name == "sqlite"

    def among(name: str, *values: str) -> Criterion:
        label = campaigns.c[name]
        # SQLite uses no index for an expression.
        check = (label.concat("") if sqlite else label).in_(values)
        return Criterion([(serial, [label == value]) for value in values], check)

    found = {
        name: among(name, value) for name in ("lot", "product", "outcome", "kind") if (value := getattr(filters, name))
    }
    if filters.states:
        found["states"] = among("state", *filters.states)
    if filters.dates:
        # Only for counting: a list adds the exact bounds itself.
        within = DATE.between(*filters.dates)
        found["dates"] = Criterion([(serial, [within])], within)
    if filters.rack:
        found["rack"] = _named_in(campaign_racks, "rack", filters.rack)
    if filters.unit:
        found["unit"] = _named_in(entries, "unit", filters.unit)
    if filters.search:
        found["search"] = _search(filters.search, indexed=sqlite and connection.scalar(_SEARCH_EXISTS) is not None)
    return {name: found[name] for name in _PREFERENCE if name in found}


def _named_in(source: Table, name: str, *values: str) -> Criterion:
    other = source.alias()
    check = or_(*(exists().where(other.c[name] == value, other.c.campaign == campaigns.c.serial) for value in values))
    return Criterion([(source.c.campaign, [source.c[name] == value]) for value in values], check)


def _search(words: str, *, indexed: bool) -> Criterion:
    units = _named_in(entries, "unit", *sorted({words, words.upper(), words.lower()}))
    contains = or_(*(campaigns.c[name].icontains(words, autoescape=True) for name in ("id", "lot", "product")))
    assert units.check is not None
    if not indexed:
        return Criterion([(campaigns.c.serial, [contains]), *units.walks], contains | units.check)
    phrase = words if len(words) >= _TRIGRAM else _SPACER.join(["", *words, ""])
    matches = _SEARCH.c.campaign_search.match('"' + phrase.replace('"', '""') + '"')
    # The index knows the case of every letter, SQLite's LIKE only that of ASCII.
    return Criterion([(_SEARCH.c.rowid, [matches]), *units.walks], contains | units.check if words.isascii() else None)
