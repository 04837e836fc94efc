"""A plan as text that an engineer can read."""

import textwrap
from collections.abc import Iterable, Sequence

from relmon.plans import Plan
from relmon.plans.curves import SampleSizes, mean_life_accepted
from relmon.plans.wording import figure, percent, percent_shown, rounded_up

_WIDTH = 100
_UNTRUNCATED_ROWS = 10


def table(rows: Iterable[Sequence[object]], left: int = 0) -> str:
    """Columns aligned on the right, but for the first ``left`` of them."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    padded = (
        [cell.ljust(widths[i]) if i < left else cell.rjust(widths[i]) for i, cell in enumerate(row)] for row in cells
    )
    return "\n".join("  ".join(row).rstrip() for row in padded)


def paragraph(text: str) -> str:
    """Text folded to a readable width."""
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False)


def plan_text(plan: Plan, unit: str, lives: Sequence[float] = ()) -> str:
    """The rule, the risks, the lines, and the behaviour at a few mean lives and at ``lives``."""
    if plan.distribution == "nonparametric" and plan.duration is None:
        unit = "missions"
    parts = [
        f"Plan: {plan.title}",
        paragraph(plan.rule(unit)),
        paragraph(" ".join(_facts(plan, unit))),
        _risks(plan, unit),
        _lines(plan, unit),
        _behaviour(plan, unit, lives),
        _wear_out(plan),
        *(paragraph(f"Warning: {warning}") for warning in plan.warnings),
    ]
    return "\n\n".join(part for part in parts if part)


def sample_size_text(sizes: SampleSizes, unit: str) -> str:
    """The table of a demonstration's alternatives."""
    rows = [
        [rounded_up(duration) if duration else "one mission", *(n or "-" for n in units)]
        for duration, units in zip(sizes.durations, sizes.units, strict=True)
    ]
    head = [f"Duration ({unit})", *(f"{count} allowed" for count in sizes.allowed_failures)]
    return f"Units needed, by duration and allowed failures:\n{table([head, *rows])}"


def _facts(plan: Plan, unit: str) -> Iterable[str]:
    def time(value: float | None) -> str:
        return f"{rounded_up(value)} {unit}"

    if plan.kind == "demonstration":
        yield f"Passing shows, at {percent_shown(plan.confidence)} confidence: {_requirement(plan, unit)}."
        if plan.prior_time:
            yield f"That counts a prior worth {figure(plan.prior_failures)} failures in {time(plan.prior_time)}."
        elif plan.total_time and not plan.replacement:
            yield f"With replacement, {time(plan.total_time)} of total time on test would show the same."
    if plan.code_letter:
        yield f"Lot of {plan.lot_size}, inspection level {plan.level}, AQL {figure(plan.aql)} %."
    if plan.shape or plan.sigma:
        yield f"Life is taken to be {plan.life_in_words}."
    if plan.shape_range:
        yield f"The least favourable shape is {figure(plan.shape, 4)}; the table below is for that."
    if plan.readout_every:
        yield f"The risks and times allow for readouts every {figure(plan.readout_every)} {unit}."
    if plan.acceleration != 1 or plan.log_acceleration:
        factor = f"{figure(plan.log_acceleration)} in log life" if plan.log_acceleration else figure(plan.acceleration)
        yield f"Acceleration is {factor}: mean lives are those in use, test times those on the rack."
    if plan.expected_cost is not None:
        yield f"This n is the cheapest, at an expected cost of {figure(plan.expected_cost)}."
    if plan.decided_by == "lines" and plan.longest_duration:
        yield f"The test lasts at most {time(plan.longest_duration)}."
    if plan.simulated_lots:
        yield f"The true risks are those of {plan.simulated_lots:,} simulated lots of each quality."


def _wear_out(plan: Plan) -> str:
    if not plan.wear_out:
        lacks_n = plan.assumes_exponential and plan.n is None
        return "These risks assume a constant failure rate. Add --n to see them under wear-out." * lacks_n
    rows = [
        [row.shape, *("-" if risk is None else f"{risk:.2f}" for risk in (row.true_alpha, row.true_beta))]
        for row in plan.wear_out
    ]
    head = "Risks if the failure rate is not constant (Weibull life; a shape above 1 is wear-out):"
    return f"{head}\n{table([['Shape', 'Good lot rejected', 'Bad lot accepted'], *rows])}"


def _requirement(plan: Plan, unit: str) -> str:
    forms = []
    if plan.reliability is not None:
        mission = f"{figure(plan.mission_time)} {unit}" if plan.mission_time else "one mission"
        forms.append(f"reliability {percent_shown(plan.reliability)} over {mission}")
    if plan.hazard_rate is not None:
        forms.append(f"hazard rate {figure(plan.hazard_rate)}/{unit} at {figure(plan.mission_time)} {unit}")
    if plan.b_life is not None:
        forms.append(f"B{figure(plan.b_percent)} life {figure(plan.b_life)} {unit}")
    if plan.mttf is not None:
        forms.append(f"mean life {figure(plan.mttf)} {unit}")
    if (rate := plan.failure_rate) is not None:
        others = f" ({figure(rate * 1e9)} FIT, {figure(rate * 1e5)} %/1000 h)" if unit == "h" else ""
        forms.append(f"failure rate {figure(rate)}/{unit}{others}")
    elif plan.scale is not None and plan.distribution != "normal":
        forms.append(f"scale {figure(plan.scale)} {unit}")
    return "; ".join(forms)


def _risks(plan: Plan, unit: str) -> str:
    def lot(theta: float | None, failing: float | None, name: str) -> str:
        if failing is not None:
            return f"{percent(failing)} failing"
        if plan.kind == "demonstration" and name == "theta1":
            return "the requirement"
        return f"{name} = {figure(theta)} {unit}"

    rows = [
        [whose, at, figure(nominal), figure(true, 4)]
        for whose, at, nominal, true in (
            ("producer's (alpha)", lot(plan.theta0, plan.p0, "theta0"), plan.alpha, plan.true_alpha),
            ("consumer's (beta)", lot(plan.theta1, plan.p1, "theta1"), plan.beta, plan.true_beta),
        )
        if true is not None
    ]
    return table([["Risk", "At", "Nominal", "True"], *rows], left=2) if rows else ""


def _lines(plan: Plan, unit: str) -> str:
    if plan.decided_by != "lines":
        return ""
    boundary, name = plan.boundary, "V" if plan.power == 1 else "A"
    slots = plan.n if plan.replacement and not plan.readout_every else None
    rows: list[list[object]] = [["Failures", f"Reject if {name} <= ({unit})", f"Accept at {name} ({unit})"]]
    rows[0] += [f"Accept at age ({unit})"] if slots else []
    for k in range(plan.r or _UNTRUNCATED_ROWS):
        accept, reject = map(plan.in_time, (boundary.accepts_at(k) or 0.0, boundary.rejects_at(k) if k else 0.0))
        rows.append([k, figure(reject or None, 8), rounded_up(accept, 8)])
        rows[-1] += [rounded_up(accept / slots, 7)] if slots else []
    rows.append([*([plan.r, "always", "-", "-"] if plan.r else ["..."] * 4)[: len(rows[0])]])
    return table(rows)


def _behaviour(plan: Plan, unit: str, asked: Sequence[float]) -> str:
    if plan.kind == "accelerated-lognormal":
        return ""
    if plan.distribution == "nonparametric" and (plan.p1 or plan.reliability) and not asked:
        return _by_reliability(plan)
    named = {
        plan.theta1: "theta1",
        plan.slope and plan.life.mean_at(plan.slope): "slope",
        plan.theta0: "theta0",
    }
    names = {theta: name for theta, name in named.items() if theta}
    # Where the plan names no such lots, show those that it accepts rarely, half the time and mostly.
    chances = [chance for chance, have in ((0.1, plan.theta1), (0.5, plan.slope), (0.9, plan.theta0)) if not have]
    others = [float(f"{theta:.4g}") for theta in mean_life_accepted(plan, chances)] if chances else []
    lives = sorted({*names, *others, *asked})
    columns = {
        f"Mean life ({unit})": [f"{names.get(theta, '')} {figure(theta)}" for theta in lives],
        "Accepted": [f"{chance:.4f}" for chance in plan.accept_probability(lives)],
        "Failures": [f"{count:.2f}" for count in plan.expected_failures(lives)],
    }
    if plan.wald_expected_failures and not plan.readout_every:
        wald = dict(zip(("theta1", "slope", "theta0"), plan.wald_expected_failures[1:], strict=True))
        columns["(by Wald)"] = [f"{wald[names[theta]]:.1f}" if theta in names else "-" for theta in lives]
    if plan.n is not None or plan.power == 1:
        columns[f"Total time ({unit})"] = [figure(time, 5) for time in plan.expected_total_time(lives)]
    if plan.n is not None:
        columns[f"Duration ({unit})"] = [figure(time, 5) for time in plan.expected_duration(lives)]
    return f"To be expected:\n{table([list(columns), *zip(*columns.values(), strict=True)])}"


def _by_reliability(plan: Plan) -> str:
    worst = plan.p1 or 1 - (plan.reliability or 0)
    failing = [worst / by for by in (1, 2, 5, 10, 50)]
    rows = [[percent(1 - p), f"{plan.accept_probability_at_fraction(p):.4f}"] for p in failing]
    return f"To be expected:\n{table([['True reliability', 'Accepted'], *rows])}"
