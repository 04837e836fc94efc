"""Rows below the data that are none: a total, or the parameters of somebody's fit."""

import math
import re
from itertools import pairwise

from relmon.errors import InputError, shown
from relmon.files.cells.grid import Row
from relmon.files.cells.values import is_time_value
from relmon.files.columns.vocabulary import STATUS_KEYS
from relmon.files.tables.life import Life
from relmon.files.tables.table import Table

_LONGEST_FOOTER = 12
_PARAMETER = re.compile(r"(beta|eta|shape|scale|slope|sigma|mu|lambda|rho|[βησμλ])\b.*", re.IGNORECASE)


def check_labels(table: Table) -> None:
    """Last rows that have no status, and a label unlike any above them."""
    rows, places = table.all_rows, table.layout.places
    statuses = [places[key] for key in STATUS_KEYS if key in places]
    if table.options.last_row is not None:
        return
    gaps = [place for place, (a, b) in enumerate(pairwise(rows), 1) if b.number > a.number + 1]
    for first in range(max(1, len(rows) - _LONGEST_FOOTER), len(rows)):
        footer = rows[first:]
        if any(row.cells[place] != "" for row in footer for place in statuses) or not footer[0].number:
            continue
        is_apart = first in gaps[-1:] and len(gaps) <= first / 2 + 0.5
        for place, cell in enumerate(footer[0].cells):
            if _is_label(cell) and (is_apart or place < places["t"]) and _is_unlike(rows, first, place, is_apart):
                raise InputError(
                    f"{footer[0].where} ({shown(cell)}) is unlike the rows above it, so it may be no unit; "
                    f"if the data end above it, give --last-row {rows[first - 1].number}, "
                    f"and otherwise --last-row {rows[-1].number}"
                )


def _is_label(cell: object) -> bool:
    return isinstance(cell, str) and cell != "" and not is_time_value(cell)


def _is_word(cell: object) -> bool:
    return _is_label(cell) and not re.search(r"\d|^[A-Za-z]$", str(cell))


def _is_unlike(rows: list[Row], first: int, place: int, is_apart: bool) -> bool:
    cell, above = rows[first].cells[place], [row.cells[place] for row in rows[:first][-1_000:]]
    if cell in above:
        return False
    if is_apart:
        return _is_word(cell) or _form(cell) not in set(map(_form, above))
    is_parameter = _PARAMETER.fullmatch(str(cell)) and not any(str(each).casefold() == "alpha" for each in above)
    return bool(is_parameter) or (_is_word(cell) and first > 1 and not any(map(_is_word, above)))


def _form(cell: object) -> str:
    """The same for SN-7 and SN-12, and for A and B."""
    return re.sub(r"\d+", "0", re.sub(r"^[A-Za-z]$", "A", str(cell)))


def check_total(table: Table, lives: list[Life]) -> None:
    # Of two times, the sum is too likely a coincidence, unless the row also lacks what the others have.
    is_bare = len(lives) > 2 and lives[-1].cells.keys() <= {"t", "count"} and table.options.last_row is None
    is_bare = is_bare and (len(lives) > 3 or lives[-1].cells.keys() < lives[0].cells.keys())
    if is_bare and lives[-1].t > 0 and math.isclose(lives[-1].t, sum(life.t for life in lives[:-1])):
        raise InputError(
            f"{lives[-1].where}: the time is the sum of those above it, so it may be a total; "
            "remove it, or if it is a failure, move it up the list"
        )
