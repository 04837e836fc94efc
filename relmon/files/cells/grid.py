"""Cells in rows: the one shape that CSV, workbooks and JSON tables are brought to."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from datetime import datetime
from typing import NamedTuple

from relmon.errors import InputError, shown

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
"""A spreadsheet may run text that begins so. An apostrophe before it makes it plain text."""
PADDING = " \t\r\n\0\x1a\xa0\u2007\u200b\u202f\u3000\ufeff"
_TEXT_FORMULA = re.compile(r'="([^"]*)"')


class Uncomputed(NamedTuple):
    """A formula whose result the workbook does not hold."""

    formula: str


class Row(NamedTuple):
    where: str
    """Its place as the user sees it, such as "row 7"."""
    cells: list[object]
    """Text comes trimmed, and an empty cell is the empty text."""
    may_be_cut: bool = False
    """If it is short of cells, they cannot be taken as empty ones at its end."""
    number: int = 0
    """Counted with the empty rows; 0 where the format has none."""


class Grid(NamedTuple):
    rows: Callable[[], Iterator[Row]]
    """From the top, as often as needed; empty rows are left out."""
    delimiter: str | None = None
    epoch: datetime | None = None
    """Day 0 of a workbook's dates."""


def trimmed(text: str) -> str:
    return text.strip(PADDING)


def word(cell: object) -> str:
    """A keyword, whatever its case, width and punctuation."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = unicodedata.normalize("NFKC", str(cell)).casefold().rstrip(".! ")
    return re.sub(r"^([01])[.,]0{1,2}$", r"\1", " ".join(text.replace("_", " ").split()))


def label(cell: object) -> str:
    """A name or a note as it was written: 0017 stays 0017."""
    if not isinstance(cell, str):
        check_computed(cell)
        return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    if cell.startswith("'") and cell[1:].startswith((*FORMULA_STARTS, "# ")):
        cell = cell[1:]
    elif cell.startswith('="') and (quoted := _TEXT_FORMULA.fullmatch(cell)):
        cell = quoted[1]
    return cell if cell.isascii() else unicodedata.normalize("NFC", cell)


def check_computed(cell: object) -> None:
    if isinstance(cell, Uncomputed):
        raise InputError(
            f"the formula {shown(cell.formula)} has no stored result; "
            "open the workbook in Excel or LibreOffice, recalculate it and save it"
        )
