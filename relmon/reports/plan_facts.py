"""A plan's figures, labelled for a reader."""

from collections.abc import Iterator
from typing import NamedTuple

from relmon.plans import Plan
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
    both = (
        Risk("Producer's risk\xa0α", f"rejecting {lot(plan.theta0, plan.p0)}", plan.alpha, plan.true_alpha),
        Risk("Consumer's risk\xa0β", f"accepting {bad}", plan.beta, plan.true_beta),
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
        yield "Required mean life", time(plan.mttf)
        yield "Confidence", percent(plan.confidence, 5)
    yield "Acceptable mean life\xa0θ0", time(plan.theta0)
    if plan.kind != "demonstration":
        yield "Unacceptable mean life\xa0θ1", time(plan.theta1)
    yield "Life limit in use", time(plan.life_limit)
    if plan.code_letter:
        yield "Sampling", f"lot of {plan.lot_size}, inspection level {plan.level}, AQL {number(plan.aql)} %"
    spread = (
        f", shape {number(plan.shape, 5)}" if plan.shape else f", sigma {number(plan.sigma, 5)}" if plan.sigma else ""
    )
    yield "Life distribution", "none assumed" if plan.distribution == "nonparametric" else plan.distribution + spread
    if plan.acceleration != 1 or plan.log_acceleration:
        factor = (
            f"{number(plan.log_acceleration, 5)} in log life" if plan.log_acceleration else number(plan.acceleration, 5)
        )
        yield "Acceleration", f"{factor}; requirements are in use, test times on the rack"
    if plan.longest_duration:
        yield "Longest test", f"{goal(plan.longest_duration, 6)} {unit}"
    if plan.simulated_lots:
        yield "True risks", f"estimated from {plan.simulated_lots:,} simulated lots"
