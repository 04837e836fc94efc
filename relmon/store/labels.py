"""What the history finds a campaign by: its lot and product, and every unit that it names."""

from collections.abc import Iterable, Iterator

from sqlalchemy import ColumnElement, Connection, exists, func, or_, select, update

from relmon.campaign.definition import Definition
from relmon.campaign.designed import Campaign
from relmon.campaign.log.entries import Amendment, Entry
from relmon.campaign.log.events import Event
from relmon.store import log
from relmon.store.bulk import chunks, run_for_each, run_on_rows, run_plain
from relmon.store.tables import campaign_units, campaigns, entries

_LISTED = ""
"""No unit has this name. It marks a campaign as listed, though it may name none."""
_ADD_UNITS = """
    WITH named (serial, step, unit, folded) AS ({rows})
    INSERT INTO campaign_units (campaign, place, unit, folded)
    SELECT serial, step + (SELECT coalesce(max(place), 0) FROM campaign_units WHERE campaign = serial), unit, folded
    FROM named WHERE true ON CONFLICT (unit, campaign) DO NOTHING"""
_UNNAMED = """
    SELECT campaign, unit FROM campaign_units WHERE campaign = ?
    EXCEPT SELECT campaign, unit FROM entries WHERE campaign = ? AND unit IS NOT NULL"""
"""The listed units that are no entry's ``unit``."""
_REMOVE_UNIT = "DELETE FROM campaign_units WHERE campaign = ? AND unit = ?"
LISTS_A_FAILURE = entries.c.body.contains('"failed":["')
_NAMES_A_UNIT = or_(entries.c.unit.is_not(None), LISTS_A_FAILURE)
Named = tuple[int, str]
"""A campaign's serial, and a unit."""


def units_in(serial: int, fresh: Iterable[Entry]) -> Iterator[Named]:
    for entry in fresh:
        event = entry.body.event if type(entry.body) is Amendment else entry.body
        if type(event) is Event and (event.unit or event.failed):
            yield from ((serial, unit) for unit in (event.unit, *event.listed) if unit)


def units_defined(serial: int, definition: Definition) -> Iterator[Named]:
    return ((serial, unit) for unit in (_LISTED, *serials_in(definition)))


def serials_in(definition: Definition) -> list[str]:
    return [unit for rack in definition.racks or [""] for unit in definition.serials_of(rack)]


def redefined(campaign: Campaign, amendments: Iterable[Entry]) -> Definition:
    """The definition after these entries, without the cost of a replay."""
    definition = campaign.definition
    for entry in amendments:
        rack, body = entry.rack, entry.body
        if isinstance(body, Amendment) and body.action == "relabel":
            definition = definition.relabelled(body.fields or {})
        elif isinstance(body, Amendment) and body.action == "replace_rack":
            definition = definition.with_rack_replaced(rack or "", body.by or "", campaign.units)
    return definition


def add_units(connection: Connection, named: Iterable[Named]) -> None:
    """Those that are listed already are passed over. Many go in one statement, as each writes the search index."""
    for chunk in chunks(sorted(set(named)), 200):
        rows = [(serial, step, unit, unit.casefold()) for step, (serial, unit) in enumerate(chunk, 1)]
        run_on_rows(connection, _ADD_UNITS, ("int", "int", "text", "text"), rows)


def changes_labels(fresh: Iterable[Entry]) -> bool:
    return any(type(each.body) is Amendment and each.body.action == "relabel" for each in fresh)


def restate(connection: Connection, serial: int, definition: Definition) -> None:
    """List a campaign as its stored log now has it. Only what differs is written, as it may name very many units."""
    labels = {"lot": definition.lot, "product": definition.product}
    connection.execute(update(campaigns).where(campaigns.c.serial == serial).values(labels))
    defined, in_log = set(units_defined(serial, definition)), entries.c.campaign == serial
    unnamed = set(run_plain(connection, _UNNAMED, (serial, serial)))
    if stale := unnamed - defined:
        stale -= _units_stored(connection, in_log & (entries.c.unit.is_(None) | LISTS_A_FAILURE))
    run_for_each(connection, _REMOVE_UNIT, list(stale))
    add_units(connection, defined - unnamed)


def are_listed(connection: Connection) -> bool:
    """False for the campaigns of an earlier schema, which are all listed at once."""
    first = connection.scalar(select(func.min(campaigns.c.serial)))
    return first is None or bool(connection.scalar(select(exists().where(campaign_units.c.campaign == first))))


def list_earlier_campaigns(connection: Connection) -> None:
    """No migration does it, since a backup of an earlier schema is copied into today's."""
    if not are_listed(connection):
        for serials in chunks(connection.scalars(select(campaigns.c.serial)).all(), 500):
            stored = _units_stored(connection, entries.c.campaign.in_(serials))
            add_units(connection, [*((serial, _LISTED) for serial in serials), *stored])


def _units_stored(connection: Connection, whose: ColumnElement[bool]) -> set[Named]:
    found: set[Named] = set()
    query = select(entries).where(whose, entries.c.kind.in_(("event", "amendment")), _NAMES_A_UNIT)
    for row in connection.execute(query.execution_options(yield_per=5_000)):
        try:
            found.update(units_in(row.campaign, [log.decode(row)]))
        except ValueError:
            continue  # A damaged entry is for relmon verify to report, and must not keep the daemon from starting.
    return found
