"""The sheet of an .xlsx workbook that holds the table."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime, time, timedelta
from functools import lru_cache, partial
from itertools import islice
from typing import Any

import openpyxl
from openpyxl.utils.datetime import to_excel

from relmon.errors import InputError
from relmon.files.cells.grid import Grid, Row, Uncomputed, trimmed
from relmon.files.cells.units import converted, convertible, unit_named
from relmon.files.formats.sheets import UNPACKED_BYTES, as_duration, chosen_sheet, explained
from relmon.files.source import Source

_LAST_YEAR_OF_DURATIONS = 1950


def read_grid(source: Source, time_unit: str | None) -> Grid:
    with _book(source, results=False) as book:
        names = [sheet.title for sheet in book.worksheets]
        visible = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
        epoch = book.epoch
    return Grid(chosen_sheet(names, visible, partial(_rows, source), source.options, time_unit), epoch=epoch)


@contextmanager
def _book(source: Source, *, results: bool) -> Iterator[Any]:
    # openpyxl warns of every feature that it would not write back.
    warnings.filterwarnings("ignore", module="openpyxl")
    with explained("xlsx"), source.open() as stream:
        if sum(each.file_size for each in zipfile.ZipFile(stream).infolist()) > UNPACKED_BYTES:
            raise InputError("the workbook unpacks to more than 1 GB; save the sheet as CSV")
        yield openpyxl.load_workbook(stream, read_only=True, data_only=results, keep_links=False)


def _rows(source: Source, name: str, prefix: str) -> Iterator[Row]:
    with ExitStack() as stack:
        book = stack.enter_context(_book(source, results=False))
        results, stale = None, False
        for number, row in enumerate(_cells(book, name), 1):
            if results is None and any(cell.data_type == "f" for cell in row):
                # A workbook is loaded with its formulas or with their results, and only the two tell what is missing.
                results = islice(_cells(stack.enter_context(_book(source, results=True)), name), number - 1, None)
                stale = _awaits_calculation(source)
            stored = next(results) if results else row
            cells = [_value(cell, result, book.epoch, stale) for cell, result in zip(row, stored, strict=True)]
            if any(cell != "" for cell in cells):
                yield Row(f"{prefix}row {number}", cells, number=number)


def _cells(book: Any, name: str) -> Iterator[Any]:
    sheet = book[name]
    sheet.reset_dimensions()  # Some writers state a size that leaves rows out.
    yield from sheet.iter_rows()


def _awaits_calculation(source: Source) -> bool:
    """Libraries store 0 for each formula, and ask the spreadsheet to calculate when it opens the file."""
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        part = "xl/workbook.xml"
        return part in archive.namelist() and b'fullCalcOnLoad="1"' in archive.read(part)


def _value(cell: Any, result: Any, epoch: datetime, stale: bool) -> object:
    value = result.value
    if cell.data_type == "f" and ((value is None and result.data_type != "str") or (stale and value == 0)):
        return Uncomputed(str(getattr(cell.value, "text", cell.value)))
    return as_formatted(value, result.number_format, epoch)


def as_formatted(value: Any, number_format: str, epoch: datetime) -> object:
    """What a cell of Excel's means to whoever sees it in this format."""
    if value is None or isinstance(value, str):
        return trimmed(value or "")
    if isinstance(value, time):
        return as_duration(value)
    if isinstance(value, datetime):
        has_clock = re.search("[hs]", number_format, re.IGNORECASE)
        if value.year < _LAST_YEAR_OF_DURATIONS and has_clock:
            # 25:30 in a cell formatted h:mm is stored as a day early in 1900.
            return timedelta(seconds=round(to_excel(value, epoch) * 86400, 3))  # type: ignore[no-untyped-call]
        return value if has_clock or value.time() != time() else value.date()
    if (unit := _unit_shown(number_format)) and convertible(unit, "s"):
        return timedelta(seconds=converted(value, unit, "s"))
    if type(value) is int and value >= 0 and re.fullmatch("00+", number_format):
        return str(value).zfill(len(number_format))
    return value


@lru_cache
def _unit_shown(number_format: str) -> str | None:
    """A format such as 0 "min" shows a unit that the cell's value lacks. Its text may be quoted, escaped or padded."""
    after_the_digits = re.split("[0#?]|General", number_format.partition(";")[0])[-1]
    return unit_named(re.sub(r'_.|["\\]', "", after_the_digits))
