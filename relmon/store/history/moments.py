"""Dates and instants as people type them. Without an offset they are UTC, as is all that relmon prints."""

import re
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from relmon.errors import InputError, shown

Moment = str | date | float
_CALENDAR = re.compile(r"(\d{4})(?:-(\d\d)(?:-(\d\d))?|-Q([1-4]))?", re.ASCII | re.IGNORECASE)
_UNIX_SECONDS = re.compile(r"\d{9,11}(\.\d+)?", re.ASCII)
_LOST_PLUS = re.compile(r"(?<=\d\d:\d\d)((?::\d\d)?(?:\.\d+)?) (?=\d\d(:?\d\d)?$)")
"""In a URL an offset's unescaped plus arrives as a space."""
_ROUNDING = 0.0005
"""Times are printed to the millisecond, and a printed time must find its own entry."""


class Span(NamedTuple):
    """Unix seconds: ``start`` belongs to it, ``end`` does not."""

    start: float
    end: float


def span(name: str, moment: Moment) -> Span:
    """The whole of a year, quarter, month or day, or the millisecond around an instant."""
    text = moment.isoformat() if isinstance(moment, date) else str(moment).strip()
    try:
        if match := _CALENDAR.fullmatch(text):
            return _calendar_span(*(int(part) if part else None for part in match.groups()))
        if _UNIX_SECONDS.fullmatch(text):
            seconds = float(text)
        else:
            instant = datetime.fromisoformat(_LOST_PLUS.sub(r"\1+", text.upper().removesuffix(" UTC")))
            seconds = instant.replace(tzinfo=instant.tzinfo or UTC).timestamp()
            if len(text) <= len("2026-W09-7"):
                return Span(seconds, seconds + 86_400)
    except (ValueError, OverflowError):
        raise InputError(
            f"{name} is {shown(moment)}, which is no date; "
            "write it like 2026, 2026-Q1, 2026-03, 2026-03-01 or 2026-03-01T14:30:00Z"
        ) from None
    return Span(seconds - _ROUNDING, seconds + _ROUNDING)


def _calendar_span(year: int | None, month: int | None, day: int | None, quarter: int | None) -> Span:
    first_month = 3 * quarter - 2 if quarter else 1 if month is None else month
    start = datetime(year or 0, first_month, 1 if day is None else day, tzinfo=UTC)
    if day:
        end = start + timedelta(days=1)
    else:
        years, months = divmod(first_month - 1 + (3 if quarter else 1 if month else 12), 12)
        end = start.replace(year=start.year + years, month=months + 1)
    return Span(start.timestamp(), end.timestamp())
