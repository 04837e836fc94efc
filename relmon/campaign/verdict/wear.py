"""V = Σ age^m, for a plan of Weibull life. Each unit has its own age, so units are grouped by when they were new."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from relmon.life.numerics import least_where

Cohorts = tuple[tuple[float, int], ...]
"""The test age at which units were new, and how many they are; the oldest first."""


class Wear(NamedTuple):
    """What a point of the path holds beside its total time, in the early reading."""

    shape: float
    running: Cohorts
    unseen: Cohorts = ()
    exposure: float = 0.0
    unearned: float = 0.0

    def carried(self, start: float, end: float) -> "Wear":
        earned, unearned = (self._gain(cohorts, start, end) for cohorts in (self.running, self.unseen))
        return Wear(self.shape, self.running, self.unseen, self.exposure + earned, self.unearned + unearned)

    def changed(self, new_at: float, running: int, unseen: int) -> "Wear":
        return self._replace(running=_with(self.running, new_at, running), unseen=_with(self.unseen, new_at, unseen))

    @property
    def late(self) -> "Wear":
        running = self.running
        for new_at, units in self.unseen:
            running = _with(running, new_at, units)
        return Wear(self.shape, running, (), self.exposure + self.unearned)

    def age_at(self, start: float, line: float) -> float:
        """When V reaches the line, if nothing more happens after ``start``."""
        wanted, cohorts = line - self.exposure, list(_present(self.running))
        # No later than any one cohort would get there alone.
        ages = (
            new_at + _power(_power(start - new_at, self.shape) + wanted / n, 1 / self.shape) for new_at, n in cohorts
        )
        age = min(ages, default=math.inf)
        if len(cohorts) < 2:
            return age
        return least_where(lambda end: self._gain(self.running, start, end) >= wanted, start, age)

    def _gain(self, cohorts: Cohorts, start: float, end: float) -> float:
        return sum(
            units * (_power(end - new_at, self.shape) - _power(start - new_at, self.shape))
            for new_at, units in _present(cohorts)
        )


def _with(cohorts: Cohorts, new_at: float, units: int) -> Cohorts:
    counts = dict(cohorts)
    counts[new_at] = counts.get(new_at, 0) + units
    return tuple(sorted(each for each in counts.items() if each[1]))


def _present(cohorts: Cohorts) -> Iterator[tuple[float, int]]:
    """A unit that leaves unnamed, or with a whole rack, is taken from the oldest that are left."""
    owed = 0
    for new_at, units in cohorts:
        if units + owed > 0:
            yield new_at, units + owed
        owed = min(0, units + owed)


def _power(value: float, exponent: float) -> float:
    try:
        return min(math.pow(max(value, 0.0), exponent), 1e250)
    except OverflowError:
        return 1e250
