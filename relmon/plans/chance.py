"""The chance of acceptance from the middle of a test."""

import math
from bisect import bisect_right
from functools import lru_cache

from scipy import special

from relmon.life.numerics import Array, at_most
from relmon.plans.plan import Plan
from relmon.plans.risks.behaviour import BetweenLines, FixedAge, FixedTotal
from relmon.plans.risks.corridor import Corridor


def accept_chance(
    plan: Plan, theta: float, *, failures: int, total_time: float, t: float, running: int
) -> float | None:
    """The exact chance that an undecided test ends in acceptance, if the mean life in use is theta.

    ``running`` units have reached age ``t``. On the age axis, count among ``failures`` any withdrawn
    units that weigh as failures. ``total_time`` is V, on the plan's axis. None for a plan that does not judge a
    mean life, and where readouts leave no formula.
    """
    if plan.kind == "accelerated-lognormal" or (plan.readout_every and plan.boundary.axis != "age"):
        return None
    if plan.r is not None and failures >= plan.r:
        return 0.0
    match plan._behaviour if plan.power == 1 else plan._without_readouts:
        case FixedTotal(r=r, total_time=needed):
            to_go = max(needed - total_time, 0.0) / plan.life.exposure_per_failure(theta)
            return float(special.gammaincc(r - failures, to_go))
        case FixedAge(r=r, duration=duration, life=life):
            if t >= duration:
                return 1.0
            so_far, by_the_end = life.failing_on_rack(t, theta), life.failing_on_rack(duration, theta)
            failing = (by_the_end - so_far) / (1 - so_far) if so_far < 1 else 1.0
            return float(at_most(r - failures - 1, running, failing))
        case BetweenLines(corridor=corridor):
            if plan.r is None and plan.slope:
                # Endless parallel lines look the same one failure and one slope earlier.
                shift = min(failures, int(total_time / plan.slope))
                failures, total_time = failures - shift, total_time - shift * plan.slope
            return _between_lines(corridor, plan.life.exposure_per_failure(theta), failures, total_time)
    return None


def _between_lines(corridor: Corridor, theta: float, failures: int, total_time: float) -> float:
    ends, bands, prospects = _table(corridor, theta)
    if failures >= corridor.r:
        return 0.0
    if total_time >= corridor.accept[failures]:
        return 1.0
    stretch = bisect_right(ends, total_time)
    low, high = bands[stretch]
    mean = (ends[stretch] - total_time) / theta
    onward = prospects[stretch, failures - low : high - low].tolist()
    if mean > 700:  # exp(-mean) underflows.
        return sum(p * math.exp(j * math.log(mean) - mean - math.lgamma(j + 1)) for j, p in enumerate(onward))
    chance, step = 0.0, math.exp(-mean)
    for j, prospect in enumerate(onward, start=1):
        chance += step * prospect
        step *= mean / j
    return min(chance, 1.0)


@lru_cache(maxsize=256)
def _table(corridor: Corridor, theta: float) -> tuple[list[float], list[tuple[int, int]], Array]:
    return corridor.ends.tolist(), corridor.bands, corridor.prospects(theta)
