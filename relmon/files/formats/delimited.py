"""CSV and its kin. The delimiter is the one under which a header appears."""

import csv
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, dropwhile, islice

from relmon.errors import InputError, shown
from relmon.files.cells.dates import is_date
from relmon.files.cells.grid import PADDING, Grid, Row, trimmed
from relmon.files.cells.numbers import is_number, readings
from relmon.files.cells.values import is_time_value
from relmon.files.columns.header import SEARCHED_ROWS, find_header, is_title
from relmon.files.decoding import is_remark
from relmon.files.source import Source

_DELIMITERS = "\t;,|"
_ONE_COLUMN = "\x1f"
_GAPS = "\x1d"
"""Stands for any run of tabs, or of two or more spaces, with which columns are lined up."""
_GAP = re.compile(r"[ \t]*\t[ \t]*| {2,}")
_BEFORE_A_UNIT = re.compile(r" (?=[(\[])")
_DECLARED = re.compile(r'"?sep=(.)"?\W*', re.IGNORECASE)
_END = "\x1eend\x1e"


def read_grid(source: Source, time_unit: str | None) -> Grid:
    top = list(islice(source.lines(), SEARCHED_ROWS))
    declared = _DECLARED.fullmatch(top[0])
    if declared and declared[1] in _DELIMITERS + " :":
        return Grid(partial(_rows, source, declared[1], 1), declared[1])
    data = [trimmed(line) for line in top if trimmed(line) and not is_remark(line)]
    if source.options.all_times:
        return Grid(partial(_each_number, source), " ")
    if len(data) == 1 == sum(map(bool, map(trimmed, top))) and (listed := _one_line_list(data[0], source)):
        by_commas = "," in data[0] and not any("," in each for each in listed)
        return Grid(lambda: (Row(f"value {n}", [each]) for n, each in enumerate(listed, 1)), "," if by_commas else " ")
    delimiter = _delimiter(source, data, time_unit)
    if delimiter == "\t" and _is_lined_up(source):
        delimiter = _GAPS
    if delimiter == _ONE_COLUMN and source.options.decimal is None:
        _check_spaces(data)
    return Grid(partial(_rows, source, delimiter, 0), delimiter)


def _each_number(source: Source) -> Iterator[Row]:
    separator = r"[\s;|]+" if source.options.decimal else r"[\s;|,]+"
    for number, line in enumerate(map(trimmed, source.lines()), 1):
        parts = [part.strip(",") for part in re.split(separator, line) if part]
        if not source.options.decimal and re.search(r"\d,\d", line) and re.search(r"\d[\s;]+\d", line):
            raise InputError(f"row {number} has commas within its numbers; give --decimal point or --decimal comma")
        for cell in () if is_remark(line) else parts if all(map(is_time_value, parts)) else [line]:
            yield Row(f"row {number}", [cell], number=number)


def _check_spaces(data: list[str]) -> None:
    """A space groups thousands, and it also parts the times of a list that is written in rows."""
    lines = [line.split(" ") for line in data if is_number(line)]
    spaced = [parts for parts in lines if len(parts) > 1]
    if spaced and (len(spaced) >= len(lines) - (len(lines[-1]) == 1) or any(len(parts) > 2 for parts in spaced)):
        raise InputError(
            f"{shown(' '.join(spaced[0]))} may be one time or {len(spaced[0])}; if each number is a failure time give "
            "--all-times, and if the spaces mark thousands, --decimal point or --decimal comma"
        )


def _is_lined_up(source: Source) -> bool:
    """Whether all rows have as many filled cells, but not after as many tabs."""
    rows = islice(_rows(source, "\t", 0, careful=False), SEARCHED_ROWS)
    filled = [tuple(place for place, cell in enumerate(row.cells) if cell != "") for row in rows]
    filled = list(dropwhile(lambda places: len(places) == 1, filled))
    return len(set(map(len, filled))) == 1 < len(set(filled))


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
    options, scores, unfit = source.options, {}, None
    for delimiter in (*_DELIMITERS, _ONE_COLUMN, _GAPS, " "):
        try:
            top = list(islice(_rows(source, delimiter, 0), SEARCHED_ROWS))
        except InputError:
            top = list(islice(_rows(source, delimiter, 0, careful=False), SEARCHED_ROWS))
        header = find_header(top, options, time_unit)
        if header is None or not header.score or (len(header.names) == 1 and delimiter != _ONE_COLUMN):
            continue
        # A name such as "Time, h" has a comma and a space, so they part columns only if the rows below agree.
        widths = {len(row.cells) for row in top[header.rows_taken :]}
        if len(header.names) in widths or (delimiter not in (" ", _GAPS) and widths != {1}):
            scores[delimiter] = header.score
        if delimiter == _ONE_COLUMN and not any(is_time_value(row.cells[0]) for row in top[header.rows_taken :]):
            unfit = scores.pop(delimiter, None)
    for candidates in (scores.keys() - {" ", _GAPS}, scores.keys()):
        if candidates:
            return max((each for each in scores if each in candidates), key=scores.__getitem__)
    if unfit:
        return _ONE_COLUMN
    data = list(dropwhile(lambda line: is_title([line]), data)) or data
    if not options.columns and all(is_number(line.strip('"+')) for line in data):
        if options.decimal is None and len(data) > 1 and all("," in line and line[0] != '"' for line in data):
            raise InputError(
                f"{shown(data[0])} may be one time or two columns; for a list of times give --decimal comma "
                "(or point, if the comma marks thousands), and for columns add a header row"
            )
        if options.decimal != "point" or not any(re.search(r",(?!\d{3})", line) for line in data):
            return _ONE_COLUMN
    is_spaced = all(len(line.split()) > 1 for line in data) and not all(map(is_time_value, data[1:] or data))
    is_spaced = is_spaced or (bool(options.columns) and all(" " in line for line in data))
    if is_spaced and all(is_number(part) for line in data for part in line.split() if "," in part):
        marks = _DELIMITERS.replace(",", "")
    else:
        marks = _DELIMITERS
    return next((each for each in marks if any(each in line for line in data)), " " if is_spaced else _ONE_COLUMN)


def _rows(source: Source, delimiter: str, skipped: int, *, careful: bool = True) -> Iterator[Row]:
    last = ""

    def feed() -> Iterator[str]:
        nonlocal last
        for last in islice(source.lines(), skipped, None):
            if delimiter == " ":
                yield _BEFORE_A_UNIT.sub("\xa0", last.strip().replace("\t", " ")) + "\n"
            else:
                yield _GAP.sub(_GAPS, last.strip()) + "\n" if delimiter == _GAPS else last

    # A quote that is never closed takes in the end mark too.
    reader = csv.reader(chain(feed(), [_END]), delimiter=delimiter, skipinitialspace=True)
    line, at_top, is_spaced = skipped + 1, True, delimiter in (" ", _GAPS)
    try:
        for number, texts in enumerate(reader, 1):
            cells: list[object] = [text.strip(PADDING) for text in texts]
            # The usual row: on one line, below the top, and beginning with a letter or a digit.
            if line == number == reader.line_num and not at_top and texts and texts[0][:1].isalnum():
                line += 1
                yield Row(f"row {number}", cells, is_spaced or last[-1:] != "\n", number)
                continue
            where = f"row {number}" if line == number else f"row {number} (line {line})"
            line, spanned = reader.line_num + skipped + 1, reader.line_num + skipped + 1 - line
            if spanned > 1 and careful:
                _check_quotes(where, texts, delimiter)
            is_remark_row = bool(texts) and texts[0][:1] in "#/`" and _is_remark(texts)
            # A comment at the top may be the header, or give the unit of time.
            at_top = at_top and (is_remark_row or not any(cells))
            if any(cells) and texts != [_END] and (not is_remark_row or (at_top and texts[0][0] == "#")):
                yield Row(where, cells, is_spaced or last[-1:] != "\n", number)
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
