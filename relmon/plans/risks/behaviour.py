"""How a plan behaves at any mean life: one small class for each way in which a test can end.

Every method takes a flat array of mean lives at use conditions; times come back in rack time.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from relmon.errors import InputError
from relmon.life.distributions import Life
from relmon.life.numerics import Array, at_most, waiting_factor
from relmon.plans.risks.corridor import Corridor


class Behaviour(Protocol):
    def accept_probability(self, theta: Array) -> Array: ...
    def expected_failures(self, theta: Array) -> Array: ...
    def expected_total_time(self, theta: Array) -> Array: ...
    def expected_duration(self, theta: Array, n: int) -> Array: ...


@dataclass(frozen=True)
class FixedTotal:
    """Accept if the r-th failure comes after a total time; ``waits`` for that failure even then."""

    r: int
    total_time: float
    waits: bool
    acceleration: float
    replacement: bool

    def accept_probability(self, theta: Array) -> Array:
        return special.gammaincc(self.r, self._mean_count(theta))

    def expected_failures(self, theta: Array) -> Array:
        if self.waits:
            return np.full_like(theta, self.r)
        mean = self._mean_count(theta)
        below_r = mean * special.gammaincc(self.r - 1, mean) if self.r > 1 else 0.0
        return below_r + self.r * special.gammainc(self.r, mean)

    def expected_total_time(self, theta: Array) -> Array:
        return theta / self.acceleration * self.expected_failures(theta)

    def expected_duration(self, theta: Array, n: int) -> Array:
        if self.replacement:
            return self.expected_total_time(theta) / n
        if self.waits:
            return theta / self.acceleration * waiting_factor(self.r, n)
        seen = special.gammainc(np.arange(1, self.r + 1), self._mean_count(theta)[:, None])
        return _duration_without_replacement(np.asarray(seen, dtype=float), theta / self.acceleration, n)

    def _mean_count(self, theta: Array) -> Array:
        return self.total_time * self.acceleration / theta


@dataclass(frozen=True)
class BetweenLines:
    """Decide at the first line that the total time on test touches."""

    corridor: Corridor
    acceleration: float
    replacement: bool

    def accept_probability(self, theta: Array) -> Array:
        return np.minimum(self.corridor.accept_probability(theta / self.acceleration), 1.0)

    def expected_failures(self, theta: Array) -> Array:
        return self.expected_total_time(theta) * self.acceleration / theta

    def expected_total_time(self, theta: Array) -> Array:
        on_rack = self._on_rack(theta)
        return np.asarray(on_rack * self.corridor.failure_chances(on_rack).sum(axis=1))

    def expected_duration(self, theta: Array, n: int) -> Array:
        if self.replacement:
            return self.expected_total_time(theta) / n
        on_rack = self._on_rack(theta)
        return _duration_without_replacement(self.corridor.failure_chances(on_rack)[:, :n], on_rack, n)

    def _on_rack(self, theta: Array) -> Array:
        # Beyond this no failure is to be expected, and the chance of one is lost in rounding.
        return np.asarray(np.minimum(theta / self.acceleration, 1e7 * self.corridor.accept[0]))


@dataclass(frozen=True)
class FixedAge:
    """Accept if fewer than r of n units, not replaced, fail by an age."""

    n: int
    r: int
    duration: float
    life: Life

    def accept_probability(self, theta: Array) -> Array:
        return np.asarray(at_most(self.r - 1, self.n, self.life.failing_on_rack(self.duration, theta)))

    def expected_failures(self, theta: Array) -> Array:
        p = self.life.failing_on_rack(self.duration, theta)
        below_r = self.n * p * at_most(self.r - 2, self.n - 1, p) if self.r > 1 else 0.0
        return np.asarray(below_r + self.r * special.betainc(self.r, self.n - self.r + 1, p))

    def expected_total_time(self, theta: Array) -> Array:
        # A unit runs while it survives and fewer than r of the others have failed.
        p, weights = self._nodes(theta)
        return np.asarray((self.n * (1 - p) * at_most(self.r - 1, self.n - 1, p) * weights).sum(axis=1))

    def expected_duration(self, theta: Array, n: int) -> Array:
        p, weights = self._nodes(theta)
        return np.asarray((at_most(self.r - 1, n, p) * weights).sum(axis=1))

    def _nodes(self, theta: Array) -> tuple[Array, Array]:
        """Gauss nodes over the test's age, as fractions failed, in panels that follow the r-th failure."""
        tail = np.array([1e-14, 1e-11, 1e-8, 1e-6, 1e-4, 1e-3, 0.01, 0.05, 0.2])
        fractions = special.betaincinv(self.r, self.n - self.r + 1, [*tail, 0.5, *(1 - tail[::-1])])
        cuts = self.life.rack_time_at(np.minimum(fractions, 1 - 1e-15), theta[:, None])
        last = np.clip(cuts[:, -1:], 0.0, self.duration)
        # Halving towards zero follows shapes below 1, whose density has a pole there.
        edges = np.sort(np.hstack([0 * last, last * 0.5 ** np.arange(12), np.clip(cuts, 0.0, last)]))
        x, w = np.polynomial.legendre.leggauss(10)
        half = np.diff(edges)[:, :, None] / 2
        ages = (edges[:, :-1, None] + half * (x + 1)).reshape(len(theta), -1)
        return self.life.failing_on_rack(ages, theta[:, None]), (half * w).reshape(len(theta), -1)


@dataclass(frozen=True)
class KnownShape:
    """Weibull life on the axis Σ age^m. Chances and counts are those of exponential life; times are simulated."""

    on_axis: Behaviour
    life: Life
    simulated: Behaviour | None

    def accept_probability(self, theta: Array) -> Array:
        return self.on_axis.accept_probability(self._per_failure(theta))

    def expected_failures(self, theta: Array) -> Array:
        return self.on_axis.expected_failures(self._per_failure(theta))

    def expected_total_time(self, theta: Array) -> Array:
        return self._with_units().expected_total_time(theta)

    def expected_duration(self, theta: Array, n: int) -> Array:
        return self._with_units().expected_duration(theta, n)

    def _with_units(self) -> Behaviour:
        if self.simulated is None:
            raise InputError("for weibull life the expected times depend on the number of units; add n to the plan")
        return self.simulated

    def _per_failure(self, theta: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(np.clip(self.life.exposure_per_failure(theta), 1e-150, 1e150))


def _duration_without_replacement(seen: Array, theta: Array, n: int) -> Array:
    """``seen[θ, k]`` is the chance of reaching failure k + 1, the wait for which is shared among n − k units."""
    return np.asarray(theta * (seen / (n - np.arange(seen.shape[1]))).sum(axis=1))
