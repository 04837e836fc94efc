"""A distribution at its maximum likelihood, and the bounds on anything that follows from it."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from relmon.life.likelihood import Intervals, Samples, maximise, profile_bounds
from relmon.life.numerics import Array
from relmon.life.observations import LifeData

Bounded = tuple[float | None, float | None, float | None]
"""A value, its lower bound and its upper."""
_NO_SCATTER = "The failure times show no scatter to estimate; more failures are needed."
_FEW_READOUTS = "The readouts do not show how the failures are spread; more of them must find failures."


def standard_life(fraction: float, *, normal: bool) -> float:
    """The z by which this fraction has failed: the scale of probability paper."""
    return float(special.ndtri(fraction)) if normal else math.log(-math.log1p(-fraction))


def surviving(z: float, *, normal: bool) -> float:
    return float(special.ndtr(-z)) if normal else math.exp(-math.exp(min(z, 700)))


class FittedModel:
    """Log life is μ + σ·z, where μ is linear in each φ. Nothing else may be asked if there is an ``obstacle``."""

    def __init__(self, data: LifeData, distribution: str, known_sigma: float | None) -> None:
        self.normal = distribution == "lognormal"
        self.obstacle = data.obstacle()
        if self.obstacle:
            return
        time, failed, count, phi, since, entered = (
            each[data.time > 0] for each in (data.time, data.failed, data.count, data.phi, data.since, data.entered)
        )
        # Centred and scaled, so that the search starts near the answer whatever the units.
        log_time = np.log(time)
        self._origin, self._centre, self._spread = float(log_time.max()), phi.mean(axis=0), np.ptp(phi, axis=0)
        x = np.column_stack([np.ones(len(time)), (phi - self._centre) / self._spread])
        # An interval too narrow for the difference of two chances is an exact time.
        found, late = since < time * (1 - 1e-9), entered > 0
        with np.errstate(divide="ignore"):
            y, low = log_time - self._origin, np.log(since[found]) - self._origin
        self._samples = Samples(
            np.append(y[~found], np.log(entered[late]) - self._origin)[None],
            np.append(count[~found], -count[late])[None],
            np.append(failed[~found], np.zeros(late.sum())),
            np.vstack([x[~found], x[late]]),
            Intervals(low, y[found], count[found], x[found]) if found.any() else None,
        )
        start = np.zeros(x.shape[1] + 1)
        start[-1] = 1 / (known_sigma or max(float(np.ptp(log_time)), 1.0))
        self._best = best = maximise(self._samples, start, normal=self.normal, fixed_sigma=known_sigma is not None)
        self.parameters = len(best.information[0])
        self.log_likelihood = float(best.log_likelihood[0] - (count * failed)[~found] @ log_time[~found])
        # With intervals the likelihood may level off towards a limit, where the search stops as at a maximum.
        is_level = best.found[0] and (found.any() or late.any()) and np.linalg.eigvalsh(best.information[0])[0] < 1e-7
        if not best.found[0] or is_level:
            self.obstacle = _FEW_READOUTS if found.any() else _NO_SCATTER

    def _x(self, phi: Array | float) -> Array:
        return np.append(1.0, (phi - self._centre) / self._spread)

    def _bounded(self, function: Callable[[Array], float], z: float | None) -> Bounded:
        """``z`` is the normal quantile of each bound's confidence; None for no bounds."""
        value = function(self._best.point[0])
        if not z:
            return (value, None, None) if z is None else (value, value, value)
        return value, *profile_bounds(self._samples, self._best, function, z, normal=self.normal)

    def log_life(self, offset: Callable[[float], float], z: float | None) -> Bounded:
        """μ at the stress of use, plus a function of σ."""
        x = self._x(0.0)
        return self._bounded(lambda p: float(self._origin + p[:-1] @ x / p[-1] + offset(1 / p[-1])), z)

    def log_sigma(self, z: float | None) -> Bounded:
        return self._bounded(lambda p: -math.log(p[-1]), z)

    def slope(self, stress: int, z: float | None) -> Bounded:
        """Of μ against one φ."""
        return self._bounded(lambda p: float(p[1 + stress] / p[-1] / self._spread[stress]), z)

    def standardised(self, age: float, z: float | None, phi: Array | float = 0.0) -> Bounded:
        """(log age − μ)/σ, by default at the stress of use."""
        weights = np.append(-self._x(phi), math.log(age) - self._origin)
        return self._bounded(lambda p: float(p @ weights), z)
