"""The sheet of an .xls workbook that holds the table. Formulas count by their stored results."""

import io
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import xlrd
from openpyxl.styles.numbers import is_timedelta_format
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

from relmon.files.cells.grid import Grid, Row
from relmon.files.formats.sheets import chosen_sheet, explained
from relmon.files.formats.xlsx import as_formatted
from relmon.files.source import Source


def read_grid(source: Source, time_unit: str | None) -> Grid:
    with explained("xls"), source.open() as stream:
        book = xlrd.open_workbook(
            file_contents=stream.read(), formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH

    def rows(name: str, prefix: str) -> Iterator[Row]:
        for number, row in enumerate(book.sheet_by_name(name).get_rows(), 1):
            with explained("xls"):
                cells = [_value(book, cell, epoch) for cell in row]
            if filled := [place for place, cell in enumerate(cells, 1) if cell != ""]:
                yield Row(f"{prefix}row {number}", cells[: filled[-1]], number=number)

    visible = [sheet.name for sheet in book.sheets() if not sheet.visibility]
    return Grid(chosen_sheet(book.sheet_names(), visible, rows, source.options, time_unit), epoch=epoch)


def _value(book: Any, cell: Any, epoch: datetime) -> object:
    value, shown = cell.value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str or ""
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[value]
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(value)
    if cell.ctype == xlrd.XL_CELL_DATE:
        value = from_excel(value, epoch, timedelta=is_timedelta_format(shown))
    elif isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return as_formatted(value, shown, epoch)
