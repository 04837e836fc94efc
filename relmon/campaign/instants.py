"""Timestamps: reading the forms that racks send, and writing the one form that relmon does."""

from datetime import UTC, datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

from relmon.errors import InputError, shown

EARLIEST = datetime(1981, 1, 1, tzinfo=UTC).timestamp()
"""Past the years in which unset clocks start: 1970 for Unix, 1980 for DOS and GPS."""
LATEST = datetime(2080, 1, 1, tzinfo=UTC).timestamp()
"""Before the years that today's seconds since 1904 would give."""
_FROM_1904_TO_1970 = 2_082_844_800
_MILLISECONDS_FROM = 1e11


@lru_cache(maxsize=64)
def iso(seconds: float) -> str:
    """Unix seconds as ISO 8601 in UTC, with milliseconds only where there are any."""
    moment = datetime.fromtimestamp(round(seconds, 3), UTC)
    return moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds")[:-6] + "Z"


def read_instant(value: object, *, timezone: str | None, epoch: str = "unix") -> float:
    """Give Unix seconds for ISO 8601 text, a datetime, or a count of seconds or milliseconds."""
    if isinstance(value, str):
        value = _from_text(value.strip())
    if isinstance(value, datetime):
        seconds = _from_datetime(value, timezone)
    elif isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e30:
        seconds = value / 1000 if value >= _MILLISECONDS_FROM else float(value)
        seconds -= _FROM_1904_TO_1970 if epoch == "1904" else 0
    else:
        raise InputError(f"at is {shown(value)}, which is no time; send ISO 8601, or Unix seconds")
    if not EARLIEST <= seconds <= LATEST:
        raise InputError(_implausible(value, seconds, epoch))
    return seconds


def _from_text(text: str) -> float | datetime:
    try:
        return float(text)
    except ValueError:
        pass
    try:
        moment = datetime.fromisoformat(text.upper().replace(" UTC", "Z"))
    except ValueError:
        raise InputError(f"at is {shown(text)}, which is not ISO 8601; write it like 2026-03-01T14:30:00Z") from None
    if len(text) <= len("2026-03-01"):
        raise InputError(f"at is {shown(text)}, a date with no time of day; write it like {text}T14:30:00Z")
    return moment


def _from_datetime(moment: datetime, timezone: str | None) -> float:
    if not 1900 < moment.year < 9000:
        return 0.0 if moment.year <= 1900 else LATEST + 1
    if moment.tzinfo is not None:
        return moment.timestamp()
    text = moment.isoformat()
    if timezone is None:
        raise InputError(f"at is {text}, with no offset; end it in Z or +01:00, or give the campaign a timezone")
    first, second = (moment.replace(tzinfo=ZoneInfo(timezone), fold=fold) for fold in (0, 1))
    if first.timestamp() < second.timestamp():
        raise InputError(
            f"at is {text}, which happened twice in {timezone} as daylight saving ended; "
            f"send {first.isoformat()} or {second.isoformat()}"
        )
    if first.timestamp() > second.timestamp():
        raise InputError(
            f"at is {text}, which daylight saving skipped in {timezone}; "
            "check the rack's clock, and send the time with its offset"
        )
    return first.timestamp()


def _implausible(value: float | datetime, seconds: float, epoch: str) -> str:
    if isinstance(value, datetime):
        cause = "the rack's clock was probably not set" if seconds < EARLIEST else "that is far in the future"
        return f"at is {value.isoformat()}: {cause}; set the clock and send the event again"
    stated = f"at is {value:.15g}"
    if value < 0:
        return f"{stated}, which is negative; send Unix seconds or ISO 8601"
    if epoch == "1904":
        return f"{stated}, no plausible time counted from 1904; set the rack's clock, or remove epoch"
    if seconds < EARLIEST:
        return (
            f"{stated}, which is {iso(seconds)}: the rack's clock was probably not set, or this is its "
            "uptime; set the clock, or send the test age as t"
        )
    if EARLIEST <= seconds - _FROM_1904_TO_1970 <= LATEST:
        return f'{stated}, which looks like LabVIEW\'s seconds since 1904; give the campaign epoch = "1904"'
    return f"{stated}, far in the future as seconds or milliseconds; send one of those, or ISO 8601"
