"""Maximum likelihood for censored log lives, for many samples at once.

Log life is x·γ + σ·z, with z standard normal (lognormal life) or smallest extreme value (Weibull).
Written in b = γ/σ and τ = 1/σ the log likelihood is concave, so Newton's method with step halving
finds the maximum whenever there is one.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from relmon.plans.formulas import Array

_ITERATIONS = 80
_HALVINGS = 50
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_SMALLEST_SIGMA = 1e-7


class Samples(NamedTuple):
    """Rows of like units. The first axis of ``y`` and ``count`` runs over independent samples."""

    y: Array
    """[sample, row]: log time."""
    count: Array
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
    y, count, failed, x = samples
    # z = design · (b, τ)
    design = np.concatenate([np.broadcast_to(-x, (*y.shape, x.shape[1])), y[..., None]], axis=2)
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
        step[:, :size] = np.linalg.solve(information[active, :size, :size], slope[active, :size, None])[
            ..., 0
        ]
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


def _climb(
    design: Array, count: Array, failed: Array, point: Array, normal: bool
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
    return value, slope, information
