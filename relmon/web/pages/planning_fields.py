"""What was typed into the planning page's fields: each value, and how it was read."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from relmon.errors import InputError, shown
from relmon.files.cells import typed
from relmon.files.cells.units import unit_named
from relmon.plans.key_types import per_hour
from relmon.plans.named_tables import NAMED
from relmon.plans.request import PlanRequest
from relmon.plans.wording import counted, listed
from relmon.web.pages.planning_form import label_of

_UNIT_CHARACTERS = 20
_REGULAR = {"hourly": "1 h", "daily": "1 d", "weekly": "1 week"}


class Reading(NamedTuple):
    value: Any
    said: str
    doubt: bool = False
    """It can be shown, but not yet used."""


def grouped(value: float) -> str:
    """Thin spaces group the thousands, so that no reader takes the mark for a decimal one."""
    return f"{value:,.12g}".replace(",", "\N{NARROW NO-BREAK SPACE}")


def length(value: float, unit: str) -> str:
    """With the weeks or days that a long time makes."""
    text = f"{grouped(value)}\N{NO-BREAK SPACE}{unit}"
    if unit != "h" or value < 48:
        return text
    per, name = (8760, "year") if value >= 17520 else (168, "week") if value % 168 == 0 else (24, "day")
    return f"{text} ({grouped(round(value / per, 1))} {name}{'s' * (value != per)})"


class Fields:
    """A form's fields. Text is read as people write it; any other value is passed on as it is."""

    def __init__(self, body: object) -> None:
        if not isinstance(body, Mapping):
            raise InputError('a plan is an object of its keys, such as {"theta0": 1500}')
        trimmed = {name: value.strip() if isinstance(value, str) else value for name, value in body.items()}
        self.given: dict[str, Any] = {name: value for name, value in trimmed.items() if value not in ("", None)}

    @cached_property
    def unit(self) -> str:
        """The time unit. A requirement in cycles or km brings its own; the campaign's definition checks it."""
        if "time_unit" in self.given:
            return typed.unit_in(str(self.given["time_unit"])[:_UNIT_CHARACTERS])
        words = re.search(r"[^\W\d]*$", str(self.given.get("life", ""))[-_UNIT_CHARACTERS:])
        unit = unit_named(words[0]) if words else None
        return unit if unit and not typed.is_time(unit) else "h"

    def reading(self, name: str) -> Reading | None:
        """None for a field that is empty, or holds no quantity."""
        text = self.given.get(name)
        return _READERS[name](text, self) if isinstance(text, str) and name in _READERS else None

    def get(self, name: str) -> Any:
        try:
            reading = self.reading(name)
        except InputError as error:
            raise InputError(f"{label_of(name)}: {error}") from None
        if reading and reading.doubt:
            raise InputError(f"{label_of(name)}: {reading.said}")
        return reading.value if reading else self.given.get(name)

    def need(self, name: str) -> Any:
        if name not in self.given:
            raise InputError(f"{label_of(name)} is empty; fill it in")
        return self.get(name)

    def all_but(self, *names: str) -> dict[str, Any]:
        return {name: self.get(name) for name in self.given if name not in names}


Reader = Callable[[str, Fields], Reading]


def _above_zero(value: float, text: str) -> float:
    if not 1e-15 <= value <= 1e15:
        raise InputError(f"{shown(text)} is {'too large' if value > 1 else 'not above 0'}; check it")
    return value


def _time(text: str, fields: Fields) -> Reading:
    value = _above_zero(typed.span(text, fields.unit), text)
    return Reading(value, length(value, fields.unit))


def _available(text: str, fields: Fields) -> Reading:
    unit, pace = fields.unit, None
    if not typed.is_time(unit) and typed.is_time(typed.unit_in(typed.quantity(text)[1])):
        with suppress(InputError):
            pace = fields.get("pace")
        if not isinstance(pace, float):
            raise InputError(f"the test is counted in {unit}; say below how many {unit} a rack runs in an hour")
    value = _above_zero(typed.span(text, unit, pace), text)
    return Reading(value, length(value, unit) + (f", at {grouped(pace)} an hour" if pace else ""))


def _seconds(text: str, _: Fields) -> Reading:
    value = typed.span(text, "s")
    return Reading(value, f"{grouped(value)} s")


def _fraction(text: str, _: Fields) -> Reading:
    value = typed.fraction(text)
    return Reading(value, f"{grouped(100 * value)} %")


def _count(text: str, _: Fields) -> Reading:
    value = typed.count(text)
    return Reading(value, grouped(value))


def _slots(text: str, fields: Fields) -> Reading:
    _above_zero(typed.count(text), text)
    return _count(text, fields)


def _plain(*suffixes: str, below: float = float("inf"), unit: str = "") -> Reader:
    def read(text: str, _: Fields) -> Reading:
        value = typed.number(text, *suffixes, below=below)
        return Reading(value, f"{grouped(value)} {unit}".strip())

    return read


def _pace(text: str, fields: Fields) -> Reading:
    words = re.sub(r"\s*(/|per |an )\s*(h|hour)$", "", text[:300], flags=re.IGNORECASE)
    value = _above_zero(typed.span(words, fields.unit), text)
    return Reading(value, f"{grouped(value)} {fields.unit} an hour")


def _rate(text: str, fields: Fields, usual: str = "") -> Reading:
    value, words = typed.quantity(text)
    if not (words := words or usual):
        return Reading(value, f"{grouped(value)} per {fields.unit}")
    stated = f"{value:.12g} {words}"
    try:
        rate = per_hour(stated)
    except ValueError as error:
        raise InputError(str(error)) from None
    return Reading(stated, f"{grouped(1e9 * rate)} FIT, an MTBF of {grouped(float(f'{1 / rate:.6g}'))} h")


def _times(text: str, fields: Fields) -> Reading:
    values = [typed.span(item, fields.unit) for item in typed.items(text)]
    return Reading(values, f"{'; '.join(map(grouped, values))} {fields.unit}")


def _shapes(text: str, _: Fields) -> Reading:
    values = [typed.number(item, below=200) for item in typed.items(text.replace(" to ", "; "))]
    return Reading(values, " to ".join(map(grouped, values)))


def _schedule(text: str, fields: Fields) -> Reading:
    """A number for every so often, or a tuple of ages."""
    words, unit = " ".join(text.lower().split()), fields.unit
    every = re.fullmatch(r"(?:every|each|once (?=an? )) ?(.+)", words)
    if every or words in _REGULAR or fields.given.get("watch") == "polls":
        step = every[1] if every else _REGULAR.get(words, words)
        try:
            value = _above_zero(typed.span(f"1 {step}" if unit_named(step) else step, unit), text)
        except typed.TwoReadingsError as error:
            raise typed.TwoReadingsError(text, [f"every {choice}" for choice in error.choices]) from None
        return Reading(value, f"every {length(value, unit)}")
    ages = [typed.span(item, unit) for item in typed.items(words.removeprefix("at "))]
    if len(ages) == 1 and not words.startswith("at "):
        raise typed.TwoReadingsError(text, [f"every {words}", f"at {words}"])
    ages = [_above_zero(age, text) for age in ages if age]  # The look before the test is no readout.
    if not ages or any(later <= earlier for earlier, later in pairwise(ages)):
        raise InputError(f"{shown(text)} does not rise; list the ages in order, as in 168, 500, 1000")
    return Reading(tuple(ages), f"readouts at {listed(map(grouped, ages))} {unit}")


def code_keys(text: str) -> tuple[dict[str, str], str]:
    """A plan code's keys, and the key of the mean life that goes with it."""
    is_named = text.upper().endswith("D")
    kind, life = ("mil-hdbk-781", "theta1") if is_named else ("sequential", "theta0")
    code = PlanRequest.parse({"kind": kind, "code": text, life: 1}, within="").code or ""
    return {"code": code} | ({"kind": kind} if is_named else {}), life


def _code(text: str, _: Fields) -> Reading:
    try:
        code = code_keys(text)[0]["code"]
    except InputError as error:
        raise InputError(str(error).removeprefix("code: ")) from None
    if code in NAMED:
        return Reading(code, f"{code} of MIL-HDBK-781, which goes by the mean life that should fail (lower test MTBF)")
    return Reading(code, f"{code} of ASTM E2696, which goes by the mean life that should pass")


def _good(text: str, fields: Fields) -> Reading:
    """In the terms of the requirement."""
    return _READERS[{"reliability": "reliability", "fit": "rate"}.get(str(fields.given.get("goal")), "life")](
        text, fields
    )


def serials_in(text: str) -> list[str]:
    """One to a line or a cell; or on a single line, parted by commas."""
    marks = r"[\r\n\t]" if re.search(r"[\r\n\t]", text.strip()) else "[,;]"
    return [serial for each in re.split(marks, text) if (serial := each.strip())]


def _serials(text: str, fields: Fields) -> Reading:
    serials = serials_in(text)
    everywhere = Counter(serials + serials_in(str(fields.given.get("other_serials", "")) + "\n"))
    twice = [serial for serial in dict.fromkeys(serials) if everywhere[serial] > 1]
    said, units = counted(len(serials), "serial"), None
    with suppress(InputError):
        units = fields.get("units")
    if isinstance(units, int):
        gap = len(serials) - units
        said += f" for {counted(units, 'unit')}" + (f": {abs(gap)} too {'many' if gap > 0 else 'few'}" if gap else "")
    if twice:
        said += f". Given more than once: {', '.join(twice[:10])}{', …' * (len(twice) > 10)}"
    return Reading(serials, said, bool(twice) or (isinstance(units, int) and units != len(serials)))


_CELSIUS = _plain("°C", "C", below=1000, unit="°C")
_READERS: dict[str, Reader] = {
    name: reader
    for names, reader in (
        ("life theta0 theta1 duration readout_every mission_time mttf b_life scale life_limit prior_time", _time),
        ("alpha beta p0 p1 confidence reliability p_use p_high", _fraction),
        ("n r allowed_failures lot_size", _count),
        ("slots units", _slots),
        ("b_percent aql use_humidity test_humidity", _plain("%", below=101, unit="%")),
        ("failure_rate hazard_rate", _rate),
        ("rate", lambda text, fields: _rate(text, fields, "FIT")),
        ("accept_at reject_at", _times),
        ("shape_range", _shapes),
        ("shape cv exponent log_acceleration", _plain(below=200)),
        ("activation_energy", _plain("eV", below=10, unit="eV")),
        ("acceleration", _plain("times", "x", "×")),
        ("use_stress high_stress test_stress stress", _plain("°C", "C", "V")),
        ("use_temperature test_temperature use_low test_low use_high test_high", _CELSIUS),
        ("use_voltage test_voltage", _plain("V", unit="V")),
        ("use_swing test_swing", _plain("K", "°C", below=1000, unit="K")),
        ("g0 g1 wait_cost unit_cost scatter_factor sigma use_frequency test_frequency", _plain()),
        ("max_total_time hours", _time),
        ("prior_failures", _plain(below=1000)),
        ("cycles", _plain("cycles")),
        ("silence grace", _seconds),
        ("available", _available),
        ("pace", _pace),
        ("schedule", _schedule),
        ("code", _code),
        ("good", _good),
        ("serials", _serials),
    )
    for name in names.split()
}
