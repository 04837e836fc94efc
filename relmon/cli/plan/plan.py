"""``relmon plan``: design a plan and show it."""

import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from relmon.cli.startup import import_planner
from relmon.cli.terminal import progress_line
from relmon.errors import InputError, shown

if TYPE_CHECKING:
    from relmon.plans import Plan


def plan(context: typer.Context) -> None:
    """Design a life test plan, and show its rule and its true risks."""
    import_planner()
    from relmon.cli.plan import plan_flags, plan_text
    from relmon.plans import design_plan
    from relmon.plans.curves import sample_sizes

    request, options = plan_flags.parse(context.args)
    unit, lives = check_time_unit(options.time_unit), [_mean_life(word) for word in options.at]
    if options.json and options.toml == "-":
        raise InputError("--json and --toml would both print; give --toml a file name")
    for key in ("id", "pace"):
        if getattr(options, key) and not options.toml:
            raise InputError(f"--{key} is a key of the campaign that --toml writes; add --toml, or remove --{key}")
    if options.plot:
        from relmon.reports import chart_files, plan_charts

        chart_files.check_path(options.plot)
    with progress_line() as show:
        designed = design_plan(request, lambda done: show(f"Designing the exact plan: {done:.0%}"))
    if designed.time_unit not in (None, unit):
        from relmon.files.cells.units import unit_named

        if unit_named(unit) != designed.time_unit:
            rate = "hazard_rate" if request.hazard_rate else "failure_rate"
            raise InputError(f"{rate} is per hour, but --time-unit is {unit!r}; give it as a plain number")
        unit = designed.time_unit
    sizes = sample_sizes(request, designed) if options.table else None
    behaviour = [_behaviour_at(designed, theta) for theta in lives]

    if options.plot:
        plan_charts.write_plan_chart(designed, options.plot, unit)
        print(f"Wrote {options.plot}", file=sys.stderr)
    if options.toml:
        from relmon.cli.plan.campaign_file import campaign_toml, id_from, write_campaign

        text = campaign_toml(request, designed, options.id or id_from(options.toml), unit, options.pace)
        if options.toml == "-":
            print(text, end="")
            return
        write_campaign(Path(options.toml), text)
        print(f"Wrote {options.toml}", file=sys.stderr)
    if options.json:
        extras = ({"at": behaviour} if lives else {}) | ({"table": sizes._asdict()} if sizes else {})
        print(json.dumps(designed.model_dump(mode="json") | extras, indent=2))
        return
    print(plan_text.plan_text(designed, unit, lives))
    if sizes:
        print(f"\n{plan_text.sample_size_text(sizes, unit)}")


def check_time_unit(unit: str) -> str:
    """A unit is one short word."""
    if not (0 < len(unit) <= 20 and unit.isprintable() and " " not in unit):
        raise InputError(f"--time-unit is {shown(unit)}; give one short word, such as h, cycles or km")
    return unit


def _mean_life(word: str) -> float:
    try:
        theta = float(word)
    except ValueError:
        theta = math.nan
    if not 0 < theta < math.inf:
        raise InputError(f"--at is {shown(word)}, but a mean life should be a number above 0")
    return theta


def _behaviour_at(designed: "Plan", theta: float) -> dict[str, float | None]:
    return {
        "theta": theta,
        "accept_probability": designed.accept_probability(theta),
        "expected_failures": designed.expected_failures(theta),
        "expected_total_time": designed.expected_total_time(theta) if designed.n or designed.power == 1 else None,
        "expected_duration": designed.expected_duration(theta) if designed.n else None,
    }
