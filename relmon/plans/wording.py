"""Numbers and lists as they appear in sentences."""

import math
from collections.abc import Iterable


def figure(value: float | None, digits: int = 6) -> str:
    """A number for reading: so many significant digits, and no exponent in the everyday range."""
    if value is None:
        return "-"
    if 10**digits <= abs(value) + 0.5 < 1e13:
        return f"{value:.0f}"
    return f"{value:.{digits}g}"


def percent(fraction: float | None) -> str:
    """A fraction in percent, with enough digits to tell it from 100 %."""
    if fraction is None:
        return "-"
    nines = -math.floor(math.log10(1 - fraction)) if 0.99 < fraction < 1 else 0
    return f"{figure(100 * fraction, max(4, nines + 2))} %"


def rounded_up(value: float, digits: int = 5) -> str:
    """A least value for a message, such that typing it in is enough."""
    step = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return figure(math.ceil(value / step) * step, digits)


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
