"""CSV and its kin. The delimiter is the one under which a header appears."""

import csv
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, dropwhile, islice

from relmon.errors import InputError, shown
from relmon.files.cells.dates import is_date
from relmon.files.cells.grid import Grid, Row, trimmed
from relmon.files.cells.numbers import is_number, readings
from relmon.files.cells.values import is_time_value
from relmon.files.columns.header import SEARCHED_ROWS, find_header, is_title
from relmon.files.decoding import is_remark
from relmon.files.source import Source

_DELIMITERS = "\t;,|"
_ONE_COLUMN = "\x1f"
_DECLARED = re.compile(r'"?sep=(.)"?\W*', re.IGNORECASE)
_END = "\x1eend\x1e"


def read_grid(source: Source, time_unit: str | None) -> Grid:
    top = list(islice(source.lines(), SEARCHED_ROWS))
    declared = _DECLARED.fullmatch(top[0])
    if declared and declared[1] in _DELIMITERS + " :":
        return Grid(partial(_rows, source, declared[1], 1), declared[1])
    data = [trimmed(line) for line in top if trimmed(line) and not is_remark(line)]
    if len(data) == 1 == sum(map(bool, map(trimmed, top))) and (listed := _one_line_list(data[0], source)):
        by_commas = "," in data[0] and not any("," in each for each in listed)
        return Grid(lambda: (Row(f"value {n}", [each]) for n, each in enumerate(listed, 1)), "," if by_commas else " ")
    delimiter = _delimiter(source, data, time_unit)
    return Grid(partial(_rows, source, delimiter, 0), delimiter)


def _one_line_list(line: str, source: Source) -> list[str]:
    separator = r"\s*[;\t]\s*" if re.search("[;\t]", line) else r",?\s+" if " " in line else ","
    parts, options = re.split(separator, line.rstrip(",;")), source.options
    if len(parts) < 2 or options.columns or not all(map(is_number, parts)):
        return []
    if is_number(line) and options.decimal is None:
        raise InputError(
            f"{shown(line)} may be one time or {len(parts)}; put each time on a line of its own, "
            "or for one time give --decimal point or --decimal comma"
        )
    return [] if options.decimal in readings(line) else parts


def _delimiter(source: Source, data: list[str], time_unit: str | None) -> str:
    options, scores = source.options, {}
    for delimiter in (*_DELIMITERS, _ONE_COLUMN, " "):
        try:
            top = list(islice(_rows(source, delimiter, 0), SEARCHED_ROWS))
        except InputError:
            top = list(islice(_rows(source, delimiter, 0, careful=False), SEARCHED_ROWS))
        header = find_header(top, options, time_unit)
        if header is None or not header.score or (len(header.names) == 1 and delimiter != _ONE_COLUMN):
            continue
        # A name such as "Time, h" has a comma and a space, so they part columns only if the rows below agree.
        widths = {len(row.cells) for row in top[header.rows_taken :]}
        if len(header.names) in widths or (delimiter != " " and widths != {1}):
            scores[delimiter] = header.score
    if scores.keys() - {" "}:
        scores.pop(" ", None)
    if scores:
        return max(scores, key=lambda delimiter: scores[delimiter])
    data = list(dropwhile(lambda line: is_title([line]), data))
    if not options.columns and all(is_number(line.strip('"+')) for line in data):
        if options.decimal is None and len(data) > 1 and all("," in line and line[0] != '"' for line in data):
            raise InputError(
                f"{shown(data[0])} may be one time or two columns; for a list of times give --decimal comma "
                "(or point, if the comma marks thousands), and for columns add a header row"
            )
        if options.decimal != "point" or not any(re.search(r",(?!\d{3})", line) for line in data):
            return _ONE_COLUMN
    return next((each for each in _DELIMITERS if any(each in line for line in data)), _ONE_COLUMN)


def _rows(source: Source, delimiter: str, skipped: int, *, careful: bool = True) -> Iterator[Row]:
    last = ""

    def feed() -> Iterator[str]:
        nonlocal last
        for last in islice(source.lines(), skipped, None):
            yield last.strip() + "\n" if delimiter == " " else last

    # A quote that is never closed takes in the end mark too.
    reader = csv.reader(chain(feed(), [_END]), delimiter=delimiter, skipinitialspace=True)
    line, at_top = skipped + 1, True
    try:
        for number, texts in enumerate(reader, 1):
            where = f"row {number}" if line == number else f"row {number} (line {line})"
            line, spanned = reader.line_num + skipped + 1, reader.line_num + skipped + 1 - line
            if spanned > 1 and careful:
                _check_quotes(where, texts, delimiter)
            cells: list[object] = [trimmed(text) for text in texts]
            is_remark_row = bool(texts) and _is_remark(texts)
            # A comment at the top may be the header, or give the unit of time.
            at_top = at_top and (is_remark_row or not any(cells))
            if any(cells) and texts != [_END] and (not is_remark_row or (at_top and texts[0][0] == "#")):
                yield Row(where, cells, delimiter == " " or not last.endswith("\n"))
    except csv.Error:
        if careful:
            raise InputError(f"line {line} has a cell too long for a table; is a closing quote missing?") from None


def _is_remark(texts: list[str]) -> bool:
    """A serial number may be "# 12", but then its row has a time."""
    return is_remark(texts[0]) and not any(is_time_value(text.strip()) or is_date(text) for text in texts[1:])


def _check_quotes(where: str, texts: list[str], delimiter: str) -> None:
    """A stray quote makes one cell of the rows after it, and their failures would vanish."""
    for text in texts:
        swallowed = text.split("\n")[1:]
        if text.endswith(_END) or any(each.count(delimiter) >= max(1, len(texts) - 1) for each in swallowed):
            raise InputError(f'{where}: a quote (") opens a cell and is not closed in that row; close or remove it')
