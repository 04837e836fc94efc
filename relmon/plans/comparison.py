"""The three families side by side, for one requirement."""

from itertools import product

from pydantic import BaseModel, ConfigDict

from relmon.errors import InputError
from relmon.plans.design import design_plan
from relmon.plans.families.family import Progress
from relmon.plans.plan import Plan
from relmon.plans.request import PlanRequest

_FAMILIES = ("failure-terminated", "time-terminated", "sequential")


class ComparedPlan(BaseModel):
    """One family and method. Where it cannot meet the request, ``refusal`` says why and the rest is None."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    kind: str
    method: str
    refusal: str | None = None
    r: int | None = None
    true_alpha: float | None = None
    true_beta: float | None = None
    expected_duration_theta0: float | None = None
    expected_duration_theta1: float | None = None
    longest_duration: float | None = None
    """None also for a test that waits for its last failure, however long that takes."""
    expected_units_theta0: float | None = None
    """Units put on test, replacements included."""
    expected_units_theta1: float | None = None
    most_units: int | None = None
    plan: Plan | None = None


def compare_plans(
    *,
    theta0: float,
    theta1: float,
    alpha: float,
    beta: float,
    n: int,
    replacement: bool = False,
    acceleration: float = 1.0,
    progress: Progress | None = None,
) -> list[ComparedPlan]:
    """Design each family of ASTM E2696 by both methods, with n units on test."""
    if n is None:
        raise InputError("n is missing; durations depend on the number of units, so add it")
    keys = {"theta0": theta0, "theta1": theta1, "alpha": alpha, "beta": beta, "n": n}
    keys |= {"replacement": replacement, "acceleration": acceleration}
    rows = []
    for kind, method in product(_FAMILIES, ("standard", "exact")):
        request = PlanRequest.parse({"kind": kind, "method": method, **keys}, within="")
        try:
            rows.append(_row(design_plan(request, progress)))
        except InputError as refusal:
            rows.append(ComparedPlan(kind=kind, method=method, refusal=str(refusal)))
    if all(row.refusal for row in rows):
        raise InputError(rows[1].refusal)
    return rows


def _row(plan: Plan) -> ComparedPlan:
    assert plan.theta0 and plan.theta1 and plan.n and plan.r
    lives = [plan.theta0, plan.theta1]
    durations, units, most = plan.expected_duration(lives), [plan.n, plan.n], plan.n
    if plan.replacement:
        # The failure that ends a test is not replaced.
        ending = 1 if plan.decided_by == "last failure" else 1 - plan.accept_probability(lives)
        units, most = (plan.n + plan.expected_failures(lives) - ending).tolist(), plan.n + plan.r - 1
    return ComparedPlan(
        kind=plan.kind,
        method=plan.method,
        r=plan.r,
        true_alpha=plan.true_alpha,
        true_beta=plan.true_beta,
        expected_duration_theta0=durations[0],
        expected_duration_theta1=durations[1],
        longest_duration=plan.longest_duration,
        expected_units_theta0=units[0],
        expected_units_theta1=units[1],
        most_units=most,
        plan=plan,
    )
