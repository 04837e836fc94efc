"""The lives of a campaign's own units, each counted from its own start, as far as its rack is confirmed."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from relmon.campaign.racks.rack import Rack
from relmon.campaign.racks.roster import Change
from relmon.campaign.status import Status
from relmon.campaign.verdict.machine import Machine
from relmon.errors import InputError, shown
from relmon.life.numerics import tidy
from relmon.plans import Observation
from relmon.store.lineage import lineages, stresses

_SLOT = re.compile(r"(?:slot|socket|pos|position|ch|channel)?[\W_]*(\d{1,6})", re.IGNORECASE)


class UnknownLivesError(InputError):
    """With replacement, a failed unit may be an original or a replacement."""


def unit_lives(machine: Machine, status: Status, *, only_the_sum: bool = False) -> list[Observation]:
    """In rack time. A failure that was ruled non-relevant is a suspension.

    With ``only_the_sum``, lives that are not known are shared out anyhow: their total is the same.
    """
    lives: Counter[Observation] = Counter()
    stress_of = stresses(machine)
    for each in lineages(machine):
        rack = each.last
        # A rejection rests on the best case, in which no doubtful report is a failure.
        history = each.history(best=status.outcome == "reject")
        slots = _Slots(rack.units, history, replacement=machine.campaign.plan.replacement, anyhow=only_the_sum)
        for life in slots.lives(each.confirmed(status)):
            if life.count > 0 and (life.time > 0 or life.failed):
                lives[life._replace(count=1, stress=stress_of[rack.name])] += life.count
    return [life._replace(count=count) for life, count in lives.items()]


def listed_last(racks: Sequence[Rack]) -> set[str]:
    """The units that the latest readout found dead, on racks that took over one from another."""
    reports = (each for rack in racks for each in (*rack.reports.values(), *rack.heartbeats.kept))
    readouts = (each for each in reports if each.event.type == "readout" and each.is_believable and not each.void)
    latest = max(readouts, key=lambda each: (each.order[0], each.number), default=None)
    return set(map(racks[-1].serials.name, latest.event.listed if latest else ()))


class _Slots:
    def __init__(self, units: int, history: Sequence[Change], *, replacement: bool, anyhow: bool) -> None:
        self._units = self._originals = units
        self._history, self._replacement, self._anyhow = history, replacement, anyhow
        self._named: dict[str, float] = {}
        """The running units that an install has named, and when each began."""
        self._unnamed: dict[str, float] = {}
        """The same for other replacements, each under the name of the unit before it."""
        names = Counter(change.unit or "" for change in history if change.is_failure)
        numbers = [_SLOT.fullmatch(name) for name in names]
        self._names_are_slots = max(names.values(), default=0) > 1 or all(n and int(n[1]) <= units for n in numbers)

    def lives(self, end: float) -> Iterator[Observation]:
        for change in self._history:
            kind, unit, age = change.report.event.type, change.unit or "", change.age
            if (age if change.since is None else change.since) > end:
                continue
            if kind == "install":
                self._install(unit, age)
            elif kind == "stop":
                yield from self._running(age)
                self._originals, self._named, self._unnamed = 0, {}, {}
            elif change.is_failure or kind == "withdraw":
                yield _life(change, self._leave(unit))
                if change.is_failure and self._replacement and change.report.event.replaced is not False:
                    self._unnamed[unit] = age
        yield from self._running(end)

    def _running(self, end: float) -> Iterator[Observation]:
        yield Observation(end, False, self._originals)
        yield from (Observation(tidy(end - each), False) for each in (*self._named.values(), *self._unnamed.values()))

    def _install(self, unit: str, age: float) -> None:
        if unit in self._unnamed:
            self._named[unit] = self._unnamed.pop(unit)
        elif unit in self._named:
            return
        elif self._originals + len(self._named) + len(self._unnamed) < self._units:
            self._named[unit] = age
        elif self._unnamed:
            self._named[unit] = self._unnamed.popitem()[1]
        elif self._originals:
            self._named[unit], self._originals = 0.0, self._originals - 1

    def _leave(self, unit: str) -> float:
        """Take a unit off test, and give the age at which it began."""
        for running in (self._named, self._unnamed):
            if unit in running:
                return running.pop(unit)
        if (len(self._unnamed) == 1 and not self._originals) or (self._unnamed and self._anyhow):
            return self._unnamed.popitem()[1]
        if self._unnamed and not (self._names_are_slots and self._originals):
            raise UnknownLivesError(
                f"unit {shown(unit)} may be an original or a replacement, so its own life is not known; "
                "name units by their slots, or report each replacement with an install"
            )
        self._originals -= 1
        return 0.0


def _life(change: Change, began: float) -> Observation:
    t, since = (None if age is None else max(0.0, tidy(age - began)) for age in (change.age, change.since))
    assert t is not None
    if change.is_failure and change.relevant:
        return Observation(t, True, since=since, mode=change.report.event.mode)
    return Observation(t if since is None else since, False)
