"""What the families of ASTM E2696 share: the plan codes, the failure count for two risks, and their refusals."""

import math
from bisect import bisect_left
from typing import NamedTuple

from relmon.errors import InputError
from relmon.life.numerics import gamma_quantile, tidy
from relmon.plans.fields import Fields
from relmon.plans.keys import PlanKeys
from relmon.plans.limits import MAX_FAILURES, MAX_UNITS

CODE_ALPHAS = {"A": 0.01, "B": 0.05, "C": 0.10, "D": 0.25, "E": 0.50}
CODE_FAILURES = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 15, 20, 25, 30, 40, 50, 75, 100)
CODE_BETA = 0.10

# The standard prints these, and builds on them, though its formulas give slightly less.
_PRINTED_RATIOS = {"A-6": 0.193, "E-2": 0.432}
_PRINTED_AT_TWO_THIRDS = {(0.01, 0.01): 136, (0.01, 0.05): 101, (0.05, 0.10): 55}


class Code(NamedTuple):
    """What a plan code stands for."""

    name: str
    alpha: float
    r: int
    ratio: float


def look_up(code: str) -> Code:
    """The producer's risk, the failure count and the printed ratio θ1/θ0 of a plan code."""
    alpha, r = CODE_ALPHAS[code[0]], CODE_FAILURES[int(code[2:]) - 1]
    ratio = round(gamma_quantile(alpha, r) / gamma_quantile(1 - CODE_BETA, r), 3)
    return Code(code, alpha, r, _PRINTED_RATIOS.get(code, ratio))


def risk_fields(request: PlanKeys) -> Fields:
    """θ0, θ1, α, β and r as far as the request gives them, itself or through its code."""
    if request.code is None or request.theta0 is None:
        return {key: getattr(request, key) for key in ("theta0", "theta1", "alpha", "beta", "r")}
    code = look_up(request.code)
    theta1 = tidy(request.theta0 * code.ratio)
    return {"theta0": request.theta0, "theta1": theta1, "alpha": code.alpha, "beta": CODE_BETA, "r": code.r}


def fewest_failures(ratio: float, alpha: float, beta: float, keys: str = "theta1 and theta0") -> int:
    """The smallest r that tells θ1 = ratio·θ0 from θ0 at both risks."""
    r = 1 + bisect_left(
        range(1, MAX_FAILURES + 1),
        True,
        key=lambda r: gamma_quantile(alpha, r) >= ratio * gamma_quantile(1 - beta, r),
    )
    if r > MAX_FAILURES:
        raise too_close(keys, f"{MAX_FAILURES:,} failures")
    return r


def standard_failures(ratio: float, alpha: float, beta: float, keys: str = "theta1 and theta0") -> int:
    """The r that the standard prints for two risks."""
    if math.isclose(ratio, 2 / 3, rel_tol=1e-4) and (alpha, beta) in _PRINTED_AT_TWO_THIRDS:
        return _PRINTED_AT_TWO_THIRDS[alpha, beta]
    return fewest_failures(ratio, alpha, beta, keys)


def too_close(keys: str, limit: str) -> InputError:
    """The refusal of a requirement too fine for any practical test."""
    return InputError(
        f"{keys} are so close that telling them apart takes more than {limit}; "
        "move them further apart, or allow a larger alpha or beta"
    )


def too_many_units(remedy: str = "lengthen duration") -> InputError:
    """The refusal of a plan beyond the limit on units."""
    return InputError(f"n would be more than {MAX_UNITS:,} units; {remedy}")


def check_units(request: PlanKeys, r: int) -> None:
    """Refuse a test without replacement that would run out of units before its last failure."""
    if request.n is not None and not request.replacement and request.n < r:
        name = f"plan {request.code}" if request.code else "this plan"
        raise InputError(
            f"n is {request.n}, but {name} without replacement needs at least {r} units, "
            f"to reach r = {r} failures; raise n, or set replacement = true"
        )
