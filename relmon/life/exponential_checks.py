"""Epstein's checks that life is exponential, kept up failure by failure.

If it is, the total times on test between failures are independent and exponential. Bartlett's
statistic tests their scatter, and the trend test whether failures crowd early or late.
"""

import math
from functools import lru_cache
from typing import NamedTuple

from scipy import special

FEWEST_FAILURES = 5
FALSE_ALARM_RATE = 0.01
"""Of each of the two checks, at any one failure count."""

_TREND_LIMIT = -float(special.ndtri(FALSE_ALARM_RATE / 2))
_SAME_INSTANT = 1e-9
_CONSEQUENCE = "The plan's risks assume exponential life and may not hold."


class Spacings(NamedTuple):
    """Running sums over the failures so far; ``Spacings()`` has seen none."""

    failures: int = 0
    last: float = 0.0
    """Total time on test at the latest failure."""
    previous: float = 0.0
    """The distinct total time before that."""
    at_last: int = 0
    tied: bool = False
    log_sum: float = 0.0
    latest_sum: float = 0.0
    """The failures' total times, summed."""
    earliest_sum: float = 0.0
    """The same, had each come just after the distinct total time before it."""

    def after_failure(self, total_time: float) -> "Spacings":
        """These sums with one more failure, at a total time no earlier than the last."""
        k, last, previous, at_last, tied, logs, latest, earliest = self
        gap = total_time - last
        if gap <= _SAME_INSTANT * total_time:
            return Spacings(k + 1, last, previous, at_last + 1, True, logs, latest + last, earliest + previous)
        return Spacings(k + 1, total_time, last, 1, tied, logs + math.log(gap), latest + total_time, earliest + last)

    def warnings(self, shape: float = 1.0) -> list[str]:
        """A sentence for each check that fails. They never change a verdict. Total times are Σ age^shape."""
        if self.failures < FEWEST_FAILURES:
            return []
        if shape != 1:
            misfit = f"The failures do not fit Weibull life of shape {shape:g}, so the plan's risks may not hold."
            return [misfit] if self._trend() or self._scatter() else []
        return [f"{finding} {_CONSEQUENCE}" for finding in (self._trend(), self._scatter()) if finding]

    def _trend(self) -> str | None:
        earlier = self.failures - self.at_last
        if self.tied:
            # Ties mean inspections: each failure came at some time since the one before. Leave out
            # the latest inspection, which may be half reported, and warn only if any timing would.
            span = self.previous
            least = self.earliest_sum - self.at_last * self.previous
            most = self.latest_sum - self.at_last * self.last
        else:
            span = self.last
            least = most = self.latest_sum - self.last
        if span <= 0 or earlier < FEWEST_FAILURES - 1:
            return None
        limit = _TREND_LIMIT * math.sqrt(earlier / 12)
        if least / span - earlier / 2 > limit:
            return "Failures come faster as the test goes on, which suggests wear-out (trend test)."
        if most / span - earlier / 2 < -limit:
            return "Failures come slower as the test goes on, which suggests early failures (trend test)."
        return None

    def _scatter(self) -> str | None:
        if self.tied:
            return None  # The true spacings are unknown.
        k = self.failures
        statistic = 2 * (k * math.log(self.last / k) - self.log_sum) / (1 + (k + 1) / (6 * k))
        low, high = _bartlett_limits(k)
        if statistic < low:
            return "Failures are spaced more evenly than by chance, which suggests wear-out (Bartlett's test)."
        if statistic > high:
            return (
                "Failures come in clusters, which suggests early failures, wear-out or a common cause "
                "(Bartlett's test)."
            )
        return None


@lru_cache(maxsize=4096)
def _bartlett_limits(failures: int) -> tuple[float, float]:
    low, high = special.chdtri(failures - 1, [1 - FALSE_ALARM_RATE / 2, FALSE_ALARM_RATE / 2])
    return float(low), float(high)
