"""The test time that a fixed test would have taken in place of a sequential one."""

from functools import lru_cache

from relmon.errors import InputError
from relmon.plans import Plan, make_plan


def fixed_test(plan: Plan) -> Plan | None:
    """The standard's fixed test for the same θ0, θ1, α and β; None unless ``plan`` is sequential and states them.

    It runs to a set total time on test, and stops sooner only to reject at its r-th failure.
    """
    alpha, beta = plan.alpha or plan.true_alpha, plan.beta or plan.true_beta
    if plan.kind not in ("sequential", "boundary") or not (plan.theta0 and plan.theta1 and alpha and beta):
        return None
    return _designed(plan.theta0, plan.theta1, alpha, beta, plan.acceleration)


@lru_cache(maxsize=1024)
def _designed(theta0: float, theta1: float, alpha: float, beta: float, acceleration: float) -> Plan | None:
    keys = {"theta0": theta0, "theta1": theta1, "alpha": alpha, "beta": beta, "acceleration": acceleration}
    try:
        # With replacement the total time does not depend on n.
        return make_plan(kind="time-terminated", n=1, replacement=True, **keys)
    except InputError:
        return None


def fixed_time(fixed: Plan, total_time: float, failures: int) -> float:
    """The fixed test's expected total time for a lot whose mean life is what this campaign estimated."""
    return fixed.expected_total_time(total_time * fixed.acceleration / failures if failures else float("inf"))
