"""Bend the lines of a sequential test with a given last failure count, under its exact risks.

Times are in units of θ0. Each line is a polygon through a few knots, closer together towards the
end, where the best lines curve. SLSQP moves the knots, with exact gradients from the corridor.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relmon.life.numerics import Array
from relmon.plans.risks.corridor import Corridor

MARGIN = 2e-4
"""Left unused of every limit, so that the lines can be rounded."""
EXCEEDED = 2.0
"""Added to the cost of lines that exceed an expected time, which puts them behind all that do not."""

_KNOTS = 9
_EVALUATIONS = 120
_PRICE_OF_EXCESS = 30.0
"""1 % more expected time than allowed counts as this many percent on the longest test."""


@dataclass(frozen=True)
class Goal:
    """Hold both risks. Then shorten the longest test, or under a given cap the expected one."""

    ratio: float
    alpha: float
    beta: float
    expected: tuple[float, float]
    """The expected total times, at θ0 and θ1, to stay within if that can be done."""
    longest: float
    """The cap, or else what the longest test is measured against."""
    capped: bool


class Lines(NamedTuple):
    """A candidate. A lower cost is better; it is infinite when a risk is missed."""

    accept: Array
    reject: Array
    cost: float


def appraise(goal: Goal, accept: Array, reject: Array) -> Lines:
    """Give a pair of lines their cost."""
    corridor = Corridor(accept, reject)
    lives = np.array([1.0, goal.ratio])
    good, bad = corridor.accept_probability(lives)
    expected = lives * corridor.failure_chances(lives).sum(axis=1) / goal.expected
    held = 1 - good <= goal.alpha and bad <= goal.beta
    return Lines(corridor.accept, corridor.reject, _cost(goal, corridor.accept[-1], expected) if held else np.inf)


def tune(goal: Goal, accept: Array, reject: Array, progress: Callable[[float], None]) -> Lines:
    """Improve on starting lines. A rejection value below zero stands for none."""
    from scipy.optimize import minimize  # Slow to import, and needed only by exact sequential plans.

    r = len(accept)
    unit = float(accept[0] - reject[0]) / 2
    (upper, upper_knots), (lower, lower_knots) = _polygon(0, r), _polygon(1, r)
    m, size = len(upper_knots), len(upper_knots) + len(lower_knots) + 1
    # The variables: the knots of both lines, then the percent by which the expected times are exceeded.
    to_accept, to_reject = np.zeros((r, size)), np.zeros((r, size))
    to_accept[:, :m], to_reject[:, m:-1] = unit * upper, unit * lower
    excess = np.eye(size)[-1]

    seen: list[tuple[float, tuple[float, ...]]] = []

    @lru_cache(maxsize=2)
    def measured(x: tuple[float, ...]) -> tuple[Array, Array]:
        values, by_accept, by_reject = _log_measures(goal, to_accept @ x, to_reject @ x)
        missed = values[:2].max() > -MARGIN / 2
        seen.append((np.inf if missed else _cost(goal, to_accept[-1] @ x, np.exp(values[2:] + MARGIN / 2)), x))
        progress(len(seen) / _EVALUATIONS)
        if len(seen) >= _EVALUATIONS:
            raise _OutOfEvaluationsError
        return values, by_accept @ to_accept + by_reject @ to_reject

    def objective(x: Array) -> tuple[float, Array]:
        slope = 10 * _PRICE_OF_EXCESS / 100 * excess
        if goal.capped:
            values, slopes = measured(tuple(x))
            return float(slope @ x + 5 * values[2:].sum()), slope + 5 * slopes[2:].sum(axis=0)
        slope += 10 * to_accept[-1] / goal.longest
        return float(slope @ x), slope

    relief = np.outer([0, 0, 0.01, 0.01], excess)
    order = np.vstack(
        [
            np.diff(to_accept[upper_knots], axis=0),
            np.diff(to_reject[lower_knots], axis=0),
            to_accept[lower_knots - 1] * (1 - 1e-3) - to_reject[lower_knots],
        ]
    )
    top = goal.longest / unit
    start = [*accept[upper_knots] / unit, *reject[lower_knots] / unit, 5.0]
    limits: Any = [
        {
            "type": "ineq",
            "fun": lambda x: relief @ x - MARGIN - measured(tuple(x))[0],
            "jac": lambda x: relief - measured(tuple(x))[1],
        },
        {"type": "ineq", "fun": lambda x: order @ x, "jac": lambda x: order},
    ]
    bounds = [(1e-3, top)] * m + [(-3 * top, top)] * len(lower_knots) + [(0.0, np.inf)]
    with suppress(_OutOfEvaluationsError):
        options: Any = {"maxiter": _EVALUATIONS, "ftol": 2e-5}
        minimize(objective, start, jac=True, method="SLSQP", bounds=bounds, constraints=limits, options=options)
    # The best point seen, since SLSQP may stop on one that just misses a limit.
    best = min(seen)[1]
    return appraise(goal, np.maximum.accumulate(to_accept @ best), to_reject @ best)


class _OutOfEvaluationsError(Exception):
    """The search has used its share of the work."""


def _cost(goal: Goal, longest: float, expected: Array) -> float:
    if goal.capped and longest > goal.longest * (1 + 1e-12):
        return np.inf
    aim = expected.mean() if goal.capped else longest / goal.longest
    excess = max(float(expected.max()) - 1, 0.0)
    return float(aim + _PRICE_OF_EXCESS * excess + EXCEEDED * (excess > 0))


def _polygon(first: int, r: int) -> tuple[Array, NDArray[np.intp]]:
    """Knots on the counts from first to r − 1, and the matrix that interpolates between them."""
    counts = np.arange(first, r)
    if len(counts) > _KNOTS:
        spare = (len(counts) - _KNOTS) * np.linspace(0, 1, _KNOTS) ** 2.5
        counts = np.sort(r - 1 - np.arange(_KNOTS) - np.round(spare).astype(np.intp))
    columns = [np.interp(np.arange(r), counts, corner) for corner in np.eye(len(counts))]
    return np.array(columns).reshape(len(counts), r).T, counts


def _log_measures(goal: Goal, accept: Array, reject: Array) -> tuple[Array, Array, Array]:
    """ln of (α, β, both expected times) over their limits, with the gradients by each line."""
    corridor = Corridor(np.maximum.accumulate(accept), reject)
    (good, good_count), (bad, bad_count) = (_sensitivity(corridor, theta) for theta in (1.0, goal.ratio))
    good = -good
    good[0] += 1
    rows = np.array([good, bad, good_count, goal.ratio * bad_count])
    values = np.maximum(rows[:, 0], 1e-300)
    slopes = np.zeros((2, 4, len(accept)))
    slopes[:, :, : corridor.r] = np.split(rows[:, 1:] / values[:, None], 2, axis=1)
    return np.log(values / [goal.alpha, goal.beta, *goal.expected]), slopes[0], slopes[1]


def _sensitivity(corridor: Corridor, theta: float) -> tuple[Array, Array]:
    """P(accept) and E[failures], each followed by its derivatives by every value of both lines.

    Moving a value matters only to tests that are there, undecided, and then have a failure.
    """
    arrivals = corridor.arrivals(theta)
    chance, count = corridor.prospects(theta), corridor.prospects(theta, of_failures=True)
    k = np.arange(corridor.r)
    a = corridor.accepting_stretch
    at_a = k - corridor.low[a]
    b = np.searchsorted(corridor.ends, corridor.reject)
    at_b = np.minimum(k - corridor.low[b], corridor.width)
    later_accept = arrivals[a, at_a] / theta
    later_reject = arrivals[b, at_b - 1] / theta * ((corridor.reject > 0) & (k == corridor.high[b]))
    first = arrivals[0, : corridor.high[0]]
    return (
        np.concatenate(
            [
                [first @ chance[0, : len(first)]],
                later_accept * (chance[a, at_a + 1] - 1),
                -later_reject * chance[b, at_b],
            ]
        ),
        np.concatenate(
            [
                [first @ count[0, : len(first)] + np.sum(1 - np.cumsum(first))],
                later_accept * (count[a, at_a + 1] + 1),
                -later_reject * count[b, at_b],
            ]
        ),
    )
