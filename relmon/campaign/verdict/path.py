"""The one walker: it follows V(t) through all racks' events to the first line that it touches."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

from relmon.campaign.racks.timeline import snap
from relmon.plans import Spacings
from relmon.plans.boundary import Boundary


class Step(NamedTuple):
    """A change of the path. Steps sort by age, and at one age the failures come first."""

    t: float
    survived: bool
    units: int


class Point(NamedTuple):
    """Where the path stands just after a step."""

    t: float
    total_time: float
    failures: int
    running: int
    spacings: Spacings

    def carried_to(self, t: float) -> "Point":
        total_time = self.total_time + self.running * (t - self.t)
        return Point(t, total_time, self.failures, self.running, self.spacings)


class Touch(NamedTuple):
    """The first line that the path touches, if every unit not yet heard of survives."""

    side: Literal["accept", "reject"]
    point: Point
    at_failure: bool


class Path:
    """Keeps each point that it has walked, so a new step costs only the walk from its own place."""

    __slots__ = ("_boundary", "_ended", "_served_at", "points", "steps")

    def __init__(self, boundary: Boundary, units: int, served_at: Callable[[int], float | None]) -> None:
        """``served_at(k)`` is the age that accepts with k failures, for a boundary on the age axis."""
        self._boundary = boundary
        self._served_at = served_at
        self.steps: list[Step] = []
        self.points = [Point(0.0, 0.0, 0, units, Spacings())]
        self._ended: Touch | None = None

    def reset(self, steps: Iterable[Step]) -> None:
        self.steps = sorted(steps)
        self._rewind(0)

    def add(self, step: Step) -> None:
        place = bisect_right(self.steps, step)
        self.steps.insert(place, step)
        if place < len(self.points) - 1:
            self._rewind(place)

    def _rewind(self, walked_steps: int) -> None:
        del self.points[walked_steps + 1 :]
        self._ended = None

    def walk(self) -> Touch | None:
        while self._ended is None:
            point = self.points[-1]
            accepts = self._accepts_after(point)
            if len(self.points) > len(self.steps):
                return None if accepts == math.inf else self._acceptance(point, accepts)
            step = self.steps[len(self.points) - 1]
            if accepts < step.t or (accepts == step.t and step.survived):
                return self._acceptance(point, accepts)
            self._take(point, step)
        return self._ended

    def point_at(self, t: float) -> Point:
        """The walked path at an age, the failures at that age included."""
        place = bisect_right(self.points, t, key=lambda point: point.t)
        return self.points[place - 1].carried_to(t)

    def _acceptance(self, before: Point, age: float) -> Touch:
        point, line = before.carried_to(age), self._boundary.accepts_at(before.failures)
        # The age is rounded, and V must not inherit that.
        return Touch("accept", point._replace(total_time=line) if line and age > before.t else point, False)

    def _accepts_after(self, point: Point) -> float:
        """The age at which the path accepts if nothing more happens."""
        if self._boundary.axis == "age":
            age = self._served_at(point.failures)
            return math.inf if age is None else max(age, point.t)
        line = self._boundary.accepts_at(point.failures)
        if line is None:
            return math.inf
        if snap(point.total_time) >= snap(line):
            return point.t
        if point.running <= 0:
            return math.inf
        return max(point.t, snap(point.t + (line - point.total_time) / point.running))

    def _take(self, before: Point, step: Step) -> None:
        total_time = before.total_time + before.running * (step.t - before.t)
        running = before.running + step.units
        if step.survived:
            self.points.append(Point(step.t, total_time, before.failures, running, before.spacings))
            return
        point = Point(step.t, total_time, before.failures + 1, running, before.spacings.after_failure(total_time))
        self.points.append(point)
        boundary, reached = self._boundary, snap(total_time)
        if point.failures == boundary.r:
            enough = boundary.accept_at_last_failure
            self._ended = Touch("accept" if enough and reached >= enough else "reject", point, True)
        elif (line := boundary.rejects_at(point.failures)) > 0 and reached <= snap(line):
            self._ended = Touch("reject", point, True)
