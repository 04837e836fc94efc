"""Acceleration by two stresses, by thermal cycling, and over a mission profile. Temperatures are in °C."""

from collections.abc import Iterable
from typing import NamedTuple

from relmon.errors import InputError, shown
from relmon.life.acceleration import BOLTZMANN_EV_PER_KELVIN, arrhenius_factor, check_stress, inverse_power_factor
from relmon.life.numerics import LARGEST_VALUE, is_number

_SOLDER_KELVIN = 1414.0


def peck_factor(
    activation_energy: float,
    exponent: float,
    use_temperature: float,
    test_temperature: float,
    use_humidity: float,
    test_humidity: float,
) -> float:
    """For temperature and relative humidity, which is in percent.

    >>> round(peck_factor(0.79, 2.7, 25, 85, 60, 85), 1)
    442.1
    """
    for name, humidity in (("use_humidity", use_humidity), ("test_humidity", test_humidity)):
        if not 1 < _positive(name, humidity) <= 100:
            raise InputError(f"{name} is {humidity:g}; give a percentage above 1 and up to 100, such as 85")
    by_temperature = _arrhenius(activation_energy, use_temperature, test_temperature)
    return by_temperature * inverse_power_factor(exponent, use_humidity, test_humidity)


def temperature_voltage_factor(
    activation_energy: float,
    exponent: float,
    use_temperature: float,
    test_temperature: float,
    use_voltage: float,
    test_voltage: float,
) -> float:
    """For temperature and voltage, as in ceramic capacitors.

    >>> round(temperature_voltage_factor(1.2, 3, 85, 125, 25, 50), 1)
    397.7
    """
    by_temperature = _arrhenius(activation_energy, use_temperature, test_temperature)
    return by_temperature * _power_law(exponent, "voltage", use_voltage, test_voltage)


def coffin_manson_factor(exponent: float, use_swing: float, test_swing: float) -> float:
    """Cycles in use that one on the rack is worth, from the two swings of temperature.

    >>> round(54750 / coffin_manson_factor(4, 76, 205))
    1034
    """
    return _power_law(exponent, "swing", use_swing, test_swing)


def norris_landzberg_factor(
    use_low: float, use_high: float, use_frequency: float, test_low: float, test_high: float, test_frequency: float
) -> float:
    """Cycles in use that one on the rack is worth, for tin-lead solder joints. Frequencies share any unit.

    >>> round(norris_landzberg_factor(25, 75, 1, -55, 125, 48), 3)
    5.225
    """
    for where, low, high in (("use", use_low, use_high), ("test", test_low, test_high)):
        check_stress("arrhenius", f"{where}_low", low)
        check_stress("arrhenius", f"{where}_high", high)
        if low >= high:
            raise InputError(f"{where}_low is {low:g} and {where}_high is {high:g}; a cycle's low is below its high")
    swing = inverse_power_factor(1.9, use_high - use_low, test_high - test_low)
    by_temperature = _arrhenius(_SOLDER_KELVIN * BOLTZMANN_EV_PER_KELVIN, use_high, test_high)
    return swing * by_temperature / _power_law(1 / 3, "frequency", use_frequency, test_frequency)


class MissionProfile(NamedTuple):
    """A life in use at several temperatures, as a test at one."""

    acceleration: float
    use_hours: float
    test_hours: float


def mission_profile(
    activation_energy: float,
    test_temperature: float,
    profile: Iterable[tuple[float, float]],
    hours: float | None = None,
) -> MissionProfile:
    """``profile`` pairs each temperature with its hours; or, given the whole life's ``hours``, with its percentage.

    >>> shares = [(25, 6), (70, 25), (85, 25), (100, 25), (115, 14), (125, 5)]
    >>> round(mission_profile(0.7, 125, shares, hours=20_000).test_hours, -1)
    4630.0
    """
    try:
        phases = [(temperature, share) for temperature, share in profile]
    except (TypeError, ValueError):
        phases = []
    if not phases:
        raise InputError(f"profile is {shown(profile)}; give pairs of a temperature and the time spent at it")
    total = sum(_positive("a time in the profile", share) for _, share in phases if share != 0)
    if hours is not None and abs(total - 100) > 0.5:
        raise InputError(f"the profile's percentages add up to {total:g}; make them 100, or leave out hours")
    use_hours = _positive("hours", total if hours is None else hours)
    ageing = sum(share / total / _arrhenius(activation_energy, each, test_temperature) for each, share in phases)
    return MissionProfile(1 / ageing, use_hours, use_hours * ageing)


def _arrhenius(activation_energy: float, use: float, test: float) -> float:
    check_stress("arrhenius", "use_temperature", use)
    check_stress("arrhenius", "test_temperature", test)
    return arrhenius_factor(activation_energy, use, test)


def _power_law(exponent: float, stress: str, use: float, test: float) -> float:
    return inverse_power_factor(exponent, _positive(f"use_{stress}", use), _positive(f"test_{stress}", test))


def _positive(name: str, value: float) -> float:
    if not is_number(value) or not 0 < value <= LARGEST_VALUE:
        raise InputError(f"{name} is {shown(value)}, but it should be a number above 0")
    return float(value)
