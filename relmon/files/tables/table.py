"""A table in any format: its columns by key, and its rows of data without what surrounds them."""

import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from importlib import import_module
from itertools import islice, takewhile
from operator import itemgetter

from relmon.campaign.designed import Campaign
from relmon.errors import InputError, shown
from relmon.files.cells.dates import is_date
from relmon.files.cells.grid import Grid, Row, word
from relmon.files.cells.units import unit_mentioned, unit_named
from relmon.files.cells.values import NUMERIC_KEYS, Values, is_time_value
from relmon.files.columns.checks import check_columns
from relmon.files.columns.header import SEARCHED_ROWS, find_header
from relmon.files.columns.layout import columns_of, lay_out
from relmon.files.columns.vocabulary import EVENT_TYPES, OTHER_LIST, TOTALS, UNFAILED, meaning, unit_of_remark
from relmon.files.decoding import is_remark
from relmon.files.formats import delimited, json_records
from relmon.files.source import Source

_SAMPLED_ROWS = 1_000
_KEYWORDS = frozenset(EVENT_TYPES) | UNFAILED
_EXTREMES = ("min", "max", "minimum", "maximum", "std")
_RULE = re.compile(r"[-=:+ ]{3,}")


class Table:
    def __init__(self, source: Source, campaign: Campaign | None) -> None:
        self.options = options = source.options
        self.campaign, self._source = campaign, source
        time_unit = campaign.definition.time_unit if campaign else None
        self._grid = read_grid(source, time_unit)
        top = list(islice(self._grid.rows(), SEARCHED_ROWS + _SAMPLED_ROWS))
        header = find_header(top[:SEARCHED_ROWS], options, time_unit)
        if header is None:
            raise _no_header(top)
        self._header, self._first = header.names, header.rows_taken
        self._event_types = EVENT_TYPES.keys() - set(map(word, header.names))
        self._is_headed = bool(header.score)
        self._folded = [word(name) for name in header.names]
        if self._grid.delimiter is None and header.score:
            # A sheet's row ends with its last filled cell, and a column may have no header.
            self._header = header.names + [""] * (max(len(row.cells) for row in top) - len(header.names))
        titles = top[: header.rows_taken - bool(header.score)]
        units = top[self._first] if header.score and self._first < len(top) else None
        units = units if units and _is_units_row(units, time_unit) else None
        self._first += units is not None
        self._units = units.cells if units else []
        sample = [row for row in top[self._first :] if not self._may_be_no_data(row)]
        self._narrowest = min((len(row.cells) for row in sample), default=0)
        try:
            columns = columns_of(sample, len(self._header))
            self.layout = lay_out(self._header, columns, options, time_unit)
            check_columns(self.layout, columns, for_a_campaign=campaign is not None)
            self.stated_unit = unit = self._time_unit(units, titles, time_unit)
        except InputError as error:
            raise InputError(f"{top[max(0, header.rows_taken - 1)].where}: {error}") from None
        self.values = Values(self._grid, options, self._column, unit, time_unit)
        if unit and self.values.unit != unit:
            options.note(f"times are in {unit}, and are converted to {self.values.unit}")
        self._check_above(titles)
        if not (self.layout.is_log or self.layout.has_status or options.columns):
            above = (str(cell) for row in titles for cell in row.cells)
            _check_captions(source.lines() if source.format == "text" else above)

    def summarise(self, contents: str) -> None:
        """Say how the table was read. ``contents`` is what it turned out to hold."""
        layout, summary = self.layout, self.options.summary

        def named(place: int) -> str:
            return shown(self._header[place]) if self._header[place] and self._is_headed else f"column {place + 1}"

        columns = [f"{key} from {named(place)}" for key, place in sorted(layout.places.items(), key=itemgetter(1))]
        summary += [f"Read as {contents}.", f"Took {', '.join(columns)}."]
        if unread := [named(place) for place in layout.unread if self._header[place] or not self._is_headed]:
            self.options.note(f"columns that are not read: {', '.join(unread[:30])}")

    def _time_unit(self, units: Row | None, titles: list[Row], own: str | None) -> str | None:
        if given := self.options.time_unit:
            return unit_named(given, own) or given
        unit, place = self.layout.unit, self.layout.places.get("t")
        if units and place is not None and place < len(units.cells) and str(units.cells[place]).strip("-–—[]() "):
            below = unit_of_remark(str(units.cells[place]), own)
            if unit and below and below != unit:
                raise InputError(f"the time is headed both {unit} and {below}; state its unit with --time-unit")
            unit = below or unit
        if unit and own and not unit_named(unit, own):
            raise InputError(f"the time is in {shown(unit)}, which is no known unit; state it with --time-unit")
        for row in titles if own and unit is None and place is not None else ():
            mentioned = unit_mentioned(" ".join(map(str, row.cells)), own)
            if mentioned and mentioned != unit_named(own or "", own):
                raise InputError(f"the time has no unit, but {row.where} speaks of {mentioned}; give --time-unit")
        return unit

    def _check_above(self, rows: list[Row]) -> None:
        """Sorting a sheet can carry rows of data above its header."""
        for row in rows:
            filled = [cell for cell in row.cells if cell != ""]
            if (self._has_keyword(row) and any(is_time_value(cell) or is_date(cell) for cell in filled)) or (
                len(filled) == len(self.layout.places) == 1 and is_time_value(filled[0])
            ):
                raise InputError(f"{row.where} looks like data, but lies above the header; move the header up")
        for place, row in enumerate(rows):
            if self._heads_times(row, rows[place + 1 : place + 3]):
                raise InputError(f"{row.where} heads another table, with other columns; join the two under one header")
        if rows and not is_remark(str(rows[-1].cells[0])):
            self.options.note(f"everything down to {rows[-1].where} is taken as a title")

    def _heads_times(self, row: Row, below: list[Row]) -> bool:
        """One time under another name may be a detail of the export, such as the test's length."""
        keys = [found and found.key for found in (meaning(str(cell), self.values.unit) for cell in row.cells)]
        for place, cell in enumerate(row.cells):
            if keys[place] == "t" and keys[0] != "time_unit":
                times = [place < len(each.cells) and is_time_value(each.cells[place]) for each in below]
                if times == [True, True] or (times[:1] == [True] and word(cell) in self._folded):
                    return True
        return False

    def _has_keyword(self, row: Row) -> bool:
        places = (self.layout.places.get(key, len(row.cells)) for key in ("type", "status"))
        return any(place < len(row.cells) and word(row.cells[place]) in _KEYWORDS for place in places)

    def _may_be_no_data(self, row: Row) -> bool:
        """The header again, where files were joined; a ruled line; or totals."""
        first = row.cells[0] if row.cells and row.cells[0] != "" else next((c for c in row.cells if c != ""), "")
        if not isinstance(first, str) or first[:1].isdigit() or first in self._event_types:
            return False
        folded = first.casefold()
        if TOTALS.fullmatch(first):
            return True
        if folded.startswith(("-", "=", ":", "+")):
            return all(cell == "" or _RULE.fullmatch(str(cell)) for cell in row.cells)
        return folded in self._folded and [word(cell) for cell in row.cells] == self._folded

    @cached_property
    def all_rows(self) -> list[Row]:
        """For life data, whose rows bear on each other."""
        return list(self._source.counted(self.rows()))

    def rows(self) -> Iterator[Row]:
        """The rows of data, each as wide as the header."""
        width = len(self._header)
        named = 1 + max((place for place, name in enumerate(self._header) if name), default=width - 1)
        caption = extreme = None
        for row in self._below_the_header():
            cells = row.cells
            if self._may_be_no_data(row) and not self._has_keyword(row) and self._is_left_out(row):
                is_caption = sum(cell != "" for cell in cells) == 1 and TOTALS.fullmatch("".join(map(str, cells)))
                caption = row if is_caption else caption
                extreme = _last_extreme(extreme, row)
                continue
            if extreme is not None:
                raise _doubtful_extreme(extreme)
            if caption is not None:
                raise InputError(f"{row.where} may be a total, as {caption.where} announces; remove one of the two")
            if len(cells) > named and (any(cell != "" for cell in cells[named:]) or self._has_split_time(row)):
                self._check_long(row, named)
            elif len(cells) < named and self._grid.delimiter:
                self._check_short(row, named)
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            yield row

    def _below_the_header(self) -> Iterator[Row]:
        rows, last = islice(self._grid.rows(), self._first, None), self.options.last_row
        return rows if last is None else takewhile(lambda row: row.number <= last, rows)

    def _is_left_out(self, row: Row) -> bool:
        place, first = next((place, str(cell)) for place, cell in enumerate(row.cells) if cell != "")
        if not TOTALS.fullmatch(first) or [word(cell) for cell in row.cells] == self._folded[: len(row.cells)]:
            return True
        if place in map(self.layout.places.get, ("mode", "note", "time_unit")):
            return False
        self.options.note(f"{row.where} ({shown(first)}) is left out as a row of totals", f"totals: {first}")
        return True

    def _check_short(self, row: Row, width: int) -> None:
        """People leave out a row's last, empty cells. But if an earlier one is missing, the time has moved left."""
        places = self.layout.places
        lacks_a_number = any(places.get(key, -1) >= len(row.cells) for key in NUMERIC_KEYS)
        if row.may_be_cut or (lacks_a_number and any(map(is_time_value, row.cells[: places.get("t", 0)]))):
            raise InputError(
                f"{row.where} has {len(row.cells)} of the header's {width} cells; complete it, "
                "and check that the file was not cut off"
            )
        self.options.note(f"{row.where} is short of cells, and its last ones are taken as empty", "short")

    def _has_split_time(self, row: Row) -> bool:
        """An unquoted 1,250 fills the next cell. If the last one is empty, only the row's length shows it."""
        place = self.layout.places.get("t", len(row.cells))
        is_long = len(row.cells) > max(len(self._header), self._narrowest)
        pair = ",".join(map(str, row.cells[place : place + 2]))
        return self._grid.delimiter == "," and is_long and bool(re.fullmatch(r"\d+,\d[\d.]*", pair))

    def _check_long(self, row: Row, width: int) -> None:
        if self._grid.delimiter is None and (len(self.layout.places) > 1 or self.layout.is_log):
            self.options.note(f"{row.where} has a cell with no header, which is not read", "long")
            return
        if len(row.cells) <= len(self._header) and any(place >= width for place in self.layout.places.values()):
            return
        raise InputError(
            f"{row.where} has more cells than the header's {width}; give each column a header, and put quotes "
            "around any number or text that has the separator in it; or if the data end above it, give --last-row"
        )

    def _column(self, key: str) -> Iterator[object]:
        place = self.layout.places.get(key)
        if place is not None:
            for row in vars(self).get("all_rows") or self._below_the_header():
                if place < len(row.cells) and not self._may_be_no_data(row):
                    yield row.cells[place]

    def heading(self, key: str) -> str:
        """A column's name, with its cell in the row of units."""
        place = self.layout.places[key]
        return " ".join(map(str, [self._header[place], *self._units[place : place + 1]])).strip()

    def cells(self, row: Row) -> dict[str, object]:
        """The row's cells by key, less the empty ones."""
        cells = row.cells
        return {key: cell for key, place in self.layout.places.items() if (cell := cells[place]) != ""}


def read_grid(source: Source, time_unit: str | None) -> Grid:
    if source.format in ("xlsx", "xls", "ods"):
        # Their libraries are slow to import.
        grid: Grid = import_module(f"relmon.files.formats.{source.format}").read_grid(source, time_unit)
        return grid
    if source.format == "empty":
        raise InputError("it is empty; check that the export worked")
    return json_records.read_grid(source) if source.format == "json" else delimited.read_grid(source, time_unit)


def _last_extreme(before: Row | None, row: Row) -> Row | None:
    """Min, max and std also name a load or a variant. As statistics they come once, below the data."""
    if _label(row) not in _EXTREMES:
        return before
    if before is not None and _label(before) == _label(row):
        raise _doubtful_extreme(before)
    return row


def _label(row: Row) -> str:
    return word(next(cell for cell in row.cells if cell != ""))


def _doubtful_extreme(row: Row) -> InputError:
    return InputError(
        f"{row.where} begins with {shown(_label(row))}, so it may be a statistic or a unit; "
        "remove the row, or for a unit, move that column behind the time"
    )


def _check_captions(texts: Iterable[str]) -> None:
    """Titles and comments are passed over, but one may say that the times below it are no failure times."""
    if caption := next(filter(OTHER_LIST.fullmatch, texts), None):
        raise InputError(
            f"the times under {shown(caption.strip())} would be read as the ages of failures; give each unit's "
            "age, write a survivor's like 500+, and remove that caption"
        )


def _is_units_row(row: Row, time_unit: str | None) -> bool:
    texts = [cell for cell in row.cells if cell != ""]
    if not all(isinstance(cell, str) and not (is_time_value(cell) or is_date(cell)) for cell in texts):
        return False
    # A lone "S" is a suspension whose time is missing.
    if any(word(cell) in _KEYWORDS and cell != "s" for cell in texts):
        return False
    has_unit = any(unit_named(str(cell), time_unit) or str(cell)[0] in "([" for cell in texts)
    return has_unit or all(cell in ("-", "–", "—") for cell in texts)


def _no_header(top: list[Row]) -> InputError:
    if not top:
        return InputError("it holds no table; check that the export worked")
    widest = max(top[:10], key=lambda row: sum(cell != "" for cell in row.cells))
    cells = ", ".join(shown(cell) for cell in widest.cells[:12])
    return InputError(
        f"no header names a time column ({widest.where} has {cells}); head it t or hours, or name it with "
        "--column t=NAME; a table with no header takes numbers: --column t=1 --column status=2; and if every number "
        "is a failure time, give --all-times"
    )
