"""Tests that end at the r-th failure (ASTM E2696 section 8)."""

import math

import numpy as np
from scipy import special

from relmon.errors import InputError
from relmon.life.numerics import gamma_quantile, tidy, upper_normal_quantile
from relmon.plans.families import counting, e2696, rules
from relmon.plans.families.family import EXAMPLE_RISKS, TWO_RISKS, Family, Progress, form
from relmon.plans.families.weibull import WEIBULL_KEYS, with_known_shape
from relmon.plans.fields import Fields, PlanFields
from relmon.plans.keys import PlanKeys
from relmon.plans.limits import MAX_FAILURES, MAX_UNITS
from relmon.plans.wording import figure, rounded_up


def design(request: PlanKeys, _progress: Progress) -> Fields:
    """Find r and the acceptability constant C, and n if costs are given."""
    fields = e2696.risk_fields(request)
    theta0, theta1, alpha, beta, r = fields.values()
    if theta0 is None:
        constant = theta1 * gamma_quantile(1 - beta, r) / r
    elif r is None and request.method == "standard" and theta1 / theta0 > 2 / 3 * (1 + 1e-4):
        r, constant = _normal_approximation(theta0, theta1, alpha, beta)
    else:
        count = e2696.fewest_failures if request.method == "exact" else e2696.standard_failures
        r = r or count(theta1 / theta0, alpha, beta)
        constant = theta0 * gamma_quantile(alpha, r) / r
    e2696.check_units(request, r)
    constant /= request.acceleration
    total_time = tidy(r * constant)
    return {
        **fields,
        **_cheapest(request, r, (theta0 or theta1) / request.acceleration),
        "r": r,
        "acceptability_constant": tidy(constant),
        "total_time": total_time,
        "early_accept": request.early_accept,
        **counting.fixed_total(total_time if request.early_accept else None, r),
    }


def _normal_approximation(theta0: float, theta1: float, alpha: float, beta: float) -> tuple[int, float]:
    """What the standard prescribes beyond its tables."""
    z_alpha, z_beta, d = upper_normal_quantile(alpha), upper_normal_quantile(beta), theta0 / theta1
    root = (z_beta + d * z_alpha) / max(d - 1, 1e-12)
    if root**2 > MAX_FAILURES:
        raise e2696.too_close("theta1 and theta0", f"{MAX_FAILURES:,} failures")
    r = max(1, math.ceil(root**2))
    if root <= 0 or z_alpha >= math.sqrt(r):
        raise InputError(
            f'the standard\'s approximation has no answer for alpha {alpha:g} and beta {beta:g}; use method = "exact"'
        )
    return r, theta0 * (1 - z_alpha / math.sqrt(r))


def _cheapest(request: PlanKeys, r: int, theta: float) -> Fields:
    """The n that minimises the standard's cost: the wait for r failures at θ0, plus the units."""
    wait_cost, unit_cost = request.wait_cost, request.unit_cost
    if wait_cost is None and unit_cost is None:
        return {}
    if wait_cost is None or unit_cost is None:
        raise InputError("wait_cost and unit_cost choose n together; give both, or give n instead")
    if request.n is not None:
        raise InputError("n cannot be given with wait_cost and unit_cost, which choose it; remove n or them")
    # With replacement the optimum is this root; without, it is at most r higher.
    root = math.sqrt(wait_cost * theta * r / unit_cost)
    if root + r + 2 > MAX_UNITS:
        raise e2696.too_many_units("check wait_cost and unit_cost, or give n instead")
    n = np.arange(max(1 if request.replacement else r, int(root) - 1), int(root) + r + 3)
    if request.replacement:
        cost = wait_cost * theta * r / n + unit_cost * (n + r - 1)
    else:
        cost = wait_cost * theta * (special.digamma(n + 1) - special.digamma(n - r + 1)) + unit_cost * n
    best = int(np.argmin(cost))
    return {"n": int(n[best]), "expected_cost": tidy(cost[best])}


def _rule(plan: PlanFields, unit: str) -> str:
    if plan.power != 1:
        return (
            f"{rules.setup(plan)} At {rules.last_failure(plan)}, accept if {rules.measure(plan)} is at least "
            f"{rounded_up(plan.in_time(plan.total_time or 0))} {unit}; otherwise reject."
            f"{' Accept as soon as A reaches that value.' if plan.early_accept else ''}"
        )
    return (
        f"{rules.setup(plan)} At {rules.last_failure(plan)}, accept if the estimated mean life V/{plan.r} is at least "
        f"{figure(plan.acceptability_constant)} {unit} (total time on test V at least {rounded_up(plan.total_time)} "
        f"{unit}); otherwise reject.{' Accept as soon as V reaches that value.' if plan.early_accept else ''}"
    )


FAMILY = Family(
    kind="failure-terminated",
    summary="Runs until a fixed number of failures, however long that takes.",
    forms=tuple(
        form(needs, f"n early_accept wait_cost unit_cost {WEIBULL_KEYS}")
        for needs in ("theta0 code", "theta0 alpha r", TWO_RISKS, "theta1 beta r")
    ),
    examples={
        "two mean lives and their risks": f"{EXAMPLE_RISKS} n=30",
        "a plan code": "theta0=1000 code=C-5 n=10",
        "the producer's risk and a failure count": "theta0=1000 alpha=0.1 r=5 n=10",
        "the consumer's risk and a failure count": "theta1=300 beta=0.1 r=5 n=10",
        "two mean lives of parts that wear out": f"{EXAMPLE_RISKS} n=10 distribution=weibull shape=2",
    },
    design=with_known_shape(design),
    rule=_rule,
    decided_by="last failure",
    assumes_exponential=True,
)
