"""Numbers and lists as they appear in sentences."""

import math
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from functools import lru_cache


def figure(value: float | None, digits: int = 6) -> str:
    """A number for reading: so many significant digits, and no exponent in the everyday range."""
    if value is None:
        return "-"
    if 10**digits <= abs(value) + 0.5 < 1e13:
        return f"{value:.0f}"
    return f"{value:.{digits}g}"


def percent(fraction: float | None) -> str:
    """A fraction in percent, with enough digits to tell it from 100 %."""
    return "-" if fraction is None else f"{figure(100 * fraction, _percent_digits(fraction))} %"


@lru_cache(maxsize=64)
def percent_shown(fraction: float) -> str:
    """The same for a confidence or a reliability that a test shows, which must not be rounded up."""
    return f"{rounded_down(100 * fraction, _percent_digits(fraction))} %"


def _percent_digits(fraction: float) -> int:
    return 2 - math.floor(math.log10(1 - fraction)) if 0.99 < fraction < 1 else 4


def to_reach(value: float, digits: int = 6) -> float:
    """A time to be reached, rounded up, so that whoever stops at the printed figure has reached it."""
    return _rounded(value, digits, ROUND_CEILING)


def _rounded(value: float, digits: int, direction: str) -> float:
    exact = Decimal(f"{value:.12g}")
    last_digit = min(exact.adjusted() - digits + 1, 0 if value < 1e13 else 999)
    return float(exact.quantize(Decimal(1).scaleb(last_digit), direction))


def rounded_down(value: float, digits: int = 6) -> str:
    """A lower limit for reading, which must not claim more than was shown."""
    return figure(_rounded(value, digits, ROUND_FLOOR), digits)


def rounded_up(value: float | None, digits: int = 6) -> str:
    """A time to be reached, or an upper limit, for reading."""
    return figure(value and to_reach(value, digits), digits)


def ordinal(count: int) -> str:
    """1st, 2nd, 11th."""
    ending = "th" if 10 <= count % 100 <= 20 else {1: "st", 2: "nd", 3: "rd"}.get(count % 10, "th")
    return f"{count}{ending}"


def counted(count: int, noun: str) -> str:
    """1 unit, 2 units."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listed(words: Iterable[str], last: str = "and") -> str:
    """Join words as a sentence does."""
    *most, final = words
    return f"{', '.join(most)} {last} {final}" if most else final
