"""Life distributions of known shape, each indexed by its mean life."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from relmon.errors import InputError
from relmon.plans.families.e2696 import Fields, least_where, tidy
from relmon.plans.families.family import listed
from relmon.plans.keys import PlanRequest

_SHAPE_KEYS = {
    "weibull": ("shape", "scatter_factor", "cv"),
    "gamma": ("shape",),
    "power": ("shape",),
    "lognormal": ("sigma",),
    "normal": ("sigma",),
}
_SHAPES = (0.05, 200.0)
_LARGEST_LOG_SIGMA = 10.0


@dataclass(frozen=True, slots=True)
class Life:
    """How units fail in use, and how the rack hastens that. Ages are in use unless named otherwise."""

    distribution: str = "exponential"
    shape: float = 1.0
    """The shape, or sigma. Exponential and Rayleigh life are Weibull life of shape 1 and 2."""
    acceleration: float = 1.0
    log_acceleration: float | None = None

    @property
    def mean_per_scale(self) -> float:
        """Mean life over the scale parameter, which for lognormal life is the median."""
        match self.distribution:
            case "normal":
                return 1.0
            case "lognormal":
                return math.exp(self.shape**2 / 2)
            case "gamma":
                return self.shape
            case "power":
                return self.shape / (self.shape + 1)
        return math.gamma(1 + 1 / self.shape)

    def failing_by(self, age: Any, mean: Any) -> Any:
        """The fraction of units that fail by an age."""
        with np.errstate(over="ignore", divide="ignore"):
            x = np.divide(age * self.mean_per_scale, mean)
            match self.distribution:
                case "normal":
                    return special.ndtr((age - mean) / self.shape)
                case "lognormal":
                    return special.ndtr(np.log(x) / self.shape)
                case "gamma":
                    return special.gammainc(self.shape, x)
                case "power":
                    return np.minimum(x, 1.0) ** self.shape
            return -np.expm1(-(x**self.shape))

    def age_at(self, fraction: Any, mean: Any) -> Any:
        """The age by which a fraction of units has failed."""
        if self.distribution == "normal":
            return mean + self.shape * special.ndtri(fraction)
        return mean / self.mean_per_scale * self._standard_age(fraction)

    def mean_for(self, fraction: float, age: float) -> float:
        """The mean life at which a fraction of units fails by an age."""
        if self.distribution == "normal":
            return float(age - self.shape * special.ndtri(fraction))
        with np.errstate(over="ignore", divide="ignore"):
            return float(np.divide(age * self.mean_per_scale, self._standard_age(fraction)))

    def speed(self, mean: Any) -> Any:
        """Time in use that one unit of rack time is worth."""
        if self.log_acceleration is None:
            return self.acceleration
        log_speed = np.log(mean / self.mean_per_scale) * (1 - 1 / self.log_acceleration)
        return np.exp(np.clip(log_speed, -200, 200))

    def failing_on_rack(self, t: Any, mean: Any) -> Any:
        """The fraction of units that fail by rack time t."""
        return self.failing_by(t * self.speed(mean), mean)

    def rack_time_at(self, fraction: Any, mean: Any) -> Any:
        """The rack time by which a fraction of units has failed."""
        return self.age_at(fraction, mean) / self.speed(mean)

    def mean_on_rack_for(self, fraction: float, t: float) -> float:
        """The mean life in use at which a fraction of units fails by rack time t."""
        if self.log_acceleration is None:
            return self.mean_for(fraction, t * self.acceleration)
        with np.errstate(over="ignore"):
            median = np.power(self.mean_for(fraction, t) / self.mean_per_scale, self.log_acceleration)
        return float(median) * self.mean_per_scale

    def fields(self) -> Fields:
        """This distribution as fields of a plan."""
        keys = _SHAPE_KEYS.get(self.distribution, ("shape",) if self.distribution == "rayleigh" else ())
        return {"distribution": self.distribution} | dict.fromkeys(keys[:1], self.shape)

    def _standard_age(self, fraction: Any) -> Any:
        match self.distribution:
            case "lognormal":
                return np.exp(self.shape * special.ndtri(fraction))
            case "gamma":
                return special.gammaincinv(self.shape, fraction)
            case "power":
                return np.power(fraction, 1 / self.shape)
        return (-np.log1p(-fraction)) ** (1 / self.shape)


def life_of(request: PlanRequest, default: str = "exponential") -> Life:
    """The distribution that a request names, with its one shape key resolved."""
    name = request.distribution or default
    wanted = _SHAPE_KEYS.get(name, ())
    given = [key for key in ("shape", "scatter_factor", "cv", "sigma") if getattr(request, key) is not None]
    if foreign := [key for key in given if key not in wanted]:
        homes = [repr(home) for home, keys in _SHAPE_KEYS.items() if foreign[0] in keys]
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


def _check_log_acceleration(request: PlanRequest, name: str) -> None:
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

    low, high = _SHAPES
    if not measure(high) <= value <= measure(low):
        raise InputError(
            f"{key} is {value:g}, which no weibull shape from {low:g} to {high:g} has; "
            f"give a value from {measure(high):.4g} to {measure(low):.4g}"
        )
    return tidy(least_where(lambda shape: measure(shape) <= value, low, high))
