"""Exponential, Weibull and lognormal life fitted to censored data, with a stress model if asked."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from operator import mul
from typing import Any, Literal, NamedTuple, get_args

from pydantic import BaseModel, ConfigDict

from relmon.errors import InputError, shown, suggestion
from relmon.life.acceleration import BOLTZMANN_EV_PER_KELVIN, StressModel
from relmon.life.fitted_model import Bounded, FittedModel, standard_life, surviving
from relmon.life.numerics import LARGEST_VALUE, SHAPE_LIMITS, gamma_quantile, is_number, upper_normal_quantile
from relmon.life.observations import LifeData, Observation, each_of, of_mode, tabulate, with_units

FittedDistribution = Literal["exponential", "weibull", "lognormal"]

_FEW_FAILURES = 10
_LOG_LIMIT = 230.0
_ABSURD = 1e3
_STRESS_CONSTANTS = {
    "arrhenius": ("activation_energy", BOLTZMANN_EV_PER_KELVIN),
    "inverse-power": ("exponent", -1.0),
    "linear": ("stress_slope", 1.0),
}


class Estimate(BaseModel):
    """A value with its bounds; each is None where the data do not give it."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    value: float | None
    lower: float | None
    upper: float | None


class LifeFit(BaseModel):
    """A fitted distribution. With a stress model or an acceleration, its lives are those in use."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    distribution: FittedDistribution
    units: int
    failures: int
    confidence: float
    stress_model: StressModel | tuple[StressModel, ...] | None = None
    use_stress: float | tuple[float, ...] | None = None
    estimates: dict[str, Estimate] = {}
    """Empty when the data cannot identify the model; ``warnings`` then says why."""
    log_likelihood: float | None = None
    aic: float | None = None
    warnings: tuple[str, ...] = ()
    one_sided: bool = False
    acceleration: float = 1.0
    mode: str | None = None
    """Set where the fit is of one failure mode."""


class _Asked(NamedTuple):
    tail: float | None
    """The chance left beyond each bound; None for no bounds."""
    at: tuple[float, ...] = ()
    b_life: tuple[float, ...] = ()
    acceleration: float = 1.0

    @property
    def z(self) -> float | None:
        return self.tail and upper_normal_quantile(self.tail)


def fit_life(
    observations: Iterable[Observation],
    distribution: FittedDistribution = "weibull",
    *,
    stress_model: StressModel | Sequence[StressModel] | None = None,
    use_stress: float | Sequence[float] | None = None,
    shape: float | None = None,
    confidence: float = 0.90,
    one_sided: bool = False,
    at: float | Sequence[float] = (),
    b_life: float | Sequence[float] = (),
    acceleration: float = 1.0,
    terminated: Literal["time", "failure"] | None = None,
    mode: str | None = None,
) -> LifeFit:
    """Fit by maximum likelihood. ``shape`` fixes the Weibull shape, or the lognormal sigma.

    >>> data = [Observation(400, True), Observation(900, True), Observation(1000, False, count=8)]
    >>> round(fit_life(data, "exponential").estimates["mean_life"].value)
    4650

    ``at`` adds the reliability at those ages, and ``b_life`` the ages by which those percentages have failed.
    ``mode`` fits that failure mode, with the others as suspensions.

    Bounds are chi-square for exponential life or a known Weibull shape, at one stress; ``terminated`` then says how
    the test ended, by default at a time if any unit survived. Otherwise they are by likelihood ratio, which holds up
    better with few failures than the normal approximation does.
    """
    models, uses = each_of(stress_model), each_of(use_stress)
    _check_options(distribution, models, shape, confidence, terminated)
    asked = _Asked((1 - confidence) / (1 if one_sided else 2), each_of(at), each_of(b_life), acceleration)
    _check_asked(asked, models)
    rows = with_units(observations)
    modes = {row.mode for row in rows if row.failed} - {None}
    if mode is not None and mode not in modes:
        raise InputError(f"no unit failed in mode {shown(mode)}; {suggestion(str(mode), map(str, modes))}")
    data = tabulate(rows if mode is None else of_mode(rows, mode), models, uses)
    sigma = known_sigma(distribution, shape)
    if sigma and distribution != "lognormal" and not models:
        fields = _of_known_shape(data, distribution, sigma, asked, terminated)
    else:
        fields = _of_model(data, distribution, sigma, models, asked)
    warnings = fields["warnings"]
    if sigma is None and "estimates" in fields and _is_absurd(data, fields["estimates"], acceleration):
        warnings.append(
            "The mean life is far beyond what the data show, and is not to be believed. Failures that come early and "
            "then stop point to a weak subpopulation, which no single distribution fits."
        )
    if data.pooled:
        warnings.append("The units ran at different stresses and were pooled; name a stress model to separate them.")
    if len(modes) > 1 and mode is None:
        warnings.append(f"{len(modes)} failure modes were pooled; fit by mode to separate them.")
    if one_sided:
        fields["estimates"] = {name: _one_sided(name, each) for name, each in fields.get("estimates", {}).items()}
    return LifeFit(
        distribution=distribution,
        units=int(data.count.sum()),
        failures=data.failures,
        confidence=confidence,
        stress_model=models[0] if len(models) == 1 else models or None,
        use_stress=uses[0] if len(uses) == 1 else uses or None,
        one_sided=one_sided,
        acceleration=acceleration,
        mode=mode,
        **fields,
    )


def known_sigma(distribution: str, shape: float | None) -> float | None:
    """σ of log life, where the distribution or a given shape fixes it."""
    return 1.0 if distribution == "exponential" else 1 / shape if shape and distribution == "weibull" else shape


def _check_options(
    distribution: str, models: tuple[str, ...], shape: float | None, confidence: float, terminated: str | None
) -> None:
    for name, word, known in (
        ("distribution", distribution, get_args(FittedDistribution)),
        ("terminated", terminated or "time", ("time", "failure")),
        *(("stress_model", model, get_args(StressModel)) for model in models),
    ):
        if word not in known:
            raise InputError(f"{name} {shown(word)} is not known; {suggestion(str(word), known)}")
    if len(models) > 2:
        raise InputError(f"stress_model names {len(models)} models; give one or two")
    if not is_number(confidence) or not 0 < confidence <= 1 - 1e-9:
        raise InputError(f"confidence is {shown(confidence)}, but it should be between 0 and 1, such as 0.9")
    if shape is not None and distribution == "exponential":
        raise InputError("exponential life has no shape to fix; remove shape, or fit weibull")
    if shape is not None and not (is_number(shape) and SHAPE_LIMITS[0] <= shape <= SHAPE_LIMITS[1]):
        raise InputError(f"shape is {shown(shape)}, but it should be from {SHAPE_LIMITS[0]} to {SHAPE_LIMITS[1]}")


def _check_asked(asked: _Asked, models: tuple[str, ...]) -> None:
    for name, values, most, wanted in (
        ("at", asked.at, LARGEST_VALUE, "an age above 0"),
        ("b_life", asked.b_life, 100, "a percentage between 0 and 100, such as 10"),
        ("acceleration", (asked.acceleration,), LARGEST_VALUE, "a factor above 0"),
    ):
        for value in values:
            if not is_number(value) or not 1e-15 < value < most:
                raise InputError(f"{name} is {shown(value)}, but it should be {wanted}")
    if (asked.tail or 0) > 0.5:
        raise InputError("a one-sided confidence should be at least 0.5")
    if models and asked.acceleration != 1:
        raise InputError("a stress model estimates the acceleration itself; give one of the two")


def _one_sided(name: str, estimate: Estimate) -> Estimate:
    """A life has a lower bound and a rate an upper. A shape or a constant keeps both, each one-sided."""
    if name.endswith("_life") or name.startswith(("scale", "median", "reliability")):
        return estimate.model_copy(update={"upper": None})
    return estimate.model_copy(update={"lower": None}) if name == "failure_rate" else estimate


def _estimate(bounded: Bounded, function: Callable[[float], float | None], *, falls: bool = False) -> Estimate:
    value, lower, upper = (None if each is None else function(each) for each in bounded)
    return Estimate(value=value, lower=upper if falls else lower, upper=lower if falls else upper)


def _exp(log: float) -> float | None:
    return math.exp(log) if abs(log) < _LOG_LIMIT else None


def _estimates(
    distribution: str,
    log_life: Callable[[Callable[[float], float]], Bounded],
    log_sigma: Callable[[], Bounded],
    standardised: Callable[[float], Bounded],
    asked: _Asked,
) -> dict[str, Estimate]:
    """The three functions are those of ``FittedModel``, in rack time."""
    normal, shift = distribution == "lognormal", math.log(asked.acceleration)

    def life(bounded: Bounded) -> Estimate:
        return _estimate(bounded, lambda log: _exp(log + shift))

    mean = log_life(lambda s: s**2 / 2 if normal else math.lgamma(1 + s))
    estimates = {}
    if normal:
        estimates = {"median": life(log_life(lambda _: 0)), "sigma": _estimate(log_sigma(), _exp)}
    elif distribution == "weibull":
        shape = _estimate(log_sigma(), lambda log: _exp(-log), falls=True)
        estimates = {"scale": life(log_life(lambda _: 0)), "shape": shape}
    estimates["mean_life"] = life(mean)
    for percent in dict.fromkeys((10, *asked.b_life)):
        estimates[f"b{percent:g}_life"] = life(log_life(partial(mul, standard_life(percent / 100, normal=normal))))
    if distribution == "exponential":
        estimates["failure_rate"] = _estimate(mean, lambda log: _exp(-log - shift), falls=True)
    for age in asked.at:
        z = standardised(age / asked.acceleration)
        estimates[f"reliability_at_{age:.12g}"] = _estimate(z, partial(surviving, normal=normal), falls=True)
    return estimates


def _of_known_shape(
    data: LifeData, distribution: str, sigma: float, asked: _Asked, terminated: str | None
) -> dict[str, Any]:
    """Age to the power of the shape is exponential, so the bounds are chi-square on its sum."""
    k, longest, warnings = data.failures, float(data.time.max()), []
    total = longest and float(
        ((data.time / longest) ** (1 / sigma) - (data.entered / longest) ** (1 / sigma)) @ data.count
    )
    if total <= 0:
        return {"warnings": ["No unit has any time on test."]}
    if k == 0 and terminated == "failure":
        raise InputError("terminated is 'failure', but no unit failed; leave it out")
    fields: dict[str, Any] = {}
    origin, by_ratio = math.log(longest), (None, None)
    if k and (data.has_intervals or distribution == "weibull"):
        model = FittedModel(data, distribution, sigma)
        if model.obstacle:
            return {"warnings": [model.obstacle]}
        fields["log_likelihood"] = model.log_likelihood
        if data.has_intervals:
            # The sum is unknown, so it is the one that the fit expects. Wide intervals tell less than it claims.
            value, *by_ratio = model.log_life(lambda _: 0, asked.z)  # type: ignore[assignment]
            origin, total = value or 0.0, k
    elif k:
        fields["log_likelihood"] = -k * (math.log(total * longest / k) + 1)
    any_survived = k < data.count.sum()
    by_time = terminated == "time" or (terminated is None and any_survived)
    assert asked.tail is not None

    def mu(events: float) -> float:
        return origin + sigma * math.log(total / events)

    lower = min(mu(gamma_quantile(1 - asked.tail, k + by_time)), math.inf if by_ratio[0] is None else by_ratio[0])
    upper = max(mu(gamma_quantile(asked.tail, k)), -math.inf if by_ratio[1] is None else by_ratio[1]) if k else None
    found = (mu(k) if k else None, lower, upper)

    def moved(function: Callable[[float], float], order: tuple[int, ...] = (0, 1, 2)) -> Any:
        return tuple(None if (each := found[place]) is None else function(each) for place in order)

    fields["estimates"] = _estimates(
        distribution,
        lambda offset: moved(lambda each: each + offset(sigma)),
        lambda: (math.log(sigma), None, None),
        lambda age: moved(lambda each: (math.log(age) - each) / sigma, (0, 2, 1)),
        asked,
    )
    # These are quotients, which should not come back from their logarithms as 4649.999999999999.
    for name, estimate in fields["estimates"].items():
        fields["estimates"][name] = Estimate(**{side: each and float(f"{each:.13g}") for side, each in estimate})
    if k:
        fields["aic"] = 2 - 2 * fields["log_likelihood"]
        if terminated is None and any_survived and data.since[data.failed == 1].max() == longest:
            warnings.append("The bounds are for a test that ended at a set time, not at its last failure (terminated).")
    elif distribution == "weibull":
        warnings.append(f"With no failure there is a lower bound only, which rests on the shape {1 / sigma:g}.")
    else:
        warnings.append(
            f"With no failure there is a lower bound only. The mean life shown at 50 % confidence is "
            f"{total * longest * asked.acceleration / math.log(2):.6g} (ASTM E3291)."
        )
    return fields | {"warnings": warnings}


def lognormal_estimates(data: LifeData, stress_model: str | None) -> dict[str, Any]:
    """The fields of a lognormal ``LifeFit`` without the bounds, which are most of the work."""
    return _of_model(data, "lognormal", None, each_of(stress_model), _Asked(None))


def _of_model(
    data: LifeData, distribution: str, sigma: float | None, models: tuple[str, ...], asked: _Asked
) -> dict[str, Any]:
    fit, z, warnings = FittedModel(data, distribution, sigma), asked.z, []
    if fit.obstacle:
        return {"warnings": [fit.obstacle]}
    estimates = _estimates(
        distribution, partial(fit.log_life, z=z), partial(fit.log_sigma, z), partial(fit.standardised, z=z), asked
    )
    for place, model in enumerate(models):
        name, factor = _STRESS_CONSTANTS[model]
        slope = fit.slope(place, z)
        estimates[f"{name}_2" if name in estimates else name] = _estimate(slope, partial(mul, factor), falls=factor < 0)
        if ((slope[0] or 0) < 0) == (model == "arrhenius"):
            warnings = ["The fitted life grows with stress; check the stresses and the model."]
    if data.failures < _FEW_FAILURES:
        warnings.append(f"With fewer than {_FEW_FAILURES} failures the bounds are approximate.")
    aic = 2 * fit.parameters - 2 * fit.log_likelihood
    return {"estimates": estimates, "log_likelihood": fit.log_likelihood, "aic": aic, "warnings": warnings}


def _is_absurd(data: LifeData, estimates: dict[str, Estimate], acceleration: float) -> bool:
    """Failures that die away give a scatter so wide that the mean is all extrapolation."""
    mean = estimates["mean_life"].value
    if data.phi.size:
        usual = (estimates.get("median") or estimates["scale"]).value or 0.0
    else:
        usual = acceleration * float((data.time - data.entered) @ data.count) / data.failures
    return mean is None or mean >= _ABSURD * usual
