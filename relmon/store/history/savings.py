"""The test time that a fixed test would have taken in place of a sequential one."""

from functools import lru_cache

from relmon.errors import InputError
from relmon.plans import Plan, make_plan


def fixed_test(plan: Plan) -> Plan | None:
    """The standard's fixed test for the same θ0, θ1, α and β; None unless ``plan`` is sequential and states them.

    It runs to a set total time on test, and stops sooner only to reject at its r-th failure.
    """
    alpha, beta = plan.alpha or plan.true_alpha, plan.beta or plan.true_beta
    if plan.decided_by != "lines" or not (plan.assumes_exponential and plan.theta0 and plan.theta1 and alpha and beta):
        return None
    # A code's θ1 is rounded, and designing from it could cost the fixed test a failure more than its own code.
    keys: dict[str, object] = (
        {"code": plan.code}
        if plan.code and plan.kind == "sequential"
        else {"theta1": plan.theta1, "alpha": alpha, "beta": beta}
    )
    return _designed(theta0=plan.theta0, acceleration=plan.acceleration, **keys)


@lru_cache(maxsize=1024)
def _designed(**keys: object) -> Plan | None:
    try:
        # With replacement the total time does not depend on n.
        return make_plan(kind="time-terminated", n=1, replacement=True, **keys)
    except InputError:
        return None


def fixed_time(fixed: Plan, total_time: float, failures: int) -> float:
    """The fixed test's expected total time for a lot whose mean life is what this campaign estimated."""
    return fixed.expected_total_time(total_time * fixed.acceleration / failures if failures else float("inf"))
