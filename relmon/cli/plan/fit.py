"""``relmon fit``: fit life distributions to censored data."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from relmon.cli import file_options as flags
from relmon.cli.startup import import_planner
from relmon.errors import InputError


def fit(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            show_default=False,
            help="A table of time, status, count and stress, or failure times; - for standard input.",
        ),
    ],
    *,
    distribution: Annotated[
        str | None, typer.Option(help="exponential, weibull or lognormal. Default: all three, best first.")
    ] = None,
    shape: Annotated[float | None, typer.Option(help="Take the Weibull shape as known.")] = None,
    sigma: Annotated[float | None, typer.Option(help="Take the lognormal sigma as known.")] = None,
    stress_model: Annotated[
        str | None, typer.Option(help="arrhenius (degrees Celsius), inverse-power or linear.")
    ] = None,
    use_stress: Annotated[float | None, typer.Option(help="The stress at which to state life.")] = None,
    confidence: Annotated[float, typer.Option(help="Confidence of the two-sided bounds.")] = 0.90,
    as_json: Annotated[bool, typer.Option("--json", help="Print the fits as JSON.")] = False,
    read: Annotated[flags.ReadFlags, "date_order", "test_ages"],
) -> None:
    """Fit exponential, Weibull and lognormal life to failures and survivors."""
    import_planner()
    from relmon.cli.plan.fit_text import fits_text
    from relmon.files.tables.observations import read_observations
    from relmon.plans import fit_life

    known = {name: value for name, value in (("weibull", shape), ("lognormal", sigma)) if value is not None}
    if distribution is not None and known.keys() - {distribution.lower()}:
        raise InputError("--shape goes with weibull and --sigma with lognormal; remove the one that does not")
    names: list[Any] = [distribution.lower()] if distribution else ["exponential", "weibull", "lognormal"]
    stress_model = stress_model and stress_model.lower()
    with flags.reading_file(file, read.checked()) as source:
        observations = read_observations(source, in_celsius=stress_model == "arrhenius")
    settings: dict[str, Any] = {
        "stress_model": stress_model,
        "use_stress": use_stress,
        "confidence": confidence,
    }
    fits = [fit_life(observations, name, shape=known.get(name), **settings) for name in names]
    fits.sort(key=lambda each: (each.aic is None, each.aic or 0))
    print(json.dumps([each.model_dump(mode="json") for each in fits], indent=2) if as_json else fits_text(fits))
