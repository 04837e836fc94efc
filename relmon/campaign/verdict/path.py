"""The one walker: it follows V(t) through all racks' steps to the first line that it touches.

A failure that is known only to lie in an interval counts against acceptance from the interval's beginning, and
towards rejection from its end. So each point has an early reading and a late one, which are the same without intervals.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

from relmon.campaign.racks.timeline import snap
from relmon.campaign.racks.units import CHANGED, FAILED, FOUND, UNSEEN, Step
from relmon.campaign.verdict.wear import Wear
from relmon.plans import Spacings
from relmon.plans.boundary import Boundary

ServedAt = Callable[[int], float | None]
"""On the age axis: the age that accepts with so many failures."""


class Point(NamedTuple):
    """Where the path stands just after a step, with each failure as early as it could have been."""

    t: float
    total_time: float
    failures: int
    running: int
    spacings: Spacings
    unseen: int = 0
    """Of those failures, the ones whose intervals have not ended."""
    unearned: float = 0.0
    """The time that the intervals so far may add to V."""
    wear: Wear | None = None
    """Set where the lines are for Weibull life."""

    @property
    def exposure(self) -> float:
        """What is held against the lines: the total time on test, or for Weibull life Σ age^m."""
        return self.wear.exposure if self.wear else self.total_time

    def carried_to(self, t: float) -> "Point":
        span, wear = t - self.t, self.wear and self.wear.carried(self.t, t)
        total_time, unearned = self.total_time + max(0, self.running) * span, self.unearned + self.unseen * span
        return Point(t, total_time, self.failures, self.running, self.spacings, self.unseen, unearned, wear)

    def age_at(self, line: float) -> float:
        """When the exposure reaches a line ahead, if nothing more happens."""
        if self.running <= 0:
            return math.inf
        return self.wear.age_at(self.t, line) if self.wear else self.t + (line - self.total_time) / self.running

    @property
    def late(self) -> "Point":
        """The same with each failure as late as it could have been."""
        total_time, failures, running = self.total_time + self.unearned, self.failures - self.unseen, self.running
        return Point(
            self.t, total_time, failures, running + self.unseen, self.spacings, 0, 0.0, self.wear and self.wear.late
        )


class Touch(NamedTuple):
    """The first line that the path touches, if every unit not yet heard of survives."""

    side: Literal["accept", "reject"]
    point: Point
    at_failure: bool
    by_midpoints: bool = False


class Path:
    """Keeps each point that it has walked, so a new step costs only the walk from its own place."""

    __slots__ = ("_boundary", "_ended", "points", "served_at", "steps")

    def __init__(self, boundary: Boundary, units: int, served_at: ServedAt, steps: Iterable[Step] = ()) -> None:
        self._boundary = boundary
        self.served_at = served_at
        self.steps = sorted(steps)
        wear = None if boundary.shape == 1 else Wear(boundary.shape, ((0.0, units),))
        self.points = [Point(0.0, 0.0, 0, units, Spacings(), wear=wear)]
        self._ended: Touch | None = None

    def add(self, step: Step) -> None:
        place = bisect_right(self.steps, step)
        self.steps.insert(place, step)
        if place < len(self.points) - 1:
            del self.points[place + 1 :]
            self._ended = None

    def walk(self) -> Touch | None:
        while self._ended is None:
            point = self.points[-1]
            accepts = self._accepts_after(point)
            if len(self.points) > len(self.steps):
                return None if accepts == math.inf else self._acceptance(point, accepts)
            step = self.steps[len(self.points) - 1]
            if accepts < step.t or (accepts == step.t and step.kind >= CHANGED):
                return self._acceptance(point, accepts)
            self.points.append(_after(point, step))
            self._ended = None if step.kind == CHANGED else self._at_failure(self.points[-1], step.kind)
        return self._ended

    def point_at(self, t: float) -> Point:
        """The walked path at an age, the failures at that age included."""
        place = bisect_right(self.points, t, key=lambda point: point.t)
        return self.points[place - 1].carried_to(t)

    def at_failures(self, *, late: bool) -> list[Point]:
        """Where the walked path stood at each failure, in the early reading or the late."""
        points = [point.late for point in self.points] if late else self.points
        return [after for before, after in pairwise(points) if after.failures > before.failures]

    def _acceptance(self, before: Point, age: float) -> Touch:
        point, line = before.carried_to(age), self._boundary.accepts_at(before.failures)
        if line and age > before.t:
            # The age is rounded, and V must not inherit that.
            wear = point.wear
            point = point._replace(wear=wear._replace(exposure=line)) if wear else point._replace(total_time=line)
        return Touch("accept", point, False)

    def _accepts_after(self, point: Point) -> float:
        """The age at which the path accepts if nothing more happens."""
        boundary = self._boundary
        if boundary.r is not None and point.failures >= boundary.r:
            return math.inf
        if boundary.axis == "age":
            age = self.served_at(point.failures)
            return math.inf if age is None else max(age, point.t)
        line = boundary.accepts_at(point.failures)
        if line is None:
            return math.inf
        if snap(point.exposure) >= snap(line):
            return point.t
        return max(point.t, snap(point.age_at(line)))

    def _at_failure(self, early: Point, kind: int) -> Touch | None:
        boundary, late = self._boundary, early.late
        enough = boundary.accept_at_last_failure
        if enough and kind != FOUND and early.failures == boundary.r and snap(early.exposure) >= enough:
            return Touch("accept", early, True)
        if kind == UNSEEN:
            return None
        if late.failures != boundary.r:
            line = boundary.rejects_at(late.failures)
            return Touch("reject", late, True) if line > 0 and snap(late.exposure) <= snap(line) else None
        if enough and snap(late.exposure) >= enough:
            # A failure-terminated test has nothing more to wait for, and its two readings disagree.
            touch = Path(boundary, self.points[0].running, self.served_at, _midpoints(self.steps)).walk()
            return touch and touch._replace(by_midpoints=True)
        return Touch("reject", late, True)


def _after(before: Point, step: Step) -> Point:
    t, total_time, failures, running, spacings, unseen, unearned, wear = before.carried_to(step.t)
    units, hidden = step.units + (step.kind == FOUND), (step.kind == UNSEEN) - (step.kind == FOUND)
    if step.kind == FAILED:
        spacings = spacings.after_failure(wear.exposure if wear else total_time)
    failures += step.kind in (FAILED, UNSEEN)
    wear = wear and wear.changed(step.new_at, units, hidden)
    return Point(t, total_time, failures, running + units, spacings, unseen + hidden, unearned, wear)


def _midpoints(steps: Iterable[Step]) -> Iterator[Step]:
    for step in steps:
        if step.kind == FOUND:
            yield Step((step.other_end + step.t) / 2, FAILED, -1, new_at=step.new_at)
            yield Step(step.t, CHANGED, step.units + 1, new_at=step.new_at)
        elif step.kind != UNSEEN:
            yield step
