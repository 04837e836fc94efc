"""A simulated lot: when each unit fails, and how long its campaign therefore runs."""

import heapq
import math
import random
from collections.abc import Iterator
from itertools import islice, takewhile, tee
from statistics import NormalDist
from typing import NamedTuple

from relmon.campaign.definition import RackDefinition
from relmon.campaign.designed import Campaign
from relmon.campaign.evaluation import Evaluation
from relmon.errors import InputError
from relmon.life.acceleration import linearised
from relmon.life.distributions import Life
from relmon.plans import Plan
from relmon.plans.families.accelerated import scatter_of

DEAD_ENDS = frozenset({"cannot_fit", "no_units_left", "units_withdrawn"})
"""Holds that no further running clears."""
_MOST_FAILURES = 20_000
_FOR_EVER = 1e14
_ANY_START = 1_700_000_000.0
_z = NormalDist().inv_cdf


class Failure(NamedTuple):
    t: float
    rack: str
    unit: str


class Lot(NamedTuple):
    mean_life: float
    seed: int
    racks: list[str]
    failures: list[Failure]
    """In order of age, up to ``end``."""
    end: float
    """A test age just past the verdict, by which the racks pace themselves."""


def draw_lot(campaign: Campaign, *, seed: int, mean_life: float | None = None, shape: float | None = None) -> Lot:
    """Lives follow the plan's distribution, or with ``shape`` a Weibull one. The mean life is at use conditions."""
    plan = campaign.plan
    if mean_life is not None and not 1e-9 <= mean_life <= 1e15:
        raise InputError(f"--mean-life is {mean_life:g}; give a positive number in the campaign's time unit")
    if shape is not None and not 0.1 <= shape <= 100:
        raise InputError(f"--shape is {shape:g}; give a Weibull shape from 0.1 to 100, where above 1 is wear-out")
    mean_life = mean_life or _good_mean_life(plan)
    racks = campaign.definition.racks or {"rack-1": RackDefinition(units=campaign.units)}
    streams = [
        _failures(name, rack.units, _life(plan, rack.stress, shape), mean_life, plan.replacement, seed)
        for name, rack in racks.items()
    ]
    for_the_trial, for_the_racks = tee(heapq.merge(*streams))
    end = 1.02 * _age_of_verdict(campaign, list(racks), for_the_trial) or 1e-9
    failures = list(takewhile(lambda each: each.t <= end, islice(for_the_racks, 2 * _MOST_FAILURES)))
    return Lot(mean_life, seed, list(racks), failures, end)


def _good_mean_life(plan: Plan) -> float:
    """The plan's acceptable mean life; where it names none, one that should pass."""
    if plan.kind == "accelerated-lognormal":
        assert plan.life_limit and plan.p0
        return Life("lognormal", scatter_of(plan)).mean_for(plan.p0, plan.life_limit)
    if plan.theta0:
        return plan.theta0
    boundary = plan.boundary
    if boundary.axis == "age" and boundary.duration and plan.n:
        return _life(plan, None, None).mean_on_rack_for(min(0.5, 0.1 * (plan.r or 1) / plan.n), boundary.duration)
    return plan.life.mean_at(5 * (boundary.accepts_at(0) or boundary.accept_at_last_failure or 1.0))


def _life(plan: Plan, stress: float | None, shape: float | None) -> Life:
    name, own_shape, acceleration = plan.distribution, plan.shape or plan.sigma or 1.0, plan.acceleration
    if plan.kind == "accelerated-lognormal":
        # Stress hastens failures just as the plan guessed.
        assert plan.stress_model and plan.p_use and plan.p_high
        use, here, high = (linearised(plan.stress_model, s) for s in (plan.use_stress, stress, plan.high_stress))
        own_shape = scatter_of(plan)
        acceleration = math.exp(min(50, (here - use) / (high - use) * (_z(plan.p_high) - _z(plan.p_use)) * own_shape))
    if shape is not None:
        name, own_shape = "weibull", shape
    return Life(name, own_shape, acceleration, plan.log_acceleration)


def _failures(rack: str, units: int, life: Life, mean: float, replacement: bool, seed: int) -> Iterator[Failure]:
    # Python promises that random() stays the same from release to release; NumPy's streams may change.
    chance = random.Random(f"{seed}/{rack}")

    def lifetime() -> float:
        return max(0.0, float(life.rack_time_at(chance.random(), mean)))

    running = [(lifetime(), serial) for serial in range(1, units + 1)]
    heapq.heapify(running)
    while running:
        age, serial = heapq.heappop(running)
        yield Failure(float(f"{age:.6g}"), rack, f"{rack}-{serial:03}")
        if replacement:
            units += 1
            heapq.heappush(running, (age + lifetime(), units))


def _age_of_verdict(campaign: Campaign, racks: list[str], stream: Iterator[Failure]) -> float:
    """Evaluate the lot in memory, with ever more of its failures. This sets the pace; the daemon gives the verdict."""
    failures: list[Failure] = []
    for wanted in (32, 256, 2_048, _MOST_FAILURES):
        failures += takewhile(lambda each: each.t < _FOR_EVER, islice(stream, wanted - len(failures)))
        evaluation = Evaluation(campaign)
        for rack in racks if campaign.definition.clock == "wall" else ():
            evaluation.add({"rack": rack, "type": "start", "at": _ANY_START})
        for each in failures:
            evaluation.add({"rack": each.rack, "type": "failure", "t": each.t, "unit": each.unit})
        status = evaluation.finish(failures[-1].t if len(failures) == wanted else _FOR_EVER)
        if status.state == "decided" or any(hold.code in DEAD_ENDS for hold in status.holds):
            return status.t if status.t < _FOR_EVER else failures[-1].t
    raise InputError(f"this lot would not be decided within {_MOST_FAILURES:,} failures; try another --mean-life")
