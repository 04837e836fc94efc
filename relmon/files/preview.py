"""The top of a table and what each column is taken for, even where the file cannot be read as it stands."""

from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from relmon.errors import InputError
from relmon.files.cells.grid import Row
from relmon.files.cells.values import is_time_value
from relmon.files.columns.header import SEARCHED_ROWS, Header, find_header
from relmon.files.columns.layout import columns_of, lay_out
from relmon.files.columns.vocabulary import meaning
from relmon.files.source import Source
from relmon.files.tables.table import read_grid

_ROWS = 12
_COLUMNS = 40


class Preview(NamedTuple):
    names: list[str]
    keys: list[str | None]
    rows: list[Row]
    has_more: bool
    is_log: bool


def preview(source: Source, time_unit: str | None) -> Preview:
    top = list(islice(read_grid(source, time_unit).rows(), SEARCHED_ROWS))
    if not top:
        raise InputError("it holds no table; check that the export worked")
    header = find_header(top, source.options, time_unit) or _likely_header(top)
    rows = top[header.rows_taken :]
    names = header.names + [""] * (max(len(row.cells) for row in top) - len(header.names))
    keys, is_log = [found.key if (found := meaning(name, time_unit)) else None for name in names], False
    with suppress(InputError):
        layout = lay_out(names, columns_of(rows, len(names)), source.options, time_unit)
        read = {place: key for key, place in layout.places.items()}
        keys, is_log = [read.get(place) for place in range(len(names))], layout.is_log
    return Preview(names[:_COLUMNS], keys[:_COLUMNS], rows[:_ROWS], len(rows) > _ROWS, is_log)


def _likely_header(top: list[Row]) -> Header:
    """The row above the first that has a number."""
    first = next((place for place, row in enumerate(top) if any(map(is_time_value, row.cells))), 1)
    return Header([str(cell) for cell in top[first - 1].cells] if first else [], first, 0)
