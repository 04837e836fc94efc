"""The decision lines of a plan, in one form for every kind of plan."""

import math
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Boundary:
    """For each failure count k, the value that accepts and the value that rejects.

    On the ``total_time`` axis the values are total time on test V. On the ``age`` axis every unit
    must serve ``duration``, and only the r-th failure rejects.
    """

    axis: Literal["total_time", "age"]
    r: int | None
    """The failure count that ends the test; None when no count does."""
    accept_at: tuple[float | None, ...] = ()
    reject_at: tuple[float, ...] = ()
    lines: tuple[float, float, float] | None = None
    """h0, h1 and the slope of an untruncated sequential test, which has no finite table."""
    accept_at_last_failure: float | None = None
    """The r-th failure accepts at this V or above; None when it always rejects."""
    duration: float | None = None
    shape: float = 1.0
    """V is Σ age^shape, which for exponential life is the total time on test."""

    @property
    def is_fitted(self) -> bool:
        """Whether a fit at the end decides, either way, rather than a line."""
        return self.r is None and self.axis == "age"

    def shortest_test(self, units: int) -> float:
        """The least test age that can accept."""
        v = self.accepts_at(0) or self.accept_at_last_failure
        return math.pow(v / units, 1 / self.shape) if v else self.duration or 0.0

    def typical_life(self, units: int) -> float:
        """Roughly the mean life on the rack at which the verdict could go either way."""
        r = self.r or 1
        v = self.accept_at_last_failure or self.accepts_at(r - 1)
        return math.pow((v or units * (self.duration or 0.0)) / r, 1 / self.shape)

    def accepts_at(self, k: int) -> float | None:
        """The V that accepts with k failures; None when time alone cannot accept."""
        if self.lines is not None:
            return self.lines[0] + k * self.lines[2]
        return self.accept_at[k] if k < len(self.accept_at) else None

    def rejects_at(self, k: int) -> float:
        """The k-th failure rejects at this V or below; 0 means never."""
        if self.lines is not None:
            return max(0.0, self.lines[1] + k * self.lines[2])
        return self.reject_at[k] if k < len(self.reject_at) else 0.0
