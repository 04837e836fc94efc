"""Exponential, Weibull and lognormal life fitted to censored data, with a stress model if asked."""

import math
from collections.abc import Iterable
from typing import Any, Literal, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict

from relmon.errors import InputError, shown, suggestion
from relmon.life.acceleration import BOLTZMANN_EV_PER_KELVIN, StressModel
from relmon.life.estimates import mean_life_bounds
from relmon.life.likelihood import Samples, maximise, profile_bounds
from relmon.life.numerics import Array, upper_normal_quantile
from relmon.life.observations import LifeData, Observation, tabulate

FittedDistribution = Literal["exponential", "weibull", "lognormal"]

_FEW_FAILURES = 10
_LOG_LIMIT = 230.0
_STRESS_CONSTANTS = {
    "arrhenius": ("activation_energy", BOLTZMANN_EV_PER_KELVIN),
    "inverse-power": ("exponent", -1.0),
    "linear": ("stress_slope", 1.0),
}


class Estimate(BaseModel):
    """A value with two-sided bounds; each is None where the data do not give it."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    value: float | None
    lower: float | None
    upper: float | None


class LifeFit(BaseModel):
    """A fitted distribution. With a stress model, its lives are those at ``use_stress``."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    distribution: FittedDistribution
    units: int
    failures: int
    confidence: float
    stress_model: StressModel | None = None
    use_stress: float | None = None
    estimates: dict[str, Estimate] = {}
    """Empty when the data cannot identify the model; ``warnings`` then says why."""
    log_likelihood: float | None = None
    aic: float | None = None
    warnings: tuple[str, ...] = ()


def fit_life(
    observations: Iterable[Observation],
    distribution: FittedDistribution = "weibull",
    *,
    stress_model: StressModel | None = None,
    use_stress: float | None = None,
    shape: float | None = None,
    confidence: float = 0.90,
) -> LifeFit:
    """Fit by maximum likelihood. ``shape`` fixes the Weibull shape, or the lognormal sigma.

    >>> data = [Observation(400, True), Observation(900, True), Observation(1000, False, count=8)]
    >>> round(fit_life(data, "exponential").estimates["mean_life"].value)
    4650

    Bounds are chi-square for exponential life at one stress, and otherwise by likelihood ratio, which
    holds up better with few failures than the normal approximation does.
    """
    _check_options(distribution, stress_model, shape, confidence)
    data = tabulate(observations, stress_model, use_stress)
    known_sigma = 1.0 if distribution == "exponential" else shape
    if shape and distribution == "weibull":
        known_sigma = 1 / shape
    fields: dict[str, Any]
    if distribution == "exponential" and stress_model is None:
        fields = _exponential(data, confidence)
    elif distribution == "weibull" and shape and stress_model is None and not data.failures:
        fields = _weibull_without_failures(data, shape, confidence)
    else:
        fields = maximum_likelihood(data, distribution, known_sigma, stress_model, confidence)
    if data.pooled:
        pooled = "The units ran at different stresses and were pooled; name a stress model to separate them."
        fields["warnings"] = [*fields.get("warnings", ()), pooled]
    return LifeFit(
        distribution=distribution,
        units=int(data.count.sum()),
        failures=data.failures,
        confidence=confidence,
        stress_model=stress_model,
        use_stress=use_stress,
        **fields,
    )


def _check_options(distribution: str, model: str | None, shape: float | None, confidence: float) -> None:
    for name, word, known in (
        ("distribution", distribution, get_args(FittedDistribution)),
        ("stress_model", model or "linear", get_args(StressModel)),
    ):
        if word not in known:
            raise InputError(f"{name} {shown(word)} is not known; {suggestion(str(word), known)}")
    if not 0 < confidence <= 1 - 1e-9:
        raise InputError(f"confidence is {shown(confidence)}, but it should be between 0 and 1, such as 0.9")
    if shape is not None and distribution == "exponential":
        raise InputError("exponential life has no shape to fix; remove shape, or fit weibull")
    if shape is not None and not 0.05 <= shape <= 200:
        raise InputError(f"shape is {shown(shape)}, but it should be from 0.05 to 200")


def _exponential(data: LifeData, confidence: float) -> dict[str, Any]:
    total_time, k = float(data.time @ data.count), data.failures
    if total_time == 0:
        return {"warnings": ["No unit has any time on test."]}
    # Unless a unit outlasted the last failure, the test ended at it.
    ended_at_failure = k > 0 and data.time.max() == data.time[data.failed == 1].max()
    life = mean_life_bounds(total_time, k, confidence, "failure" if ended_at_failure else "time")
    estimates = _lives(life.estimate, life.lower, life.upper, {"mean_life": 1.0, "b10_life": -math.log(0.9)})
    if life.estimate is None:
        note = (
            f"With no failure there is a lower bound only. The mean life shown at 50 % confidence is "
            f"{life.median_estimate:.6g} (ASTM E3291)."
        )
        return {"estimates": estimates, "warnings": [note]}
    log_likelihood = -k * (math.log(life.estimate) + 1)
    return {"estimates": estimates, "log_likelihood": log_likelihood, "aic": 2 - 2 * log_likelihood}


def _weibull_without_failures(data: LifeData, shape: float, confidence: float) -> dict[str, Any]:
    """With the shape known, time to that power is exponential."""
    longest = float(data.time.max())
    if longest == 0:
        return {"warnings": ["No unit has any time on test."]}
    lower = mean_life_bounds(float((data.time / longest) ** shape @ data.count), 0, confidence).lower
    multiples = {
        "scale": 1.0,
        "mean_life": math.gamma(1 + 1 / shape),
        "b10_life": (-math.log(0.9)) ** (1 / shape),
    }
    return {
        "estimates": _lives(None, longest * lower ** (1 / shape), math.inf, multiples),
        "warnings": [f"With no failure there is a lower bound only, which rests on the shape {shape:g}."],
    }


def _lives(value: float | None, lower: float, upper: float, multiples: dict[str, float]) -> dict[str, Estimate]:
    return {
        name: Estimate(value=value and value * by, lower=lower * by, upper=upper * by if value else None)
        for name, by in multiples.items()
    }


def maximum_likelihood(
    data: LifeData, distribution: str, known_sigma: float | None, model: str | None, confidence: float | None
) -> dict[str, Any]:
    """The fields of a fit; with no confidence, without the bounds, which are most of the work."""
    if obstacle := data.obstacle():
        return {"warnings": [obstacle]}
    ran = data.time > 0
    log_time, count, failed = np.log(data.time[ran]), data.count[ran], data.failed[ran]
    # Centred and scaled, so that the search starts near the answer whatever the units.
    origin, x, x_use, spread = float(log_time.max()), np.ones((len(count), 1)), [1.0], 1.0
    if model is not None:
        centre, spread = float(data.phi[ran].mean()), float(np.ptp(data.phi[ran]))
        x, x_use = np.column_stack([x, (data.phi[ran] - centre) / spread]), [1.0, -centre / spread]
    start = np.zeros(x.shape[1] + 1)
    start[-1] = 1 / (known_sigma or max(float(np.ptp(log_time)), 1.0))
    samples = Samples((log_time - origin)[None], count[None], failed, x)
    best = maximise(samples, start, normal=distribution == "lognormal", fixed_sigma=known_sigma is not None)
    if not best.found[0]:
        return {"warnings": ["The failure times show no scatter to estimate; more failures are needed."]}

    point, size = best.point[0], len(best.information[0])

    def bounded(function: Any, *, log: bool = True) -> Estimate:
        """Estimate a function of (γ, σ); with ``log``, the function gives the logarithm of what is wanted."""

        def at(p: Array) -> float:
            return float(function(p[:-1] / p[-1], 1 / p[-1]))

        found: list[float | None] = [at(point), None, None]
        if confidence is not None:
            z = upper_normal_quantile((1 - confidence) / 2)
            found[1:] = profile_bounds(samples, best, at, z, normal=distribution == "lognormal")
        if log:
            found = [math.exp(v) if v is not None and abs(v) < _LOG_LIMIT else None for v in found]
        return Estimate(value=found[0], lower=found[1], upper=found[2])

    def life(offset: Any) -> Estimate:
        return bounded(lambda gamma, sigma: origin + gamma @ x_use + offset(sigma))

    if distribution == "lognormal":
        estimates = {"median": life(lambda s: 0), "sigma": bounded(lambda _, s: math.log(s))}
        estimates["mean_life"] = life(lambda s: s**2 / 2)
        estimates["b10_life"] = life(lambda s: -s * upper_normal_quantile(0.1))
    else:
        estimates = {"scale": life(lambda s: 0), "shape": bounded(lambda _, s: -math.log(s))}
        estimates = estimates if distribution == "weibull" else {}
        estimates["mean_life"] = life(lambda s: math.lgamma(1 + s))
        estimates["b10_life"] = life(lambda s: s * math.log(-math.log(0.9)))
    warnings = []
    if model is not None:
        name, factor = _STRESS_CONSTANTS[model]
        estimates[name] = bounded(lambda gamma, _: factor * gamma[1] / spread, log=False)
        if (point[1] < 0) == (model == "arrhenius"):
            warnings.append("The fitted life grows with stress; check the stresses and the model.")
    if data.failures < _FEW_FAILURES:
        warnings.append(f"With fewer than {_FEW_FAILURES} failures the bounds are approximate.")
    log_likelihood = float(best.log_likelihood[0] - (count * failed) @ log_time)
    fit = {"estimates": estimates, "log_likelihood": log_likelihood, "aic": 2 * size - 2 * log_likelihood}
    return fit | {"warnings": warnings}
