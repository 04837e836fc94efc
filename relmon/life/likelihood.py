"""Maximum likelihood for censored log lives, for many samples at once.

Log life is x·γ + σ·z, with z standard normal (lognormal life) or smallest extreme value (Weibull).
Written in b = γ/σ and τ = 1/σ the log likelihood is concave, so Newton's method with step halving
finds the maximum whenever there is one. That holds with intervals too. Late entry can break it, and there the
step is turned uphill.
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
_NEWTON_STEPS = 12
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_SMALLEST_SIGMA = 1e-7


class Intervals(NamedTuple):
    """Failures known only to lie between two log times. They are the same in every sample."""

    low: Array
    """[row]: minus infinity for a unit that was dead at the first look."""
    high: Array
    units: Array
    x: Array


class Samples(NamedTuple):
    """Rows of like units. The first axis of ``y`` and ``units`` runs over independent samples."""

    y: Array
    """[sample, row]: log time."""
    units: Array
    """[sample, row]. Units that entered late are also survivors to that age, with a negative count."""
    failed: Array
    """[row]: 1 for failures, 0 for survivors."""
    x: Array
    """[row, coefficient]"""
    intervals: Intervals | None = None


class Maximum(NamedTuple):
    """Per sample: (b..., τ), its information matrix, the log likelihood of y, and whether it was found."""

    point: Array
    information: Array
    log_likelihood: Array
    found: NDArray[np.bool_]


def maximise(samples: Samples, start: Array, *, normal: bool, fixed_sigma: bool = False) -> Maximum:
    """Newton's method from ``start``, which also gives τ when that is fixed."""
    y, count, failed, _, intervals = samples
    design, entered_late = _design(samples), bool((count < 0).any())
    found_dead = 0.0 if intervals is None else intervals.units.sum()
    size = design.shape[2] - fixed_sigma
    point = np.tile(start, (len(y), 1))
    value, slope, information = _evaluate(design, count, failed, intervals, point, normal)
    found, active = np.zeros(len(y), dtype=bool), np.arange(len(y))
    for _ in range(_ITERATIONS):
        if entered_late and np.isfinite(information).all():
            sizes, axes = np.linalg.eigh(information[:, :size, :size])
            information[:, :size, :size] = (axes * np.abs(sizes)[:, None, :]) @ axes.transpose(0, 2, 1)
        curvature = information[active, :size, :size]
        with np.errstate(all="ignore"):
            sound = np.linalg.det(curvature) > 1e-14 * np.prod(np.einsum("sii->si", curvature), axis=1)
        active = active[sound & (point[active, -1] < 1 / _SMALLEST_SIGMA)]
        step = np.zeros((len(active), design.shape[2]))
        step[:, :size] = np.linalg.solve(information[active, :size, :size], slope[active, :size, None])[..., 0]
        gain = np.einsum("si,si->s", step, slope[active])
        found[active] = gain < 1e-13 * np.maximum(count[active] @ failed + found_dead, 10.0)
        active, step = active[~found[active]], step[~found[active]]
        if not active.size:
            break
        pending = active
        for _ in range(_HALVINGS):
            trial = point[pending] + step
            there = _evaluate(design[pending], count[pending], failed, intervals, trial, normal)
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
    design, size = _design(samples), len(best.information[0])
    # In these coordinates the region is about the unit ball.
    axes = np.zeros((design.shape[2], size))
    axes[:size] = z * np.linalg.cholesky(np.linalg.inv(best.information[0]))

    def point(u: Array) -> Array:
        there = best.point[0] + axes @ u
        there[-1] = max(there[-1], 1e-9 * best.point[0, -1])
        return np.asarray(there)

    def room(u: Array) -> tuple[float, Array, Array]:
        """What is left of the allowed fall in the likelihood, from 1 to 0; its gradient; and its curvature."""
        value, slope, bend = _evaluate(design, samples.units, samples.failed, samples.intervals, point(u)[None], normal)
        left = 1 + 2 * (value[0] - best.log_likelihood[0]) / z**2
        if not (np.isfinite(left) and np.abs(slope).max() < 1e200):
            return -1e200, -u, np.eye(size)
        return left, 2 * slope[0] @ axes / z**2, 2 * axes.T @ bend[0] @ axes / z**2

    def gradient(u: Array) -> Array:
        return np.array([(function(point(u + h)) - function(point(u - h))) / 2e-4 for h in 1e-4 * np.eye(size)])

    uphill = gradient(np.zeros(size))
    steepness = float(np.linalg.norm(uphill))
    inside: Any = {"type": "ineq", "fun": lambda u: room(u)[0], "jac": lambda u: room(u)[1]}

    def by_newton(sign: int) -> float | None:
        """Step to the extreme of the likelihood's quadratic model, after Venzon and Moolgavkar."""
        u = sign * uphill / steepness
        for _ in range(_NEWTON_STEPS):
            left, slope, bend = room(u)
            if left < -1e3 or not np.isfinite(bend).all():
                return None
            if (bends := np.linalg.eigvalsh(bend))[0] <= 1e-9 * abs(bends[-1]):
                return None
            towards = sign * gradient(u)
            to_top, along = np.linalg.solve(bend, np.column_stack([slope, towards])).T
            if not towards @ along > 0:
                return None
            step = to_top + along * math.sqrt(max(0.0, 2 * left + slope @ to_top) / (towards @ along))
            if np.abs(step).max() < 1e-4 and abs(left) < 1e-3:
                return function(point(u + step))
            u = u + step / max(1.0, float(np.linalg.norm(step)))
        return None

    def extreme(sign: int) -> float | None:
        if (quick := by_newton(sign)) is not None:
            return quick
        from scipy.optimize import minimize  # Slow to import, and needed only with few failures.

        def height(u: Array) -> float:
            return -math.asinh(sign * (function(point(u)) - function(best.point[0])) / steepness)

        # With few failures the region reaches almost to τ = 0, and a long step can leave it for good.
        # So the search is kept to a box, which moves on if the result is at its edge, and shrinks if the search fails.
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
    y, x = samples.y, samples.x
    return np.concatenate([np.broadcast_to(-x, (*y.shape, x.shape[1])), y[..., None]], axis=2)


def _evaluate(
    design: Array, count: Array, failed: Array, intervals: Intervals | None, point: Array, normal: bool
) -> tuple[Array, Array, Array]:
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
        if intervals is None:
            return value, slope, information
        more = _evaluate_intervals(intervals, point, normal)
        return value + more[0], slope + more[1], information + more[2]


def _evaluate_intervals(intervals: Intervals, point: Array, normal: bool) -> tuple[Array, Array, Array]:
    """The same for the logarithm of F(high) − F(low)."""
    low, high, units, x = intervals
    is_open = np.isinf(low)
    designs = [np.column_stack([-x, y]) for y in (np.where(is_open, 0.0, low), high)]
    ends = below, above = [point @ design.T for design in designs]
    start = np.where(is_open, -np.inf, below)
    if normal:
        # From the nearer tail, where the difference keeps its digits.
        larger = special.log_ndtr(np.where(start > 0, -start, above))
        log = larger + np.log(-np.expm1(special.log_ndtr(np.where(start > 0, -above, start)) - larger))
    else:
        log = -np.exp(start) + np.log(-np.expm1(np.exp(start) - np.exp(above)))
    first: Any = 0.0
    second: Any = 0.0
    for z, design, sign in zip(ends, designs, (np.where(is_open, 0.0, -1.0), 1.0), strict=True):
        hazard = np.exp(np.minimum(z, 700.0))
        log_density, turn = (-(z**2) / 2 - _LOG_ROOT_TWO_PI, -z) if normal else (z - hazard, 1 - hazard)
        share = np.where(sign == 0, 0.0, sign * np.exp(log_density - log))
        first = first + share[..., None] * design
        second = second + design.T @ ((units * share * turn)[..., None] * design)
    return log @ units, units @ first, first.transpose(0, 2, 1) @ (units[:, None] * first) - second
