"""``relmon acceleration``: the factor by which a stress hastens ageing."""

import json
from typing import Annotated

import typer

from relmon.cli.options import switch
from relmon.cli.startup import import_planner

_AsJson = Annotated[bool, switch("--json", "Print the factor and its inputs as JSON.")]
_Energy = Annotated[float, typer.Option(help="Activation energy, in eV.")]
_UseTemperature = Annotated[float, typer.Option(help="Temperature in use, in degrees Celsius.")]
_TestTemperature = Annotated[float, typer.Option(help="Temperature on the rack, in degrees Celsius.")]
_Cycles = Annotated[float | None, typer.Option(help="Cycles in use, to be turned into cycles on the rack.")]


def arrhenius(
    activation_energy: _Energy,
    use_stress: _UseTemperature,
    test_stress: _TestTemperature,
    as_json: _AsJson = False,
) -> None:
    """The factor for temperature."""
    _show("arrhenius", **locals())


def inverse_power(
    exponent: Annotated[float, typer.Option(help="Life falls as stress to this power.")],
    use_stress: Annotated[float, typer.Option(help="Stress in use.")],
    test_stress: Annotated[float, typer.Option(help="Stress on the rack, in the same unit.")],
    as_json: _AsJson = False,
) -> None:
    """The factor for voltage, load, or the swing of a thermal cycle."""
    _show("inverse-power", **locals())


def peck(
    activation_energy: _Energy,
    exponent: Annotated[float, typer.Option(help="Life falls as humidity to this power; often 2.7.")],
    use_temperature: _UseTemperature,
    test_temperature: _TestTemperature,
    use_humidity: Annotated[float, typer.Option(help="Relative humidity in use, in percent.")],
    test_humidity: Annotated[float, typer.Option(help="Relative humidity on the rack, in percent.")],
    as_json: _AsJson = False,
) -> None:
    """The factor for temperature and humidity."""
    _show("peck", **locals())


def temperature_voltage(
    activation_energy: _Energy,
    exponent: Annotated[float, typer.Option(help="Life falls as voltage to this power.")],
    use_temperature: _UseTemperature,
    test_temperature: _TestTemperature,
    use_voltage: Annotated[float, typer.Option(help="Voltage in use.")],
    test_voltage: Annotated[float, typer.Option(help="Voltage on the rack.")],
    as_json: _AsJson = False,
) -> None:
    """The factor for temperature and voltage."""
    _show("temperature-voltage", **locals())


def coffin_manson(
    exponent: Annotated[float, typer.Option(help="Cycles to failure fall as the swing to this power.")],
    use_swing: Annotated[float, typer.Option(help="A cycle's swing of temperature in use, in kelvin.")],
    test_swing: Annotated[float, typer.Option(help="The swing on the rack.")],
    cycles: _Cycles = None,
    as_json: _AsJson = False,
) -> None:
    """The factor for thermal cycles."""
    _show("coffin-manson", **locals())


def norris_landzberg(
    use_low: Annotated[float, typer.Option(help="A cycle's lowest temperature in use, in degrees Celsius.")],
    use_high: Annotated[float, typer.Option(help="Its highest.")],
    use_frequency: Annotated[float, typer.Option(help="Cycles a day in use.")],
    test_low: Annotated[float, typer.Option(help="A cycle's lowest temperature on the rack.")],
    test_high: Annotated[float, typer.Option(help="Its highest.")],
    test_frequency: Annotated[float, typer.Option(help="Cycles a day on the rack.")],
    cycles: _Cycles = None,
    as_json: _AsJson = False,
) -> None:
    """The factor for thermal cycles of tin-lead solder joints."""
    _show("norris-landzberg", **locals())


def profile(
    activation_energy: _Energy,
    test_temperature: _TestTemperature,
    profile: Annotated[
        str, typer.Option(help="Each temperature with its hours, as in 25:1200,70:5000; or its share, as in 25:6%.")
    ],
    hours: Annotated[float | None, typer.Option(help="The whole life in use, where the profile gives shares.")] = None,
    as_json: _AsJson = False,
) -> None:
    """The test time that stands for a mission profile of temperatures."""
    _show("profile", **locals())


COMMANDS = {
    command.__name__.replace("_", "-"): command
    for command in (arrhenius, inverse_power, peck, temperature_voltage, coffin_manson, norris_landzberg, profile)
}


def _show(model: str, *, as_json: bool, **given: object) -> None:
    import_planner()
    from relmon.plans.factors import answer

    inputs = {name: value for name, value in given.items() if value is not None}
    found = answer(model, inputs)
    if as_json:
        print(json.dumps({"acceleration": found.factor, **found.figures, **inputs}, indent=2))
    else:
        print(f"{found.meaning} Plan with --acceleration {found.factor:.5g}", *found.remarks, sep="\n")
