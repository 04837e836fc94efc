"""The few formulas that every family of ASTM E2696 is built from."""

import math
from bisect import bisect_left
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

from relmon.errors import InputError
from relmon.plans.keys import PlanRequest
from relmon.plans.limits import MAX_FAILURES, MAX_UNITS

Array: TypeAlias = NDArray[np.float64]
Fields: TypeAlias = dict[str, Any]
"""The fields of a plan that a design settles; the others are copied from the request."""
Progress: TypeAlias = Callable[[float], None]
"""Told the fraction done, from 0 to 1, now and then during a long design."""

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


def gamma_quantile(p: float, r: int) -> float:
    """G(p, r) = χ²(p; 2r)/2: the total time to r failures, in mean lives, not exceeded with chance p."""
    return float(special.gammaincinv(r, p))


def upper_normal_quantile(p: float) -> float:
    """The z that a standard normal variable exceeds with chance p."""
    return -float(special.ndtri(p))


def waiting_factor(r: int, n: int) -> float:
    """W(r, n): the expected wait for r failures among n units not replaced, in mean lives."""
    return float(np.sum(1.0 / np.arange(n - r + 1, n + 1)))


def at_most(failures: Any, n: Any, p: Any) -> Any:
    """The chance that at most ``failures`` of n units fail, each with chance p."""
    return np.where(failures >= n, 1.0, special.betaincc(failures + 1, np.maximum(n - failures, 1), p))


def least_where(holds: Callable[[float], bool], low: float, high: float) -> float:
    """By bisection, the least value at which something holds that holds at all larger ones."""
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def tidy(value: float) -> float:
    """Drop binary noise, so that a line reads, and compares, as the decimal that it stands for."""
    return float(f"{value:.12g}")


def tidy_up(duration: float) -> float:
    """Tidy a duration that only just holds β, without cutting it short."""
    rounded = tidy(duration)
    return rounded if rounded >= duration * (1 - 1e-15) else tidy(duration + abs(duration) * 1e-11)


def look_up(code: str) -> Code:
    """The producer's risk, the failure count and the printed ratio θ1/θ0 of a plan code."""
    alpha, r = CODE_ALPHAS[code[0]], CODE_FAILURES[int(code[2:]) - 1]
    ratio = round(gamma_quantile(alpha, r) / gamma_quantile(1 - CODE_BETA, r), 3)
    return Code(code, alpha, r, _PRINTED_RATIOS.get(code, ratio))


def risk_fields(request: PlanRequest) -> Fields:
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


def check_units(request: PlanRequest, r: int) -> None:
    """Refuse a test without replacement that would run out of units before its last failure."""
    if request.n is not None and not request.replacement and request.n < r:
        name = f"plan {request.code}" if request.code else "this plan"
        raise InputError(
            f"n is {request.n}, but {name} without replacement needs at least {r} units, "
            f"to reach r = {r} failures; raise n, or set replacement = true"
        )
