"""Where a table begins: below titles and export details, or with no header at all."""

import re
from typing import NamedTuple

from relmon.files.cells.dates import is_date
from relmon.files.cells.grid import Row
from relmon.files.cells.numbers import is_number
from relmon.files.cells.units import unit_named
from relmon.files.cells.values import is_time_value
from relmon.files.columns.layout import by_values, columns_of, place_of
from relmon.files.columns.vocabulary import meaning
from relmon.files.decoding import is_remark
from relmon.files.options import ReadOptions

SEARCHED_ROWS = 100
_OTHER_TIMES = re.compile("between|tbf|cumulat|total|interval|gap|suspen|censor|surviv", re.IGNORECASE)


class Header(NamedTuple):
    names: list[str]
    rows_taken: int
    """The header and all above it."""
    score: int
    """How many columns it names; 0 if the table has no header."""


def find_header(top: list[Row], options: ReadOptions, time_unit: str | None) -> Header | None:
    """The row that names a time and the most other columns; of a title and a header alike, the lower."""
    best: Header | None = None
    for taken, row in enumerate(top, 1):
        score = _score(row, options, time_unit)
        if best is None or score > best.score:
            best = Header([str(cell) for cell in row.cells], taken, score) if score else None
        elif score == best.score and taken == best.rows_taken + 1 and not _only_units(row, best, time_unit):
            best = Header([str(cell) for cell in row.cells], taken, score)
    if best is not None or not top:
        return best
    titles = next((place for place, row in enumerate(top) if not is_title(row.cells)), 0)
    width = max(len(row.cells) for row in top)
    if options.columns and all(name.isdigit() for name in options.columns.values()):
        return Header([""] * width, titles, 0)
    filled = [place for place, cell in enumerate(top[titles].cells) if cell != ""]
    if len(filled) == 1 and is_time_value(top[titles].cells[filled[0]]):
        return Header(["t" if place == filled[0] else "" for place in range(filled[0] + 1)], titles, 0)
    if by_values(columns_of(top[titles:], width), options):
        return Header([""] * width, titles, 0)
    return None


def is_title(cells: list[object]) -> bool:
    """Above a bare list: words that can be neither a mistyped time nor the name of some other quantity."""
    filled = [cell for cell in cells if cell != ""]
    if len(filled) != 1 or not isinstance(text := filled[0], str) or _OTHER_TIMES.search(text):
        return False
    words = [each for each in re.findall(r"[^\W\d_]{3,}", text[:500]) if not unit_named(each)]
    return is_remark(text) or len(words) > 1 or text.lower().startswith("lot")


def _score(row: Row, options: ReadOptions, time_unit: str | None) -> int:
    names = [str(cell) for cell in row.cells]
    keys = {found.key for name in names if name and (found := meaning(name, time_unit))}
    # A header may well be a number, such as a stress; but a row of data has no more than a keyword or two.
    if len(keys) < 4 and any(is_number(cell) or is_date(cell) or is_time_value(cell) for cell in row.cells):
        return 0
    for key, name in options.columns.items():
        if any(not (name.isdigit() and names[place][:1].isdigit()) for place in place_of(name, names)):
            keys.add(key)
    return len(keys) if "t" in keys or (keys & {"at", "date"} and len(keys) > 1) else 0


def _only_units(row: Row, above: Header, time_unit: str | None) -> bool:
    """Whether the row gives the unit of a time column above it that names none."""
    stated = any((found := meaning(name, time_unit)) and found.unit for name in above.names if name)
    brief = all(len(str(cell)) < 4 or str(cell)[0] in "([" for cell in row.cells)
    return brief and not stated and any(unit_named(str(cell), time_unit) for cell in row.cells)
