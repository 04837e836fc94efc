"""How far each rack is vouched for: by its own events, by the daemon's clock, and short of which outage."""

from typing import NamedTuple

from relmon.campaign.log.entries import Outage
from relmon.campaign.racks.evidence import EVERYTHING, NOTHING, Mark
from relmon.campaign.racks.rack import Rack
from relmon.campaign.verdict.machine import Machine


class Standing(NamedTuple):
    rack: Rack
    vouched: Mark
    counted: Mark
    """The part of it that rests on counts, and so survives any loss of messages."""
    reach: float
    by_clock: bool
    outage: Outage | None
    """The earliest outage that is not closed. Only counts vouch past its beginning."""
    halted: bool
    """It stopped on a verdict, and the time of day earns it nothing until it resumes."""
    hoped: Mark
    """How far it would be vouched for if every doubtful age were true."""


def standing(machine: Machine, rack: Rack) -> Standing:
    fold = rack.fold
    evidence, emptied_at = fold.evidence, rack.emptied_at
    whole = not (evidence.has_gap or fold.unplaced)
    counted = NOTHING if fold.unplaced else evidence.counted
    uncounted, reach = evidence.uncounted, fold.reach
    if emptied_at is not None:
        uncounted = EVERYTHING
        if whole and (rack.successor or counted >= (emptied_at, False)) and counted != NOTHING:
            counted = EVERYTHING
    if machine.vouched_through is not None:
        uncounted = max(uncounted, (machine.vouched_through, True))
        reach = max(reach, machine.vouched_through)
    halt = rack.ages.pending_halt()
    if halt and rack.latest_at > halt.at:
        # A rack that has switched its units off may go on telling the time of day.
        stopped_at = max(halt.age, rack.ages.timeline.age_at(halt.at) or 0.0)
        if emptied_at is None or emptied_at > stopped_at:
            counted, uncounted = min(counted, (stopped_at, True)), min(uncounted, (stopped_at, True))
            reach = min(reach, stopped_at)
    by_clock, outage = False, None
    if machine.definition.clock_vouches and rack.ages.timeline.origin is not None:
        closed = machine.outages_closed_through
        not_before = max(rack.ages.timeline.origin, closed.get(None, 0.0), closed.get(rack.name, 0.0))
        outage = _first_open_outage(machine, rack, counted, not_before)
        instant = machine.clock_through
        if outage:
            # A failure from the grace before it may have been sent only once the outage had begun.
            instant = min(instant, max(outage.since - machine.definition.grace, not_before))
        age = min(rack.ages.timeline.age_at(instant) or 0.0, halt.age if halt else EVERYTHING[0])
        if age > 0 and emptied_at is None:
            by_clock = (age, True) > max(uncounted, counted)
            uncounted, reach = max(uncounted, (age, True)), max(reach, min(age, fold.limit[0]))
        if outage:
            uncounted = min(uncounted, (rack.ages.timeline.age_at(outage.since) or 0.0, True))
    hoped = vouched = max(counted, uncounted) if whole else counted
    if fold.doubts:
        hoped = max(vouched, (max(fold.hoped, fold.doubted_reach), True))
        vouched, counted = min(vouched, fold.limit), min(counted, fold.limit)
    return Standing(rack, vouched, counted, reach, by_clock and whole, outage, halt is not None, hoped)


def _first_open_outage(machine: Machine, rack: Rack, counted: Mark, not_before: float) -> Outage | None:
    """The earliest outage of this rack, less what lies before its start or was closed by an operator."""
    if not machine.outages:
        return None
    grace, age_at = machine.definition.grace, rack.ages.timeline.age_at
    first = None
    for (whose, _), outage in machine.outages.items():
        since = max(outage.since, not_before)
        if whose not in (None, rack.name) or (first and first.since <= since):
            continue
        if rack.emptied_at is not None and rack.emptied_at < (age_at(since) or 0.0):
            continue
        if outage.until is None:
            lasts = since == outage.since or machine.clock_through > since
        else:
            allowance = outage.allowance(grace)
            lasts = outage.until - since > allowance and (
                counted == NOTHING or counted[0] < (age_at(outage.until - allowance) or 0.0)
            )
        if lasts:
            first = outage.model_copy(update={"since": since})
    return first
