"""Tests on the V axis where no formula reaches: under readouts, or with lives of another shape than the plan's.

Seeded lots are decided all at once by the rule of a campaign: a failure counts against acceptance from the
readout before it, and towards rejection from the readout that finds it.
"""

import math
import random
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from relmon.life.distributions import Life
from relmon.life.numerics import Array
from relmon.plans.boundary import Boundary

_FEWEST_LOTS = 1_000
_LIVES_IN_FULL = 8
"""A longer curve shares as many lots among its points."""
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)
_ROUNDING = 1 - 1e-11


class Means(NamedTuple):
    accepted: float
    failures: float
    total_time: float
    duration: float


@dataclass(frozen=True)
class Simulated:
    """``life`` is Weibull or exponential, and need not have the boundary's shape."""

    boundary: Boundary
    n: int
    replacement: bool
    life: Life
    readout_every: float | None = None
    most_lots: int = 50_000

    @property
    def rows(self) -> int:
        """Endless lines are followed until the units run out, or hardly any test is undecided."""
        if self.boundary.lines is None:
            return len(self.boundary.accept_at)
        h0, h1, slope = self.boundary.lines
        rows = int(2 * ((h0 - h1) / slope + 1) ** 2) + 10
        return rows if self.replacement else min(rows, self.n)

    @property
    def lots(self) -> int:
        return max(self.most_lots // 25, min(self.most_lots, 24 * self.most_lots // self.rows))

    def accept_probability(self, theta: Array) -> Array:
        return self._curves(theta)[0]

    def expected_failures(self, theta: Array) -> Array:
        return self._curves(theta)[1]

    def expected_total_time(self, theta: Array) -> Array:
        return self._curves(theta)[2]

    def expected_duration(self, theta: Array, n: int) -> Array:
        return self._curves(theta)[3]

    def _curves(self, theta: Array) -> list[Array]:
        lots = min(self.lots, max(_FEWEST_LOTS, self.lots * _LIVES_IN_FULL // len(theta)))
        return list(np.array([_means(self, float(each), lots) for each in theta]).T)


@lru_cache(maxsize=2048)
def _means(test: Simulated, theta: float, lots: int) -> Means:
    scale, step = theta / test.life.acceleration / test.life.mean_per_scale, test.readout_every or 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        # With replacement a slot waits for the next readout, which moves the failures after it.
        wait = step / scale if test.replacement else 0.0
        found = scale * _failure_ages(test.n, test.rows, test.replacement, test.life.shape, wait, lots)
        return _decided(test, _next_readout(found, step), step)


def _next_readout(age: Array, step: float) -> Array:
    return np.asarray(np.maximum(np.ceil(age / step * _ROUNDING), 1) * step) if step else age


@lru_cache(maxsize=1)
def _failure_ages(n: int, rows: int, replacement: bool, shape: float, wait: float, lots: int) -> Array:
    """[k, lot]: the age at failure k + 1, in scales of the life distribution."""
    slots, seeded = min(n, rows), random.Random(2696)

    def uniform(*size: int) -> Array:
        # Python's stream is the same in every release, and NumPy's generators are slow to import.
        return np.asarray((np.frombuffer(seeded.randbytes(4 * math.prod(size)), "<u4") + 0.5) / 2**32).reshape(size)

    # The first failures decide most tests. Spread evenly (Richtmyer's sequence), they need far fewer lots.
    even = np.outer(np.sqrt(_PRIMES[:slots]), np.arange(1, lots + 1))
    waits = -np.log(np.vstack([even - np.floor(even), uniform(slots - len(even), lots)]))
    # Only the slots that fail first can hold any of the first failures.
    latest = np.cumsum(waits / (n - np.arange(slots))[:, None], axis=0) ** (1 / shape)
    if not replacement:
        return np.asarray(latest)
    latest = _next_readout(latest, wait)
    ages, unfinished = np.vstack([latest, np.full((rows - slots, lots), np.inf)]), np.arange(lots)
    for _ in range(rows):
        lives = _next_readout((-np.log(uniform(rows // slots, slots, len(unfinished)))) ** (1 / shape), wait)
        more = latest + np.cumsum(lives, axis=0)
        ages[:, unfinished] = np.sort(np.vstack([ages[:, unfinished], *more]), axis=0)[:rows]
        goes_on = more[-1].min(axis=0) < ages[-1, unfinished]
        latest, unfinished = more[-1][:, goes_on], unfinished[goes_on]
        if not len(unfinished):
            break
    return ages


def _readings(test: Simulated, found: Array, idle: float, shape: float) -> Iterator[tuple[Array, Array, int]]:
    """With failures so long before their readouts: V at each, what earlier ones add to it, and the units running."""
    ended = np.zeros(found.shape[1])
    for k, age in enumerate(found):
        worn = np.maximum(age - idle, 0.0) ** shape
        if test.replacement:
            # Failures found together come at one instant, so none of them has idled its slot yet.
            if k and idle:
                ended = np.where(age > found[k - 1] + idle / 2, -idle * k, ended)
            yield ended + test.n * worn, np.full_like(age, -idle * k), test.n
        else:
            yield ended + (test.n - k) * worn, ended, test.n - k
            ended = ended + worn


def _decided(test: Simulated, found: Array, step: float) -> Means:
    boundary, (rows, lots) = test.boundary, found.shape
    enough, shape = boundary.accept_at_last_failure, boundary.shape
    early, late = _readings(test, found, step, shape), _readings(test, found, 0.0, shape)
    undecided, accepted = np.ones(lots, dtype=bool), np.zeros(lots, dtype=bool)
    failures, end = np.zeros(lots), np.zeros(lots)
    for k, ((v, ended, running), (late_v, *_)) in enumerate(zip(early, late, strict=True)):
        if (line := boundary.accepts_at(k)) is not None:
            now = undecided & (v >= line * _ROUNDING)
            end[now], failures[now] = ((line - ended[now]) / running) ** (1 / shape), k
            accepted, undecided = accepted | now, undecided & ~now
        last = k + 1 == rows
        if last and enough:
            # Where a failure-terminated test's two readings agree, so does the one between them.
            midway = deque(_readings(test, found, step / 2, shape), maxlen=1)[0][0] if step else v
            accepted |= undecided & (midway >= enough * _ROUNDING)
        now = undecided if last else undecided & (late_v * _ROUNDING <= boundary.rejects_at(k + 1))
        end[now], failures[now], undecided = found[k, now], k + 1, undecided & ~now
        if not undecided.any():
            break
    end = _next_readout(end, step)
    total_time = test.n * end if test.replacement else np.minimum(found, end).sum(axis=0) + (test.n - rows) * end
    return Means(*(float(each.mean()) for each in (accepted, failures, total_time, end)))
