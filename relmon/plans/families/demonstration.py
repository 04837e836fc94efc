"""Tests that show a requirement at a confidence (ASTM E3291, and the (n, c) plans like it).

Five quantities are tied by one equation: units, duration, allowed failures, confidence and the
requirement. The request leaves one out.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from relmon.errors import InputError
from relmon.life.distributions import Life
from relmon.life.numerics import gamma_quantile, tidy, tidy_up
from relmon.life.shapes import worst_shape
from relmon.plans.families import bayesian, counting, e2696, rules
from relmon.plans.families.demonstration_requirement import (
    REQUIREMENT_KEYS,
    describe,
    mission_of,
    required_mean,
    requirement_key,
    usual_distribution,
)
from relmon.plans.families.family import Family, Progress, form
from relmon.plans.families.life_keys import LIFE_KEYS, life_of
from relmon.plans.fields import Fields
from relmon.plans.keys import PlanKeys
from relmon.plans.limits import MAX_FAILURES, MAX_UNITS
from relmon.plans.wording import figure, listed

_ASSUMPTIONS = f"{LIFE_KEYS} shape_range prior_failures prior_time"
_HIGHEST_CONFIDENCE = 1 - 1e-12


def design(request: PlanKeys, _progress: Progress) -> Fields:
    """Solve for the quantity that was left out; over a range of shapes, at the least favourable one."""
    key = requirement_key(request)
    life = life_of(request, usual_distribution(request, key))
    mission, duration = mission_of(request, life)
    # With no distribution only ages in missions matter, so any distribution gives the same answer.
    age = duration or 1 / request.acceleration if life.distribution == "nonparametric" else duration
    unknown = _unknown(request, has_requirement=key is not None, has_duration=age is not None)
    allowed = request.allowed_failures or 0
    if request.n is not None and not request.replacement and allowed >= request.n:
        raise InputError(
            f"allowed_failures is {allowed}, so all n = {request.n} units could fail and still pass; "
            "allow fewer failures, or raise n"
        )
    risk = tidy(1 - (request.confidence or 0))

    def test_of(life: Life) -> _Test:
        return _Test(life, request.replacement, request.n, age, allowed, required_mean(request, key, life, mission))

    if request.prior_failures or request.prior_time:
        found = bayesian.solve(request, life, unknown, test_of(life).mean)
    else:
        life = worst_shape(life, request.shape_range, lambda life: test_of(life).strength(unknown, risk))
        test = test_of(life)
        found = test.fields(test.solve(unknown, risk), unknown)
        found["confidence"] = request.confidence or min(tidy(1 - found["beta"]), _HIGHEST_CONFIDENCE)
    mean = found["theta1"]
    if not 1e-100 < mean < 1e100:
        raise InputError("this test shows no useful requirement; raise n or duration, or lower confidence")
    if request.theta0 is not None and request.theta0 <= mean:
        raise InputError(
            f"theta0 is {request.theta0:g}, but a good lot must outlive the requirement's mean life, "
            f"{figure(mean)}; raise theta0"
        )

    def forms(each: Life) -> Fields:
        shown = test_of(each)
        if key is None and request.shape_range:
            shown.solve(unknown, risk)
        return describe(request, each, shown.mean or mean, mission)

    fields = life.fields() | _least_forms(forms, life, request.shape_range) | found
    if life.distribution == "nonparametric":
        fields |= {"duration": duration, "max_total_time": duration and fields["max_total_time"]}
    return fields | {"solved_for": unknown}


def _least_forms(forms: Callable[[Life], Fields], life: Life, shapes: tuple[float, float] | None) -> Fields:
    """Each form of the requirement has its own least favourable shape."""

    def least(name: str) -> float:
        return float(forms(worst_shape(life, shapes, lambda each: forms(each)[name]))[name])

    return {name: value and least(name) if shapes else value for name, value in forms(life).items()}


def _unknown(request: PlanKeys, *, has_requirement: bool, has_duration: bool) -> str:
    known = {
        "n": request.n is not None,
        "duration": has_duration,
        "confidence": request.confidence is not None,
        "requirement": has_requirement,
    }
    missing = [name for name, given in known.items() if not given]
    if missing == ["n", "duration"] and (request.replacement or request.prior_time):
        return "total_time"
    if missing[1:]:
        requirement = "a requirement (reliability, mttf, failure_rate, hazard_rate, b_life or scale)"
        names = [requirement if name == "requirement" else name for name in missing]
        raise InputError(f"{listed(names)} are missing, but only one can be solved for; give all but one")
    if not missing and request.allowed_failures is not None:
        raise InputError(
            "n, duration, allowed_failures, confidence and the requirement are all set, but any four "
            "fix the fifth; leave out the one to solve for"
        )
    return missing[0] if missing else "allowed_failures"


@dataclass
class _Test:
    """The five quantities while one of them is being found. The risk is 1 − confidence."""

    life: Life
    replacement: bool
    n: int | None
    duration: float | None
    allowed: int
    mean: float | None

    def strength(self, unknown: str, risk: float) -> float:
        """Orders lives by how easily this test shows the requirement for them."""
        if unknown == "duration":
            return -self._duration(self.allowed + 1, risk)
        if unknown == "requirement":
            return self._mean(self.allowed + 1, risk)
        return float(self.life.failing_on_rack(self.duration, self.mean))

    def solve(self, unknown: str, risk: float) -> float:
        r = self.allowed + 1
        match unknown:
            case "confidence":
                risk = float(self._chance()(r, self.n))
                if risk > 1 - 1e-9:
                    raise InputError("this test gives no confidence in the requirement; raise n or duration")
            case "n":
                self.n = int(counting.fewest_units(self._chance(), np.array(r), risk))
                if self.n > MAX_UNITS:
                    raise e2696.too_many_units("lengthen duration, or ease confidence or the requirement")
            case "allowed_failures":
                self.allowed = self._most_failures(risk)
            case "duration":
                self.duration = tidy_up(self._duration(r, risk))
            case "requirement":
                self.mean = self._mean(r, risk)
        return risk

    def fields(self, risk: float, unknown: str) -> Fields:
        assert self.mean is not None
        r, total_time = self.allowed + 1, None
        longest = self.n and self.duration and tidy(self.n * self.duration)
        if self.life.distribution == "exponential":
            on_rack = self.mean / self.life.acceleration
            total_time = tidy(on_rack * float(special.gammainccinv(r, max(risk, 1e-300))))
        fields = {"n": self.n, "duration": self.duration, "allowed_failures": self.allowed, "r": r}
        fields |= {"beta": risk, "theta1": tidy(self.mean), "total_time": total_time}
        if not self.replacement:
            return fields | {"max_total_time": longest}
        total_time = longest if unknown == "confidence" else total_time
        return fields | {"total_time": total_time} | counting.fixed_total(total_time, r)

    def _chance(self) -> counting.Chance:
        assert self.duration is not None and self.mean is not None
        if self.replacement:
            return counting.poisson(self.duration * self.life.acceleration / self.mean)
        return counting.binomial(float(self.life.failing_on_rack(self.duration, self.mean)))

    def _most_failures(self, risk: float) -> int:
        chance = self._chance()
        counts = range(1, MAX_FAILURES + 2)
        r = bisect_left(counts, True, key=lambda r: bool(chance(r, self.n) > risk * counting.ROUNDING))
        if r == 0:
            enough = int(counting.fewest_units(chance, np.array(1), risk))
            remedy = f"raise n to {enough}" if enough <= MAX_UNITS else "lengthen duration"
            raise InputError(
                f"n is {self.n}, too few to reach this confidence even with no failure; {remedy}, "
                "or leave out confidence to see what this test shows"
            )
        if r > MAX_FAILURES:
            raise InputError(f"allowed_failures would be {MAX_FAILURES:,} or more; lower n or duration")
        return r - 1

    def _duration(self, r: int, risk: float) -> float:
        assert self.n is not None and self.mean is not None
        if self.replacement:
            return self.mean / self.life.acceleration * gamma_quantile(1 - risk, r) / self.n
        return float(self.life.rack_time_at(special.betainccinv(r, self.n - r + 1, risk), self.mean))

    def _mean(self, r: int, risk: float) -> float:
        assert self.n is not None and self.duration is not None
        if self.replacement:
            return self.n * self.duration * self.life.acceleration / gamma_quantile(1 - risk, r)
        failing = float(special.betainccinv(r, self.n - r + 1, risk))
        return self.life.mean_on_rack_for(failing, self.duration) if failing < 1 else math.nan


FAMILY = Family(
    kind="demonstration",
    summary="Shows a requirement at a confidence, often with no failure allowed. Leave one figure empty, and it is "
    "solved for.",
    forms=(form("", f"{REQUIREMENT_KEYS} confidence n duration allowed_failures theta0 {_ASSUMPTIONS}"),),
    examples={
        "a reliability": "reliability=0.95 mission_time=1000 confidence=0.9 allowed_failures=0 n=",
        "a mean life": "distribution=exponential mttf=50000 confidence=0.9 duration=1000 allowed_failures=0 n=",
        "a failure rate": "distribution=exponential failure_rate=2.5e-5 confidence=0.95 duration=2000 "
        "allowed_failures=0 n=",
        "a B life": "distribution=weibull shape=2 b_life=1000 b_percent=10 confidence=0.9 duration= "
        "allowed_failures=0 n=10",
        "a mean life, over a range of shapes": "distribution=weibull shape_range=1.5,3 mttf=2000 confidence=0.9 "
        "duration=1000 allowed_failures=0 n=",
        "a hazard rate": "distribution=weibull shape=2 hazard_rate=1e-4 mission_time=1000 confidence=0.9 "
        "duration=1500 allowed_failures=0 n=",
        "a mean life, with a prior (Bayesian)": "distribution=exponential mttf=500 confidence=0.8 "
        "prior_failures=2.863 prior_time=1522.46 allowed_failures=2 n=10 duration=",
    },
    design=design,
    rule=rules.by_count,
)
