"""What a campaign's failures say of the lot: the estimate with its bounds, and what has been demonstrated.

A lower limit rests on the worst reading of the log, and an upper limit on the best.
"""

import math
from functools import lru_cache
from typing import Literal

from relmon.campaign.racks.units import FOUND
from relmon.campaign.status import Estimate
from relmon.campaign.verdict.assessment import Assessment
from relmon.campaign.verdict.machine import Machine
from relmon.campaign.verdict.path import Point, Touch
from relmon.plans import demonstrated as shown
from relmon.plans.demonstrated import Demonstrated, Result
from relmon.plans.plan import Plan

_CONFIDENCE = 0.90
_TAIL = (1 - _CONFIDENCE) / 2


def estimate(machine: Machine, assessment: Assessment) -> Estimate | None:
    plan, point, touch = machine.campaign.plan, assessment.point, assessment.touch
    if not (plan.assumes_exponential or point.wear):
        return None
    unreported = _unreported(machine, assessment)
    v, late = point.exposure - unreported, point.late
    if v <= 0:
        return None
    if assessment.state == "decided":
        low, high = _readings(machine, assessment.outcome, point, touch, unreported)
        return _estimated_at_the_end(plan, v, low, high, bool(low.slack or point.unearned))
    low, high = Result(v, point.failures), Result(late.exposure - unreported, late.failures)
    return _estimated(plan, v, low, high, bool(point.unearned))


def _estimated(plan: Plan, v: float, low: Result, high: Result, has_intervals: bool) -> Estimate:
    k, factor = low.failures, plan.acceleration
    mean_life = plan.life.mean_at(v / k) if k else None
    lower, upper = shown.lower_limit(plan, low, _TAIL), shown.upper_limit(plan, high, _TAIL)
    notes = []
    if low.outcome != "continue" and plan.decided_by == "lines":
        notes.append("The bounds allow for the sequential stop.")
    if has_intervals:
        notes.append("The bounds cover any timing of the failures within their intervals.")
    if low.outcome == "accept" and plan.kind != "demonstration" and plan.theta1 and lower < plan.theta1:
        notes.append(
            "The lower bound lies below θ1 although the lot is accepted: the plan limits how often a bad lot "
            "passes, and stops before the mean life is known closely."
        )
    return Estimate(
        mean_life=mean_life and mean_life / factor,
        lower=lower / factor,
        upper=upper and upper / factor,
        confidence=_CONFIDENCE,
        median_estimate=None if k else plan.life.mean_at(v / math.log(2)) / factor,
        use_mean_life=mean_life if factor != 1 else None,
        use_lower=lower if factor != 1 else None,
        use_upper=upper if factor != 1 else None,
        note=" ".join(notes) or None,
    )


# All lots of one plan that are accepted with the same number of failures have shown the same.
_estimated_at_the_end = lru_cache(maxsize=256)(_estimated)
_shown_at_the_end = lru_cache(maxsize=256)(shown.by_exposure)


def demonstrated(machine: Machine, assessment: Assessment, confirmed: Point) -> Demonstrated | None:
    """Only time that every rack is vouched for counts, but every failure does."""
    plan, unit, point, touch = machine.campaign.plan, machine.definition.time_unit, assessment.point, assessment.touch
    decided = assessment.state == "decided"
    if (decided and touch is None) or any(hold.code == "bad_message" for hold in assessment.holds):
        # The log does not bear out the verdict on record, or may lack a failure.
        return None
    if machine.boundary.is_fitted:
        return (
            shown.by_fit(plan, unit) if assessment.outcome == "accept" and machine.campaign.follows_its_plan else None
        )
    if assessment.outcome == "reject" and machine.best is not machine.worst:
        touch = machine.worst.touch if machine.worst.touch and machine.worst.touch.side == "reject" else touch
        point = touch.point if touch else point
    if machine.boundary.axis == "total_time":
        if decided:
            low, _ = _readings(machine, assessment.outcome, point, touch, _unreported(machine, assessment))
            return _shown_at_the_end(plan, low, unit)
        return shown.by_exposure(plan, Result(confirmed.exposure, point.failures), unit)
    age, failures = min(confirmed.t, machine.boundary.duration or 0.0), point.failures
    if assessment.outcome == "reject":
        # The last failure stopped the test, so it is the time before it that counts.
        last = machine.worst.path.at_failures(late=False)[failures - 1 : failures]
        age, failures = min([age, *(each.t for each in last)]), failures - 1
    return shown.by_count(plan, age, failures, _units_tried(machine, confirmed.t, age), unit)


def _units_tried(machine: Machine, t: float, age: float) -> int:
    """Those that failed or reached the age. One that left sooner shows nothing about it."""
    if not machine.worst.withdrawn_early:
        return machine.campaign.units
    lives = (each for units in machine.worst.racks for each in units.lives_at(t).items())
    return sum(units for (life, failed), units in lives if failed or life >= age * (1 - 1e-11))


def _readings(
    machine: Machine, outcome: str, point: Point, touch: Touch | None, unreported: float
) -> tuple[Result, Result]:
    """A verdict's point with its failures as early, and as late, as they could have been."""
    plan, v, k = machine.campaign.plan, point.exposure - unreported, point.failures
    at_failure = touch.at_failure if touch else k > 0 and (outcome == "reject" or k == plan.r)
    slack = _slack(machine, point)
    side: Literal["accept", "reject"] = "accept" if outcome == "accept" else "reject"
    midway = touch is not None and touch.by_midpoints
    early, late = v - slack * (midway or side == "reject"), v + slack * (midway or side == "accept")
    return Result(early, k, side, at_failure, slack), Result(late, k, side, at_failure, slack)


def _unreported(machine: Machine, assessment: Assessment) -> float:
    """Time that no rack has reported would flatter the lot."""
    t, shape = assessment.point.t, machine.boundary.shape
    lagging = (each for each in assessment.standings if each.reach < t)
    return sum(each.rack.running * (_worn(t, shape) - _worn(each.reach, shape)) for each in lagging)


def _slack(machine: Machine, point: Point) -> float:
    """The most V that passes while one failure goes unseen, and that replaced units' slots lose by waiting."""
    shape = machine.boundary.shape
    found = (step for step in machine.worst.path.steps if step.kind == FOUND and step.other_end <= point.t)
    widest = max((_worn(step.t, shape) - _worn(step.other_end, shape) for step in found), default=0.0)
    return widest * (machine.campaign.units + point.failures * machine.campaign.plan.replacement)


def _worn(age: float, shape: float) -> float:
    return math.pow(min(age, 1e250 ** min(1, 1 / shape)), shape)
