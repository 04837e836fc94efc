"""The units that run on a rack, and the steps that their coming and going make in the path of V(t)."""

import math
from collections import Counter
from typing import NamedTuple

from relmon.campaign.racks.timeline import snap

FAILED, FOUND, CHANGED, UNSEEN = range(4)
"""The kinds of step, in their order at one age. An acceptance at that very age comes between the second and third.

A failure that is known only to lie in an interval makes two: UNSEEN where the interval begins, FOUND where it ends.
"""


class Step(NamedTuple):
    t: float
    kind: int
    units: int
    """The change in running units."""
    other_end: float = 0.0
    """Of the interval."""
    new_at: float = 0.0
    """The test age at which the unit was new."""


class Units:
    """Takes what has been decided of each unit. On the age axis each has a ``service`` to complete."""

    __slots__ = (
        "_joined",
        "_lives",
        "_new_at",
        "_service",
        "_shelved",
        "completions",
        "emptied_at",
        "failures",
        "running",
        "steps",
        "vacancies",
        "vacant_since",
        "withdrawn_early",
    )

    def __init__(self, units: int, service: float | None) -> None:
        self._service = service
        self.steps: list[Step] = []
        self.running = units
        self.failures = 0
        self.vacancies = 0
        """Slots whose unit left unfailed or unreplaced, where an install is to be expected."""
        self.vacant_since = math.inf
        self.emptied_at: float | None = None
        self.withdrawn_early = 0
        """Original units that left before their service was up."""
        self.completions: dict[float, int] = {}
        """How many substitutes have served, or will have, at each age."""
        self._joined: dict[str, float] = {}
        self._new_at: dict[str, float] = {}
        self._shelved: dict[str, float] = {}
        """How old each withdrawn unit is, should it be installed again."""
        self._lives: list[tuple[float, float, bool, int]] = []
        """With a service: when departed units joined and left, whether they failed, and how many they were."""

    def join(self, unit: str, age: float) -> None:
        self._joined[unit] = age
        self._vacate(-1, age)
        if self._service is not None:
            served_at = snap(age + self._service)
            self.completions[served_at] = self.completions.get(served_at, 0) + 1
        self._new_at[unit] = age - self._shelved.pop(unit, 0.0)
        self._change(age, 1, new_at=self._new_at[unit])

    def withdraw(self, unit: str, age: float) -> None:
        self._leave(unit, age, failed=False)
        self._vacate(1, age)
        new_at = self._new_at.pop(unit, 0.0)
        self._shelved[unit] = age - new_at
        self._change(age, -1, new_at=new_at)

    def stop(self, age: float) -> None:
        originals = max(0, self.running - len(self._joined))
        for unit in list(self._joined):
            self._leave(unit, age, failed=False)
        if self._service is not None and originals:
            self._lives.append((0.0, age, False, originals))
            self.withdrawn_early += originals if age < self._service else 0
        self._vacate(-self.vacancies, age)
        for new_at in list(self._new_at.values())[: self.running]:
            self._change(age, -1, new_at=new_at)
        self._new_at = {}
        self._change(age, -self.running)

    def fail(
        self,
        unit: str,
        age: float,
        since: float | None,
        *,
        installed: float,
        relevant: bool,
        leaves: bool,
        refill: bool,
    ) -> bool:
        """True if the failure counts: one after its unit's full service does not.

        A unit that ``leaves`` is not replaced at once; with ``refill``, an install is to be expected in its slot.
        """
        served_at = math.inf if self._service is None else snap(installed + self._service)
        counts = relevant and (age <= served_at if since is None else since < served_at)
        units = -1 if leaves and self.running else 0
        new_at = self._new_at.pop(unit, 0.0)
        if units:
            left = age if since is None else (since + min(age, served_at)) / 2 if counts else since
            self._leave(unit, left, failed=counts)
            self._vacate(refill, age)
        self.failures += counts
        if counts and since is not None:
            self.steps.append(Step(since, UNSEEN, -1, age, new_at))
            self._change(age, units, FOUND, since, new_at)
        elif counts:
            self._change(age, units, FAILED, new_at=new_at)
        else:
            # A unit that had served before its interval began takes nothing from the test.
            self.stand_idle(age if since is None or relevant else since, age, new_at)
            self._change(age, units, new_at=new_at)
        return counts

    def stand_idle(self, since: float, until: float, new_at: float = 0.0) -> None:
        """One slot earned nothing in between."""
        if since < until:
            self.steps += (Step(since, CHANGED, -1, 0.0, new_at), Step(until, CHANGED, 1, 0.0, new_at))

    def _change(self, age: float, units: int, kind: int = CHANGED, other_end: float = 0.0, new_at: float = 0.0) -> None:
        if units or kind != CHANGED:
            self.steps.append(Step(age, kind, units, other_end, new_at))
        if units:
            self.running += units
            self.emptied_at = None if self.running else age

    def _vacate(self, slots: int, age: float) -> None:
        self.vacancies = max(0, self.vacancies + slots)
        self.vacant_since = min(self.vacant_since, age) if self.vacancies else math.inf

    def _leave(self, unit: str, age: float, *, failed: bool) -> None:
        joined = self._joined.pop(unit, None)
        if self._service is None:
            return
        served_at = snap((joined or 0.0) + self._service)
        self._lives.append((joined or 0.0, age, failed, 1))
        if joined is not None and (failed or age < served_at):
            self.completions[served_at] -= 1
        elif joined is None and not failed and age < served_at:
            self.withdrawn_early += 1

    def lives_at(self, end: float) -> Counter[tuple[float, bool]]:
        """With a service: how long the units had run by then, and whether they had failed; in intervals, midway."""
        running = [(joined, math.inf, False, 1) for joined in self._joined.values()]
        running.append((0.0, math.inf, False, self.running - len(self._joined)))
        lives: Counter[tuple[float, bool]] = Counter()
        for joined, left, failed, units in self._lives + running:
            if joined < end and units > 0:
                lives[min(left, end) - joined, failed and left <= end] += units
        return lives

    def time_withdrawn(self, end: float) -> float:
        """With a service: the time that units which left unfailed did not run, less what substitutes did."""
        lost = sum(units * max(0.0, end - left) for _, left, failed, units in self._lives if not failed)
        joined = [*self._joined.values(), *(joined for joined, *_ in self._lives if joined)]
        return lost - sum(max(0.0, end - age) for age in joined)
