"""``relmon bounds``: mean life and failure rate from a test's totals."""

import json
import math
from typing import Annotated, Any

import typer

from relmon.cli.options import Json, switch
from relmon.cli.plan.plan import check_time_unit
from relmon.cli.startup import import_planner
from relmon.cli.terminal import labelled
from relmon.errors import InputError


def bounds(
    total_time: Annotated[float, typer.Option(help="Total time on test: the sum over all units.")],
    failures: Annotated[int, typer.Option(help="Failures in that time.")],
    confidence: Annotated[float, typer.Option(help="Of the bounds.")] = 0.9,
    one_sided: Annotated[bool, switch("--one-sided", "Only the lower bound on mean life.")] = False,
    terminated: Annotated[str, typer.Option(help="Whether the test ended at a time or at a failure.")] = "time",
    acceleration: Annotated[float, typer.Option(help="How many times faster units aged on the rack.")] = 1.0,
    time_unit: Annotated[str, typer.Option(help="The unit of the total time.")] = "h",
    as_json: Json = False,
) -> None:
    """Bound the mean life and the failure rate, from a total time and a count of failures."""
    import_planner()
    for name, value in (("--total-time", total_time), ("--acceleration", acceleration)):
        if not 1e-15 <= value <= 1e15:
            raise InputError(f"{name} is {value:g}, but it should be a number above 0, and at most 1e15")
    unit = check_time_unit(time_unit)
    figures = _figures(total_time * acceleration, failures, confidence, one_sided or not failures, terminated, unit)
    if as_json:
        given = {"total_time": total_time, "failures": failures, "terminated": terminated, "acceleration": acceleration}
        print(json.dumps(given | figures, indent=2))
        return
    print(_text(figures, unit))
    where = "at use conditions, " * (acceleration != 1)
    end = "time" if terminated == "time" else "count of failures"
    print(f"\nThese are {where}for exponential life and a test that ended at a {end} fixed beforehand.")


def _figures(time: float, failures: int, confidence: float, one_sided: bool, ended: Any, unit: str) -> dict[str, Any]:
    from relmon.life.numerics import gamma_quantile
    from relmon.plans import mean_life_bounds

    life = mean_life_bounds(time, failures, confidence, ended)
    lower = time / gamma_quantile(max(confidence, 1e-12), failures + (ended == "time")) if one_sided else life.lower
    upper = math.inf if one_sided else life.upper
    figures = {"confidence": confidence, "one_sided": one_sided, "mean_life": life.estimate, "lower": lower}
    figures |= {"upper": None if one_sided else upper, "median_estimate": life.median_estimate}
    for name, per in (("failure_rate", 1.0), ("fit", 1e9 * (unit == "h"))):
        rates = {name: failures / time, f"{name}_lower": 1 / upper, f"{name}_upper": 1 / lower}
        figures |= {key: per * rate or None for key, rate in rates.items()}
    return figures


def _text(figures: dict[str, Any], unit: str) -> str:
    from relmon.plans.wording import figure, percent, rounded_down, rounded_up

    def row(estimate: float | None, lower: float | None, upper: float | None, unit: str) -> str:
        low, high = lower and rounded_down(lower, 5), upper and rounded_up(upper, 5)
        limits = f"{low} to {high}" if low and high else f"at least {low}" if low else f"at most {high}"
        best = f"; estimate {figure(estimate, 5)}{unit}" if estimate else ""
        return f"{limits}{unit}, with {percent(figures['confidence'])} confidence{best}"

    rows = [("Mean life", row(figures["mean_life"], figures["lower"], figures["upper"], f" {unit}"))]
    for label, name, per in (("Failure rate", "failure_rate", f"/{unit}"), ("", "fit", " FIT")):
        if figures[f"{name}_upper"]:
            rows.append((label, row(figures[name], figures[f"{name}_lower"], figures[f"{name}_upper"], per)))
    return labelled(rows)
