"""Confidence limits that allow for a test's stopping rule (the construction of Bryant and Schmee).

Outcomes are ordered: the later a rejection the better, any acceptance above that, and the fewer its failures the
better. The chance of an outcome or a better one is that of acceptance by the same lines cut short there.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from relmon.life.numerics import Array
from relmon.plans.boundary import Boundary
from relmon.plans.risks.corridor import Corridor

_MOST_STEPS = 80


def limit(boundary: Boundary, failures: int, rejected_at: float | None, chance: float, slack: float = 0.0) -> float:
    """The mean V per failure at which an outcome at least so good has this chance.

    The outcome is acceptance with ``failures``, or else rejection at that V. A positive ``slack`` raises the
    acceptance line and a negative one lowers the rejection line, by as much as readouts may have hidden.
    """
    if rejected_at is None:
        return _solved(boundary, failures + 1, math.inf, chance, slack)
    return _solved(boundary, _rows(boundary, rejected_at - min(slack, 0.0)), rejected_at, chance, slack)


def _rows(boundary: Boundary, v: float) -> int:
    """Enough of them to hold every test that is undecided at v."""
    if boundary.lines is None:
        return len(boundary.accept_at)
    _, h1, slope = boundary.lines
    return max(1, math.ceil((v - h1) / slope)) + 1


@lru_cache(maxsize=4096)
def _solved(boundary: Boundary, rows: int, cap: float, chance: float, slack: float) -> float:
    corridor = _cut_short(boundary, rows, cap, slack)
    target = special.ndtri(chance)

    def excess(log_mean: Array) -> Array:
        return np.asarray(
            special.ndtri(np.clip(corridor.accept_probability(np.exp(log_mean)), 1e-15, 1 - 1e-15)) - target
        )

    # Acceptance needs few enough failures by the first value, and is sure with none by the last: a bracket.
    low = math.log(corridor.accept[0] / special.gammainccinv(corridor.r, chance)) - 0.01
    high = math.log(corridor.accept[-1] / -math.log(chance)) + 0.01
    below, above = excess(np.array([low, high]))
    # Regula falsi, Illinois variant. SciPy's solvers take longer to import than a verdict may.
    for _ in range(_MOST_STEPS):
        trial = high - above * (high - low) / (above - below)
        found = excess(np.array([trial]))[0]
        if abs(found) < 1e-11:
            break
        low, below = (high, above) if found * above < 0 else (low, below / 2)
        high, above = trial, found
    return math.exp(trial)


@lru_cache(maxsize=8)
def _cut_short(boundary: Boundary, rows: int, cap: float, slack: float) -> Corridor:
    accept = np.array([boundary.accepts_at(k) for k in range(rows)], dtype=float) + max(slack, 0.0)
    reject = np.array([boundary.rejects_at(k) for k in range(rows)]) + min(slack, 0.0)
    return Corridor(np.minimum(accept, cap), reject)
