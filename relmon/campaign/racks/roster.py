"""What each of a rack's reports means for its units, in the worst case or in the best.

Where a report can be read in two ways, and nobody has said which, each roster takes the reading that suits its case.
"""

import math
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from relmon.campaign.designed import Campaign
from relmon.campaign.log.entries import DoubtKind
from relmon.campaign.racks.reports import Doubts, Report
from relmon.campaign.racks.serials import Serials
from relmon.campaign.racks.timeline import snap
from relmon.campaign.racks.units import Units

_SOON = 0.01
"""Of the plan's typical life: a unit fails so young once in a hundred times."""
_FAIRLY_SOON = 0.1
_REGULAR = 0.05
"""Gaps that differ by less are those of a poll, not of chance."""
_METER_JITTER = 1.001


class Change(NamedTuple):
    """What a report did. A readout makes one for each unit that it is the first to list."""

    report: Report
    age: float
    unit: str | None = None
    is_failure: bool = False
    since: float | None = None
    """The beginning of the interval in which the unit failed, if the age is not known."""
    relevant: bool = True
    counts: bool = False


@dataclass(slots=True)
class Hindsight:
    """What later reports have shown of earlier ones, by entry number. The rack folds again when it grows."""

    repeats: set[int] = field(default_factory=set)
    polled: set[int] = field(default_factory=set)
    excluded: set[tuple[int, str]] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.repeats) + len(self.polled) + len(self.excluded)


class Tenure(NamedTuple):
    """Which units a rack has, and from which age to which."""

    slots: int
    serials: Serials
    first_age: float = 0.0
    last_age: float = math.inf
    ended_by: int = 0
    """The entry by which another rack took them over."""


@dataclass(slots=True)
class _Death:
    """A unit's latest failure."""

    change: Change
    said_by: Report
    said_at: float
    """The latest report of it, and that report's age."""
    gap: float = math.inf
    """From the report before that."""
    repeats_within: float = 0.0
    """Once a report was settled as a repeat, so is the next that follows as closely."""


class Roster:
    """Takes a rack's reports in order of age."""

    __slots__ = (
        "_best",
        "_campaign",
        "_dead",
        "_doubts",
        "_gone",
        "_hindsight",
        "_installed",
        "_looks",
        "_lost",
        "_pause",
        "_readouts",
        "_spares",
        "_spellings",
        "_strangers",
        "_sure",
        "_tenure",
        "_unnamed",
        "_unsure",
        "history",
        "units",
    )

    def __init__(self, tenure: Tenure, campaign: Campaign, doubts: Doubts, hindsight: Hindsight, *, best: bool) -> None:
        boundary = campaign.plan.boundary
        self._tenure, self._campaign, self._best = tenure, campaign, best
        self._doubts, self._hindsight = doubts, hindsight
        self._strangers: set[str] = set()
        """Names that a person has said are not of this lot."""
        self.units = Units(tenure.slots, boundary.duration if boundary.axis == "age" else None)
        self.history: list[Change] = []
        self._dead: dict[str, _Death] = {}
        self._spellings: dict[str, str] = {}
        self._gone: dict[str, str] = {}
        self._installed: dict[str, float] = {}
        self._unnamed: dict[str, float] = {}
        """Failed units whose replacements no install has named, with the ages of their failures."""
        self._spares: list[Change] = []
        """Installs on a full rack, each of which may be for a unit that is about to be withdrawn."""
        self._looks = self._readouts = (0.0, 0.0)
        """The last two ages at which all units were looked at; and the same of readouts alone."""
        self._pause: Change | None = None
        self._lost = 0.0
        """What the meter has gained in pauses."""
        self._sure = 0
        self._unsure: list[int] = []
        """How many failures the rack would count for certain, and the entries of those that may be repeats."""

    def take_over(self, other: "Roster") -> None:
        """Begin with the units as another rack left them. Its counts mean nothing here."""
        self.units, self._looks, self._readouts = deepcopy(other.units), other._looks, other._readouts
        self._spellings, self._gone = dict(other._spellings), dict(other._gone)
        self._installed, self._unnamed = dict(other._installed), dict(other._unnamed)
        for unit, death in other._dead.items():
            event = death.said_by.event.model_copy(update=dict.fromkeys(("failures", "seq", "id")))
            self._dead[unit] = replace(death, said_by=replace(death.said_by, event=event, by_operator=False))

    def knows(self, unit: str) -> bool:
        """Whether the name can be a unit's here. A replacement that no install has named may be called anything."""
        serials = self._tenure.serials
        return not serials or bool(self._unnamed or self._called(unit) or serials.find(unit))

    def as_called(self, unit: str) -> str:
        """The name that a unit has had so far, or else its listed serial."""
        serials = self._tenure.serials
        return (self._called(unit) or serials.find(unit) or unit) if serials else unit

    def _called(self, unit: str) -> str | None:
        name = self._tenure.serials.name
        wanted = name(unit)
        return self._spellings.get(wanted) or next((each for each in self._installed if name(each) == wanted), None)

    def _is_a_stranger(self, change: Change) -> bool:
        """Whether this case takes the report for one of a unit that is not on test here."""
        unit, tenure = change.unit or "", self._tenure
        if unit in self._strangers:
            return True
        if (change.report.order[0], change.report.number) > (tenure.last_age, tenure.ended_by):
            counts = self._confirmed("unit_absent", unit, change, worse=True, unit=unit, withdrawn=False)
        else:
            counts = self.knows(unit) or self._confirmed("unknown_unit", unit, change, worse=True, unit=unit)
        if not counts and change.report.rulings:
            self._strangers.add(unit)
        return not counts

    def take(self, report: Report, age: float, since: float | None = None) -> tuple[float, int]:
        """Gives the report's age in this case, and how many places it fills in the rack's count of failures."""
        event, kind, filled = report.event, report.event.type, 0
        tenure = self._tenure
        has_left = tenure.ended_by and (age, report.number) > (tenure.last_age, tenure.ended_by)
        if has_left or (tenure.ended_by and kind == "stop"):
            # The units live on in another rack, so only word of a failure still means anything.
            age = min(age, tenure.last_age)
            if not report.units_failed:
                return age, 0
        elif self._pause is not None or self._lost:
            age = self._running_age(report, age)
        if age < tenure.first_age:
            age = tenure.first_age
        if event.is_check and not has_left:
            self._look(report, age)
        if kind == "failure" or kind == "readout":
            for unit in report.units_failed:
                filled += self._failure(report, unit, age, since and max(0.0, since - self._lost))
        elif kind == "withdraw":
            self._withdraw(Change(report, age, event.unit))
        elif kind == "install":
            self._install(Change(report, age, event.unit))
        elif kind != "heartbeat":
            self.history.append(Change(report, age))
            if kind == "stop":
                self.units.stop(age)
                self._installed, self._unnamed = {}, {}
            self._pause = self._pause or self.history[-1] if kind == "pause" else None
        return age, filled

    def _confirmed(self, kind: DoubtKind, subject: object, change: Change, *, worse: bool, **facts: object) -> bool:
        """Whether to take a doubtful report as it reads. ``worse`` says that this is the worse reading."""
        if ruling := change.report.ruling(kind):
            return ruling.action == "confirm"
        since = change.age if change.since is None else change.since
        self._doubts.note(kind, subject, change.report, since, unbounded=False, **facts)
        return worse != self._best

    def _running_age(self, report: Report, age: float) -> float:
        age, pause = snap(age - self._lost), self._pause
        if pause is None or age <= pause.age * _METER_JITTER:
            return age
        self._doubts.pop(("aged_in_pause", pause), None)
        if self._confirmed("aged_in_pause", pause, pause, worse=False, reached=age):
            self._pause = None
            return age
        if report.event.type in ("resume", "start"):
            self._lost += age - pause.age
        return pause.age

    def _look(self, report: Report, age: float) -> None:
        if age > self._looks[1]:
            self._looks = (self._looks[1], age)
        if report.event.type == "readout" and age > self._readouts[1]:
            self._readouts = (self._readouts[1], age)
        if self._unsure and (count := report.event.failures) is not None and count <= self._sure:
            self._hindsight.repeats.update(self._unsure)

    def _failure(self, report: Report, unit: str, age: float, since: float | None) -> bool:
        event, name = report.event, self._tenure.serials.name(unit)
        last = self._dead.get(unit) or self._dead.get(self._spellings.get(name, ""))
        if since is None and (
            event.type == "readout" or self._campaign.definition.monitoring == "readouts" or event.has_unread_since
        ):
            since = self._looks[self._looks[1] < age]
        if since is not None:
            since = max(since, self._installed.get(unit, 0.0), last.said_at if last else 0.0)
        relevant = unit not in report.excluded and (report.number, unit) not in self._hindsight.excluded
        change = Change(report, age, unit, True, since if since is not None and since < age else None, relevant)
        if event.is_of_whole_rack and not self._confirmed("whole_rack", age, change, worse=True):
            return True
        if last is not None and self._repeats(last, change):
            return self._fills_a_place(last, change)
        withdrawn = self._gone.get(unit) == "withdrawn"
        if not withdrawn and self._is_a_stranger(change):
            return True
        if (withdrawn or not self.units.running) and not (
            self._confirmed("unit_absent", unit, change, worse=True, unit=unit, withdrawn=withdrawn)
        ):
            return True
        if last is not None and not last.change.relevant and self._is_unsettled(change):
            change = change._replace(relevant=False)
        self._count(change, name, last)
        return True

    def _is_unsettled(self, change: Change) -> bool:
        doubt = self._doubts.get(("possible_repeat", self._tenure.serials.name(change.unit or "")))
        return doubt is not None and doubt.reports[-1] is change.report

    def _count(self, change: Change, name: str, last: _Death | None) -> None:
        report, unit, replacement = change.report, change.unit or "", self._campaign.plan.replacement
        replaced = replacement and report.event.replaced is not False and unit not in self._gone
        counts = self.units.fail(
            unit,
            change.age,
            change.since,
            installed=self._installed.get(unit, 0.0),
            relevant=change.relevant,
            leaves=not replaced and not (replacement and unit in self._gone),
            refill=replacement,
        )
        self.history.append(change := change._replace(counts=counts))
        self._spellings[name] = unit
        self._dead[unit] = _Death(change, report, change.age, change.age - last.said_at if last else math.inf)
        if replaced:
            self._unnamed.pop(unit, None)
            self._unnamed[unit] = change.age
        else:
            self._gone[unit] = "failed"
            self._installed.pop(unit, None)
        if report.event.type == "failure" and not report.by_operator and report.number not in self._unsure[-1:]:
            self._sure += 1

    def _looks_polled(self, last: _Death, change: Change) -> bool:
        """Whether a slot has failed again too soon, or too regularly, for chance."""
        gap, life = change.age - last.said_at, self._campaign.typical_life
        if gap < _FAIRLY_SOON * life and abs(gap - last.gap) <= _REGULAR * gap:
            if not self._is_unsettled(last.change) and last.said_by is last.change.report:
                self._hindsight.polled.add(last.said_by.number)
            return True
        return gap < _SOON * life or change.report.number in self._hindsight.polled

    def _repeats(self, last: _Death, change: Change) -> bool:
        """Whether this case takes the report for one more word of the unit's last failure."""
        report, first = change.report, last.change
        gap, same = change.age - last.said_at, self._is_same(last, change)
        if report.number in self._hindsight.repeats or (same is None and gap < last.repeats_within):
            same, last.repeats_within = True, 2 * gap
        unsettled = same is None and not report.ruling("possible_repeat")
        if same is None:
            facts = {"first": first, "unit": change.unit}
            same = not self._confirmed(
                "possible_repeat", self._tenure.serials.name(change.unit or ""), change, worse=True, **facts
            )
            if same and not unsettled:
                last.repeats_within = 2 * gap
            if unsettled and report.event.type == "failure" and report.event.failures is None:
                self._unsure.append(report.number)
        # While a slot was reported dead, it earned nothing. A readout in between that found it good says otherwise.
        still_dead = report.event.type == "failure" or last.said_at >= self._readouts[0]
        if (not self._best if unsettled else same) and still_dead and first.unit not in self._gone:
            self.units.stand_idle(last.said_at, change.age if same or change.since is None else change.since)
        if same and not unsettled and first.relevant and not change.relevant:
            self._hindsight.excluded.add((first.report.number, first.unit or ""))
        return same

    def _is_same(self, last: _Death, change: Change) -> bool | None:
        """Whether the report is of the unit's last failure; None if it may or may not be."""
        report, replacement = change.report, self._campaign.plan.replacement
        event, before, is_gone = report.event, last.said_by.event, last.change.unit in self._gone
        numbered = event.type == before.type == "failure" and None not in (event.failures, before.failures)
        if numbered and (replacement or event.failures == before.failures):
            return event.failures == before.failures
        if change.unit != last.change.unit:
            return None
        if event.type == "readout":
            return True if is_gone or last.said_at >= self._readouts[0] else None
        if change.age != last.said_at:
            return False if replacement and not is_gone and not self._looks_polled(last, change) else None
        if before.type == "readout" or report.by_operator or last.said_by.by_operator:
            return True
        if event.id is not None and before.id is not None:
            return False if replacement else None
        return None if numbered or (event.seq is not None and before.seq is not None) else True

    def _fills_a_place(self, last: _Death, change: Change) -> bool:
        """Note a repeat. It takes a place in the rack's count if it has a number of its own, or the first had none."""
        before, event = last.said_by, change.report.event
        last.said_by, last.said_at, last.gap = change.report, change.age, change.age - last.said_at
        if before.by_operator and not before.places():
            return not change.report.by_operator
        is_own = bool(event.failures) and before.event.failures not in (None, event.failures)
        return is_own and event.type == "failure" and change.report.number not in self._hindsight.repeats

    def _withdraw(self, change: Change) -> None:
        unit = change.unit or ""
        if unit in self._gone or self._is_a_stranger(change):
            return
        if not self.units.running:
            self._confirmed("unit_absent", unit, change, worse=True, unit=unit, withdrawn=False)
            return
        self.history.append(change)
        self.units.withdraw(unit, change.age)
        self._gone[unit] = "withdrawn"
        self._installed.pop(unit, None)
        self._unnamed.pop(unit, None)
        if self._spares and change.age - self._spares[-1].age <= _SOON * self._campaign.typical_life:
            spare = self._spares.pop()
            del self._doubts["extra_unit", spare.report]
            self._installed[spare.unit or ""] = change.age
            self.units.join(spare.unit or "", change.age)

    def _install(self, change: Change) -> None:
        """An install brings a unit to an empty slot. On a full rack it names one that runs already."""
        unit, age, life = change.unit or "", change.age, self._campaign.typical_life
        self.history.append(change)
        self._dead.pop(unit, None)
        if self._unnamed.pop(unit, None) is not None or unit in self._installed:
            self._installed.setdefault(unit, age)
            return
        self._gone.pop(unit, None)
        self._installed[unit] = age
        named = change.report.event.replaces or ""
        latest = named if named in self._unnamed else next(reversed(self._unnamed), None)
        waited = life if latest is None else age - self._unnamed[latest]
        has_room = self.units.running < self._tenure.slots
        if latest == named:
            joins = False
        elif has_room and waited > _SOON * life:
            joins = True
        elif not has_room and waited <= _FAIRLY_SOON * life:
            joins = False
        elif not has_room and age <= _SOON * life and len(self._installed) <= self._tenure.slots:
            self._installed[unit] = 0.0
            return
        else:
            joins = self._confirmed("extra_unit", change.report, change, worse=False, has_room=has_room)
            if not (joins or has_room or change.report.ruling("extra_unit")):
                self._spares.append(change)
        if joins:
            self.units.join(unit, age)
        elif latest is not None:
            del self._unnamed[latest]
            self._gone[latest] = "failed"
            self._installed.pop(latest, None)
