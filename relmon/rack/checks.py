"""What a rack's program passes in, checked before it takes a number that could never be filled.

The limits repeat the daemon's, whose modules would load pydantic. A test keeps them equal.
"""

import re
import time
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal
from numbers import Integral, Real

from relmon.errors import InputError, shown

NAME_CHARACTERS = 64
LABEL_CHARACTERS = 200
TEXT_CHARACTERS = 4_000
TEST_AGE = 1e15
EARLIEST = datetime(1981, 1, 1, tzinfo=UTC).timestamp()
_AHEAD_SECONDS = 60.0
_WORD = f"[A-Za-z0-9_-]{{1,{NAME_CHARACTERS}}}"


def names(prefix: object, campaign: object, rack: object) -> None:
    if not (isinstance(prefix, str) and re.fullmatch(f"{_WORD}(/{_WORD})*", prefix)):
        raise InputError(f"prefix is {shown(prefix)}; use the daemon's, words and slashes such as labs/north")
    if not (isinstance(campaign, str) and re.fullmatch(_WORD, campaign)):
        raise InputError(f"campaign is {shown(campaign)}; an id is text of 1 to 64 letters, digits, '-' and '_'")
    if not (isinstance(rack, str) and rack.isprintable() and re.fullmatch(f"[^/+#]{{1,{NAME_CHARACTERS}}}", rack)):
        raise InputError(f"the rack's name is {shown(rack)}; use 1 to 64 printable characters but '/', '+' and '#'")


def number(key: str, value: object) -> float:
    """A test age, a meter's reading or a count of seconds."""
    with suppress(OverflowError, ValueError):
        if isinstance(value, Real | Decimal) and not isinstance(value, bool) and 0 <= float(value) <= TEST_AGE:
            return float(value)
    raise InputError(f"{key} is {shown(value)}; give a number from 0 to {TEST_AGE:g}")


def instant(value: object) -> float:
    """Unix seconds for ``at``."""
    if isinstance(value, datetime):
        if value.utcoffset() is None:
            raise InputError(f"at is {value}, with no time zone; use datetime.now(UTC), or call its astimezone()")
        seconds = value.timestamp()
    elif isinstance(value, Real):
        seconds = number("at", value)
    else:
        raise InputError(f"at is {shown(value)}; give a datetime with a time zone, or Unix seconds")
    if seconds < EARLIEST:
        raise InputError(f"at is {shown(value)}, which is before 1981; set the rack's clock, or give a test age as t")
    if seconds > time.time() + _AHEAD_SECONDS:
        raise InputError(f"at is {shown(value)}, which is in the future; give seconds, as time.time() does")
    return round(seconds, 6)


def unit(value: object) -> str:
    name = text("unit", str(value) if isinstance(value, Integral) and not isinstance(value, bool) else value)
    if not name:
        raise InputError(f"unit is {shown(value)}; give the unit's serial number or slot")
    return name


def text(key: str, value: object) -> str | None:
    if value is None:
        return None
    if not isinstance(value, str):
        raise InputError(f"{key} is {shown(value)}; give text")
    # Serial numbers read from an instrument come padded.
    tidy = value.strip("\0 \t\r\n").strip().encode("utf-8", "backslashreplace").decode()
    most = TEXT_CHARACTERS if key == "note" else LABEL_CHARACTERS
    if len(tidy) > most or "\0" in tidy:
        raise InputError(f"{key} is {shown(value)}; give at most {most:,} characters, none of them NUL")
    return tidy or None
