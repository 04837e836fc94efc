"""Quantities as people type them: 5,000, 90 %, six weeks. Text with two readings raises ``TwoReadingsError``."""

import re
import unicodedata
from collections.abc import Callable

from relmon.errors import InputError, shown
from relmon.files.cells.numbers import readings
from relmon.files.cells.units import converted, convertible, unit_named
from relmon.life.numerics import tidy
from relmon.plans.requirement_words import MULTIPLES, NUMBER_WORDS

_LONGEST = 200
_DIGITS = re.compile(r"([-+−]?[.,]?\d(?:[\d.,'’ ]*\d)?\.?(?:e[-+]?\d+)?) ?(.*)", re.IGNORECASE)
_SHORT_COMMA = re.compile(r"[1-9]\d*,\d{1,2}")
_HOURS_IN = {"months": 730, "years": 8760}


class TwoReadingsError(InputError):
    def __init__(self, text: str, choices: list[str]) -> None:
        """Each choice is text that has only one reading."""
        super().__init__(f"{shown(text)} can be read in two ways; write {' or '.join(choices)}")
        self.choices = choices


def written(value: float) -> str:
    """The number as text that has one reading."""
    text = f"{value:.12g}"
    return text + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text


def _cleaned(text: str) -> str:
    if len(text) > _LONGEST:
        raise InputError(f"{shown(text)} is too long; give one figure")
    # Normalising would turn 10⁶ into 106.
    return " ".join(
        "".join(each if each in "⁰¹²³⁴⁵⁶⁷⁸⁹" else unicodedata.normalize("NFKC", each) for each in text).split()
    )


def _values(text: str) -> tuple[list[float], str]:
    """What the number at the start may be, and the words after it."""
    if match := _DIGITS.fullmatch(text):
        digits, rest = match.groups()
        found = readings(digits)
        # A comma before three digits groups thousands, as on every page of relmon.
        values = [found["point"]] if "," in digits and "point" in found else sorted(set(found.values()))
        if _SHORT_COMMA.fullmatch(digits):
            values.append(float(digits.replace(",", "")))
        return values, rest
    first, *others = re.split("[ -]", text.lower())
    if first not in NUMBER_WORDS:
        return [], text
    value = NUMBER_WORDS[first]
    if value >= 20 and others and len(others[0]) > 2 and NUMBER_WORDS.get(others[0], 10) < 10:
        value += NUMBER_WORDS[others.pop(0)]
    return [value], " ".join(others)


def quantity(text: str, is_possible: Callable[[float], bool] = lambda _: True) -> tuple[float, str]:
    """A number and the words after it. A reading that is not possible is no reason to ask."""
    values, rest = _values(_cleaned(text))
    if not values:
        raise InputError(f"{shown(text)} is not a number; write it like 5000, 5,000 or 0.5")
    values = list(filter(is_possible, values)) or values[:1]
    if values[1:]:
        raise TwoReadingsError(text, [f"{written(value)} {rest}".strip() for value in values])
    word, _, after = rest.partition(" ")
    if multiple := MULTIPLES.get(word.lower()):
        return tidy(values[0] * multiple), after
    return values[0], rest


def number(text: str, *suffixes: str, below: float = float("inf")) -> float:
    """A number, which may be followed by one of ``suffixes``."""
    value, rest = quantity(text, lambda value: value < below)
    if rest and rest.lower() not in map(str.lower, suffixes):
        raise InputError(
            f"{shown(rest)} is not understood here; give the number{f' in {suffixes[0]}' if suffixes else ' alone'}"
        )
    return value


def count(text: str) -> int:
    value, rest = quantity(text, lambda value: value % 1 == 0 and not _SHORT_COMMA.fullmatch(text.strip()))
    if value % 1 or value < 0 or rest.lower().removesuffix("s") not in ("", "slot", "unit", "sample", "failure", "pc"):
        raise InputError(f"{shown(text)} is not a count; give a whole number, such as 20")
    return int(value)


def fraction(text: str) -> float:
    """90 %, 90 and 0.9 are the same."""
    value, rest = quantity(text, lambda value: value < 100)
    if rest.lower() not in ("", "%", "percent", "per cent") or not 0 < value < 100:
        raise InputError(f"{shown(text)} is not above 0 and below 100 %; write it like 90 % or 0.9")
    return float(f"{value / 100:.14g}") if rest or value >= 1 else value


def unit_in(words: str) -> str:
    """The usual name of a unit."""
    return "weeks" if words.lower() == "w" else unit_named(words) or words


def is_time(unit: str) -> bool:
    return unit in _HOURS_IN or convertible(unit, "h")


def span(text: str, time_unit: str, per_hour: float | None = None) -> float:
    """A length of test in ``time_unit``. With so many of them ``per_hour``, a time can stand for cycles or km."""
    value, rest = quantity(text)
    wanted = unit_in(time_unit)
    unit = unit_in(rest) if rest and rest.casefold() != time_unit.casefold() else wanted
    if value < 0:
        raise InputError(f"{shown(text)} is below 0; give a length of time")
    if unit == wanted:
        return value
    if not is_time(unit) or not (is_time(wanted) or per_hour):
        example = "write it like 1000 h or 6 weeks" if is_time(wanted) else "give a bare number"
        raise InputError(f"{shown(text)} cannot be turned into the time unit, {shown(time_unit)}; {example}")
    if unit in _HOURS_IN:
        value, unit = value * _HOURS_IN[unit], "h"
    if not is_time(wanted):
        return tidy(converted(value, unit, "h") * (per_hour or 0.0))
    if wanted in _HOURS_IN:
        return tidy(converted(value, unit, "h") / _HOURS_IN[wanted])
    return converted(value, unit, wanted)


def items(text: str) -> list[str]:
    """The figures of a list, as text. A unit after the last goes for all that have none."""
    parts = [part.strip() for part in re.split(r"[;\n]|,\s|(?<=[a-z]),|\band\b", text.strip("[], ")) if part.strip()]
    found = [item for part in parts for item in _run(part, parts)]
    unit = _values(found[-1])[1] if found else ""
    return [item if _values(item)[1] else f"{item} {unit}".strip() for item in found]


def _run(part: str, parts: list[str]) -> list[str]:
    """Commas and spaces may part figures, or group the digits of one."""
    pieces = re.split(r"[,\s]+(?=\d)", part)
    if len(pieces) == 1 or any(re.match(r"0\d", piece) for piece in pieces):
        return [part]
    values, rest = _values(" ".join(part.split()))
    if not values or re.search(r"\d", rest):
        return pieces
    if parts[1:] and len(pieces[0]) == 1 and len(values) == 1:
        return [part]  # As in "500, 1,500".
    ways = ", ".join(pieces), f"{written(values[0])} {rest}".strip()
    raise TwoReadingsError(part, [", ".join(way if each is part else each for each in parts) for way in ways])
