"""A plan's charts for the planning page, which must not load matplotlib into the daemon."""

import numpy as np

from relmon.plans import Plan
from relmon.plans.curves import mean_life_accepted
from relmon.reports.campaign_chart import count_chart, lines_chart
from relmon.reports.drawing import XY, Axis, Chart, linear_axis
from relmon.reports.formats import percent

_POINTS = 60
_MOST_FAILURES = 400
"""The curve of a longer sequential plan takes seconds."""


def plan_charts(plan: Plan, unit: str) -> list[Chart]:
    """Its decision lines and its operating characteristic. Raises InputError if it has no duration to run for."""
    if plan.kind == "accelerated-lognormal":
        return []
    in_steps = plan.decided_by == "lines"
    lines = lines_chart(plan, unit) if in_steps or plan.decided_by == "last failure" else count_chart(plan, unit)
    if in_steps and (plan.r or 0) > _MOST_FAILURES:
        return [lines]
    by_fraction = plan.distribution == "nonparametric" or (plan.p0 is not None and plan.theta0 is None)
    return [lines, _by_fraction(plan) if by_fraction else _by_mean_life(plan, unit)]


def _by_mean_life(plan: Plan, unit: str) -> Chart:
    longest = 1.3 * (plan.theta0 or float(mean_life_accepted(plan, [0.9])[0]))
    lives = longest * np.linspace(0, 1, _POINTS) ** 1.5
    curve = list(zip(lives.tolist(), plan.accept_probability(lives).tolist(), strict=True))
    x = linear_axis(f"True mean life of the lot, {unit}", longest, ticks=5)
    return _characteristic(plan, x, curve, plan.theta0, plan.theta1)


def _by_fraction(plan: Plan) -> Chart:
    bad = plan.p1 or (1 - plan.reliability if plan.reliability else None)
    most = min(1.0, 1.4 * bad if bad else 3 * (plan.r or 1) / (plan.n or 1))
    curve = [(100 * each, plan.accept_probability_at_fraction(each)) for each in np.linspace(0, most, _POINTS).tolist()]
    x = linear_axis("True share of the lot that fails in the test, %", 100 * most, ticks=5)
    return _characteristic(plan, x, curve, plan.p0 and 100 * plan.p0, bad and 100 * bad)


def _characteristic(plan: Plan, x: Axis, curve: list[XY], good: float | None, bad: float | None) -> Chart:
    y = Axis("Chance that the lot is accepted", 0, 1.04, [(step / 4, f"{25 * step} %") for step in range(5)])
    how = "simulated" if plan.simulated_lots else "computed exactly"
    chart = Chart("How likely a lot is to pass", x, y, f"The operating characteristic, {how}.")
    chart.line("path", curve)
    passes = None if plan.true_alpha is None else 1 - plan.true_alpha
    for name, outcome, where, chance in (("good", "accept", good, passes), ("bad", "reject", bad, plan.true_beta)):
        if where and chance is not None:
            text = f"A {name} lot passes {percent(chance)} of the time"
            chart.mark(f"end {outcome}", (where, chance), text, text)
    return chart
