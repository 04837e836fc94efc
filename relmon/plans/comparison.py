"""Plans side by side, for one requirement."""

from itertools import product
from typing import Any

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
    stated: dict[str, Any] | None = None
    """The keys that give this plan."""


def compare_plans(
    *,
    theta0: float | None = None,
    theta1: float,
    alpha: float | None = None,
    beta: float | None = None,
    n: int,
    replacement: bool = False,
    acceleration: float = 1.0,
    progress: Progress | None = None,
    code: str | None = None,
    shape: float | None = None,
    readout_every: float | None = None,
) -> list[ComparedPlan]:
    """Design each family of ASTM E2696 by both methods, with n units on test; with ``shape``, for Weibull life.

    With the ``code`` of a MIL-HDBK-781 plan in place of theta0, alpha and beta: that plan, and the exact sequential
    plan of the same true risks.
    """
    if n is None:
        raise InputError("n is missing; durations depend on the number of units, so add it")
    keys: dict[str, Any] = {"theta0": theta0, "theta1": theta1, "alpha": alpha, "beta": beta, "n": n, "shape": shape}
    keys |= {"replacement": replacement, "acceleration": acceleration, "readout_every": readout_every}
    if code is not None:
        return _beside_a_named_plan(PlanRequest.parse({"kind": "mil-hdbk-781", "code": code, **keys}, ""), progress)
    if missing := [key for key in ("theta0", "alpha", "beta") if keys[key] is None]:
        raise InputError(f"{missing[0]} is missing; give theta0, alpha and beta, or the code of a MIL-HDBK-781 plan")
    keys["distribution"] = None if shape is None else "weibull"
    rows = [
        _tried({"kind": kind, "method": method, **keys}, progress)
        for kind, method in product(_FAMILIES, ("standard", "exact"))
    ]
    if all(row.refusal for row in rows):
        raise InputError(rows[1].refusal)
    return rows


def _beside_a_named_plan(request: PlanRequest, progress: Progress | None) -> list[ComparedPlan]:
    """The exact plan may not run longer than the named one, and is otherwise as quick as can be."""
    named = design_plan(request.model_copy(update={"readout_every": None}))
    keys = request.stated() | {"kind": "sequential", "method": "exact", "code": None, "theta0": named.theta0}
    keys |= {"alpha": named.true_alpha, "beta": named.true_beta}
    # A fixed plan is itself the shortest test of its risks, so only a longer limit leaves anything to choose.
    keys["max_total_time"] = None if named.total_time else named.max_total_time
    return [_row(request, progress), _tried(keys, progress)]


def _tried(keys: dict[str, Any], progress: Progress | None) -> ComparedPlan:
    request = PlanRequest.parse(keys, within="")
    try:
        return _row(request, progress)
    except InputError as refusal:
        return ComparedPlan(kind=request.kind, method=request.method, refusal=str(refusal))


def _row(request: PlanRequest, progress: Progress | None) -> ComparedPlan:
    plan = design_plan(request, progress)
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
        stated=request.stated(),
    )
