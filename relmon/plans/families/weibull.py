"""Plans on the V axis for Weibull life of known shape m: age^m is exponential, so their tables hold for Σ age^m."""

import math
from collections.abc import Callable

from relmon.errors import InputError
from relmon.life.numerics import tidy
from relmon.plans.families.family import Progress
from relmon.plans.families.life_keys import life_of
from relmon.plans.fields import Fields
from relmon.plans.keys import PlanKeys

WEIBULL_KEYS = "distribution shape scatter_factor cv"
_LARGEST_POWER_OF_TEN = 80
Design = Callable[[PlanKeys, Progress], Fields]


def with_known_shape(exponential: Design) -> Design:
    """The same design, for Weibull life too."""

    def design(request: PlanKeys, progress: Progress) -> Fields:
        if request.distribution not in (None, "exponential", "weibull", "rayleigh"):
            raise InputError(
                f"distribution is {request.distribution!r}, but a {request.kind} plan is for exponential or weibull "
                "life; use a time-terminated or a demonstration plan"
            )
        life = life_of(request)
        if life.distribution == "exponential":
            return exponential(request, progress)
        if request.wait_cost or request.unit_cost:
            raise InputError("wait_cost and unit_cost choose n for exponential life only; give n instead")
        given = {key: theta for key in ("theta0", "theta1") if (theta := getattr(request, key))}
        for key, theta in given.items():
            if abs(life.shape * math.log10(theta / life.acceleration / life.mean_per_scale)) > _LARGEST_POWER_OF_TEN:
                raise InputError(f"{key} to the power of shape is beyond any useful number; use another time unit")
        on_axis = {key: life.exposure_per_failure(theta) for key, theta in given.items()}
        fields = exponential(request.model_copy(update=on_axis | {"acceleration": 1.0}), progress)
        by_code = {} if "theta1" in given or not fields["theta1"] else {"theta1": tidy(life.mean_at(fields["theta1"]))}
        return fields | life.fields() | given | by_code

    return design
