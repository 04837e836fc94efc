"""Why a verdict must wait, each time with what to do about it."""

from collections.abc import Iterator

from relmon.campaign.instants import iso
from relmon.campaign.log.entries import BadMessage
from relmon.campaign.racks.evidence import Mark
from relmon.campaign.racks.timeline import snap
from relmon.campaign.status import Hold, HoldCode
from relmon.campaign.verdict.machine import Machine
from relmon.campaign.verdict.path import Point, Touch
from relmon.campaign.verdict.readings import MOST_SHOWN, as_hold
from relmon.campaign.verdict.vouching import Standing
from relmon.campaign.wording import goal, listed, sentence
from relmon.plans.wording import counted


def on_acceptance(
    machine: Machine, standings: list[Standing], needed: Mark, point: Point, line: Touch | None
) -> list[Hold]:
    """What must be cleared before the lot can be accepted at ``line``, whether or not it has come that far."""
    reached = line is not None and point is line.point
    holds = [hold for each in standings for hold in _rack_holds(machine, each, needed, line_reached=reached)]
    vouched = line is not None and bool(standings) and all(each.vouched >= needed for each in standings)
    unbounded = [(rack, doubt) for rack, doubt in machine.doubts() if doubt.unbounded]
    holds += [as_hold(machine, rack, doubt) for rack, doubt in unbounded[:MOST_SHOWN]]
    # After a verdict, a bad message is only a warning.
    if not (vouched and line and stands_on_the_same_ground(machine, line)):
        holds += _bad_message_holds(machine, standings, needed)
    if not vouched and (line or not machine.worst.touch):
        holds += _unit_holds(machine, point.failures, can_accept=line is not None, t=point.t)
    return holds


def stands_on_the_same_ground(machine: Machine, line: Touch) -> bool:
    """Whether the verdict on record was made at this very line."""
    before = machine.decision
    if before is None or before.t != snap(line.point.t):
        return False
    return before.outcome == "accept" or (before.outcome == "reject" and machine.boundary.is_fitted)


def on_unheard_racks(machine: Machine, standings: list[Standing], needed: Mark) -> list[Hold]:
    found = (_rack_holds(machine, each, needed, line_reached=True) or [on_backlog(each)] for each in standings)
    return [hold for holds in found for hold in holds]


def on_backlog(each: Standing) -> Hold:
    message = f"The broker may still hold events of rack {each.rack.name}. This clears once the daemon has read them."
    return Hold(code="awaiting_rack", rack=each.rack.name, message=message)


def _rack_holds(machine: Machine, standing: Standing, needed: Mark, *, line_reached: bool) -> list[Hold]:
    """What keeps one rack from being vouched for up to ``needed``."""
    if standing.vouched >= needed:
        return []
    name, campaign = standing.rack.name, machine.definition.id
    found: list[tuple[HoldCode, str]] = []
    if standing.rack.fold.evidence.has_gap:
        found.append(("missing_events", _missing(standing, campaign)))
    if outage := standing.outage:
        end = "and still" if outage.until is None else f"to {iso(outage.until)}"
        found.append(
            (
                "outage",
                f"A failure on rack {name} could have gone unheard from {iso(outage.since)} {end}: "
                f"{outage.cause}. Have the rack send a message with its running count (failures or seq), or check "
                f"its units and run: relmon campaign close-outage {campaign}",
            )
        )
    if (since := machine.silent_since.get(name)) is not None:
        found.append(("rack_silent", f"Rack {name} has been silent since {iso(since)}. Check it and its link."))
    if standing.rack.fold.unplaced:
        found.append(
            (
                "awaiting_rack",
                f"Rack {name} has sent events but no start, so they have no test age. "
                "Have it send start, with the time at which it began.",
            )
        )
    elif standing.halted:
        found.append(
            (
                "awaiting_rack",
                f"Rack {name} is taken to have stopped on the earlier verdict. "
                "Have it send resume, with the time from which its units have run again.",
            )
        )
    elif line_reached and not found and standing.hoped < needed:
        age = goal(needed[0], machine.definition.time_unit)
        by_clock = machine.definition.clock_vouches and standing.rack.ages.timeline.running_since is not None
        check = "readout" if machine.definition.monitoring == "readouts" else "heartbeat"
        remedy = "The clock will, after the grace." if by_clock else f"A {check} from that age on will do."
        lacks = "been checked" if check == "readout" else "shown that no failure is missing"
        found.append(("awaiting_rack", f"Rack {name} has not yet {lacks} up to {age}. {remedy}"))
    return [Hold(code=code, rack=name, message=message) for code, message in found]


def _missing(standing: Standing, campaign: str) -> str:
    seqs, failures = standing.rack.fold.evidence.missing()
    parts = [f"{key} {listed(numbers)}" for key, numbers in (("seq", seqs), ("failures", failures)) if numbers]
    return (
        f"Rack {standing.rack.name} counts reports that are not on record ({'; '.join(parts) or 'a failure'}). "
        f"Have it send them again, or enter each with its number: relmon campaign add {campaign}"
    )


def unused_messages(machine: Machine, name: str | None) -> dict[int, BadMessage]:
    """A rack's undismissed bad messages, less those from before the campaign once the rack is heard live."""
    rack = machine.racks.get(name or "")
    is_heard = rack.is_heard_live if rack else machine.has_begun
    return {number: bad for number, bad in machine.bad_messages[name].items() if not (bad.left_over and is_heard)}


def _bad_message_holds(machine: Machine, standings: list[Standing], needed: Mark) -> Iterator[Hold]:
    """One hold for each rack with refused messages that its counts do not rule out."""
    ruled_out = {each.rack.name for each in standings if each.counted >= needed} if machine.bad_messages else set()
    for name in machine.bad_messages:
        messages = unused_messages(machine, name)
        numbers = [number for number, bad in messages.items() if bad.needs_operator or name not in ruled_out]
        if not numbers:
            continue
        first = numbers[0]
        cause = f"Entry {first}: {sentence(messages[first].error)}"
        if all(messages[number].left_over for number in numbers):
            message = f"Rack {name} has not been heard since the campaign began. {cause} Any live event clears this."
            yield Hold(code="awaiting_rack", rack=name, message=message, entries=numbers[:100])
            continue
        message = (
            f"{counted(len(numbers), 'message')} from rack {name} could not be used, and may hide a failure. "
            f"{cause} Once it is checked, and any failure entered, run: "
            f"relmon campaign dismiss {machine.definition.id} --entry {first}"
        )
        yield Hold(code="bad_message", rack=name, message=message, entries=numbers[:100])


def _unit_holds(machine: Machine, failures: int, *, can_accept: bool, t: float) -> Iterator[Hold]:
    """Holds that no report can clear: the test lacks units."""
    boundary, definition = machine.boundary, machine.definition
    if boundary.axis == "age" and boundary.r is not None and boundary.duration is not None:
        withdrawn = machine.worst.withdrawn_early
        if failures + withdrawn >= boundary.r and (not can_accept or t >= boundary.duration):
            duration = goal(boundary.duration, definition.time_unit)
            wanted = counted(failures + withdrawn - boundary.r + 1, "substitute")
            message = (
                f"{counted(withdrawn, 'unit')} left before {duration}; with {counted(failures, 'failure')}, "
                f"that could have made the {boundary.r} that reject. Acceptance needs {wanted} "
                f"installed and run for a full {duration}."
            )
            yield Hold(code="units_withdrawn", rack=None, message=message)
    if not can_accept and machine.racks and not any(rack.running for rack in machine.racks.values()):
        message = (
            "No unit is left on test, and no line has been reached. "
            f"Install units, or end the test: relmon campaign abort {definition.id}"
        )
        yield Hold(code="no_units_left", rack=None, message=message)
