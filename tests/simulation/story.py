"""What truly happened on the racks, and the verdict that it deserves.

The verdict is worked out here in exact fractions, from the units' lives, with none of relmon's campaign code.
"""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from itertools import pairwise

import relmon

HORIZON = 60
"""Test ages are whole numbers up to this, so that ties with each other and with the lines are common."""
_PLANS = [
    {"kind": "sequential", "code": "C-2", "theta0": 150},
    {"kind": "sequential", "code": "D-2", "theta0": 90, "truncated": False},
    {"kind": "failure-terminated", "code": "C-3", "theta0": 150},
    {"kind": "failure-terminated", "code": "C-3", "theta0": 150, "early_accept": True},
    {"kind": "time-terminated", "r": 3, "duration": 20},
    {"kind": "boundary", "accept_at": [80, 120, 160, 160], "reject_at": [0, 0, 40, 80]},
]
UNITS = 8


@dataclass
class Life:
    rack: str
    joined: Fraction
    left: float = math.inf
    failed: bool = False
    unit: str = ""
    successor: "Life | None" = None
    """The unit that took its place at once."""


@dataclass
class Story:
    plan_keys: dict
    racks: dict
    lives: list = field(default_factory=list)
    events: dict = field(default_factory=dict)
    """By rack, in order, each with its test age as ``t``."""

    @property
    def plan(self):
        return _plan(
            _PLANS.index({k: v for k, v in self.plan_keys.items() if k in _KEYS}), self.plan_keys["replacement"]
        )


_KEYS = {key for plan in _PLANS for key in plan}


@cache
def _plan(index, replacement):
    return relmon.make_plan(**_PLANS[index], n=UNITS, replacement=replacement)


def tell(rng, *, eventful, **plan):
    """A lot on test. Only an ``eventful`` one has anything but failures. ``plan`` narrows the choice of plans."""
    shares = rng.choice([[8], [5, 3], [3, 3, 2]])
    plans = [each for each in _PLANS if each["kind"] == plan.get("kind", each["kind"])]
    keys = {**rng.choice(plans), "n": UNITS, "replacement": rng.random() < 0.5} | plan
    story = Story(keys, {f"r{i}": units for i, units in enumerate(shares)})
    mean_life = rng.choice([25, 60, 150, 400])
    for rack, units in story.racks.items():
        story.events[rack] = list(_run_rack(rng, story, rack, units, mean_life, eventful))
    return story


def _run_rack(rng, story, rack, units, mean_life, eventful):
    running, empty, serials = {}, 0, iter(range(10_000))

    def join(t):
        unit = f"u{next(serials)}"
        running[unit] = Life(rack, t, unit=unit)
        story.lives.append(running[unit])
        return unit

    for _ in range(units):
        join(0)
    for t in range(1, HORIZON):
        replaced = False
        for unit in [unit for unit in running if rng.random() < 1 / mean_life]:
            life = running.pop(unit)
            life.left, life.failed = t, True
            if not story.plan_keys["replacement"]:
                yield {"type": "failure", "t": t, "unit": unit}
            elif eventful and rng.random() < 0.25:
                empty += 1
                yield {"type": "failure", "t": t, "unit": unit, "replaced": False}
            else:
                life.successor, replaced = running[join(t)], True
                yield {"type": "failure", "t": t, "unit": unit}
        # A rack that has no unit left holds nothing up, so it is out of the test for good.
        if not (eventful and running):
            continue
        if len(running) > 1 and rng.random() < 0.03:
            unit = rng.choice(sorted(running))
            running.pop(unit).left, empty = t, empty + 1
            yield {"type": "withdraw", "t": t, "unit": unit}
        # Beside a replacement that is not announced, an install could be read in two ways.
        elif empty and rng.random() < 0.3 and not replaced:
            empty -= 1
            yield {"type": "install", "t": t, "unit": join(t)}
        elif rng.random() < 0.03:
            yield from ({"type": "pause", "t": t}, {"type": "resume", "t": t})
        elif rng.random() < 0.004:
            for life in running.values():
                life.left = t
            yield {"type": "stop", "t": t}
            return


def verdict(story):
    """Outcome, t, failures and V of the complete record; None if it is undecided at the horizon."""
    plan = story.plan
    if plan.accept_at is None and plan.h0 is None:
        return _by_age(story, plan.r, int(plan.duration))
    failure_ages = sorted(life.left for life in story.lives if life.failed)
    k = 0
    for last, t in pairwise(sorted({*range(HORIZON + 1), *(life.joined for life in story.lives)})):
        before, now = _total_time(story, last), _total_time(story, t)
        line = accepts_at(plan, k)
        if line is not None and now > line:
            return "accept", last + (t - last) * (line - before) / (now - before), k, line
        for _ in range(failure_ages.count(t)):
            k += 1
            if k == plan.r:
                enough = plan.kind == "failure-terminated" and now / k >= exact(plan.acceptability_constant)
                return "accept" if enough else "reject", t, k, now
            if now <= rejects_at(plan, k):
                return "reject", t, k, now
        if (line := accepts_at(plan, k)) is not None and now >= line:
            return "accept", t, k, now
    return None


def _by_age(story, r, duration):
    counted = sorted(life.left for life in story.lives if life.failed and life.left <= life.joined + duration)
    withdrawn = sum(life.joined == 0 and life.left < duration and not life.failed for life in story.lives)
    for t in range(1, HORIZON + 1):
        k = sum(age <= t for age in counted)
        if k >= r:
            return "reject", t, r, _total_time(story, t)
        served = sum(
            0 < life.joined <= t - duration and life.left - life.failed >= life.joined + duration
            for life in story.lives
        )
        if t >= duration and k + max(0, withdrawn - served) < r:
            return "accept", t, k, _total_time(story, t)
    return None


def _total_time(story, t):
    return Fraction(sum(max(0, min(life.left, t) - life.joined) for life in story.lives))


def exact(value):
    return Fraction(str(value))


def accepts_at(plan, k):
    if plan.accept_at is None:
        return exact(plan.h0) + k * exact(plan.slope)
    return None if plan.accept_at[k] is None else exact(plan.accept_at[k])


def rejects_at(plan, k):
    return exact(plan.h1) + k * exact(plan.slope) if plan.accept_at is None else exact(plan.reject_at[k])
