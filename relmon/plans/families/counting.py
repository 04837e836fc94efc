"""The smallest tests that decide by counting failures, with both true risks held."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from relmon.life.numerics import at_most
from relmon.plans.families import e2696
from relmon.plans.fields import Fields
from relmon.plans.limits import MAX_FAILURES, MAX_UNITS

ROUNDING = 1 + 5e-9
"""A duration rounded to twelve digits must not cost another unit."""

Chance = Callable[[Any, Any], Any]
"""The chance of acceptance, given arrays of r and n."""


def binomial(p: float) -> Chance:
    """Units are not replaced, and each fails with chance p."""
    return lambda r, n: at_most(r - 1, n, p)


def poisson(per_slot: float) -> Chance:
    """Units are replaced, and each slot sees so many failures on average."""
    return lambda r, n: special.gammaincc(r, n * per_slot)


def fixed_total(total_time: float | None, r: int) -> Fields:
    """The table of a test that accepts at one total time, if any, unless the r-th failure comes first."""
    return {"max_total_time": total_time, "accept_at": (total_time,) * r, "reject_at": (0.0,) * r}


def fewest_units(chance: Chance, r: Any, risk: float) -> Any:
    """For each r, the smallest n whose chance of acceptance is within the risk; above the limit if none."""
    low, high = np.zeros_like(r), np.full_like(r, MAX_UNITS + 1)
    while np.any(high - low > 1):
        middle = (low + high + 1) // 2
        enough = chance(r, middle) <= risk * ROUNDING
        low, high = np.where(enough, low, np.minimum(middle, high - 1)), np.where(enough, middle, high)
    return high


def smallest_test(good: Chance, bad: Chance, alpha: float, beta: float, keys: str) -> tuple[int, int]:
    """The smallest (n, r) that holds both risks. n grows with r, so the first r that works is best."""
    for first, last in ((1, 32), (33, 512), (513, MAX_FAILURES)):
        r = np.arange(first, last + 1)
        n = fewest_units(bad, r, beta)
        works = np.flatnonzero((n <= MAX_UNITS) & (1 - good(r, n) <= alpha))
        if works.size:
            return int(n[works[0]]), int(r[works[0]])
        if n[-1] > MAX_UNITS:
            raise e2696.too_many_units(f"lengthen duration, or move {keys} further apart")
    raise e2696.too_close(keys, f"{MAX_FAILURES:,} failures at this duration")
