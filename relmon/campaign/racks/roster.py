"""Which of a rack's units are running, and for how long they have run."""

import math
from collections import Counter
from typing import NamedTuple

from relmon.campaign.log.events import Event
from relmon.campaign.racks.timeline import snap
from relmon.errors import shown
from relmon.plans import Plan


class ImpossibleEventError(Exception):
    """The event contradicts the rack's earlier ones."""


class Effect(NamedTuple):
    is_failure: bool
    units: int
    """The change in running units."""


class Roster:
    """Takes a rack's events in order of age. On the age axis each unit has a service to complete."""

    __slots__ = (
        "_age",
        "_gone",
        "_joined",
        "_occupied",
        "_replacement",
        "_service",
        "_total_time",
        "completions",
        "emptied_at",
        "failures",
        "lives",
        "running",
        "vacancies",
        "vacant_since",
        "withdrawn_early",
    )

    def __init__(self, units: int, plan: Plan) -> None:
        self._replacement = plan.replacement
        self._service = plan.boundary.duration if plan.boundary.axis == "age" else None
        self.running = units
        self.failures = 0
        self.vacancies = 0
        """Slots whose unit left unfailed or unreplaced, where an install is to be expected."""
        self.vacant_since = math.inf
        self.withdrawn_early = 0
        """Original units that left before their service was up."""
        self.completions: Counter[float] = Counter()
        """The ages at which substitutes have served, or will have."""
        self.lives: Counter[tuple[float, bool]] = Counter()
        """With a service time: how long each departed unit ran, and whether it failed."""
        self.emptied_at: float | None = None
        self._joined: dict[str, float] = {}
        self._occupied: set[str] = set()
        self._gone: dict[str, str] = {}
        self._age = self._total_time = 0.0

    def total_time_at(self, age: float) -> float:
        return self._total_time + self.running * max(0.0, age - self._age)

    def survivors_at(self, age: float) -> Counter[float]:
        """How long each running unit has run."""
        lives = Counter(age - joined for joined in self._joined.values() if joined < age)
        return lives + Counter({age: self.running - len(self._joined)})

    def take(self, event: Event, age: float, *, relevant: bool) -> Effect:
        unit = event.unit or ""
        if event.type == "failure":
            effect = self._fail(unit, age, replaced=event.replaced is not False, relevant=relevant)
        elif event.type == "withdraw":
            effect = self._withdraw(unit, age)
        elif event.type == "install":
            effect = self._install(unit, age)
        elif event.type == "stop":
            effect = self._stop(age)
        else:
            return Effect(False, 0)
        self._total_time, self._age = self.total_time_at(age), age
        self.running += effect.units
        self.vacant_since = min(self.vacant_since, age) if self.vacancies else math.inf
        self.failures += effect.is_failure
        if effect.units:
            self.emptied_at = None if self.running else age
        return effect

    def _fail(self, unit: str, age: float, *, replaced: bool, relevant: bool) -> Effect:
        if self._replacement:
            if unit in self._gone or not self.running:
                return Effect(relevant, 0)
            if replaced:
                self._occupied.add(unit)
                return Effect(relevant, 0)
            self.vacancies += 1
        elif unit in self._gone:
            raise ImpossibleEventError(
                f"unit {shown(unit)} {self._gone[unit]} already, and the plan has no replacement; "
                "check the unit's name, or send install for a new unit in its slot"
            )
        elif not self.running:
            raise ImpossibleEventError(
                f"unit {shown(unit)} failed with no unit left on the rack; check the units per rack"
            )
        counts = self._leave(unit, age, failed=relevant)
        self._gone[unit] = "failed"
        return Effect(counts, -1)

    def _withdraw(self, unit: str, age: float) -> Effect:
        if unit in self._gone:
            return Effect(False, 0)
        if not self.running:
            raise ImpossibleEventError(
                f"unit {shown(unit)} was withdrawn with no unit left on the rack; check the units per rack"
            )
        self._leave(unit, age, failed=False)
        self._gone[unit] = "was withdrawn"
        self.vacancies += 1
        return Effect(False, -1)

    def _install(self, unit: str, age: float) -> Effect:
        # An install that announces a replacement already assumed must not earn time twice.
        if unit in self._occupied:
            return Effect(False, 0)
        self._gone.pop(unit, None)
        self._occupied.add(unit)
        self._joined[unit] = age
        self.vacancies = max(0, self.vacancies - 1)
        if self._service is not None:
            self.completions[snap(age + self._service)] += 1
        return Effect(False, 1)

    def _stop(self, age: float) -> Effect:
        originals = max(0, self.running - len(self._joined))
        for unit in list(self._joined):
            self._leave(unit, age, failed=False)
        if self._service is not None and originals:
            self.lives[age, False] += originals
            self.withdrawn_early += originals if age < self._service else 0
        self._occupied.clear()
        self.vacancies = 0
        return Effect(False, -self.running)

    def _leave(self, unit: str, age: float, *, failed: bool) -> bool:
        """Take a unit off the rack. True if its failure counts: one after its full service does not."""
        self._occupied.discard(unit)
        joined = self._joined.pop(unit, None)
        if self._service is None:
            return failed
        served_at = snap((joined or 0.0) + self._service)
        counts = failed and age <= served_at
        self.lives[age - (joined or 0.0), counts] += 1
        if joined is not None and (counts or age < served_at):
            self.completions[served_at] -= 1
        elif joined is None and not counts and age < served_at:
            self.withdrawn_early += 1
        return counts
