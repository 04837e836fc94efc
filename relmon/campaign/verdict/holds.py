"""Why a verdict must wait, each time with what to do about it."""

from collections.abc import Iterator
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from relmon.campaign.log.instants import iso
from relmon.campaign.racks.evidence import Mark
from relmon.campaign.verdict.machine import Machine
from relmon.campaign.verdict.vouching import Standing
from relmon.campaign.wording import listed, quantity, sentence
from relmon.plans.wording import counted

HoldCode = Literal[
    "awaiting_rack",
    "missing_events",
    "rack_silent",
    "outage",
    "bad_message",
    "units_withdrawn",
    "no_units_left",
    "cannot_fit",
]


class Hold(BaseModel):
    """One reason why a verdict must wait."""

    model_config = ConfigDict(frozen=True)

    code: HoldCode
    rack: str | None = Field(description="The rack concerned; null for the campaign as a whole.")
    message: str = Field(description="The cause, and the action that clears the hold.")
    entries: list[int] = Field(default=[], description="The log entries concerned, for a correction.")


def rack_holds(machine: Machine, standing: Standing, needed: Mark, *, line_reached: bool) -> list[Hold]:
    """What keeps one rack from being vouched for up to ``needed``."""
    if standing.vouched >= needed:
        return []
    name, campaign = standing.rack.name, machine.definition.id
    found: list[tuple[HoldCode, str]] = []
    if standing.rack.evidence.has_gap:
        found.append(("missing_events", _missing(standing, campaign)))
    if outage := standing.outage:
        end = "and still" if outage.until is None else f"to {iso(outage.until)}"
        found.append(
            (
                "outage",
                f"A failure on rack {name} could have gone unheard from {iso(outage.since)} {end}: "
                f"{outage.cause}. Have the rack send an event with failures or seq, or check its units "
                f"and run: relmon campaign close-outage {campaign}",
            )
        )
    if (since := machine.silent_since.get(name)) is not None:
        found.append(("rack_silent", f"Rack {name} has been silent since {iso(since)}. Check it and its link."))
    if standing.rack.unplaced:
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
    elif line_reached and not found:
        age = quantity(needed[0], machine.definition.time_unit)
        by_clock = machine.definition.clock_vouches and standing.rack.timeline.running_since is not None
        remedy = "The clock will, after the grace." if by_clock else "A heartbeat from that age on will do."
        found.append(("awaiting_rack", f"Rack {name} has not yet vouched for the time up to {age}. {remedy}"))
    return [Hold(code=code, rack=name, message=message) for code, message in found]


def _missing(standing: Standing, campaign: str) -> str:
    seqs, failures = standing.rack.evidence.missing()
    parts = [f"{key} {listed(numbers)}" for key, numbers in (("seq", seqs), ("failures", failures)) if numbers]
    return (
        f"Rack {standing.rack.name} counts reports that are not on record ({'; '.join(parts) or 'a failure'}). "
        f"Have it send them again, or enter each with its number: relmon campaign add {campaign}"
    )


def bad_message_holds(machine: Machine, standings: list[Standing], needed: Mark) -> Iterator[Hold]:
    """One hold for each rack with refused or contradictory messages that its counts do not rule out."""
    by_name: dict[str | None, Standing] = {each.rack.name: each for each in standings}
    contradicted = [name for name, each in by_name.items() if each.rack.contradictions]
    for name in dict.fromkeys([*machine.bad_messages, *contradicted]):
        known = by_name.get(name)
        ruled_out = known is not None and known.counted >= needed
        errors = {
            number: bad.error
            for number, bad in machine.bad_messages.get(name, {}).items()
            if bad.needs_operator or not ruled_out
        }
        for number, contradiction in known.rack.contradictions.items() if known else ():
            if contradiction.needs_operator or not (ruled_out or contradiction.age > needed[0]):
                errors[number] = contradiction.error
        if errors:
            first = min(errors)
            message = (
                f"{counted(len(errors), 'message')} from rack {name} could not be used, and may hide a failure. "
                f"Entry {first}: {sentence(errors[first])} Once it is checked, and any failure entered, run: "
                f"relmon campaign dismiss {machine.definition.id} --entry {first}"
            )
            yield Hold(code="bad_message", rack=name, message=message, entries=sorted(errors)[:100])


def unit_holds(machine: Machine, failures: int, *, can_accept: bool, t: float) -> Iterator[Hold]:
    """Holds that no report can clear: the test lacks units."""
    boundary, definition = machine.boundary, machine.definition
    if boundary.axis == "age" and boundary.r is not None and boundary.duration is not None:
        withdrawn = machine.withdrawn_early
        if failures + withdrawn >= boundary.r and (not can_accept or t >= boundary.duration):
            duration = quantity(boundary.duration, definition.time_unit)
            wanted = counted(failures + withdrawn - boundary.r + 1, "substitute")
            message = (
                f"{counted(withdrawn, 'unit')} left before {duration}; with {counted(failures, 'failure')}, "
                f"that could have made the {boundary.r} that reject. Acceptance needs {wanted} "
                f"installed and run for a full {duration}."
            )
            yield Hold(code="units_withdrawn", rack=None, message=message)
    if not can_accept and machine.racks and not any(rack.roster.running for rack in machine.racks.values()):
        message = (
            "No unit is left on test, and no line has been reached. "
            f"Install units, or end the test: relmon campaign abort {definition.id}"
        )
        yield Hold(code="no_units_left", rack=None, message=message)
