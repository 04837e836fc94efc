"""The acceleration models for the command line and the planning page: their inputs, and the answer in words."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from relmon.errors import InputError, shown, suggestion
from relmon.life import acceleration_models as models
from relmon.life.acceleration import arrhenius_factor, inverse_power_factor
from relmon.plans.wording import figure, rounded_up

_PHASE = re.compile(r"(-?\d+(?:\.\d+)?)[:=](\d+(?:\.\d+)?)(%|h|)")


class Input(NamedTuple):
    description: str
    example: object
    is_needed: bool = True


class Model(NamedTuple):
    summary: str
    factor: Callable[..., Any]
    inputs: dict[str, Input]


class Answer(NamedTuple):
    factor: float
    meaning: str
    remarks: list[str]
    figures: dict[str, float]


def _pair(name: str, description: str, use: float, test: float) -> dict[str, Input]:
    return {f"use_{name}": Input(description, use), f"test_{name}": Input(description, test)}


def _constants(energy: float | None, exponent: float | None) -> dict[str, Input]:
    both = {"activation_energy": Input("In eV.", energy), "exponent": Input("Of the power law.", exponent)}
    return {name: each for name, each in both.items() if each.example}


_CELSIUS = "In °C."
_CYCLES = {"cycles": Input("In use, to be turned into cycles on the rack; optional.", 54750, False)}
MODELS = {
    "arrhenius": Model(
        "For temperature.", arrhenius_factor, _constants(0.7, None) | _pair("stress", _CELSIUS, 55, 125)
    ),
    "inverse-power": Model(
        "For voltage or load.", inverse_power_factor, _constants(None, 3) | _pair("stress", "In any unit.", 12, 24)
    ),
    "peck": Model(
        "For temperature and humidity.",
        models.peck_factor,
        _constants(0.79, 2.7) | _pair("temperature", _CELSIUS, 25, 85) | _pair("humidity", "Relative, in %.", 60, 85),
    ),
    "temperature-voltage": Model(
        "For temperature and voltage.",
        models.temperature_voltage_factor,
        _constants(1.2, 3) | _pair("temperature", _CELSIUS, 85, 125) | _pair("voltage", "In volts.", 25, 50),
    ),
    "coffin-manson": Model(
        "For thermal cycles.",
        models.coffin_manson_factor,
        _constants(None, 4) | _pair("swing", "From a cycle's low to its high, in kelvin.", 76, 205) | _CYCLES,
    ),
    "norris-landzberg": Model(
        "For thermal cycles of tin-lead solder joints.",
        models.norris_landzberg_factor,
        _pair("low", _CELSIUS, 25, -55)
        | _pair("high", _CELSIUS, 75, 125)
        | _pair("frequency", "Cycles a day.", 1, 48)
        | _CYCLES,
    ),
    "profile": Model(
        "For a life spent at several temperatures.",
        models.mission_profile,
        _constants(0.7, None)
        | {
            "test_temperature": Input(_CELSIUS, 125),
            "profile": Input(
                "Each temperature with its hours (25:1200) or its share (25:6%).", "25:30%, 70:50%, 100:20%"
            ),
            "hours": Input("The whole life in use, where the profile gives shares.", 20000, False),
        },
    ),
}


def answer(name: object, given: Mapping[str, Any]) -> Answer:
    """The factor of the named model for these inputs, whose numbers may come as text."""
    if not isinstance(name, str) or name not in MODELS:
        raise InputError(f"model {shown(name)} is not known; {suggestion(str(name), MODELS)}")
    model = MODELS[name]
    if unknown := [key for key in given if key not in model.inputs]:
        raise InputError(f"{shown(unknown[0])} is not an input of {name}; {suggestion(str(unknown[0]), model.inputs)}")
    if missing := [key for key, each in model.inputs.items() if each.is_needed and key not in given]:
        raise InputError(f"{missing[0]} is missing; add it")
    inputs = {key: _number(key, value) for key, value in given.items() if key != "profile"}
    cycles, remarks, figures = inputs.pop("cycles", None), [], {}
    if name == "profile":
        factor, hours, needed = model.factor(profile=_phases(str(given["profile"]), "hours" in given), **inputs)
        remarks = [f"{figure(hours)} h in use take {rounded_up(needed, 5)} h on the rack."]
        figures = {"test_hours": needed}
    else:
        factor = model.factor(**inputs)
    if cycles is not None:
        if not 0 < cycles <= 1e15:
            raise InputError(f"cycles is {cycles:g}, but it should be a number above 0")
        remarks = [f"{figure(cycles)} cycles in use take {rounded_up(cycles / factor, 5)} on the rack."]
        figures = {"test_cycles": cycles / factor}
    if factor < 1:
        remarks.append("The rack is gentler than use; check that the two stresses are not swapped.")
    unit = "cycle" if "cycles" in model.inputs else "hour"
    return Answer(factor, f"One {unit} on the rack is worth {factor:.5g} in use.", remarks, figures)


def _number(name: str, value: Any) -> float:
    try:
        return float("" if isinstance(value, bool) else value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} is {shown(value)}, but it should be a number") from None


def _phases(text: str, has_hours: bool) -> list[tuple[float, float]]:
    words = re.split(r"[,;\s]+", re.sub(r"\s*([:=])\s*|\s+([%h])", r"\1\2", text.strip()[:10_000]))
    phases = [phase for word in words if (phase := _PHASE.fullmatch(word))]
    if len(phases) < len(words):
        raise InputError(f"profile is {shown(text)}; write each temperature with its time, as in 25:1200,70:5000")
    if {phase[3] == "%" for phase in phases} != {has_hours}:
        raise InputError("give the profile in percent, as in 25:6%, with hours; or all of it in hours, without")
    return [(float(phase[1]), float(phase[2])) for phase in phases]
