"""Each doubt in a technician's words: what was seen, the two things that it may mean, and the correction for each."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from relmon.campaign.log.entries import Decision, DoubtKind, Outcome
from relmon.campaign.racks.rack import Rack
from relmon.campaign.racks.reports import Doubt, Report
from relmon.campaign.racks.roster import Change
from relmon.campaign.racks.timeline import snap
from relmon.campaign.status import Hold, Reading
from relmon.campaign.verdict.machine import Machine
from relmon.campaign.verdict.vouching import Standing
from relmon.campaign.wording import lasting, quantity
from relmon.errors import shown
from relmon.plans.wording import counted

MOST_SHOWN = 20
_A_LOST_REPORT_MAY_EXPLAIN = frozenset(
    {"possible_repeat", "unit_absent", "unknown_unit", "extra_unit", "aged_in_pause"}
)
DONE = {"accept": "accepted", "reject": "rejected", "continue": "undecided"}


class Way(NamedTuple):
    """One reading, and what is logged for each of the doubt's reports if a person chooses it."""

    name: str
    label: str
    meaning: str
    action: Literal["confirm", "dismiss", "void", "correct", "add", "reset_meter"]
    keys: dict[str, object] | None = None
    """The event's keys that the person may change, with a guess, or None where there is none."""
    reports: list[Report] | None = None
    """Where it is not about all of them."""


class Question(NamedTuple):
    seen: str
    ways: tuple[Way, Way]
    is_bad_message: bool = False
    """Such a hold has the code ``bad_message``, and ``dismiss`` settles it too."""


class _Scene(NamedTuple):
    machine: Machine
    rack: Rack
    doubt: Doubt

    def age(self, value: float | None) -> str:
        return quantity(value or 0.0, self.machine.definition.time_unit)

    def fact(self, name: str) -> Any:
        return self.doubt.facts[name]

    @property
    def first(self) -> Report:
        return self.doubt.reports[0]

    def meter(self, age: float) -> float:
        """The ``t`` that stands for an age on this rack."""
        return snap(age + self.rack.ages.timeline.meter_at_age_0)


def _found_late(scene: _Scene) -> Question:
    count, found_at, since = len(scene.doubt.reports), scene.age(scene.fact("found_at")), scene.doubt.age
    they, were = ("they", "were") if count > 1 else ("it", "was")
    found = f"{they} {were} only found then, and may have failed at any time in between"
    return Question(
        f"{counted(count, 'failure')} {were} reported at {found_at}, past the acceptance line, and before that the "
        f"rack was last heard at {scene.age(since)}.",
        (
            Way("found", "Found dead then", found, "correct", {"since": scene.meter(since)}),
            Way("exact", "Failed just then", f"{they} ran until {found_at}", "confirm"),
        ),
    )


def _possible_repeat(scene: _Scene) -> Question:
    first: Change = scene.fact("first")
    unit, reports, replacement = shown(scene.fact("unit")), scene.doubt.reports, scene.machine.campaign.plan.replacement
    spelled = "" if first.unit == scene.fact("unit") else f" as {shown(first.unit)}"
    more = f", and {counted(len(reports) - 1, 'more time')}" if len(reports) > 1 else ""
    other = "its replacement failed too" if replacement and not spelled else "another unit failed, under this name"
    return Question(
        f"Unit {unit} had failed already{spelled}, at {scene.age(first.age)}, and was reported failed again at "
        f"{scene.age(scene.first.age)}{more}.",
        (
            Way("repeat", "The same failure", "that is the same failure, repeated", "dismiss"),
            Way("new", "A new failure", other, "confirm"),
        ),
        not replacement,
    )


def _unit_absent(scene: _Scene) -> Question:
    what = "withdrawn" if scene.first.event.type == "withdraw" else "failed"
    absence = "after it was withdrawn" if scene.fact("withdrawn") else "with no unit left on the rack"
    if scene.rack.successor and not scene.fact("withdrawn"):
        absence = f"after the units had moved to rack {scene.rack.successor}"
    return Question(
        f"Unit {shown(scene.fact('unit'))} was reported {what} at {scene.age(scene.first.age)}, {absence}.",
        (
            Way("off-test", "It was off test", "it was no longer on test, and does not count", "dismiss"),
            Way("on-test", "It counts", "a unit on test is meant, and the report counts", "confirm"),
        ),
        True,
    )


def _unknown_unit(scene: _Scene) -> Question:
    unit, what = scene.fact("unit"), "withdrawn" if scene.first.event.type == "withdraw" else "failed"
    near = " or ".join(map(shown, scene.rack.serials.nearest(unit)))
    return Question(
        f"Unit {shown(unit)} was reported {what} at {scene.age(scene.first.age)}, but is not among the rack's "
        f"serials{f' (the nearest: {near})' if near else ''}.",
        (
            Way("other-lot", "It does not count", "it is another lot's, or on record under its right name", "dismiss"),
            Way("this-lot", "It is this lot's", "a unit of this lot is meant, and the report counts", "confirm"),
        ),
    )


def _extra_unit(scene: _Scene) -> Question:
    has_room, seen = (
        scene.fact("has_room"),
        f"Unit {shown(scene.first.event.unit)} was installed at {scene.age(scene.doubt.age)}",
    )
    added = "it went into the empty slot" if has_room else f"the rack now runs more than its {scene.rack.units} units"
    return Question(
        f"{seen}, just after a failure, while another slot stood empty." if has_room else f"{seen}, on a full rack.",
        (
            Way("named", "Already counted", "that names a unit or a replacement which was counted already", "dismiss"),
            Way("added", "One unit more", added, "confirm"),
        ),
    )


def _implausible_age(scene: _Scene) -> Question:
    reports = scene.doubt.reports
    last = max(reports, key=lambda each: each.number)
    assert last.excess is not None
    kind, passed = last.event.type, f"only {lasting(last.excess.seconds)} had passed since {last.excess.since}"
    if kind == "start":
        seen = "The rack's start is dated before the test began."
    else:
        seen = f"A {kind} gives the test age as {scene.age(last.age)}, but {passed}."
    right = Way("right", "The age is right", "the rack really has run that long", "confirm", reports=reports)
    causes = "a glitch, a slip, another unit of time, a meter that did not start from 0, or the previous lot"
    if last.event.is_passing and not last.by_operator and (len(reports) > 1 or not last.units_failed):
        return Question(seen, (Way("wrong", "The age is wrong", f"that age is wrong ({causes})", "dismiss"), right))
    key = "at" if scene.machine.definition.clock == "wall" and last.event.at is not None else "t"
    meaning = f"that age is wrong ({causes}), and the entry must be corrected or voided"
    return Question(seen, (Way("wrong", "Correct the age", meaning, "correct", {key: None}), right))


def _left_over(scene: _Scene) -> Question:
    return Question(
        f"The broker had retained a failure of unit {shown(scene.first.event.unit)} from before the rack was heard in "
        "this campaign.",
        (
            Way("other-lot", "From another lot", "it is from an earlier campaign with this id", "void"),
            Way("this-lot", "It is this lot's", "it is this lot's", "confirm"),
        ),
    )


def _aged_in_pause(scene: _Scene) -> Question:
    return Question(
        f"The rack paused at {scene.age(scene.doubt.age)}, yet its age went on to {scene.age(scene.fact('reached'))}.",
        (
            Way("stood", "The units stood still", "the meter ran while the units stood still", "dismiss"),
            Way("ran", "The units ran", "the units ran, and the rack did not send resume", "confirm"),
        ),
    )


def _meter_reset(scene: _Scene) -> Question:
    first = min(scene.doubt.reports, key=lambda each: (each.event.seq or 0, each.event.failures or 0, each.number))
    reading = f"A {first.event.type} reads {first.event.t or 0:.10g}"
    if "origin" in scene.doubt.facts:
        seen, before = (
            f"{reading}, below the meter's reading at start, {scene.fact('origin'):.10g}.",
            scene.rack.fold.hoped,
        )
        other = Way("stray", "Not this test's", "that message is not this test's, and hides no failure", "dismiss")
    else:
        before = scene.fact("highest").age
        seen = f"It sent a {first.event.type} at {scene.age(first.age)} after it had reached {scene.age(before)}."
        cause = "the rack's counter restarted" if scene.doubt.unbounded else "it was reported late"
        other = Way("right", "The ages are right", f"the ages are right: {cause}, and no failure is missing", "confirm")
    if scene.machine.definition.clock == "wall":
        wrong = Way("wrong", "Void it", "the rack's clock was set back, and that entry is wrong", "void")
        return Question(seen, (wrong, other), True)
    lost = scene.meter(before) - scene.rack.ages.lost_by_meter(first)
    reset = Way(
        "reset",
        "The meter was reset",
        f"the hour meter was reset or has wrapped, having read t = {lost:.10g}",
        "reset_meter",
        {"t": lost},
        [first],
    )
    return Question(seen, (reset, other), scene.doubt.unbounded)


def _count_reused(scene: _Scene) -> Question:
    return Question(
        f"A {scene.first.event.type} has {scene.fact('key')} = {scene.fact('ordinal')}, which was already used by "
        f"entry {scene.fact('first')}.",
        (
            Way("other-lot", "From another lot", "it belongs to another lot", "void"),
            Way(
                "this-lot", "Both are this lot's", "the rack's counter restarted, and no failure is missing", "dismiss"
            ),
        ),
        True,
    )


def _second_start(scene: _Scene) -> Question:
    return Question(
        f"The rack sent a second start, which reads {scene.first.event.t or 0:.10g}; "
        f"the first read {scene.fact('origin'):.10g}.",
        (
            Way("other-lot", "From another lot", "it belongs to another lot", "void"),
            Way("reboot", "It was a reboot", "the rack rebooted, and its meter went on as before", "dismiss"),
        ),
        True,
    )


def _missing_pause(scene: _Scene) -> Question:
    return Question(
        f"A {scene.first.event.type} came while the rack was running.",
        (
            Way(
                "stood",
                "It stood still",
                "it stood still for a time, and the missing pause must be added",
                "add",
                {"type": "pause", "at": None},
            ),
            Way("ran", "It never stopped", "it never stopped", "dismiss"),
        ),
        True,
    )


def _before_start(scene: _Scene) -> Question:
    return Question(
        f"The time of a {scene.first.event.type} lies before the rack's start.",
        (
            Way(
                "wrong",
                "Correct the time",
                "the rack's clock or the campaign's timezone is wrong",
                "correct",
                {"at": None},
            ),
            Way("other-lot", "From another lot", "it belongs to another lot", "dismiss"),
        ),
        True,
    )


def _whole_rack(scene: _Scene) -> Question:
    return Question(
        f"All {len(scene.doubt.reports)} running units went bad in one snapshot, at {scene.age(scene.first.age)}.",
        (
            Way("rig", "It was the rig", "the rig's supply or its measurement failed, and no unit did", "dismiss"),
            Way("failed", "They all failed", "they all failed", "confirm"),
        ),
    )


_QUESTIONS: dict[DoubtKind, Callable[[_Scene], Question]] = {
    "found_late": _found_late,
    "possible_repeat": _possible_repeat,
    "unit_absent": _unit_absent,
    "unknown_unit": _unknown_unit,
    "extra_unit": _extra_unit,
    "implausible_age": _implausible_age,
    "left_over": _left_over,
    "aged_in_pause": _aged_in_pause,
    "meter_reset": _meter_reset,
    "count_reused": _count_reused,
    "second_start": _second_start,
    "missing_pause": _missing_pause,
    "before_start": _before_start,
    "whole_rack": _whole_rack,
}


def question(machine: Machine, rack: Rack, doubt: Doubt) -> Question:
    return _QUESTIONS[doubt.kind](_Scene(machine, rack, doubt))


def either(readings: list[Reading]) -> str:
    return f"Either {readings[0].meaning}; or {readings[1].meaning}."


def _reading(entry: int, name: str, label: str, meaning: str, keys: object = None) -> Reading:
    correction = {"action": "settle", "entry": entry, "reading": name} | ({"event": keys} if keys else {})
    return Reading(name=name, meaning=meaning, label=label, correction=correction)


def _command(machine: Machine, entry: int, readings: list[Reading]) -> str:
    names = "|".join(reading.name for reading in readings)
    return f"Say which: relmon campaign settle {machine.definition.id} --entry {entry} --reading {names}"


def as_hold(machine: Machine, rack: Rack, doubt: Doubt) -> Hold:
    seen, ways, is_bad_message = question(machine, rack, doubt)
    readings = [_reading(doubt.entry, way.name, way.label, way.meaning, way.keys) for way in ways]
    return Hold(
        code="bad_message" if is_bad_message else "doubt",
        rack=rack.name,
        message=f"Rack {rack.name}: {seen} {either(readings)} {_command(machine, doubt.entry, readings)}",
        entries=[report.number for report in doubt.reports[:100]],
        doubt=doubt.kind,
        readings=readings,
    )


def is_for_a_person(rack: Rack, doubt: Doubt) -> bool:
    """Not while a report that the rack will send again may explain it."""
    return not (doubt.kind in _A_LOST_REPORT_MAY_EXPLAIN and rack.fold.evidence.has_gap)


def doubt_holds(machine: Machine, standings: list[Standing], up_to: float) -> list[Hold]:
    """The doubts that bear on the test up to this age. Those that bar any acceptance are listed in any case."""
    found = [
        (each.rack, doubt)
        for each in standings
        for doubt in each.rack.fold.doubts.values()
        if doubt.age <= up_to and not doubt.unbounded and is_for_a_person(each.rack, doubt)
    ]
    return [as_hold(machine, rack, doubt) for rack, doubt in found[:MOST_SHOWN]]


def review(machine: Machine, decision: Decision, outcome: Outcome, reason: str, release: str | None) -> Hold:
    """For a verdict that stands, although the log would now be decided as ``outcome``, for ``reason``."""
    entry, done = machine.decision_entry, DONE[decision.outcome]
    otherwise = "have no verdict yet" if outcome == "continue" else f"be {DONE[outcome]}"
    otherwise += " on other figures" * (outcome == decision.outcome)
    if release:
        seen = f"relmon {release} {done} this lot, and that stands. By today's rules it would {otherwise}. {reason}"
    else:
        seen = f"The lot was {done}, and that stands. With a doubtful report that came later it would {otherwise}."
    readings = [
        _reading(entry, "uphold", "Keep the verdict", "the verdict is right as it is"),
        _reading(entry, "anew", "Decide anew", "the lot must be decided anew"),
    ]
    message = f"{seen} {either(readings)} {_command(machine, entry, readings)}"
    return Hold(code="doubt", rack=None, message=message, entries=[entry], doubt="verdict", readings=readings)
