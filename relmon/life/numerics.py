"""Quantiles, bisection and rounding, as life data and plans both need them."""

from collections.abc import Callable
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array: TypeAlias = NDArray[np.float64]
LARGEST_VALUE = 1e15
SHAPE_LIMITS = (0.05, 200)


def is_number(value: object) -> bool:
    """Python counts True and False as numbers, which no caller means."""
    return isinstance(value, Real) and not isinstance(value, bool)


def gamma_quantile(p: float, r: float) -> float:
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
