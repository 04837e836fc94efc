"""An accelerated test with an unknown factor is decided at its end, by a fit."""

from functools import lru_cache
from typing import Literal

from relmon.campaign.racks.rack import Rack
from relmon.campaign.status import Hold, Reading
from relmon.campaign.verdict.case import Case
from relmon.campaign.verdict.machine import Machine
from relmon.campaign.verdict.path import Touch
from relmon.campaign.verdict.readings import doubt_holds, either
from relmon.campaign.verdict.vouching import standing
from relmon.campaign.wording import quantity
from relmon.plans import Judgement, Observation, Plan, judge
from relmon.plans.wording import percent

_MOST_WITHDRAWN = 0.1
"""Of the unit time planned at one stress. Beyond that, the test is no longer the one whose risks were simulated."""


class Undecidable(Exception):  # noqa: N818
    def __init__(self, holds: list[Hold]) -> None:
        self.holds = holds


def judged_by_fit(machine: Machine, end: Touch) -> tuple[Literal["accept", "reject"], str] | None:
    """The outcome and its reason; None for a plan that is decided by its lines."""
    if not machine.boundary.is_fitted:
        return None
    t, plan = end.point.t, machine.campaign.plan
    if cut_short := _cut_short(machine, t):
        raise Undecidable(cut_short)
    outcome, reason = _judged(plan, observations_at(machine, t))
    if outcome != _judged(plan, observations_at(machine, t, machine.best)).outcome:
        raise Undecidable(doubt_holds(machine, [standing(machine, rack) for rack in machine.racks.values()], t))
    if outcome is None:
        raise Undecidable([Hold(code="cannot_fit", rack=None, message=reason)])
    midway = " Each failure that was found at a readout is taken at the midpoint of its interval."
    return outcome, reason + midway * (end.point.unearned > 0)


def observations_at(machine: Machine, end: float, case: Case | None = None) -> tuple[Observation, ...]:
    """Every unit's life as it was known at the end of the test; in the worst case, unless another is given."""
    racks = (machine.definition.racks or {}).values()
    return tuple(
        Observation(life, failed, count, rack.stress)
        for rack, units in zip(racks, (case or machine.worst).racks, strict=True)
        for (life, failed), count in sorted(units.lives_at(end).items())
    )


@lru_cache(maxsize=64)
def _judged(plan: Plan, observations: tuple[Observation, ...]) -> Judgement:
    return judge(plan, observations)


def _cut_short(machine: Machine, end: float) -> list[Hold]:
    by_stress: dict[float | None, list[Rack]] = {}
    for name, rack in (machine.definition.racks or {}).items():
        by_stress.setdefault(rack.stress, []).append(machine.racks[name])
    holds = []
    for stress, racks in by_stress.items():
        lost = {rack: rack.fold.worst.units.time_withdrawn(end) for rack in racks}
        share = sum(lost.values()) / (end * sum(rack.units for rack in racks))
        if share > _MOST_WITHDRAWN:
            holds.append(_hold(machine, max(lost, key=lost.__getitem__), f"{percent(share)} of the test at {stress:g}"))
    return holds


def _hold(machine: Machine, rack: Rack, missing: str) -> Hold:
    departures = [
        each for each in rack.fold.worst.history if each.report.event.type in ("stop", "withdraw") or not each.relevant
    ]
    last, definition = departures[-1], machine.definition
    undo = {"action": "void" if last.relevant else "restore", "entry": last.report.number}
    readings = [
        Reading(name="left", meaning="they did leave", label="They left: abort", correction={"action": "abort"}),
        Reading(name="ran", meaning="that was reported by mistake", label="They ran on", correction=undo),
    ]
    message = (
        f"Units left rack {rack.name} early, the last at {quantity(last.age, definition.time_unit)}, so {missing} "
        f"was not run, and the plan's stated risks no longer apply. {either(readings)} If they left, the test must "
        f"be run again: relmon campaign abort {definition.id}"
    )
    entries = [each.report.number for each in departures][-100:]
    return Hold(code="units_withdrawn", rack=rack.name, message=message, entries=entries, readings=readings)
