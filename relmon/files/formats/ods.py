"""The sheet of an .ods workbook that holds the table. Formulas count by their stored results."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import time, timedelta
from functools import cache
from typing import IO

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from relmon.files.cells.grid import Grid, Row, trimmed
from relmon.files.cells.values import EXCEL_EPOCH
from relmon.files.formats.sheets import UNPACKED_BYTES, as_duration, chosen_sheet, explained
from relmon.files.source import Source

_LONG_DURATION = re.compile(r"PT(\d{1,9})H(\d\d?)M(\d\d?(?:\.\d+)?)S")
"""How calamine gives an .ods cell of 24 hours or more."""


def read_grid(source: Source, time_unit: str | None) -> Grid:
    with explained("ods"), source.open() as stream:
        book = CalamineWorkbook.from_filelike(_with_errors_as_text(stream))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]

    @cache
    def values(name: str) -> list[list[object]]:
        with explained("ods"):
            return [list(map(_value, row)) for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)]

    def rows(name: str, prefix: str) -> Iterator[Row]:
        for number, cells in enumerate(values(name), 1):
            if filled := [place for place, cell in enumerate(cells, 1) if cell != ""]:
                yield Row(f"{prefix}row {number}", cells[: filled[-1]], number=number)

    names, visible = [each.name for each in sheets], [e.name for e in sheets if e.visible == SheetVisibleEnum.Visible]
    return Grid(chosen_sheet(names, visible, rows, source.options, time_unit), epoch=EXCEL_EPOCH)


def _with_errors_as_text(ods: IO[bytes]) -> IO[bytes]:
    """A cell such as #REF! has an empty value beside its text. calamine would take the value, and the row be lost."""
    copy = io.BytesIO()
    with zipfile.ZipFile(ods) as old, zipfile.ZipFile(copy, "w") as new:
        for name in ("mimetype", "META-INF/manifest.xml", "content.xml"):
            with old.open(name) as part:
                new.writestr(name, part.read(UNPACKED_BYTES).replace(b' office:string-value=""', b""))
    copy.seek(0)
    return copy


def _value(value: object) -> object:
    if isinstance(value, time):
        return as_duration(value)
    if isinstance(value, str) and (parts := _LONG_DURATION.fullmatch(value)):
        return timedelta(hours=int(parts[1]), minutes=int(parts[2]), seconds=float(parts[3]))
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    return trimmed(value) if isinstance(value, str) else value
