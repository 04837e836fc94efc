"""The mean life of exponential units, estimated from a test."""

import math
from dataclasses import dataclass
from typing import Literal

from relmon.errors import InputError, shown
from relmon.life.numerics import gamma_quantile, is_number


@dataclass(frozen=True, slots=True)
class MeanLife:
    """An estimate with its two-sided bounds, beside the data that it came from."""

    total_time: float
    failures: int
    confidence: float
    terminated: Literal["time", "failure"]
    estimate: float | None
    """V/k; None with no failure."""
    lower: float
    upper: float
    """Infinite with no failure."""
    median_estimate: float | None
    """With no failure only: V/0.693, the mean life shown at 50 % confidence (ASTM E3291)."""


def mean_life_bounds(
    total_time: float, failures: int, confidence: float, terminated: Literal["time", "failure"] = "time"
) -> MeanLife:
    """Two-sided chi-square bounds on mean life, for a test that ended at a time or at a failure.

    >>> life = mean_life_bounds(2300, 5, 0.90, terminated="failure")
    >>> life.estimate, round(life.lower), round(life.upper)
    (460.0, 251, 1167)

    Five failures in 2300 h put the mean life between 251 and 1167 h, with 90 % confidence. After a
    sequential stop the bounds are approximate.
    """
    if not is_number(total_time) or not 0 <= total_time < 1e300:
        raise InputError(f"total_time is {shown(total_time)}, but it should be a finite number from 0 up")
    if not is_number(failures) or not 0 <= failures < 1e15 or failures != int(failures):
        raise InputError(f"failures is {shown(failures)}, but it should be a whole number from 0 up")
    if not is_number(confidence) or not 0 < confidence <= 1 - 1e-12:
        raise InputError(f"confidence is {shown(confidence)}, but it should be between 0 and 1, such as 0.9")
    if terminated not in ("time", "failure"):
        raise InputError(f"terminated is {shown(terminated)}, but it should be 'time' or 'failure'")
    if failures == 0 and terminated == "failure":
        raise InputError("terminated is 'failure', but failures is 0; use terminated='time'")
    total, count, tail = float(total_time), int(failures), (1 - float(confidence)) / 2
    lower = total / gamma_quantile(1 - tail, count + (terminated == "time"))
    if count == 0:
        return MeanLife(total, 0, confidence, terminated, None, lower, math.inf, total / math.log(2))
    upper = total / gamma_quantile(tail, count)
    return MeanLife(total, count, confidence, terminated, total / count, lower, upper, None)
