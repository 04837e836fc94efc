"""A designed plan: what follows from its numbers."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, overload

import numpy as np
from pydantic import computed_field

from relmon.errors import InputError, shown
from relmon.life.distributions import Life
from relmon.life.numerics import Array, at_most, tidy
from relmon.plans.boundary import Boundary
from relmon.plans.families import FAMILIES, Kind
from relmon.plans.families.family import DecidedBy
from relmon.plans.fields import PlanFields
from relmon.plans.risks.behaviour import Behaviour, BetweenLines, FixedAge, FixedTotal, KnownShape
from relmon.plans.risks.corridor import Corridor
from relmon.plans.risks.simulation import Simulated
from relmon.plans.risks.wear_out import LOTS, SHAPES, ShapeRisks


class Plan(PlanFields):
    """A life test plan. Fields are None where they do not apply.

    Mean lives and requirements are at use conditions; durations and lines are in rack time.
    """

    kind: Kind

    def __hash__(self) -> int:
        """Each status looks its plan up in caches, and a hash of all the fields takes longer than it saves."""
        return hash((self.kind, self.n, self.r, self.theta0, self.theta1, self.duration, self.total_time))

    @property
    def decided_by(self) -> DecidedBy:
        """What ends the test: a count of failures, the last failure, a pair of lines, or a fit."""
        decided_by = FAMILIES[self.kind].decided_by
        return "count" if decided_by == "lines" and self.total_time else decided_by

    @property
    def title(self) -> str:
        """A short name, such as "sequential B-4"."""
        words = [self.kind, self.code or self.code_letter, "(exact)" if self.method == "exact" else None]
        return " ".join(word for word in words if word)

    @property
    def assumes_exponential(self) -> bool:
        """Whether V/k estimates the mean life, and the checks of exponential life apply."""
        return self.distribution == "exponential"

    def rule(self, time_unit: str = "h") -> str:
        """The decision rule in words."""
        return FAMILIES[self.kind].rule(self, time_unit)

    def with_readouts(self, every: float | None) -> "Plan":
        """The same lines and stored risks under other readouts. ``model_copy`` would keep the cached behaviour."""
        return Plan(**dict(self) | {"readout_every": every})

    @cached_property
    def life(self) -> Life:
        """The life distribution that the plan assumes. Without one, a mean life is read as exponential."""
        return Life(self.distribution, self.shape or self.sigma or 1.0, self.acceleration, self.log_acceleration)

    @cached_property
    def boundary(self) -> Boundary:
        """The decision lines, in the form that a campaign compares its test with."""
        if self.accept_at is not None:
            last = self.total_time if self.decided_by == "last failure" else None
            table = self.accept_at, self.reject_at or ()
            return Boundary("total_time", self.r, *table, None, last, self.duration, self.power)
        if self.h0 is not None and self.h1 is not None and self.slope is not None:
            return Boundary("total_time", None, lines=(self.h0, self.h1, self.slope), shape=self.power)
        if self.duration is None:
            raise InputError("the plan does not say how long one mission is; add mission_time")
        return Boundary("age", self.r, duration=self.duration)

    @overload
    def accept_probability(self, theta: float) -> float: ...
    @overload
    def accept_probability(self, theta: Sequence[float] | Array) -> Array: ...
    def accept_probability(self, theta: Any) -> Any:
        """The chance that a lot of mean life theta is accepted."""
        return _at(theta, self._behaviour.accept_probability)

    @overload
    def expected_failures(self, theta: float) -> float: ...
    @overload
    def expected_failures(self, theta: Sequence[float] | Array) -> Array: ...
    def expected_failures(self, theta: Any) -> Any:
        """The mean number of failures up to the verdict."""
        return _at(theta, self._behaviour.expected_failures)

    @overload
    def expected_total_time(self, theta: float) -> float: ...
    @overload
    def expected_total_time(self, theta: Sequence[float] | Array) -> Array: ...
    def expected_total_time(self, theta: Any) -> Any:
        """The mean total time on test up to the verdict, in rack time."""
        return _at(theta, self._behaviour.expected_total_time)

    @overload
    def expected_duration(self, theta: float) -> float: ...
    @overload
    def expected_duration(self, theta: Sequence[float] | Array) -> Array: ...
    def expected_duration(self, theta: Any) -> Any:
        """The mean test age at the verdict, in rack time."""
        if (n := self.n) is None:
            raise InputError("the expected duration depends on the number of units; add n to the plan")
        return _at(theta, lambda lives: self._behaviour.expected_duration(lives, n))

    def accept_probability_at_fraction(self, failing: float) -> float:
        """The chance of acceptance when each unit fails by the duration with this chance."""
        if self.accept_at is not None or self.r is None or self.n is None:
            raise InputError("only a plan that counts failures among n units up to one age has this chance")
        if not 0 <= failing <= 1:
            raise InputError(f"the fraction failing is {shown(failing)}; give a number from 0 to 1")
        return float(at_most(self.r - 1, self.n, failing))

    # Worked out when first shown or stored, so that designing stays quick and earlier plans have it too.
    @computed_field(repr=False)  # type: ignore[prop-decorator]
    @property
    def wear_out(self) -> tuple[ShapeRisks, ...] | None:
        """An exponential plan's risks if life is Weibull instead. They need n, and a mean life to judge."""
        return _wear_out(self) if self.assumes_exponential and self.n and (self.theta0 or self.theta1) else None

    def _accepted_if(self, life: Life, theta: float | None, failing: float | None) -> float | None:
        """A lot that the plan states by its fraction failing keeps that fraction, and any other its mean life."""
        if theta is None:
            return None
        if self.boundary.axis == "age":
            theta = life.mean_on_rack_for(failing, self.duration or 0.0) if failing else theta
            return self.accept_probability_at_fraction(float(life.failing_on_rack(self.longest_duration, theta)))
        return float(replace(self.simulation(life), most_lots=LOTS).accept_probability(np.array([theta]))[0])

    @cached_property
    def _behaviour(self) -> Behaviour:
        exact = self._without_readouts
        if isinstance(exact, FixedAge):
            # A failure found at the first readout past the duration may have come before it, and counts.
            return replace(exact, duration=self.next_readout(exact.duration))
        if self.readout_every:
            return self.simulation(self.life)
        if self.power == 1:
            return exact
        return KnownShape(exact, self.life, self.simulation(self.life) if self.n else None)

    def simulation(self, life: Life) -> Simulated:
        """For a plan on the V axis: its test on simulated lots of this life, under its readouts."""
        if self.n is None:
            raise InputError("the risks under readouts depend on the number of units; add n, or remove readout_every")
        return Simulated(self.boundary, self.n, self.replacement, life, self.readout_every)

    @cached_property
    def _without_readouts(self) -> Behaviour:
        """With every failure seen at once. On a Weibull axis it takes the mean V per failure, not a mean life."""
        if self.kind == "accelerated-lognormal":
            raise InputError(
                "an accelerated-lognormal plan judges a percentile, not a mean life; see its true_alpha and true_beta"
            )
        if self.accept_at is None and self.n is not None and self.r is not None:
            # Without a duration, time is in missions.
            return FixedAge(self.n, self.r, self.duration or 1 / self.acceleration, self.life)
        acceleration = self.acceleration if self.power == 1 else 1.0
        if self.decided_by == "lines":
            lines = self.boundary.lines
            small = (lines[0] - lines[1]) / lines[2] < 16 if lines else len(self.boundary.accept_at) <= 300
            corridor = (_shared_corridor if small else _corridor)(self.boundary)
            return BetweenLines(corridor, acceleration, self.replacement)
        assert self.r is not None and self.total_time is not None
        return FixedTotal(self.r, self.total_time, self.early_accept is False, acceleration, self.replacement)


@lru_cache(maxsize=256)
def _wear_out(plan: Plan) -> tuple[ShapeRisks, ...]:
    rows = []
    for shape in SHAPES:
        life = Life("weibull", shape, plan.acceleration)
        good, bad = plan._accepted_if(life, plan.theta0, plan.p0), plan._accepted_if(life, plan.theta1, plan.p1)
        rows.append(ShapeRisks(shape=shape, true_alpha=None if good is None else tidy(1 - good), true_beta=bad))
    return tuple(rows)


def _corridor(boundary: Boundary) -> Corridor:
    if boundary.lines is not None:
        return Corridor.untruncated(*boundary.lines)
    return Corridor(np.array(boundary.accept_at), boundary.reject_at)


# Many campaigns run the same plan. Large ones are left out, which bounds the memory.
_shared_corridor = lru_cache(maxsize=128)(_corridor)


def _at(theta: Any, function: Callable[[Array], Array]) -> Any:
    try:
        lives = np.asarray(theta, dtype=float)
    except (TypeError, ValueError, OverflowError):
        lives = np.array(np.nan)
    if isinstance(theta, bool) or not np.all(lives >= 0):
        raise InputError(f"theta is {shown(theta)}, but a mean life should be a number from 0 up")
    if lives.size == 0:
        return lives
    # The limits at 0 and infinity, without dividing by either.
    values = function(np.clip(lives, 1e-100, 1e100).ravel()).reshape(lives.shape)
    return float(values) if lives.ndim == 0 else values
