"""Life distributions of known shape, each indexed by its mean life."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

SHAPE_KEYS = {
    "weibull": ("shape", "scatter_factor", "cv"),
    "gamma": ("shape",),
    "power": ("shape",),
    "lognormal": ("sigma",),
    "normal": ("sigma",),
}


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

    def hazard_at(self, age: float, mean: float) -> float:
        """The failure rate at an age, among the units that reach it."""
        x, shape = np.float64(age * self.mean_per_scale / mean), self.shape
        with np.errstate(all="ignore"):
            match self.distribution:
                case "normal" | "lognormal":
                    z, per = ((age - mean) / shape, 1.0) if self.distribution == "normal" else (np.log(x) / shape, age)
                    return float(math.sqrt(2 / math.pi) / special.erfcx(z / math.sqrt(2)) / shape / per)
                case "gamma":
                    surviving = special.gammaincc(shape, float(x))
                    density = np.exp(shape * np.log(x) - x - math.lgamma(shape))
                    return float((density / surviving if surviving > 1e-290 else x) / age)
                case "power":
                    return float(shape / age / (x**-shape - 1)) if x < 1 else math.inf
            return float(shape / age * x**shape)

    def exposure_per_failure(self, mean: Any) -> Any:
        """For Weibull life, age^shape on the rack is exponential with this mean."""
        return (mean / self.acceleration / self.mean_per_scale) ** self.shape

    def mean_at(self, exposure_per_failure: float) -> float:
        """The reverse: the mean life in use."""
        return math.pow(exposure_per_failure, 1 / self.shape) * self.mean_per_scale * self.acceleration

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

    def fields(self) -> dict[str, Any]:
        """This distribution as fields of a plan."""
        keys = SHAPE_KEYS.get(self.distribution, ("shape",) if self.distribution == "rayleigh" else ())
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
