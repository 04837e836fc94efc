"""Dates as people and spreadsheets spell them. Only the order in 01/02/2024 can be in doubt."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone
from zoneinfo import ZoneInfo

from relmon.files.options import DateOrder

_MONTH_NAMES = (
    "january januar",
    "february februar",
    "march märz mrz",
    "april",
    "may mai",
    "june juni",
    "july juli",
    "august",
    "september sept",
    "october oktober",
    "november",
    "december dezember",
)
_MONTHS = {
    spelling: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3])
}
_CLOCK = re.compile(
    r"(?:^|[\s,t_]+|\sat\s)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*(?:([ap])\.?m\.?|uhr)?"
    r"\s*(z|utc|gmt)?\s*(?:([+-])(\d{1,2}):?(\d\d)?)?$",
    re.ASCII,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_YEAR_LAST = re.compile(r"^([a-z]+ +\d\d?) +(\d\d?:\d\d:\d\d(?: utc| gmt)?) +(\d{4})$")
"""As C's ctime writes it: Feb  5 08:00:00 2024."""
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d|\d{8}T\d{4}")
ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")


def readings(text: str) -> dict[DateOrder, date]:
    """The text's meaning under each order that it is a date with: a datetime, if it has a time of day."""
    if _ISO.match(text):
        with suppress(ValueError):
            return dict.fromkeys(ORDERS, datetime.fromisoformat(text))
    text = _WEEKDAY.sub("", unicodedata.normalize("NFKC", text).lower()) if len(text) <= 100 else ""
    text = _YEAR_LAST.sub(r"\1 \3 \2", text)
    clock = _CLOCK.search(text)
    days = _days(text[: clock.start()] if clock else text)
    if clock is None:
        return days
    try:
        return {order: datetime.combine(day, _time(clock)) for order, day in days.items()}
    except ValueError:
        return {}


def _days(text: str) -> dict[DateOrder, date]:
    parts = re.split(r"[\s,./年月-]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text).strip(" .,日"))
    numbers = [part for part in parts if part.isascii() and part.isdigit()]
    named = [_MONTHS[part] for part in parts if part in _MONTHS]
    if len(parts) != 3 or len(numbers) + len(named) != 3 or len(named) > 1:
        return {}
    if named:
        day, year = numbers if len(numbers[0]) < 4 else reversed(numbers)
        found = _day(year, str(named[0]), day)
        return dict.fromkeys(ORDERS, found) if found else {}
    if len(numbers[0]) == 4:
        found = _day(*numbers)
        return dict.fromkeys(ORDERS, found) if found else {}
    return {order: found for order in ORDERS if (found := _day(*(numbers[order.index(part)] for part in "ymd")))}


def _day(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) > 68 else 2000
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None


def _time(clock: re.Match[str]) -> time:
    hours, minutes, seconds, fraction, half, utc, sign, zone_hours, zone_minutes = clock.groups()
    hour = int(hours)
    if half:
        if not 1 <= hour <= 12:
            raise ValueError(hours)
        hour = hour % 12 + (12 if half == "p" else 0)
    offset = timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
    zone = timezone(-offset if sign == "-" else offset) if utc or sign else None
    return time(hour, int(minutes), int(seconds or 0), int((fraction or "").ljust(6, "0")[:6]), zone)


def approximately(moment: date, zone: str | None) -> float | None:
    """Unix seconds, near enough to file a record by: noon for a bare day, and UTC with no zone."""
    if not 1980 < moment.year < 9000:
        return None
    full = moment if isinstance(moment, datetime) else datetime.combine(moment, time(12))
    return full.replace(tzinfo=full.tzinfo or ZoneInfo(zone or "UTC")).timestamp()


def is_date(cell: object) -> bool:
    return bool(readings(cell)) if isinstance(cell, str) else isinstance(cell, date)


def is_day(cell: object) -> bool:
    """A date with no time of day."""
    return any(type(each) is date for each in (readings(cell).values() if isinstance(cell, str) else [cell]))


def is_time_of_day(cell: object) -> bool:
    """Or a duration that looks like one."""
    if not isinstance(cell, str):
        return isinstance(cell, timedelta)
    return bool(_CLOCK.fullmatch(cell.lower()) or re.fullmatch(r"0\d[0-5]\d", cell))
