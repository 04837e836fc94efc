"""``relmon compare``: the three families side by side."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from relmon.cli.options import switch
from relmon.cli.plan.plan import check_time_unit
from relmon.cli.startup import import_planner
from relmon.cli.terminal import progress_line

if TYPE_CHECKING:
    from relmon.plans import ComparedPlan


class _Requirement(NamedTuple):
    theta1: Annotated[float, typer.Option(help="Unacceptable mean life, at use conditions.")]
    n: Annotated[int, switch("--n", "Units on test.")]
    theta0: Annotated[float | None, typer.Option(help="Acceptable mean life, at use conditions.")] = None
    alpha: Annotated[float | None, typer.Option(help="Producer's risk, such as 0.05.")] = None
    beta: Annotated[float | None, typer.Option(help="Consumer's risk, such as 0.10.")] = None
    code: Annotated[
        str | None, typer.Option(help="A MIL-HDBK-781 plan, such as IV-D, in place of --theta0, --alpha and --beta.")
    ] = None
    replacement: Annotated[bool, typer.Option(help="A failed unit is replaced at once.")] = False
    acceleration: Annotated[float, typer.Option(help="How many times faster units age on the rack.")] = 1.0
    shape: Annotated[float | None, typer.Option(help="The shape, if life is Weibull.")] = None
    readout_every: Annotated[float | None, typer.Option(help="Rack time between readouts.")] = None


def compare(
    *,
    requirement: _Requirement,
    time_unit: Annotated[str, typer.Option(help="The unit of every time.")] = "h",
    plot: Annotated[Path | None, typer.Option(help="Draw the plans into an .svg, .png or .pdf file.")] = None,
    as_json: Annotated[bool, switch("--json", "Print the rows as JSON.")] = False,
) -> None:
    """Set the three families of test side by side, standard and exact; or a named plan beside its exact twin."""
    import_planner()
    from relmon.plans import compare_plans

    check_time_unit(time_unit)
    if plot:
        from relmon.reports import chart_files, plan_charts

        chart_files.check_path(plot)
    with progress_line() as show:
        rows = compare_plans(**requirement._asdict(), progress=lambda done: show(f"Designing exact plans: {done:.0%}"))
    if plot:
        plan_charts.write_plan_chart([row.plan for row in rows if row.plan], plot, time_unit)
        print(f"Wrote {plot}", file=sys.stderr)
    if as_json:
        print(json.dumps([row.model_dump(mode="json") for row in rows], indent=2))
    else:
        print(_text(rows, time_unit))


def _text(rows: "list[ComparedPlan]", unit: str) -> str:
    from relmon.cli.plan.plan_text import paragraph, table
    from relmon.plans.wording import figure, rounded_up

    first = next(row.plan for row in rows if row.plan)

    def risk(true: float | None, nominal: float) -> str:
        digits = f"{true:.4f}" if nominal >= 0.01 else figure(true, 3)
        return f"{digits}{'*' if (true or 0) > nominal else ' '}"

    head = [
        ["", "", "", "True ", "True ", f"Mean {unit}", f"Mean {unit}", "Longest", "Mean units", "Most"],
        ["Kind", "Method", "r", "alpha ", "beta ", "at theta0", "at theta1", unit, "at theta0", "units"],
    ]
    body = [
        [
            row.kind,
            row.method,
            row.r,
            risk(row.true_alpha, first.alpha or 0.0),
            risk(row.true_beta, first.beta or 0.0),
            figure(row.expected_duration_theta0, 4),
            figure(row.expected_duration_theta1, 4),
            rounded_up(row.longest_duration, 4) if row.longest_duration else "no limit",
            figure(row.expected_units_theta0, 3),
            row.most_units,
        ]
        for row in rows
        if row.plan
    ]
    notes = [paragraph(f"No {row.method} {row.kind} plan: {row.refusal}.") for row in rows if row.refusal]
    if first.kind == "mil-hdbk-781":
        notes.append(paragraph(f"The exact plan has the true risks of {first.code}. {first.warnings[-1]}"))
    if any("*" in f"{row[3]}{row[4]}" for row in body):
        notes.insert(0, "* above the nominal risk")
    return "\n\n".join([table([*head, *body], left=2), *notes])
