"""One rack's own times, meter readings or instants, laid on the common axis of test age."""

import math
from bisect import bisect_left, bisect_right
from functools import lru_cache

from relmon.campaign.log.events import Event


@lru_cache(maxsize=256)  # One assessment asks about the same few values over and over.
def snap(value: float) -> float:
    """Round to 12 digits, so that float noise cannot put an event on the wrong side of a line."""
    return float(f"{value:.12g}") + 0.0


class Timeline:
    """With the rack clock: an origin. With the wall clock: the stretches in which the rack ran."""

    __slots__ = ("_ages", "_begins", "_ends", "_seconds_per_unit", "first_age", "origin")

    def __init__(self, seconds_per_unit: float | None, first_age: float = 0.0) -> None:
        self._seconds_per_unit = seconds_per_unit
        self.first_age = first_age
        """The units' age at the rack's start: more than 0 if it took them over."""
        self.origin: float | None = None
        self._begins: list[float] = []
        self._ends: list[float] = []
        self._ages: list[float] = []

    def start(self, event: Event) -> None:
        if self._seconds_per_unit is None:
            self.origin = event.t or 0.0
        else:
            assert event.at is not None
            self.origin = event.at
            self._begins, self._ends, self._ages = [event.at], [math.inf], [self.first_age * self._seconds_per_unit]

    @property
    def running_since(self) -> float | None:
        return self._begins[-1] if self._ends and self._ends[-1] == math.inf else None

    @property
    def last_began(self) -> float | None:
        return self._begins[-1] if self._begins else None

    def pause(self, at: float) -> None:
        if self.running_since is not None:
            self._ends[-1] = max(at, self._begins[-1])

    def resume(self, at: float) -> None:
        if self._ends and at >= self._ends[-1]:
            self._ages.append(self._ages[-1] + self._ends[-1] - self._begins[-1])
            self._begins.append(at)
            self._ends.append(math.inf)

    def stands_still_at(self, instant: float) -> bool:
        stretch = bisect_right(self._begins, instant) - 1
        return stretch >= 0 and instant > self._ends[stretch]

    @property
    def has_stood_still(self) -> bool:
        return bool(self._ends) and self._ends[0] < math.inf

    def age_of(self, event: Event, lost_by_meter: float = 0.0) -> float | None:
        """The event's test age: negative before the start, None while the start is unknown."""
        if self._seconds_per_unit is not None and event.at is not None:
            age = self.age_at(event.at)
        else:
            age = self.age_by_meter((event.t or 0.0) + lost_by_meter)
        return age - self.first_age if age is not None and age < self.first_age else age

    def age_by_meter(self, t: float) -> float:
        return snap(t - self.meter_at_age_0)

    @property
    def meter_at_age_0(self) -> float:
        return self.origin - self.first_age if self.origin is not None and self._seconds_per_unit is None else 0.0

    def age_at(self, instant: float) -> float | None:
        if not self._begins:
            return None
        assert self._seconds_per_unit is not None
        stretch = max(0, bisect_right(self._begins, instant) - 1)
        seconds = self._ages[stretch] + (min(instant, self._ends[stretch]) - self._begins[stretch])
        # A Unix time is exact to a quarter of a microsecond, and no better.
        return snap(round(seconds, 6) / self._seconds_per_unit)

    def instant_of(self, age: float) -> float | None:
        """When the rack reaches an age; None if it is not started, or paused short of it."""
        if not self._begins:
            return None
        assert self._seconds_per_unit is not None
        seconds = age * self._seconds_per_unit
        stretch = max(0, bisect_left(self._ages, seconds) - 1)
        instant = self._begins[stretch] + (seconds - self._ages[stretch])
        return instant if instant <= self._ends[stretch] + 1e-6 else None
