"""``relmon fit``: fit life distributions to censored data."""

import csv
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from relmon.cli.plan_startup import import_planner
from relmon.errors import InputError, shown

if TYPE_CHECKING:
    from relmon.plans import Observation

_FAILED = dict.fromkeys(("1", "true", "yes", "f", "failed", "failure"), True) | dict.fromkeys(
    ("0", "false", "no", "s", "c", "survived", "suspended", "censored", "running"), False
)


def fit(
    file: Annotated[Path, typer.Argument(help="A table with the columns time, status, count and stress.")],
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
) -> None:
    """Fit exponential, Weibull and lognormal life to failures and survivors."""
    import_planner()
    from relmon.cli.fit_text import fits_text
    from relmon.plans import fit_life

    known = {name: value for name, value in (("weibull", shape), ("lognormal", sigma)) if value is not None}
    if distribution is not None and known.keys() - {distribution.lower()}:
        raise InputError("--shape goes with weibull and --sigma with lognormal; remove the one that does not")
    names: list[Any] = [distribution.lower()] if distribution else ["exponential", "weibull", "lognormal"]
    observations = _read(file)
    settings: dict[str, Any] = {
        "stress_model": stress_model,
        "use_stress": use_stress,
        "confidence": confidence,
    }
    fits = [fit_life(observations, name, shape=known.get(name), **settings) for name in names]
    fits.sort(key=lambda each: (each.aic is None, each.aic or 0))
    print(
        json.dumps([each.model_dump(mode="json") for each in fits], indent=2) if as_json else fits_text(fits)
    )


def _read(file: Path) -> "list[Observation]":
    from relmon.plans import Observation

    try:
        lines = list(csv.DictReader(file.read_text(encoding="utf-8-sig").lower().splitlines()))
    except (OSError, UnicodeError, csv.Error) as error:
        raise InputError(f"cannot read {file}: {error}; give a CSV file in UTF-8") from None
    observations = []
    for number, row in enumerate(lines, start=2):
        try:
            failed = _FAILED[(row.get("status") or row.get("failed") or "").strip()]
            stress = float(row["stress"]) if row.get("stress") else None
            observations.append(Observation(float(row["time"]), failed, int(row.get("count") or 1), stress))
        except (KeyError, TypeError, ValueError):
            raise InputError(
                f"{file}, line {number}: cannot read {shown(row)}; give a time and a status "
                "(failed or survived), and if need be a count and a stress"
            ) from None
    return observations
