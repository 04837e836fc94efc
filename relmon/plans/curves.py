"""Tables that describe a plan: its behaviour over a range of mean lives, and its alternatives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relmon.errors import InputError
from relmon.life.numerics import Array
from relmon.plans.design import make_plan
from relmon.plans.plan import Plan
from relmon.plans.request import PlanRequest

_MULTIPLES = (0.25, 0.5, 1, 1.5, 2, 3, 5)
_ALLOWED_FAILURES = (0, 1, 2, 3, 5, 10)


def mean_life_accepted(plan: Plan, chances: Sequence[float]) -> Array:
    """The mean lives that the plan accepts with these chances, readouts aside: the OC curve read backwards."""
    wanted = np.asarray(chances, dtype=float)
    if plan.readout_every and plan.boundary.axis != "age":
        # The search would take hundreds of simulations, and serves only to choose what to show.
        plan = plan.with_readouts(None)
    middle = np.log(plan.theta1 or plan.theta0 or plan.max_total_time or 1.0)
    low, high = np.full(len(wanted), middle - 64), np.full(len(wanted), middle + 64)
    for _ in range(36):
        trial = (low + high) / 2
        below = plan.accept_probability(np.exp(trial)) < wanted
        low, high = np.where(below, trial, low), np.where(below, high, trial)
    return np.asarray(np.exp(high))


class SampleSizes(NamedTuple):
    """The units that a demonstration needs; None where that is beyond the limit."""

    allowed_failures: tuple[int, ...]
    durations: tuple[float | None, ...]
    units: tuple[tuple[int | None, ...], ...]
    """[duration][allowed failures]"""


def sample_sizes(request: PlanRequest, plan: Plan) -> SampleSizes:
    """Other ways to show what a demonstration plan shows, by duration and allowed failures."""
    if plan.kind != "demonstration":
        raise InputError(f"the table of sample sizes is for a demonstration, but kind is {plan.kind!r}")
    keys = {key: value for key, value in request.stated().items() if key not in ("n", "theta0", "readout_every")}
    keys["confidence"] = plan.confidence
    durations: tuple[float | None, ...] = (plan.duration,)
    if plan.distribution == "nonparametric":
        keys |= {} if plan.b_life else {"reliability": plan.reliability}
    else:
        if plan.shape_range is None or plan.solved_for == "requirement":
            others = ("reliability", "failure_rate", "hazard_rate", "b_life", "scale")
            keys |= {"mttf": plan.mttf, **dict.fromkeys(others)}
        elif plan.mission_time:
            keys["mission_time"] = plan.mission_time
        base = plan.duration or (plan.total_time or 0) / 10
        durations = tuple(base if by == 1 else float(f"{base * by:.4g}") for by in _MULTIPLES)

    def units(duration: float | None, allowed: int) -> int | None:
        try:
            return make_plan(**keys | {"duration": duration, "allowed_failures": allowed}).n
        except InputError:
            return None

    allowed = tuple(sorted({*_ALLOWED_FAILURES, plan.allowed_failures or 0}))
    return SampleSizes(allowed, durations, tuple(tuple(units(t, c) for c in allowed) for t in durations))
