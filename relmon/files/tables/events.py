"""The events that a file holds, in the form that racks send them."""

import re
from collections.abc import Iterator, Mapping
from datetime import UTC, date, datetime
from typing import NamedTuple

from relmon.campaign.definition import Definition
from relmon.campaign.instants import read_instant
from relmon.campaign.log.events import Event
from relmon.campaign.log.payloads import split_units
from relmon.errors import InputError, shown
from relmon.files.cells.dates import approximately
from relmon.files.cells.grid import Uncomputed, check_computed, label, word
from relmon.files.cells.numbers import is_number
from relmon.files.columns.layout import flag, quoted
from relmon.files.columns.vocabulary import EVENT_TYPES, TRUTHS, resembles
from relmon.files.formats.json_records import records
from relmon.files.source import Source
from relmon.files.tables.remarks import Remarks
from relmon.files.tables.table import Table

_ROUNDED_SERIAL = re.compile(r"\d[.,]\d+E\+\d\d")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!)")
_IN_UTC = re.compile(r"(?<![a-z])(utc|gmt)(?! ?[+-])", re.IGNORECASE)
_DESCRIPTIONS = frozenset({"rack", "unit", "id", "mode", "note", "replaced"})
_EVENT_KEYS = frozenset({*Event.model_fields, "rack"})


class Record(NamedTuple):
    where: str
    keys: object
    dated: float | None = None
    """About when it happened, where the file's date is too vague for the event's ``at``."""
    stands_for: int = 1
    """Itself, and the heartbeats that were passed over before it."""


def json_events(source: Source) -> Iterator[Record]:
    """Unknown keys are kept and ignored, as over MQTT; but one that may be a slip is pointed out."""
    checked = set(_EVENT_KEYS)
    for where, keys in records(source):
        if isinstance(keys, dict) and not keys.keys() <= checked and len(checked) < 1_000:
            for key in keys.keys() - checked:
                if key.strip().lower() not in _EVENT_KEYS and (meant := resembles(key)):
                    slip = f"; is it {meant}?" if meant in _EVENT_KEYS else ""
                    source.options.note(f"{where}: the key {shown(key)} is unknown and ignored{slip}")
            checked.update(keys)
        yield Record(where, keys)


def table_events(table: Table, definition: Definition, *, dates_matter: bool) -> Iterator[Record]:
    values, layout = table.values, table.layout
    unread = [
        (place, name)
        for place in layout.unread
        if (name := layout.header[place]) and name.strip().lower() not in _EVENT_KEYS
    ]
    has_dates = not layout.places.keys().isdisjoint({"at", "date"})
    age_place = -1 if has_dates or "time_unit" in layout.places else layout.places.get("t", -1)
    remarks, has_failures = Remarks(table), False
    unexplained: InputError | None = None
    heartbeat_before: list[object] = []
    keys: dict[str, object] = {}
    for row in table.rows():
        if heartbeat_before:
            # Most rows of a long log are the heartbeat before, at another age.
            heartbeat_before[age_place] = age = row.cells[age_place]
            if row.cells == heartbeat_before and age != "":
                try:
                    record = Record(row.where, keys | {"t": values.age(age)})
                except InputError as error:
                    raise InputError(f"{row.where}: {error}") from None
                yield record
                continue
        cells = table.cells(row)
        try:
            keys = descriptions(cells)
            kind = cells.get("type", "")
            keys["type"] = kind = EVENT_TYPES.get(str(kind)) or _event_type(kind)
            if "t" in cells:
                keys["t"] = values.age(cells["t"], cells.get("time_unit", ""))
            if kind == "failure" and "since" in cells:
                keys["since"] = values.age(cells["since"], cells.get("time_unit", ""))
            if kind == "readout" and "failed" in layout.places:
                keys["failed"] = _dead_units(cells.get("failed", ""))
            for key in ("failures", "seq"):
                if key in cells:
                    keys[key] = values.whole(key, cells[key])
            if "count" in cells and kind in ("failure", "withdraw", "install") and word(cells["count"]) != "1":
                name = layout.name("count")
                raise InputError(
                    f"{name} is {shown(cells['count'])}, but a row of an event log is one event; if it counts the "
                    f"rack's failures so far give {flag('failures', name)}, and otherwise --ignore {quoted(name)}"
                )
            for place, name in unread:
                if (cell := row.cells[place]) != "" and not isinstance(cell, Uncomputed):
                    keys.setdefault(name, cell)
            dated = add_date(table, cells, keys, definition, dates_matter=dates_matter) if has_dates else None
        except InputError as error:
            raise InputError(f"{row.where}: {error}") from None
        has_failures = has_failures or bool(kind == "failure" or keys.get("failed") or keys.get("failures"))
        if not (has_failures or unexplained) and (finding := remarks.of_failure(row)):
            unexplained = InputError(f"{row.where}: {finding}")
        heartbeat_before = row.cells.copy() if kind == "heartbeat" and age_place >= 0 else []
        yield Record(row.where, keys, dated)
    # In a log that has failures, other rows may well go on mentioning them.
    if unexplained and not has_failures:
        raise unexplained


def _event_type(cell: object) -> object:
    check_computed(cell)
    return EVENT_TYPES.get(word(cell), cell)


def _dead_units(cell: object) -> list[str]:
    check_computed(cell)
    if is_number(cell):
        raise InputError(
            f"failed is {shown(cell)}, which may be a count or a unit; list the dead units, a numbered one like [3], "
            "and leave the cell empty for none"
        )
    return split_units(str(cell))


def descriptions(cells: Mapping[str, object]) -> dict[str, object]:
    """The keys that an event log and a life-data table have in common, other than times."""
    if _DESCRIPTIONS.isdisjoint(cells):
        return {}
    keys: dict[str, object] = {key: label(cells[key]) for key in ("rack", "unit", "id", "mode", "note") if key in cells}
    unit = str(keys.get("unit", ""))
    if unit and (_ROUNDED_SERIAL.fullmatch(unit) or _SPREADSHEET_ERROR.fullmatch(unit)):
        raise InputError(f"unit is {shown(unit)}: a spreadsheet has lost the serial number; retype it as text")
    if "replaced" in cells:
        check_computed(cells["replaced"])
        if word(cells["replaced"]) not in TRUTHS:
            raise InputError(f"replaced is {shown(cells['replaced'])}; write yes or no")
        keys["replaced"] = TRUTHS[word(cells["replaced"])]
    return keys


def add_date(
    table: Table, cells: Mapping[str, object], keys: dict[str, object], definition: Definition, *, dates_matter: bool
) -> float | None:
    """Set ``at``. With the rack clock a date has no bearing on the verdict, so a vague one is only kept as text."""
    key = "at" if "at" in cells else "date"
    if key not in cells:
        return None
    is_wall = definition.clock == "wall"
    try:
        moment = table.values.moment(key, cells[key], cells.get("time_of_day", "") if key == "date" else "")
    except InputError as error:
        if is_wall:
            raise
        if dates_matter:
            raise InputError(
                f"{error}; or import it without dates: --ignore {quoted(table.layout.name(key))}"
            ) from None
        return None
    if isinstance(moment, float):
        keys["at"] = moment
        return None
    if isinstance(moment, datetime) and not moment.tzinfo and _IN_UTC.search(table.heading(key)):
        moment = moment.replace(tzinfo=UTC)
    if not is_wall:
        try:
            read_instant(moment, timezone=definition.timezone)
        except InputError:
            keys["date"] = moment.isoformat()
            return approximately(moment, definition.timezone)
    keys["at"] = moment if isinstance(moment, datetime) else date.isoformat(moment)
    return None
