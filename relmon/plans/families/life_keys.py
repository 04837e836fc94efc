"""From a request's ``distribution`` and shape keys to a ``Life``."""

import math

from relmon.errors import InputError
from relmon.life.distributions import SHAPE_KEYS, Life
from relmon.life.numerics import SHAPE_LIMITS, least_where, tidy
from relmon.plans.keys import PlanKeys
from relmon.plans.wording import listed

LIFE_KEYS = "distribution shape scatter_factor cv sigma log_acceleration"
_LARGEST_LOG_SIGMA = 10.0


def life_of(request: PlanKeys, default: str = "exponential") -> Life:
    """The distribution that a request names, with its one shape key resolved."""
    name = request.distribution or default
    wanted = SHAPE_KEYS.get(name, ())
    given = [key for key in ("shape", "scatter_factor", "cv", "sigma") if getattr(request, key) is not None]
    if request.shape_range:
        return _ranged(request, name, given, *request.shape_range)
    if foreign := [key for key in given if key not in wanted]:
        homes = [repr(home) for home, keys in SHAPE_KEYS.items() if foreign[0] in keys]
        raise InputError(
            f"{foreign[0]} does not apply to distribution {name!r}; remove it, "
            f"or set distribution to {listed(homes, 'or')}"
        )
    if wanted and not given:
        raise InputError(f"distribution {name!r} needs {listed(wanted, 'or')}; add it")
    if len(given) > 1:
        raise InputError(f"{listed(given)} each set the shape; keep only one")
    if request.replacement and name != "exponential":
        raise InputError(f"replacement needs exponential life, but distribution is {name!r}; remove replacement")
    if request.log_acceleration is not None:
        _check_log_acceleration(request, name)
    shape = _shape(given[0], getattr(request, given[0])) if given else 2.0 if name == "rayleigh" else 1.0
    if name == "lognormal" and shape > _LARGEST_LOG_SIGMA:
        raise InputError(
            f"sigma is {shape:g}, but for lognormal life it is the standard deviation of ln(life), "
            f"usually 0.2 to 3; give at most {_LARGEST_LOG_SIGMA:g}"
        )
    return Life(name, shape, request.acceleration, request.log_acceleration)


def _ranged(request: PlanKeys, name: str, others: list[str], low: float, high: float) -> Life:
    """At the range's lowest shape."""
    if others:
        raise InputError(f"{others[0]} and shape_range each set the shape; keep only one")
    if low > high:
        raise InputError(f"shape_range is [{low:g}, {high:g}]; give the lower shape first")
    if "shape" not in SHAPE_KEYS.get(name, ()):
        raise InputError(f"shape_range does not apply to distribution {name!r}; set distribution to 'weibull'")
    return life_of(request.model_copy(update={"shape": low, "shape_range": None}), name)


def _check_log_acceleration(request: PlanKeys, name: str) -> None:
    if name != "lognormal":
        raise InputError(f"log_acceleration needs distribution 'lognormal', not {name!r}; use acceleration")
    if request.acceleration != 1:
        raise InputError("acceleration and log_acceleration each set the factor; keep only one")
    if not 0.1 <= (request.log_acceleration or 1) <= 100:
        raise InputError("log_acceleration is a ratio of mean log lives; give a value from 0.1 to 100")


def _shape(key: str, value: float) -> float:
    """Both other measures of Weibull scatter fall as the shape grows, so bisect on it."""
    if key in ("shape", "sigma"):
        return value

    def measure(shape: float) -> float:
        if key == "scatter_factor":
            return math.pow(math.log(0.5) / math.log(0.999), 1 / shape)
        return math.sqrt(math.expm1(math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)))

    low, high = SHAPE_LIMITS
    if not measure(high) <= value <= measure(low):
        raise InputError(
            f"{key} is {value:g}, which no weibull shape from {low:g} to {high:g} has; "
            f"give a value from {measure(high):.4g} to {measure(low):.4g}"
        )
    return tidy(least_where(lambda shape: measure(shape) <= value, low, high))
