"""A rack's slots as someone who stands before it sees them: which unit is in each, and whether it is dead."""

from dataclasses import dataclass
from typing import Literal

from relmon.campaign.racks.rack import Rack
from relmon.campaign.racks.roster import Change
from relmon.campaign.verdict.machine import Machine
from relmon.reports.unit_lives import listed_last


@dataclass(slots=True)
class Slot:
    number: int | None
    """None for a unit that was reported by a name which no slot has."""
    unit: str
    state: Literal["good", "dead", "withdrawn"] = "good"
    last: Change | None = None


def slots_of(machine: Machine, rack: Rack) -> list[Slot]:
    tenures = [rack]
    while earlier := tenures[0].predecessor:
        tenures.insert(0, earlier)
    name = rack.serials.name
    serials = machine.definition.serials_of(rack.name)
    slots = [Slot(number, str(unit)) for number, unit in enumerate(serials or range(1, rack.units + 1), 1)]
    by_name = {name(slot.unit): slot for slot in slots}
    unnamed = [] if serials else slots[::-1]
    vacated: list[Slot] = []
    for change in (change for each in tenures for change in each.fold.worst.history if change.unit):
        unit, event = change.unit or "", change.report.event
        slot = by_name.get(name(unit))
        if slot is None and event.type == "install":
            slot = by_name.get(name(event.replaces or "")) or _next_free(vacated, unnamed)
            if slot:
                del by_name[name(slot.unit)]
        if slot is None:
            slots.append(slot := Slot(None, unit))
        by_name[name(unit)] = slot
        slot.unit, slot.last = unit if event.type == "install" or not serials else slot.unit, change
        slot.state = "dead" if change.is_failure else "withdrawn" if event.type == "withdraw" else "good"
        vacated.append(slot)
    if machine.campaign.plan.replacement:
        # A dead unit counts as replaced, unless the latest readout listed it or its failure says otherwise.
        listed = listed_last(tenures)
        for slot in slots:
            is_left_empty = slot.last and slot.last.report.event.replaced is False
            if slot.state == "dead" and not (is_left_empty or name(slot.unit) in listed):
                slot.state = "good"
    return slots


def _next_free(vacated: list[Slot], unnamed: list[Slot]) -> Slot | None:
    """A new unit takes the slot that was last left; on a full rack it gives its name to one that has none."""
    while vacated:
        if (slot := vacated.pop()).state != "good":
            return slot
    while unnamed:
        if (slot := unnamed.pop()).last is None:
            return slot
    return None
