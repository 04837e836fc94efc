"""Every unit that a campaign names, and what became of it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from relmon.campaign.racks.reports import Report
from relmon.campaign.racks.units import CHANGED
from relmon.plans.wording import counted
from relmon.reports.formats import number
from relmon.reports.record import Failure, Record
from relmon.reports.unit_lives import listed_last
from relmon.store.lineage import Lineage, lineages

_NOT_COUNTED = {
    "excluded": "excluded from the count",
    "late": "after the decision point",
    "served": "after its full test time",
}


class Fate(NamedTuple):
    """Of units that share it."""

    units: list[str]
    unnamed: int
    rack: str
    """On which they began."""
    text: str


@dataclass(slots=True)
class _Life:
    steps: list[tuple[float, str]] = field(default_factory=list)
    joined: float = 0.0
    left: float | None = None
    is_replaced: bool = False
    is_in_doubt: bool = False


def fates(record: Record) -> list[Fate]:
    machine = record.machine
    served = [_Slots(record, each) for each in lineages(machine)]
    if not served and (serials := machine.definition.serials):
        return [Fate(list(serials), 0, "", "Not yet on test.")]
    # A list for the whole campaign need not say rightly which unit is on which rack.
    named = {unit for each in served for unit in each.lives}
    return [fate for each in served for fate in each.fates(named)]


class _Slots:
    """The units of one rack, followed through the racks that took them over."""

    def __init__(self, record: Record, lineage: Lineage) -> None:
        self._record, self._racks, self._confirmed = record, lineage.racks, lineage.confirmed(record.status)
        self._last, names = lineage.last, {rack.name for rack in self._racks}
        self._serials = record.machine.definition.serials_of(self._last.name)
        self._spellings: dict[str, str] = {}
        self._strangers = 0
        """Units that left under a name which is no listed serial, and that no install brought."""
        self.lives: dict[str, _Life] = {}
        self._still_dead = listed_last(self._racks)
        happened: list[tuple[float, int, Failure | Report]] = [
            (each.t or 0.0, 1, each) for each in record.failures() if each.rack in names and each.standing != "repeat"
        ]
        for age, rack, report in record.unit_changes():
            happened += [(age, 0 if report.event.type == "install" and not age else 2, report)] * (rack in names)
        for age, _, what in sorted(happened, key=lambda each: each[:2]):
            if isinstance(what, Failure):
                self._fail(what, age)
            else:
                self._change(what, age)

    def _life(self, unit: str) -> _Life:
        serials = self._last.serials
        return self.lives.setdefault(
            self._spellings.setdefault(serials.name(unit), serials.find(unit) or unit), _Life()
        )

    def _leaving(self, unit: str, age: float) -> _Life:
        life = self._life(unit)
        self._strangers += bool(self._serials) and not life.steps and not self._last.serials.find(unit)
        life.left, life.is_replaced = age, False
        return life

    def _age(self, age: float | None) -> str:
        return f"{number(age)} {self._record.status.time_unit}"

    def _fail(self, failure: Failure, age: float) -> None:
        when = f"at {self._age(age)}" if failure.t is not None else "at an unknown age"
        if failure.since is not None:
            when = f"between {number(failure.since)} and {self._age(age)}"
        if failure.standing in ("void", "unusable", "unplaced"):
            # A voided report may name a unit that never was.
            if failure.standing != "void" or self._last.serials.find(failure.unit):
                life, why = self._life(failure.unit), (failure.why_not_counted or "").lower()
                life.steps.append((age, f"reported failed {when} ({why})"))
                life.is_in_doubt |= failure.standing != "void"
            return
        known = self._life(failure.unit)
        text = f"{'its replacement ' * known.is_replaced}failed {when}"
        life, event = self._leaving(failure.unit, age), failure.event
        if failure.standing in _NOT_COUNTED:
            text += f" ({_NOT_COUNTED[failure.standing]})"
        elif failure.number in self._record.doubted:
            text += " (in doubt)"
        if self._record.machine.campaign.plan.replacement and event.replaced is not False:
            life.is_replaced = event.type != "readout" or self._last.serials.name(failure.unit) not in self._still_dead
        life.steps.append((age, f"{text}, and was replaced" if life.is_replaced else text))

    def _change(self, report: Report, age: float) -> None:
        unit, note = report.event.unit or "", f" ({report.event.note})" if report.event.note else ""
        if report.event.type == "withdraw":
            whose = "its replacement " * self._life(unit).is_replaced
            self._leaving(unit, age).steps.append((age, f"{whose}withdrawn at {self._age(age)}{note}"))
        else:
            life = self._life(unit)
            life.joined = life.joined if life.steps else age
            life.left, life.is_replaced = None, False
            life.steps.append((age, f"installed at {self._age(age)}{note}"))

    def fates(self, named: set[str]) -> Iterator[Fate]:
        lives = {
            unit: self.lives.get(unit, _Life()) for unit in self._serials if unit in self.lives or unit not in named
        }
        lives |= self.lives
        running, reached = self._end()
        elsewhere = any(unit in named and unit not in self.lives for unit in self._serials)
        is_sure = not (self._strangers or elsewhere)
        alike: dict[str, list[str]] = {}
        for unit, life in lives.items():
            alike.setdefault(self._told(life, reached, is_sure=is_sure or bool(life.steps)), []).append(unit)
        first = self._racks[0].name
        yield from (Fate(units, 0, first, text) for text, units in alike.items())
        unnamed = running - sum(life.left is None and not life.is_in_doubt for life in lives.values())
        if unnamed > 0 and not any(life.is_in_doubt for life in lives.values()):
            text = self._told(_Life(), reached, is_sure=True)
            if any(life.is_replaced for life in lives.values()):
                which = "Replacements" if self._serials else "Original units and replacements"
                text = f"{which}, with no failure of their own up to a test age of {self._age(reached)}."
            yield Fate([], unnamed, first, text)

    def _end(self) -> tuple[int, float]:
        """How many units ran to the end, and up to which age that is confirmed."""
        roster, reached = self._record.roster(self._last), self._confirmed
        stop = next((each.age for each in roster.history if each.report.event.type == "stop"), None)
        if stop is None:
            return roster.units.running, reached
        left = sum(each.age == stop and each.report.event.type == "withdraw" for each in roster.history)
        steps = (step for step in roster.units.steps if step.t == stop and step.kind == CHANGED and step.units < 0)
        return -sum(step.units for step in steps) - left, min(reached, stop)

    def _told(self, life: _Life, reached: float, *, is_sure: bool) -> str:
        moves = [
            (age, f"moved to rack {rack.name} at {self._age(age)}")
            for rack in self._racks[1:]
            if life.joined <= (age := rack.tenure.first_age) and (life.left is None or age < life.left)
        ]
        parts = [text for _, text in sorted([*life.steps, *moves], key=lambda step: step[0])]
        if life.left is None and not life.is_in_doubt:
            if reached <= life.joined:
                parts.append("not yet shown to have survived any time")
            elif is_sure:
                parts.append(f"survived to {'a test age of ' * bool(life.joined)}{self._age(reached)}")
            else:
                why = f"{counted(self._strangers, 'unit')} that left under another name may be among these"
                why = why if self._strangers else "the list of serials does not tell on which rack each was"
                parts.append(f"no failure under this serial up to {self._age(reached)}, but {why}")
        text = "; ".join(parts)
        return f"{text[0].upper()}{text[1:]}."
