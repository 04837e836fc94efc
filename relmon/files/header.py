"""Where a table begins: below titles and export details, or with no header at all."""

from typing import NamedTuple

from relmon.files.columns import place_of
from relmon.files.dates import is_date
from relmon.files.grid import Row
from relmon.files.numbers import is_number
from relmon.files.reading import Reading
from relmon.files.units import unit_named
from relmon.files.values import is_time_value
from relmon.files.vocabulary import meaning

SEARCHED_ROWS = 100


class Header(NamedTuple):
    names: list[str]
    rows_taken: int
    """The header and all above it; 0 if the table has no header."""
    score: int


def find_header(top: list[Row], reading: Reading, time_unit: str | None) -> Header | None:
    """The row that names a time and the most other columns; of a title and a header alike, the lower."""
    best: Header | None = None
    for taken, row in enumerate(top, 1):
        score = _score(row, reading, time_unit)
        if best is None or score > best.score:
            best = Header([str(cell) for cell in row.cells], taken, score) if score else None
        elif score == best.score and taken == best.rows_taken + 1 and not _only_units(row, best, time_unit):
            best = Header([str(cell) for cell in row.cells], taken, score)
    if best is not None or not top:
        return best
    width = max(len(row.cells) for row in top)
    filled = [place for place, cell in enumerate(top[0].cells) if cell != ""]
    if reading.columns and all(name.isdigit() for name in reading.columns.values()):
        return Header([""] * width, 0, 0)
    if len(filled) == 1 and is_time_value(top[0].cells[filled[0]]):
        return Header(["t" if place == filled[0] else "" for place in range(filled[0] + 1)], 0, 0)
    return None


def _score(row: Row, reading: Reading, time_unit: str | None) -> int:
    names = [str(cell) for cell in row.cells]
    keys = {found.key for name in names if name and (found := meaning(name, time_unit))}
    # A header may well be a number, such as a stress; but a row of data has no more than a keyword or two.
    if len(keys) < 4 and any(is_number(cell) or is_date(cell) or is_time_value(cell) for cell in row.cells):
        return 0
    keys |= {key for key, name in reading.columns.items() if place_of(name, names)}
    return len(keys) if "t" in keys or (keys & {"at", "date"} and len(keys) > 1) else 0


def _only_units(row: Row, above: Header, time_unit: str | None) -> bool:
    """Whether the row gives the unit of a time column above it that names none."""
    stated = any((found := meaning(name, time_unit)) and found.unit for name in above.names if name)
    brief = all(len(str(cell)) < 4 or str(cell)[0] in "([" for cell in row.cells)
    return brief and not stated and any(unit_named(str(cell), time_unit) for cell in row.cells)
