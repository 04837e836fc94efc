"""The plans that show a requirement with the slots and the time at hand, and what it would take where none does."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

from relmon.errors import InputError
from relmon.plans.design import design_plan
from relmon.plans.families.demonstration_requirement import required_mean, requirement_key
from relmon.plans.limits import MAX_UNITS
from relmon.plans.plan import Plan
from relmon.plans.request import PlanRequest
from relmon.plans.wording import to_reach

Keys = dict[str, Any]
GOOD_LOT = 3
"""Unless it is stated, a good lot fails this many times less often than the requirement allows."""
LIKELY = 0.9
_OFFERED_FAILURES = (0, 1, 2, 3, 5, 10, 20)
_MOST_FAILURES = 30
_WORTH_WAITING = 1.1
"""A test runs up to this much longer to end at a readout that is planned anyway."""
_OVERRUN = 1.25
"""Where waiting for a readout makes a test longer than this, fewer units are tried."""
_ROUNDING = 1 + 1e-9
_FACTORS = [digits * 10**power / 10 for power in range(7) for digits in range(10, 100)]


@dataclass(frozen=True)
class Means:
    """What a lab has for a test."""

    slots: int
    available: float | None = None
    acceleration: float = 1.0
    schedule: float | tuple[float, ...] | None = None
    """The time between readouts, or their ages."""

    @property
    def readout_every(self) -> float | None:
        return None if isinstance(self.schedule, tuple) else self.schedule

    def allow(self, length: float | None) -> bool:
        return self.available is None or (length is not None and length <= self.available * _ROUNDING)


@dataclass(frozen=True)
class _Draft:
    keys: Keys
    plan: Plan
    longest: float | None
    fits: bool


@dataclass(frozen=True)
class Option(_Draft):
    good_passes: float
    usual: float
    """How long a good lot takes on average."""


class Remedies(NamedTuple):
    """Each makes the smallest test fit by itself. None where no amount of it would."""

    slots: int | None
    available: float | None
    acceleration: float | None


class Options(NamedTuple):
    offered: list[Option]
    advised: Option | None
    remedies: Remedies | None
    """Given where no plan fits."""


def options_for(requirement: Keys, means: Means, good: float | str | None = None) -> Options:
    """``requirement`` has a demonstration's keys, or a plan code's. ``good`` is a good lot in the same terms."""
    if "code" in requirement:
        kinds = (
            [requirement["kind"]] if "kind" in requirement else ["time-terminated", "sequential", "failure-terminated"]
        )
        ways = [requirement | {"kind": kind} for kind in kinds]
        drafts = [draft for way in ways if (draft := _tried(way, means))]
    else:
        ways = [requirement | {"kind": "demonstration", "allowed_failures": c} for c in range(_MOST_FAILURES + 1)]
        drafts = list(_worth_offering(ways, means))
    offered = [_option(draft, means, good) for draft in drafts]
    fitting = [option for option in offered if option.fits]
    if not fitting:
        if not drafts:
            _draft(ways[0], replace(means, slots=MAX_UNITS))  # Raises any refusal that is not for lack of slots.
        return Options(offered, None, _remedies(ways[0], means))
    if "code" in requirement:
        return Options(offered, min(fitting, key=lambda option: option.usual), None)
    return Options(offered, next((each for each in fitting if each.good_passes >= LIKELY), fitting[-1]), None)


def readout_ages(plan: Plan, ages: tuple[float, ...]) -> list[float]:
    """Listed readouts, and one more wherever the test would otherwise run on past its end."""
    ends = [plan.longest_duration if plan.decided_by == "count" else None, _longest(plan, ages)]
    found = list(ages)
    for end in filter(None, ends):
        is_served = any(end <= age * _ROUNDING <= end * _slack(plan) * _ROUNDING**2 for age in found)
        found += [] if is_served else [end if plan.accept_at is None else to_reach(end, 3)]
    return sorted(found)


def _slack(plan: Plan) -> float:
    """A failure found after a fixed duration would count, so that readout cannot wait."""
    return 1.0 if plan.accept_at is None else 1.01


def _longest(plan: Plan, schedule: float | tuple[float, ...] | None) -> float | None:
    if not isinstance(schedule, tuple):
        return plan.with_readouts(schedule).longest_duration
    longest = plan.longest_duration
    if longest is None or plan.accept_at is None or plan.n is None:
        return longest
    # Each failure may cost its slot the longest interval between readouts.
    ages = [0.0, *(age for age in schedule if age < longest), longest]
    failures = len(plan.accept_at) - 1
    idle = failures * max(later - earlier for earlier, later in pairwise(ages))
    return to_reach(longest + idle / (plan.n if plan.replacement else plan.n - failures), 3)


def _worth_offering(ways: list[Keys], means: Means) -> Iterator[_Draft]:
    """Some of those that fit, the last of them, and the first that does not."""
    drafts: dict[int | None, _Draft] = {}
    for way in ways:
        if not (draft := _tried(way, means)):
            break
        draft = _no_larger_than_needed(way, means, draft)
        drafts[draft.plan.r] = draft
        if not draft.fits or (means.available is None and way["allowed_failures"] == 5):
            break
    for place, draft in enumerate(drafts.values()):
        if draft.plan.allowed_failures in _OFFERED_FAILURES or place >= len(drafts) - 2:
            yield draft


def _no_larger_than_needed(way: Keys, means: Means, draft: _Draft) -> _Draft:
    """Where units would run on long past the end for want of a readout, fewer of them do, and fail fewer good lots."""
    continuous = means.readout_every and _tried(way, replace(means, schedule=None))
    if not continuous or (draft.longest or 0.0) <= _OVERRUN * (continuous.longest or 0.0) or "n" not in draft.keys:
        return draft
    same_time = replace(means, available=draft.longest)
    slots = 1 + bisect_left(range(1, means.slots), True, key=lambda n: _fits(way, replace(same_time, slots=n)))
    return _draft(way, replace(means, slots=slots))


def _fits(way: Keys, means: Means) -> bool:
    return bool((draft := _tried(way, means)) and draft.fits)


def _tried(way: Keys, means: Means) -> _Draft | None:
    with suppress(InputError):
        return _draft(way, means)
    return None


def _designed(keys: Keys) -> Plan:
    return design_plan(PlanRequest.parse(keys, within=""))


def _draft(way: Keys, means: Means) -> _Draft:
    """Designed without readouts, which leave the lines as they are and take long to simulate."""
    keys = way | {"acceleration": means.acceleration}
    if way.get("distribution") != "nonparametric":
        keys["n"] = means.slots
    plan = _designed(keys)
    if plan.solved_for == "duration" and plan.duration and not plan.replacement:
        del keys["allowed_failures"]
        keys["duration"] = _round_end(plan.duration, means)
        plan = _designed(keys)
    longest = _longest(plan, means.schedule)
    return _Draft(keys, plan, longest, (plan.n or 0) <= means.slots and means.allow(longest))


def _round_end(least: float, means: Means) -> float:
    """A readout, or else a round figure."""
    if every := means.readout_every:
        return float(f"{math.ceil(least / every) * every:.12g}")
    ages = means.schedule if isinstance(means.schedule, tuple) else ()
    rounded = to_reach(least, 3)
    ends = [*(age for age in ages if least <= age <= least * _WORTH_WAITING), rounded, least]
    return next(filter(means.allow, ends), rounded)


def _option(draft: _Draft, means: Means, good: float | str | None) -> Option:
    keys, plan = draft.keys, draft.plan
    theta = plan.theta0 or _good_mean(draft, good)
    if good is not None and plan.distribution != "nonparametric":
        keys = keys | {"theta0": theta}
    if means.readout_every:
        keys = keys | {"readout_every": means.readout_every}
    plan = _designed(keys)
    return Option(keys, plan, draft.longest, draft.fits, plan.accept_probability(theta), plan.expected_duration(theta))


def _good_mean(draft: _Draft, good: float | str | None) -> float:
    plan, required = draft.plan, draft.plan.theta1 or 0.0
    key = requirement_key(PlanRequest.parse(draft.keys))
    if good is None or key is None:
        return required * math.pow(GOOD_LOT, 1 / (plan.shape or 1.0))
    mean = required_mean(PlanRequest.parse(draft.keys | {key: good}), key, plan.life, plan.mission_time) or 0.0
    if mean <= required * _ROUNDING:
        raise InputError("a good lot must be better than the requirement; raise what you expect of it, or leave it out")
    return float(f"{mean:.10g}")


def _remedies(way: Keys, means: Means) -> Remedies:
    def least(values: Sequence[Any], change: Callable[[Any], Means]) -> Any:
        place = bisect_left(values, True, key=lambda value: _fits(way, change(value)))
        return values[place] if place < len(values) else None

    unlimited = _tried(way, replace(means, available=None))
    return Remedies(
        least(range(means.slots + 1, MAX_UNITS + 1), lambda slots: replace(means, slots=slots)),
        to_reach(unlimited.longest) if unlimited and unlimited.fits and unlimited.longest else None,
        least([each for each in _FACTORS if each > means.acceleration], lambda by: replace(means, acceleration=by)),
    )
