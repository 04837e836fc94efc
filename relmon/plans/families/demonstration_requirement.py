"""The forms of a demonstration's requirement, each turned into a mean life and back."""

import math

from relmon.errors import InputError
from relmon.life.distributions import Life
from relmon.life.numerics import least_where, tidy
from relmon.plans.fields import Fields
from relmon.plans.key_types import per_hour
from relmon.plans.keys import PlanKeys
from relmon.plans.wording import listed

REQUIREMENT_KEYS = "reliability mission_time mttf failure_rate hazard_rate b_life b_percent scale"
_KEYS = ("reliability", "mttf", "failure_rate", "hazard_rate", "b_life", "scale")


def requirement_key(request: PlanKeys) -> str | None:
    """The one key that states the requirement; None when it is to be solved for."""
    given = [key for key in _KEYS if getattr(request, key) is not None]
    if given[1:]:
        raise InputError(f"{listed(given)} each state the requirement; keep only one")
    if request.b_life is not None and request.b_percent is None:
        raise InputError("b_life needs b_percent; add it, for example 10 for a B10 life")
    if request.hazard_rate is not None and request.mission_time is None:
        raise InputError("hazard_rate needs mission_time, the age that it refers to; add it")
    return given[0] if given else None


def usual_distribution(request: PlanKeys, key: str | None) -> str:
    """Where the request names none."""
    if request.shape_range or (key == "hazard_rate" and (request.shape or request.scatter_factor or request.cv)):
        return "weibull"
    is_a_rate = key in ("failure_rate", "hazard_rate") or request.prior_failures or request.prior_time
    return "exponential" if is_a_rate else "nonparametric"


def mission_of(request: PlanKeys, life: Life) -> tuple[float | None, float | None]:
    """The mission in use, and the duration on the rack. With no distribution each fixes the other."""
    mission, duration = request.mission_time, request.duration
    if life.distribution != "nonparametric":
        if mission is None and request.reliability is not None:
            if duration is None or request.log_acceleration is not None:
                raise InputError("reliability needs mission_time, the age that it refers to; add it")
            mission = tidy(duration * request.acceleration)
        return mission, duration
    if request.b_life and mission and mission != request.b_life:
        raise InputError("b_life and mission_time each set the length of the test; keep only one")
    mission = mission or request.b_life
    if mission is None:
        return duration and tidy(duration * request.acceleration), duration
    one_mission = tidy(mission / request.acceleration)
    if duration is not None and abs(duration / one_mission - 1) > 1e-9:
        raise InputError(
            f"duration is {duration:g}, but a nonparametric test lasts one mission, {one_mission:g}; remove "
            "duration, or name a distribution (such as 'weibull' with its shape) to trade time for units"
        )
    return mission, one_mission


def required_mean(request: PlanKeys, key: str | None, life: Life, mission: float | None) -> float | None:
    """The mean life of the distribution that just meets the requirement."""
    if key is None:
        return None
    value = getattr(request, key)
    if key == "failure_rate" and life.distribution != "exponential":
        raise InputError(
            f"failure_rate is constant only for exponential life, but distribution is "
            f"{life.distribution!r}; remove distribution, or state hazard_rate, mttf or reliability"
        )
    if key in ("mttf", "scale", "hazard_rate") and life.distribution == "nonparametric":
        raise InputError(f"{key} means nothing without a distribution; add one, such as 'exponential'")
    if key == "reliability":
        mean = life.mean_for(tidy(1 - value), mission or 1.0)
    elif key == "b_life":
        mean = life.mean_for((request.b_percent or 0) / 100, value)
    elif key == "failure_rate":
        mean = 1 / per_hour(value)
    elif key == "hazard_rate":
        mean = _mean_for_hazard(life, per_hour(value), mission or 1.0)
    else:
        mean = value * (life.mean_per_scale if key == "scale" else 1)
    if not 1e-100 < mean < 1e100:
        raise InputError(f"{key} is {value}, which leaves no usable mean life; check it, and shape or sigma")
    return float(mean)


def _mean_for_hazard(life: Life, rate: float, age: float) -> float:
    """At any one age, the longer the mean life the lower the hazard."""
    return math.exp(least_where(lambda log: life.hazard_at(age, math.exp(log)) <= rate, -231, 231))


def describe(request: PlanKeys, life: Life, mean: float, mission: float | None) -> Fields:
    """The requirement in every form that the request makes meaningful."""
    fields: Fields = {"mission_time": mission}
    if life.distribution == "nonparametric":
        fields["reliability"] = 1 - life.failing_by(mission or 1.0, mean)
    else:
        fields |= {"mttf": mean, "scale": mean / life.mean_per_scale}
        if mission is None and request.duration is not None and requirement_key(request) is None:
            mission = fields["mission_time"] = request.duration * life.speed(mean)
        if mission is not None:
            fields["reliability"] = 1 - life.failing_by(mission, mean)
        if request.b_percent is not None:
            fields["b_life"] = max(life.age_at(request.b_percent / 100, mean), 0.0)
    if life.distribution == "exponential":
        fields["failure_rate"] = 1 / mean
    return {key: None if value is None else tidy(value) for key, value in fields.items()}
