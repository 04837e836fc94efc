"""One cell to one value. A cell that can be read in two ways is settled by its column, or refused."""

import re
from collections.abc import Callable, Iterator
from datetime import date, datetime, timedelta
from functools import cache
from itertools import islice

from relmon.campaign import limits
from relmon.errors import InputError, shown
from relmon.files.cells import dates, numbers
from relmon.files.cells.grid import Grid, check_computed
from relmon.files.cells.units import converted, unit_named
from relmon.files.options import DateOrder, Decimal, ReadOptions

_DURATION = re.compile(r"(?:(\d{1,6}) ?(?:d|days?),? ?)?(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?", re.ASCII)
_WITH_UNIT = re.compile(r"(.{0,100}?\d)\s*([^\W\d_]+)\.?")
_WITH_A_POINT = re.compile(r"\d{1,15}(?:\.\d{1,20})?", re.ASCII)
_A_YEAR = timedelta(days=364)
_OF_A_LIFE = ("start", "t")
NUMERIC_KEYS = ("t", "count", "stress", "failures", "seq", "failed", "censored", "on_test", "since", "entered", "start")
EXCEL_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001
_SERIAL_DAYS = (25_000, 70_000)


def is_time_value(cell: object) -> bool:
    if not isinstance(cell, str):
        return numbers.is_number(cell) or isinstance(cell, timedelta)
    text = cell.rstrip("+ ")
    quantity = _WITH_UNIT.fullmatch(text)
    return numbers.is_number(quantity[1] if quantity and unit_named(quantity[2]) else text) or bool(
        _DURATION.fullmatch(text)
    )


class Values:
    """``column`` gives all cells of a key; it is called only when one of them is in doubt."""

    def __init__(
        self,
        grid: Grid,
        options: ReadOptions,
        column: Callable[[str], Iterator[object]],
        unit: str | None,
        own: str | None,
    ) -> None:
        """``unit`` is what the file says its times are in; ``own`` is the campaign's."""
        self._grid, self._options, self._column = grid, options, column
        self._stated = unit
        self._own = own and (unit_named(own, own) or own)
        self.unit = self._own or unit
        """What ages are given in. With neither a campaign nor a header, the first cell that has a unit sets it."""
        self._decimal, self._orders = cache(self._find_decimal), cache(self._find_orders)
        self._has_bare_times = cache(lambda: any(map(numbers.is_number, column("t"))))
        self._has_points = cache(lambda: options.decimal == "point" or self._shows_points())
        self.saw_bare_number = False
        self._as_written = unit in (None, self.unit) and options.decimal != "comma"

    def number(self, key: str, cell: object) -> float:
        if not isinstance(cell, str):
            check_computed(cell)
            if isinstance(cell, int | float) and not isinstance(cell, bool) and abs(cell) < 1e300:
                return float(cell)
            hint = " (a spreadsheet turns an entry such as 25.5 into a date)" if isinstance(cell, date) else ""
            raise InputError(f"{key} is {shown(str(cell))}, which is no number{hint}; retype it")
        found = numbers.readings(cell)
        if not found:
            cause = f"{shown(cell)}, which is no number" if cell else "empty"
            raise InputError(f"{key} is {cause}; correct the cell, or remove the row")
        mark = self._options.decimal
        if mark is None and len(found) == 2 and found["point"] != found["comma"]:
            mark = self._decimal(key) or ("point" if self._grid.delimiter == "," and "." in cell else None)
            if mark is None:
                raise InputError(
                    f"{key} is {shown(cell)}, which may be {found['point']:.12g} or {found['comma']:.12g}; "
                    "say which with --decimal point or --decimal comma"
                )
        if mark is not None and mark not in found:
            raise InputError(f"{key} is {shown(cell)}, which is no number with a decimal {mark}; check --decimal")
        return found[mark] if mark else next(iter(found.values()))

    def _shows_points(self) -> bool:
        """A quick look at the times alone, which spares most long files the search for their decimal mark."""
        texts = [cell for cell in islice(self._column("t"), 1_000) if isinstance(cell, str)]
        return self._grid.delimiter == "," and numbers.decimal_marks(texts) == {"point"}

    def _find_decimal(self, key: str) -> Decimal | None:
        for keys in ((key,), NUMERIC_KEYS):
            texts = (cell.rstrip("+ ") for each in keys for cell in self._column(each) if isinstance(cell, str))
            marks = numbers.decimal_marks(found[1] if (found := _WITH_UNIT.fullmatch(each)) else each for each in texts)
            if len(marks) > 1:
                raise InputError(f"{key} could be read in two ways, as the file has both decimal marks; use only one")
            if marks:
                return marks.pop()
        return None

    def whole(self, key: str, cell: object) -> int:
        if type(cell) is str and len(cell) < 10 and cell.isdecimal():
            return int(cell)
        value = self.number(key, cell)
        if not (value.is_integer() and 0 <= value <= limits.COUNT):
            raise InputError(f"{key} is {shown(cell)}; give a whole number of 0 or more")
        return int(value)

    def age(self, cell: object, row_unit: object = "") -> float:
        text = cell if self._as_written and row_unit == "" and type(cell) is str else ""
        if _WITH_A_POINT.fullmatch(text) and (text[-4:-3] != "." or self._has_points()):
            self.saw_bare_number = self._stated is None
            return float(text)
        value, unit = self._quantity(cell)
        if unit is None and row_unit != "" and (unit := unit_named(str(row_unit), self._own)) is None:
            raise InputError(f"the time's unit is {shown(row_unit)}, which is unknown; write h, min, s or d")
        unit = unit or self._stated
        if unit is None:
            self.saw_bare_number = True
        elif self.unit is None:
            self.unit = "h" if unit == "s" and not numbers.is_number(cell) and ":" in str(cell) else unit
            self._as_written = False
            self._options.note(f"times are in {self.unit}")
        if self.saw_bare_number and self._own is None and self.unit is not None:
            raise InputError("some times have a unit and others none; state the others' with --time-unit")
        if unit is not None and self.unit is not None:
            value = converted(value, unit, self.unit)
        if not 0 <= value <= limits.TEST_AGE:
            raise InputError(f"t is {shown(cell)}; give a time from 0 to {limits.TEST_AGE:g}")
        return value

    def of_seconds(self, seconds: float) -> float:
        """The time between two dates."""
        self.unit = self.unit or "h"
        return converted(seconds, "s", self.unit)

    def _quantity(self, cell: object) -> tuple[float, str | None]:
        if isinstance(cell, timedelta):
            return cell.total_seconds(), "s"
        if isinstance(cell, str) and ":" in cell and (duration := _DURATION.fullmatch(cell)):
            return self._seconds(duration), "s"
        if isinstance(cell, str) and not cell[-1:].isdigit():
            quantity = _WITH_UNIT.fullmatch(cell)
            if quantity and (unit := unit_named(quantity[2], self._own)):
                if quantity[2] == "S" or (quantity[2] == "s" and self._has_bare_times()):
                    raise InputError(
                        f"t is {shown(cell)}, which may be seconds or a suspension; "
                        f"write {quantity[1]} sec or {quantity[1]}+"
                    )
                if self.unit not in (None, unit) and unit != self._stated:
                    self._options.note(f"a time such as {shown(cell)} is converted to {self.unit}", "cell units")
                return self.number("t", quantity[1]), unit
        return self.number("t", cell), None

    def _seconds(self, duration: re.Match[str]) -> float:
        days, first, second, third = duration.groups()
        leading = "h" if third or days else self._stated or ("h" if self._own == "h" else None)
        if leading not in ("h", "min"):
            raise InputError(
                f"t is {shown(duration[0])}, which may be h:mm or mm:ss; write h:mm:ss, or say which with "
                "--time-unit h or --time-unit min"
            )
        if self._stated is None:
            self._options.note(
                f"a time such as {duration[0]} is read as time on test, not as the time of day", "durations"
            )
        minutes = int(first) * 60 + int(second)
        if leading == "min":
            return minutes
        return int(days or 0) * 86400 + minutes * 60 + float((third or "0").replace(",", "."))

    def moment(self, key: str, cell: object, clock: object = "") -> date | float:
        """A datetime; a date where there is no time of day; or a count of seconds. ``clock`` adds the time of day."""
        check_computed(cell)
        if numbers.is_number(cell):
            cell = self._from_number(key, self.number(key, cell))
        elif isinstance(cell, str):
            cell = self._from_text(key, cell)
        if not isinstance(cell, date | float):
            raise InputError(f"{key} is {shown(str(cell))}, which has no date; write it like 2026-03-01 14:30")
        if clock == "" or isinstance(cell, float):
            return cell
        joined = dates.readings(f"{cell.isoformat()[:10]} {clock}")
        if not joined:
            raise InputError(
                f"the time of day is {shown(str(clock))}; write it like 14:30:00, or if that column holds "
                "test ages, name it with --column t=NAME"
            )
        return joined["ymd"]

    def _from_number(self, key: str, value: float) -> date | float:
        """Under "at" in a text file, 45000 may as well be an uptime as a spreadsheet's day."""
        if not _SERIAL_DAYS[0] < value < _SERIAL_DAYS[1]:
            return value
        if self._grid.epoch is None and key != "date":
            raise InputError(
                f"{key} is {value:.12g}, too small for Unix seconds; if the column counts days as a spreadsheet "
                "does, name it with --column date=NAME"
            )
        moment = (self._grid.epoch or EXCEL_EPOCH) + timedelta(seconds=round(value * 86400, 3))
        return moment.date() if key == "date" and value.is_integer() else moment

    def _from_text(self, key: str, text: str) -> date:
        found = dates.readings(text)
        given = self._options.date_order
        if not found or (given and given not in found):
            how = f" in the order {given}" if found else ""
            raise InputError(f"{key} is {shown(text)}, which is no date{how}; write it like 2026-03-01 14:30")
        if given or len(set(found.values())) == 1:
            return found[given] if given else next(iter(found.values()))
        orders = self._orders(key) & found.keys()
        if len({found[order] for order in orders}) != 1:
            choices = " or ".join(
                f"{order} ({day.isoformat()[:10]})" for order, day in found.items() if order in (orders or found)
            )
            raise InputError(f"{key} is {shown(text)}, which could be more than one day; give --date-order {choices}")
        return found[orders.pop()]

    def _find_orders(self, key: str) -> set[DateOrder]:
        """The orders that fit every date of the column."""
        texts = [cell for each in (_OF_A_LIFE if key in _OF_A_LIFE else (key,)) for cell in self._column(each)]
        found = [each for text in texts if isinstance(text, str) and (each := dates.readings(text))]
        orders = set(dates.ORDERS).intersection(*found)
        if "dmy" not in orders or not any(re.match(r"\d+\. ?\d+\.", str(text)) for text in texts):
            return orders

        def span(order: DateOrder) -> timedelta:
            days = [each[order].toordinal() for each in found]
            return timedelta(days=max(days) - min(days))

        # With points the day comes first; but 24.03.05 to 24.03.27 are more likely three weeks than 22 years.
        may_be_year_first = "ymd" in orders and span("dmy") > max(span("ymd"), _A_YEAR)
        return {"dmy", "ymd"} if may_be_year_first else {"dmy"}
