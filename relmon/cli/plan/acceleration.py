"""``relmon acceleration``: the factor by which a stress hastens ageing."""

import json
from typing import Annotated

import typer

from relmon.cli.startup import import_planner

_AsJson = Annotated[bool, typer.Option("--json", help="Print the factor and its inputs as JSON.")]


def arrhenius(
    activation_energy: Annotated[float, typer.Option(help="Activation energy, in eV.")],
    use_stress: Annotated[float, typer.Option(help="Temperature in use, in degrees Celsius.")],
    test_stress: Annotated[float, typer.Option(help="Temperature on the rack, in degrees Celsius.")],
    as_json: _AsJson = False,
) -> None:
    """The factor for temperature."""
    import_planner()
    from relmon.plans import arrhenius_factor

    inputs = {"activation_energy": activation_energy, "use_stress": use_stress, "test_stress": test_stress}
    _show(arrhenius_factor(**inputs), inputs, as_json)


def inverse_power(
    exponent: Annotated[float, typer.Option(help="Life falls as stress to this power.")],
    use_stress: Annotated[float, typer.Option(help="Stress in use.")],
    test_stress: Annotated[float, typer.Option(help="Stress on the rack, in the same unit.")],
    as_json: _AsJson = False,
) -> None:
    """The factor for voltage, load, or the swing of a thermal cycle."""
    import_planner()
    from relmon.plans import inverse_power_factor

    inputs = {"exponent": exponent, "use_stress": use_stress, "test_stress": test_stress}
    _show(inverse_power_factor(**inputs), inputs, as_json)


def _show(factor: float, inputs: dict[str, float], as_json: bool) -> None:
    if as_json:
        print(json.dumps({"acceleration": factor, **inputs}, indent=2))
        return
    print(f"One hour on the rack is worth {factor:.5g} in use. Plan with --acceleration {factor:.5g}")
    if factor < 1:
        print("The rack is gentler than use; check that the two stresses are not swapped.")
