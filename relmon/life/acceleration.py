"""How stress shortens life: the scales on which log life is linear, and acceleration factors."""

import math
from typing import Any, Literal

import numpy as np

from relmon.errors import InputError, shown
from relmon.life.numerics import LARGEST_VALUE, is_number

StressModel = Literal["arrhenius", "inverse-power", "linear"]
BOLTZMANN_EV_PER_KELVIN = 8.617333262e-5
_ZERO_CELSIUS = 273.15
_LARGEST_LOG_FACTOR = math.log(LARGEST_VALUE)


def check_stress(model: str, name: str, stress: float) -> None:
    """Refuse a stress that the model has no place for."""
    if not is_number(stress) or not abs(stress) <= LARGEST_VALUE:
        raise InputError(f"{name} is {shown(stress)}, but it should be a finite number")
    if model == "arrhenius" and stress <= -_ZERO_CELSIUS:
        raise InputError(f"{name} is {stress:g}, below absolute zero; give degrees Celsius")
    if model == "inverse-power" and stress <= 0:
        raise InputError(f"{name} is {stress:g}, but the inverse-power model needs a stress above 0")


def linearised(model: str, stress: Any) -> Any:
    """φ(stress), in which log life is a straight line. Arrhenius stresses are in degrees Celsius."""
    if model == "arrhenius":
        return 1 / (stress + _ZERO_CELSIUS)
    return np.log(stress) if model == "inverse-power" else stress


def stress_at(model: str, phi: float) -> float:
    """The stress with this φ."""
    if model == "arrhenius":
        return 1 / phi - _ZERO_CELSIUS
    return math.exp(phi) if model == "inverse-power" else phi


def arrhenius_factor(activation_energy: float, use_stress: float, test_stress: float) -> float:
    """How many times faster units age at the test temperature. Energy in eV, temperatures in °C.

    >>> round(arrhenius_factor(0.7, 55, 125), 1)
    77.6
    """
    _check_constant("activation_energy", activation_energy, 10, "in electronvolts, usually 0.3 to 1.5")
    return _factor("arrhenius", activation_energy / BOLTZMANN_EV_PER_KELVIN, use_stress, test_stress)


def inverse_power_factor(exponent: float, use_stress: float, test_stress: float) -> float:
    """(test_stress / use_stress) ** exponent, for voltage, load, or the swing of a thermal cycle.

    >>> round(inverse_power_factor(3, 12, 24), 1)
    8.0
    """
    _check_constant("exponent", exponent, 100, "usually 2 to 10")
    return _factor("inverse-power", -exponent, use_stress, test_stress)


def _check_constant(name: str, value: float, most: float, hint: str) -> None:
    if not is_number(value) or not 0 < value <= most:
        raise InputError(f"{name} is {shown(value)}, but it should be above 0 and at most {most} ({hint})")


def _factor(model: str, slope: float, use_stress: float, test_stress: float) -> float:
    check_stress(model, "use_stress", use_stress)
    check_stress(model, "test_stress", test_stress)
    log_factor = slope * (linearised(model, use_stress) - linearised(model, test_stress))
    if abs(log_factor) > _LARGEST_LOG_FACTOR:
        raise InputError("use_stress and test_stress are too far apart for a believable factor; check them")
    return math.exp(log_factor)
