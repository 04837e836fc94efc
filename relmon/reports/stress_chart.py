"""An accelerated test: life against stress, and once it is decided, the fit carried down to use."""

import math
from functools import lru_cache

from relmon.campaign.verdict.fitted import observations_at
from relmon.life.acceleration import linearised
from relmon.life.fit import lognormal_estimates
from relmon.life.observations import tabulate
from relmon.plans import LifeFit, Observation, Plan, fit_life
from relmon.plans.wording import counted
from relmon.reports.drawing import Axis, Chart, log_axis, thinned
from relmon.reports.formats import number
from relmon.reports.record import Record
from relmon.store.lineage import stresses


def stress_chart(record: Record) -> Chart:
    plan, status = record.machine.campaign.plan, record.status
    assert plan.stress_model and plan.use_stress is not None and plan.duration and plan.life_limit
    model, use, unit = plan.stress_model, plan.use_stress, status.time_unit
    stress_of = {name: stress or 0.0 for name, stress in stresses(record.machine).items()}
    highest = max(stress_of.values())

    def way(stress: float) -> float:
        """0 in use and 1 at the highest stress, on the scale on which the model is a straight line."""
        return float(
            (linearised(model, stress) - linearised(model, use)) / (linearised(model, highest) - linearised(model, use))
        )

    observations = observations_at(record.machine, status.t)
    fit = _fit(plan, observations, highest) if status.state == "decided" else None
    times = [plan.duration / 10, plan.life_limit, plan.duration, *(fit or ())[:3]]
    times += [each.time for each in observations if each.time > 0]
    degrees = " °C" if model == "arrhenius" else ""
    ticks = [(way(stress), f"{number(stress, 4)}{degrees}") for stress in sorted({use, *stress_of.values()})]
    x = Axis(f"Stress, from use to test ({model} scale)", -0.08, 1.12, thinned(ticks, 6))
    y = log_axis(f"Life, {unit}", min(times) / 2, max(times) * 2.5)
    chart = Chart("Life against stress", x, y)

    limit, end = math.log10(plan.life_limit), math.log10(plan.duration)
    chart.line("guide", [(x.low, end), (x.high, end)], f"End of test, {number(plan.duration)} {unit}")
    chart.area("accept", [(x.low, limit), (0, limit), (0, y.high), (x.low, y.high)])
    chart.area("reject", [(x.low, limit), (0, limit), (0, y.low), (x.low, y.low)])
    chart.line("accept", [(0, limit), (0, y.high)], f"Accepts: at least {number(plan.life_limit)} {unit} in use")
    chart.line("reject", [(0, y.low), (0, limit)], "Rejects")
    chart.label("accept zone", (0, y.high), "Accept", "start", 0.5, 1.2)
    chart.label("reject zone", (0, y.low), "Reject", "start", 0.5, -0.6)
    for stress in sorted(set(stress_of.values())):
        racks = [rack for rack in status.racks if stress_of[rack.name] == stress and not rack.replaced_by]
        here = [each for each in observations if each.stress == stress and each.time > 0]
        reach, confirmed = (
            min(status.t, each) for each in (max(r.t for r in racks), min(r.confirmed_t for r in racks))
        )
        bottom, sure, top = ((way(stress), max(y.low, math.log10(age or 1e-300))) for age in (0, confirmed, reach))
        chart.line("path", [bottom, sure], "Confirmed")
        chart.line("unconfirmed", [sure, top], "Not yet confirmed")
        for each in thinned([each for each in here if each.failed], 100):
            chart.mark("failure", (way(stress), math.log10(each.time)), f"{number(each.time)} {unit}", "Failure")
        if reach and (unfailed := sum(each.count for each in here if not each.failed)):
            chart.mark("survivor", top, f"{counted(unfailed, 'unit')} unfailed", "Unfailed units")
            chart.label("note", top, str(unfailed), "start", 0.9, -0.4)
    chart.caption = "The fit at the end of the test decides; no line is reached before then."
    if fit:
        median, at_highest, judged = map(math.log10, fit)
        chart.line("fit", [(0, median), (1, at_highest)], "Fitted median life")
        chart.line("truncation", [(0, judged), (1, at_highest + judged - median)], "Fitted exp(μ − k·σ)")
        name = "Accepted" if status.outcome == "accept" else "Rejected"
        chart.mark(f"end {status.outcome}", (0, judged), f"{name}: {status.reason}", name)
        chart.caption = "The lot is judged where the lower fitted line meets the stress in use."
    return chart


def fitted_life(record: Record) -> LifeFit | None:
    """For a decided accelerated test: life in use, with bounds."""
    plan, status = record.machine.campaign.plan, record.status
    if plan.kind != "accelerated-lognormal" or status.state != "decided":
        return None
    lives = observations_at(record.machine, status.t)
    return fit_life(lives, "lognormal", stress_model=plan.stress_model, use_stress=plan.use_stress)


@lru_cache(maxsize=16)
def _fit(plan: Plan, observations: tuple[Observation, ...], highest: float) -> tuple[float, float, float] | None:
    """The median life in use and at the highest stress, and the life in use that is judged."""
    fits = [
        lognormal_estimates(tabulate(observations, plan.stress_model, stress), plan.stress_model)
        for stress in (plan.use_stress, highest)
    ]
    if not all("estimates" in fit and fit["estimates"]["median"].value for fit in fits):
        return None
    in_use, at_highest = (fit["estimates"] for fit in fits)
    below = math.exp(-min((plan.acceptability_constant or 0.0) * in_use["sigma"].value, 100))
    return in_use["median"].value, at_highest["median"].value, in_use["median"].value * below
