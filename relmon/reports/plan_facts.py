"""A plan's figures, labelled for a reader."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relmon.plans import Plan
from relmon.plans.families.accelerated import simulated_characteristic
from relmon.reports.formats import goal, number, percent

NEGLIGIBLE_RISK = 5e-5


class Risk(NamedTuple):
    name: str
    meaning: str
    nominal: float | None
    true: float | None

    @property
    def exceeds(self) -> bool:
        return self.nominal is not None and self.true is not None and self.true > self.nominal + NEGLIGIBLE_RISK


def risks(plan: Plan, unit: str) -> list[Risk]:
    def lot(theta: float | None, failing: float | None) -> str:
        if failing is not None:
            return f"a lot with {percent(failing, 4)} failing"
        return (
            "a lot that just misses the requirement"
            if theta is None
            else f"a lot of mean life {number(theta, 6)}\xa0{unit}"
        )

    bad = lot(None, None) if plan.kind == "demonstration" else lot(plan.theta1, plan.p1)
    true_alpha, true_beta = plan.true_alpha, plan.true_beta
    if _misstates_its_risks(plan):
        good, true_beta = simulated_characteristic(plan, np.array([plan.p0, plan.p1])).tolist()
        true_alpha = 1 - good
    both = (
        Risk("Producer's risk\xa0α", f"rejecting {lot(plan.theta0, plan.p0)}", plan.alpha, true_alpha),
        Risk("Consumer's risk\xa0β", f"accepting {bad}", plan.beta, true_beta),
    )
    return [risk for risk in both if risk.true is not None]


def facts(plan: Plan, unit: str) -> list[tuple[str, str]]:
    """What the plan requires and assumes, beyond its rule."""
    return [(label, text) for label, text in _facts(plan, unit) if text]


def _facts(plan: Plan, unit: str) -> Iterator[tuple[str, str | None]]:
    def time(value: float | None) -> str | None:
        return f"{number(value, 6)} {unit}" if value else None

    if plan.n:
        yield "Units on test", f"{plan.n}, {'with' if plan.replacement else 'without'} replacement"
    if plan.kind == "demonstration":
        mission = time(plan.mission_time) or "one mission"
        if plan.reliability:
            yield "Required reliability", f"{number(100 * plan.reliability, 8)} % over {mission}"
        yield f"Required B{number(plan.b_percent)} life", time(plan.b_life)
        if plan.hazard_rate:
            yield "Highest hazard rate", f"{number(plan.hazard_rate, 6)}/{unit} at {mission}"
        yield "Required mean life", time(plan.mttf)
        yield "Confidence", percent(plan.confidence, 5)
    yield "Acceptable mean life\xa0θ0", time(plan.theta0)
    if plan.kind != "demonstration":
        yield "Unacceptable mean life\xa0θ1", time(plan.theta1)
    yield "Life limit in use", time(plan.life_limit)
    if plan.code_letter:
        yield "Sampling", f"lot of {plan.lot_size}, inspection level {plan.level}, AQL {number(plan.aql)} %"
    yield "Life distribution", "none assumed" if plan.distribution == "nonparametric" else plan.life_in_words
    if plan.prior_time:
        yield "Prior", f"worth {number(plan.prior_failures)} failures in {time(plan.prior_time)}"
    yield "Readouts every", time(plan.readout_every)
    if plan.acceleration != 1 or plan.log_acceleration:
        factor = (
            f"{number(plan.log_acceleration, 5)} in log life" if plan.log_acceleration else number(plan.acceleration, 5)
        )
        yield "Acceleration", f"{factor}; requirements are in use, test times on the rack"
    if plan.longest_duration:
        yield "Longest test", f"{goal(plan.longest_duration, 6)} {unit}"
    if plan.simulated_lots:
        yield "True risks", f"estimated from {plan.simulated_lots:,} simulated lots"
    if _misstates_its_risks(plan):
        stated = f"α = {percent(plan.true_alpha, 4)} and β = {percent(plan.true_beta, 4)}"
        yield "As first stated", f"{stated}, from lots that did not have the plan's two fractions failing"


def _misstates_its_risks(plan: Plan) -> bool:
    """An accelerated plan stored by relmon 0.1.0 keeps its lines, but its risks are simulated anew."""
    return plan.decided_by == "fit" and plan.undecided_share is None
