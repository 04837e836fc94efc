"""The verdict of an accelerated lognormal test."""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from relmon.errors import InputError
from relmon.plans.plan import Plan


class Observation(NamedTuple):
    """``count`` units that failed at ``time``, or were still running then."""

    time: float
    failed: bool
    count: int = 1  # type: ignore[assignment]
    stress: float | None = None


class Judgement(NamedTuple):
    """A verdict with its reason; no outcome when the data cannot identify the model."""

    outcome: Literal["accept", "reject"] | None
    reason: str


def check_stresses(plan: Plan, racks: Mapping[str, tuple[int, float | None]]) -> None:
    """Refuse racks, given as name: (units, stress), that an accelerated plan could never judge."""
    if plan.kind != "accelerated-lognormal" or plan.use_stress is None:
        return
    example = (
        f"low = {{ units = {plan.low_units}, stress = {plan.low_stress:g} }} and "
        f"high = {{ units = {plan.high_units}, stress = {plan.high_stress:g} }}"
    )
    for name, (_, stress) in racks.items():
        if stress is None:
            raise InputError(f"racks.{name} has no stress, which this plan needs; write racks like {example}")
        if not stress > plan.use_stress:
            raise InputError(
                f"racks.{name}.stress is {stress:g}, but must be above plan.use_stress, {plan.use_stress:g}"
            )
    if len({stress for units, stress in racks.values() if units > 0}) < 2:
        raise InputError(f"racks must run at two or more different stresses; write them like {example}")


def judge(plan: Plan, observations: Iterable[Observation]) -> Judgement:
    """Fit the plan's model to a finished test and decide the lot."""
    raise InputError(f"a {plan.kind} plan is not judged by a fit")
