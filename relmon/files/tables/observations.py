"""A file's life data, as ``fit_life`` takes it."""

import re

from relmon.errors import InputError, shown
from relmon.files.cells.grid import label
from relmon.files.columns.layout import quoted
from relmon.files.columns.vocabulary import spelled
from relmon.files.source import Source
from relmon.files.tables.life_table import Life, read_lives, stress_of
from relmon.files.tables.table import Table
from relmon.plans import Observation

_NOT_CELSIUS = re.compile(r"\b(k|kelvin|f|degf|fahrenheit)\b")


def read_observations(source: Source, *, in_celsius: bool) -> list[Observation]:
    """``in_celsius`` says that the stress will be taken as a temperature in °C."""
    table = None if source.format == "export" else Table(source, None)
    if table is None or table.layout.is_log:
        raise InputError(
            "it is an event log, which does not list the units that survived; "
            "give a table with a row for each unit: its time, and failed or suspended"
        )
    if in_celsius and "stress" in table.layout.places and _NOT_CELSIUS.search(spelled(table.heading("stress"))):
        raise InputError(f"the stress is headed {shown(table.heading('stress'))}, but arrhenius takes °C; convert it")
    lives = read_lives(table)
    if not lives:
        raise InputError("it has a header but no rows; give at least one unit's time")
    _check_serials(table, lives)
    if all(life.failed for life in lives):
        source.options.note("every unit in it failed; if others survived, list them too, or life is underestimated")
    return [Observation(life.t, life.failed, life.units, stress_of(table, life)) for life in lives]


def _check_serials(table: Table, lives: list[Life]) -> None:
    """A log of inspections lists a unit at each of them, and every row would count as another unit."""
    first_seen: dict[tuple[str, ...], str] = {}
    for life in lives:
        same = tuple(label(life.cells.get(key, "")) for key in ("unit", "rack", "stress"))
        if same[0] and life.units == 1 and first_seen.setdefault(same, life.where) != life.where:
            raise InputError(
                f"{life.where}: unit {shown(same[0])} is in {first_seen[same]} too; keep each unit's last row, "
                f"or if these are different units, give --ignore {quoted(table.layout.name('unit'))}"
            )
