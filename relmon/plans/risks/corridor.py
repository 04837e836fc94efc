"""Exact chances for any table of lines on the total-time axis.

On that axis failures are a Poisson process of rate 1/θ, with or without replacement. Between two
neighbouring values of the table the same failure counts are undecided, so one Poisson convolution
carries their chances across that stretch.

A path's chance depends on θ only through θ^-k·exp(-V/θ). One pass at a reference θ therefore gives
every other θ by reweighting, which is what makes a whole curve cheap.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from relmon.life.numerics import Array

_SAFE_TO_REWEIGHT = 1e-280
_CELLS_AT_ONCE = 2_000_000


def ending_count(accept: Array, reject: Array) -> int:
    """The count that ends a test: the table's last, or an earlier one that can come only on the rejection side."""
    closed = np.flatnonzero(reject[1:] >= accept[:-1])
    return int(closed[0]) + 1 if closed.size else len(accept)


class Corridor:
    """The undecided region between an acceptance and a rejection line; the last failure rejects."""

    def __init__(self, accept_at: Sequence[float] | Array, reject_at: Sequence[float] | Array) -> None:
        accept = np.asarray(accept_at, dtype=float)
        reject = np.maximum.accumulate(np.maximum(reject_at, 0.0))
        reject[0] = 0.0
        self.r = ending_count(accept, reject)
        self.accept, self.reject = accept[: self.r], reject[: self.r]
        points = np.unique(np.concatenate([self.accept, self.reject]))
        self.starts, self.ends = points[:-1], points[1:]
        # In stretch i, the counts from low[i] up to, but not including, high[i] are undecided.
        self.low = np.searchsorted(self.accept, self.starts, side="right")
        self.high = np.searchsorted(self.reject, self.starts, side="right")
        self.width = int((self.high - self.low).max())
        self.accepting_stretch = np.searchsorted(self.ends, self.accept)
        self.bands = list(zip(self.low.tolist(), self.high.tolist(), strict=True))

    @classmethod
    def untruncated(cls, h0: float, h1: float, slope: float) -> "Corridor":
        """Wald's lines, followed until under 1e-11 of even the slowest tests is still undecided."""
        k = np.arange(int(5.5 * ((h0 - h1) / slope + 1) ** 2) + 20)
        return cls(h0 + k * slope, h1 + k * slope)

    def arrivals(self, theta: float) -> Array:
        """[i, j]: the chance of reaching the end of stretch i undecided, with low[i] + j failures."""
        steps = self._steps(theta)
        table = np.zeros_like(steps)
        state = np.zeros(self.r)
        state[0] = 1.0
        for i, (low, high) in enumerate(self.bands):
            size = high - low
            table[i, :size] = state[low:high] = np.convolve(state[low:high], steps[i, :size])[:size]
        return table

    def prospects(self, theta: float, *, of_failures: bool = False) -> Array:
        """[i, j]: the chance of acceptance from the end of stretch i with low[i] + j failures.

        With ``of_failures``, the number of failures still to be expected from there.
        """
        steps = self._steps(theta)
        on_the_way = np.cumsum(1 - np.cumsum(steps, axis=1), axis=1) if of_failures else None
        table = np.zeros((len(steps), self.width + 1))
        # Counts run downwards here, which turns looking ahead into a convolution too.
        state = np.full(self.r + 1, 0.0 if of_failures else 1.0)
        state[0] = 0.0
        for i in range(len(steps) - 1, -1, -1):
            low, high = self.bands[i]
            size, first = high - low, self.r + 1 - high
            table[i, size::-1] = state[first - 1 : first + size]
            band = state[first : first + size]
            band[:] = np.convolve(band, steps[i, :size])[:size]
            if on_the_way is not None:
                band += on_the_way[i, :size]
        return table

    def accept_probability(self, theta: Array) -> Array:
        """The chance of acceptance at each mean life."""
        return np.concatenate([self._accepted(*part).sum(axis=1) for part in self._parts(theta, self.r)])

    def failure_chances(self, theta: Array) -> Array:
        """[θ, k]: the chance that the test lasts to see failure k + 1."""
        return np.concatenate([self._seen(*part) for part in self._parts(theta, self.r * self.width)])

    def _steps(self, theta: float) -> Array:
        mean = ((self.ends - self.starts) / theta)[:, None]
        count = np.arange(self.width)
        return np.asarray(np.exp(count * np.log(mean) - mean - special.gammaln(count + 1)))

    @cached_property
    def _reference(self) -> tuple[float, Array] | None:
        """The shared pass; None for a table so wide that some of its chances underflow."""
        theta = float(self.accept[-1]) / self.r
        table = self.arrivals(theta)
        undecided = np.arange(self.width) < (self.high - self.low)[:, None]
        return (theta, table) if table[undecided].min() > _SAFE_TO_REWEIGHT else None

    def _parts(self, theta: Array, cells: int) -> Iterator[tuple[Array, float, Array]]:
        if self._reference is None:
            for one in theta:
                yield np.array([one]), one, self.arrivals(one)
        else:
            for part in np.array_split(theta, min(len(theta), math.ceil(len(theta) * cells / _CELLS_AT_ONCE))):
                yield part, *self._reference

    def _accepted(self, theta: Array, reference: float, table: Array) -> Array:
        """[θ, k]: the chance of acceptance with k failures."""
        k, i = np.arange(self.r), self.accepting_stretch
        return _reweighted(table[i, k - self.low[i]], k, self.accept, theta, reference)

    def _seen(self, theta: Array, reference: float, table: Array) -> Array:
        # Failure k + 1 is seen by the tests still undecided at the k-th rejection value,
        # less those of them that are accepted with at most k failures.
        i = np.searchsorted(self.ends, self.reject)
        counts = self.low[i, None] + np.arange(self.width)
        undecided = _reweighted(table[i], counts, self.reject[:, None], theta, reference).sum(axis=2)
        undecided[:, self.reject == 0] = 1.0
        accepted = self._accepted(theta, reference, table)
        # Summed from the far end, so that small chances are not lost beside large ones.
        from_k_on = np.cumsum(np.pad(accepted, ((0, 0), (0, 1)))[:, ::-1], axis=1)[:, ::-1]
        return np.asarray(np.maximum(undecided - (from_k_on[:, self.low[i]] - from_k_on[:, 1:]), 0.0))


def _reweighted(chance: Array, count: NDArray[np.intp], at: Array, theta: Array, reference: float) -> Array:
    theta = theta.reshape(-1, *[1] * chance.ndim)
    with np.errstate(divide="ignore"):
        log = np.log(chance) + count * np.log(reference / theta) - at * (1 / theta - 1 / reference)
    return np.asarray(np.exp(np.minimum(log, 0.0)))
