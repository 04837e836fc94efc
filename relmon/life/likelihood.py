"""Maximum likelihood for censored log lives, for many samples at once.

Log life is x·γ + σ·z, with z standard normal (lognormal life) or smallest extreme value (Weibull).
Written in b = γ/σ and τ = 1/σ the log likelihood is concave, so Newton's method with step halving
finds the maximum whenever there is one.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from relmon.life.numerics import Array

_ITERATIONS = 80
_HALVINGS = 50
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_SMALLEST_SIGMA = 1e-7


class Samples(NamedTuple):
    """Rows of like units. The first axis of ``y`` and ``units`` runs over independent samples."""

    y: Array
    """[sample, row]: log time."""
    units: Array
    """[sample, row]"""
    failed: Array
    """[row]: 1 for failures, 0 for survivors."""
    x: Array
    """[row, coefficient]"""


class Maximum(NamedTuple):
    """Per sample: (b..., τ), its information matrix, the log likelihood of y, and whether it was found."""

    point: Array
    information: Array
    log_likelihood: Array
    found: NDArray[np.bool_]


def maximise(samples: Samples, start: Array, *, normal: bool, fixed_sigma: bool = False) -> Maximum:
    """Climb from ``start``, which also gives τ when that is fixed."""
    y, count, failed, _ = samples
    design = _design(samples)
    size = design.shape[2] - fixed_sigma
    point = np.tile(start, (len(y), 1))
    value, slope, information = _climb(design, count, failed, point, normal)
    found, active = np.zeros(len(y), dtype=bool), np.arange(len(y))
    for _ in range(_ITERATIONS):
        curvature = information[active, :size, :size]
        with np.errstate(all="ignore"):
            sound = np.linalg.det(curvature) > 1e-14 * np.prod(np.einsum("sii->si", curvature), axis=1)
        active = active[sound & (point[active, -1] < 1 / _SMALLEST_SIGMA)]
        step = np.zeros((len(active), design.shape[2]))
        step[:, :size] = np.linalg.solve(information[active, :size, :size], slope[active, :size, None])[..., 0]
        gain = np.einsum("si,si->s", step, slope[active])
        found[active] = gain < 1e-13 * np.maximum(count[active] @ failed, 10.0)
        active, step = active[~found[active]], step[~found[active]]
        if not active.size:
            break
        pending = active
        for _ in range(_HALVINGS):
            trial = point[pending] + step
            there = _climb(design[pending], count[pending], failed, trial, normal)
            better = there[0] >= value[pending] - 1e-12 * np.abs(value[pending])
            moved = pending[better]
            point[moved] = trial[better]
            value[moved], slope[moved], information[moved] = (part[better] for part in there)
            pending, step = pending[~better], step[~better] / 2
            if not pending.size:
                break
    return Maximum(point, information[:, :size, :size], value, found)


def profile_bounds(
    samples: Samples, best: Maximum, function: Callable[[Array], float], z: float, *, normal: bool
) -> tuple[float | None, float | None]:
    """Likelihood-ratio bounds on a function of (b..., τ), for one sample.

    They are its extremes over the convex region where the log likelihood is within z²/2 of its maximum.
    """
    from scipy.optimize import minimize  # Slow to import, and a verdict needs no bounds.

    design, size = _design(samples), len(best.information[0])
    # In these coordinates the region is about the unit ball.
    axes = np.zeros((design.shape[2], size))
    axes[:size] = z * np.linalg.cholesky(np.linalg.inv(best.information[0]))

    def point(u: Array) -> Array:
        there = best.point[0] + axes @ u
        there[-1] = max(there[-1], 1e-9 * best.point[0, -1])
        return np.asarray(there)

    def room(u: Array) -> tuple[float, Array]:
        value, slope, _ = _climb(design, samples.units, samples.failed, point(u)[None], normal)
        left = 1 + 2 * (value[0] - best.log_likelihood[0]) / z**2
        finite = np.isfinite(left) and np.abs(slope).max() < 1e200
        return (left, 2 * slope[0] @ axes / z**2) if finite else (-1e200, -u)

    uphill = np.array([function(point(u)) - function(point(-u)) for u in 1e-4 * np.eye(size)]) / 2e-4
    steepness = float(np.linalg.norm(uphill))
    inside: Any = {"type": "ineq", "fun": lambda u: room(u)[0], "jac": lambda u: room(u)[1]}

    def extreme(sign: int) -> float | None:
        def height(u: Array) -> float:
            return -math.asinh(sign * (function(point(u)) - function(best.point[0])) / steepness)

        # With few failures the region reaches almost to τ = 0, and a long step loses the way. So the
        # search is kept to a box, which moves on while it is in the way and shrinks when the search fails.
        u, reach = sign * uphill / steepness, 1.0
        for _ in range(_HALVINGS):
            if room(u)[0] >= 0:
                break
            u = 0.8 * u
        for _ in range(_ITERATIONS):
            box = [(each - reach, each + reach) for each in u.tolist()]
            found = minimize(height, u, method="SLSQP", bounds=box, constraints=inside, tol=1e-10)
            if room(found.x)[0] < -1e-4 or not found.fun <= height(u) + 1e-4:
                reach /= 2
            elif np.abs(found.x - u).max() < 0.99 * reach and room(found.x)[0] < 1e-4:
                return function(point(found.x))
            else:
                u = found.x
        return None

    return (extreme(-1), extreme(1)) if steepness > 0 else (None, None)


def _design(samples: Samples) -> Array:
    """The matrix that turns (b..., τ) into each row's z."""
    y, _, _, x = samples
    return np.concatenate([np.broadcast_to(-x, (*y.shape, x.shape[1])), y[..., None]], axis=2)


def _climb(design: Array, count: Array, failed: Array, point: Array, normal: bool) -> tuple[Array, Array, Array]:
    """The log likelihood with its gradient and information. Off the domain it is NaN, and so no better."""
    z, tau, failures = (design @ point[..., None])[..., 0], point[:, -1], count @ failed
    with np.errstate(all="ignore"):
        if normal:
            log_density, log_survival = -(z**2) / 2 - _LOG_ROOT_TWO_PI, special.log_ndtr(-z)
            hazard = np.exp(log_density - log_survival)
            log = np.where(failed, log_density, log_survival)
            first, second = np.where(failed, -z, -hazard), np.where(failed, 1.0, hazard * (hazard - z))
        else:
            second = np.exp(z)
            log, first = failed * z - second, failed - second
        value = (count * log).sum(axis=1) + failures * np.log(tau)
        slope = ((count * first)[:, None, :] @ design)[:, 0]
        information = design.transpose(0, 2, 1) @ ((count * second)[..., None] * design)
        slope[:, -1] += failures / tau
        information[:, -1, -1] += failures / tau**2
    return value, slope, information
