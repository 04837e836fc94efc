"""The sheet of an .xls or .ods workbook that holds the table. Formulas count by their stored results."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from functools import cache

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from relmon.errors import InputError
from relmon.files.cells.grid import Grid, Row, trimmed
from relmon.files.formats.sheets import chosen_sheet
from relmon.files.source import Source

_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001


def read_grid(source: Source, time_unit: str | None) -> Grid:
    with _explained(source), source.open() as stream:
        book = CalamineWorkbook.from_filelike(stream)
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]

    @cache
    def values(name: str) -> list[list[object]]:
        with _explained(source):
            return [list(map(_value, row)) for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)]

    def rows(name: str, prefix: str) -> Iterator[Row]:
        for number, cells in enumerate(values(name), 1):
            if filled := [place for place, cell in enumerate(cells, 1) if cell != ""]:
                yield Row(f"{prefix}row {number}", cells[: filled[-1]], number=number)

    names, visible = [each.name for each in sheets], [e.name for e in sheets if e.visible == SheetVisibleEnum.Visible]
    return Grid(chosen_sheet(names, visible, rows, source.options, time_unit), epoch=_EPOCH)


@contextmanager
def _explained(source: Source) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A panic in the library's Rust is no Exception.
        raise InputError(
            f"it is no .{source.format} workbook, or a damaged one, or has a password; save it again as .xlsx or CSV"
        ) from None


def _value(value: object) -> object:
    if isinstance(value, time):
        return timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    return trimmed(value) if isinstance(value, str) else value
