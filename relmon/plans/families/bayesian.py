"""A demonstration that starts from a gamma prior on the failure rate (NIST/SEMATECH e-Handbook, 8.3.1.5).

After c failures in a total time V the rate is gamma(a + c, b + V). The test runs on V, with or without replacement.
"""

import math
from bisect import bisect_left

from scipy import special

from relmon.errors import InputError
from relmon.life.distributions import Life
from relmon.life.numerics import gamma_quantile, tidy, tidy_up
from relmon.plans.families import counting, e2696
from relmon.plans.fields import Fields
from relmon.plans.keys import PlanKeys
from relmon.plans.limits import MAX_FAILURES, MAX_UNITS
from relmon.plans.wording import figure, percent


def solve(request: PlanKeys, life: Life, unknown: str, mean: float | None) -> Fields:
    """The test's fields, with the one quantity that was left out."""
    a, b = request.prior_failures, request.prior_time
    if a is None or b is None:
        raise InputError("prior_failures and prior_time state the prior together; give both")
    if life.distribution != "exponential":
        raise InputError(f"a prior is for exponential life, but distribution is {life.distribution!r}; remove one")
    n, duration, allowed, confidence = request.n, request.duration, request.allowed_failures or 0, request.confidence

    def lost(failures: int) -> int:
        """Without replacement, the duration must do even if the allowed failures come at once."""
        return 0 if request.replacement else failures

    def known_time(failures: int) -> float:
        return ((n or 0) - lost(failures)) * (duration or 0.0) * life.acceleration + b

    def shown(failures: int) -> float:
        return float(special.gammainc(a + failures, known_time(failures) / (mean or 1.0)))

    if unknown == "allowed_failures":
        counts = range(MAX_FAILURES if request.replacement else min(n or 0, MAX_FAILURES))
        allowed = bisect_left(counts, True, key=lambda failures: shown(failures) < (confidence or 0) - 1e-9) - 1
        if allowed < 0:
            raise InputError("n and duration do not reach this confidence even with no failure; raise one of them")
    if not 1e-9 < (confidence := confidence or shown(allowed)) < 1 - 1e-12:
        raise InputError(
            "the prior and this test leave no confidence worth stating; check prior_time and the requirement"
        )
    quantile = gamma_quantile(confidence, a + allowed)
    mean = mean or (known_time(allowed) / quantile if quantile else math.inf)
    total_time = tidy_up((mean * quantile - b) / life.acceleration)
    if total_time <= 0:
        raise InputError(
            f"the prior alone shows a mean life of {figure(b / quantile if quantile else None)} at "
            f"{percent(confidence)}, so there is nothing to test; allow more failures, or check prior_time"
        )
    if unknown == "n":
        assert duration is not None
        if (n := math.ceil(total_time / duration * (1 - 1e-11)) + lost(allowed)) > MAX_UNITS:
            raise e2696.too_many_units()
    elif unknown == "duration":
        duration = tidy_up(total_time / ((n or 0) - lost(allowed)))
    r = allowed + 1
    fields = {"n": n, "duration": duration, "allowed_failures": allowed, "r": r, "confidence": tidy(confidence)}
    fields |= {"beta": tidy(1 - confidence), "theta1": tidy(mean), "total_time": total_time}
    return fields | counting.fixed_total(total_time, r)
