"""The fraction failed by each age, with no distribution assumed: the points of a probability plot."""

import numpy as np

from relmon.life.numerics import Array
from relmon.life.observations import LifeData

_ITERATIONS = 5_000
_MOST_WORK = 100_000_000
_SETTLED = 1e-9


def plotting_points(data: LifeData) -> tuple[Array, Array]:
    """Ages and fractions failed: the middle of each Kaplan–Meier step, or with intervals the top of Turnbull's."""
    if data.has_intervals:
        ages, fractions = turnbull(data)
    else:
        ages, fractions = kaplan_meier(data)
        fractions = (fractions + np.append(0.0, fractions[:-1])) / 2
    shown = (ages > 0) & (fractions > 0) & (fractions < 1 - 1e-6)
    return ages[shown], fractions[shown]


def kaplan_meier(data: LifeData) -> tuple[Array, Array]:
    failed = data.failed == 1
    ages, places = np.unique(data.time[failed], return_inverse=True)

    def before(times: Array) -> Array:
        return np.bincount(np.searchsorted(ages, times, "right"), data.count, len(ages) + 1).cumsum()[:-1]

    failures = np.bincount(places, data.count[failed], len(ages))
    at_risk = np.maximum(before(data.entered) - before(data.time), failures)
    at_risk[ages == 0] = data.count[data.entered == 0].sum()
    return ages, 1 - np.cumprod(1 - failures / at_risk)


def turnbull(data: LifeData) -> tuple[Array, Array]:
    """The self-consistent estimate (Turnbull 1976), at the upper end of each interval that may hold a failure."""
    # Each unit failed in (low, high]; an exact time is the narrowest such interval.
    exact = (data.failed == 1) & (data.since == data.time)
    spans = [np.where(exact, np.nextafter(data.time, -1), data.since), np.where(data.failed == 1, data.time, np.inf)]
    rows, places = np.unique(np.column_stack([*spans, data.entered]), axis=0, return_inverse=True)
    (low, high, entered), count = rows.T, np.bincount(places.ravel(), data.count)
    # Only a stretch that begins where some interval does, and ends where one does or a unit enters, can have mass.
    ends = np.unique(np.append(high, entered[entered > 0]))
    ends = ends[np.unique(np.searchsorted(ends, low, "right"))]
    first, after, watched = (
        np.searchsorted(ends, each, "right") for each in (low, high, np.where(entered, entered, -1))
    )
    size = len(ends) + 1
    mass = np.full(len(ends), 1 / len(ends))
    for _ in range(min(_ITERATIONS, _MOST_WORK // len(rows) + 1)):
        below = np.append(0.0, mass.cumsum())
        weight = count / np.maximum(below[after] - below[first], 1e-300)
        seen = (np.bincount(first, weight, size) - np.bincount(after, weight, size)).cumsum()[:-1]
        # For each unit that entered late, others like it had failed before they could.
        unseen = np.bincount(watched, count / np.maximum(1 - below[watched], 1e-12), size)[::-1].cumsum()[::-1][1:]
        before, mass = mass, mass * np.maximum(seen + unseen, 0.0)
        mass /= mass.sum()
        if np.abs(mass - before).max() < _SETTLED:
            break
    shown = np.isfinite(ends) & (mass > 1e-3 / count.sum())
    return ends[shown], mass.cumsum()[shown]
