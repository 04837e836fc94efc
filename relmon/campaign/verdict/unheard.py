"""The best case of what has not been heard: installs and resumptions that could undo a rejection."""

from relmon.campaign.racks.evidence import Mark
from relmon.campaign.racks.timeline import snap
from relmon.campaign.racks.units import CHANGED, Step
from relmon.campaign.verdict.case import Service
from relmon.campaign.verdict.machine import Machine
from relmon.campaign.verdict.path import Path
from relmon.campaign.verdict.vouching import Standing


def racks_that_could_undo(
    machine: Machine, standings: list[Standing], needed: Mark, *, drained: bool
) -> list[Standing]:
    """Those whose unheard reports, each as favourable as it could be, would together keep the lot from rejection."""
    before = machine.decision
    # Racks have stopped on a rejection that is published, so only a known gap takes it back.
    is_published = before is not None and before.outcome == "reject" and snap(needed[0]) <= before.t
    installs, blurred = {}, set()
    for each in standings:
        evidence = each.rack.fold.evidence
        if (each.vouched if drained or is_published else each.counted) < needed:
            may_lag = not is_published and (evidence.uses_seq or not drained)
            installs[each.rack.name] = _installs(machine, each, may_lag=may_lag)
            if evidence.unexplained_gap and (each.rack.ages.timeline.has_stood_still or each.halted):
                blurred.add(each.rack.name)
    unsure = [each for each in standings if installs.get(each.rack.name) or each.rack.name in blurred]
    if not unsure:
        return []
    # After a lost resume, a rack's failures may have come at any later age.
    steps = [
        step
        for each in standings
        if not each.rack.successor
        for step in each.rack.fold.best.units.steps
        if not (each.rack.name in blurred and step.units <= 0 and max(step.t, step.other_end) > each.counted[0])
    ]
    more, boundary = [install for each in installs.values() for install in each], machine.boundary
    if boundary.axis == "age":
        served = Service(boundary, machine.best.racks, [(snap(age + (boundary.duration or 0)), n) for age, n in more])
        path = Path(boundary, machine.campaign.units, served.served_at, steps)
    else:
        # Where units wear out, an old one put back earns the most; where they do not, a new one.
        steps += [Step(age, CHANGED, units, new_at=age * (boundary.shape < 1)) for age, units in more]
        path = Path(boundary, machine.campaign.units, machine.best.path.served_at, steps)
    touch = path.walk()
    return [] if touch and touch.side == "reject" else unsure


def _installs(machine: Machine, each: Standing, *, may_lag: bool) -> list[tuple[float, int]]:
    """When, at the earliest, and how many."""
    units, heard = each.rack.fold.best.units, each.counted[0]
    service = machine.boundary.duration if machine.boundary.axis == "age" else None
    # On the age axis, a lost install also makes its unit's withdrawal look like that of an original.
    installs = [(0.0 if service else heard, each.rack.fold.evidence.unexplained_gap)]
    if may_lag:
        installs.append((max(heard, units.vacant_since), units.vacancies))
        # A unit that has served may have made way for a substitute.
        installs.append((max(heard, service or 0.0), units.running if service else 0))
    return [(age, count) for age, count in installs if count]
