"""An event that a person gives: as a routine entry, or in a correction."""

from collections.abc import Mapping
from typing import Any

from relmon.campaign.definition import check_rack_name
from relmon.campaign.limits import LABEL_CHARACTERS
from relmon.campaign.log.events import BY_HAND, Event
from relmon.campaign.log.payloads import parse_event, split_units
from relmon.campaign.racks.rack import Rack
from relmon.campaign.recorder import Receipt, objection
from relmon.campaign.verdict.machine import Machine
from relmon.errors import ConflictError, InputError, shown, suggestion


def enter(
    machine: Machine, rack: str | None, keys: Mapping[str, Any], receipt: Receipt, author: str, proven: bool
) -> tuple[str, Event]:
    """A routine entry's rack, and the event to log. Whoever types is there to be asked, so a doubt is an error."""
    if machine.abortion is not None:
        raise ConflictError(f"campaign {machine.definition.id} is aborted, and takes no more entries")
    if not (0 < len(author.strip()) <= LABEL_CHARACTERS and author.isprintable()):
        raise InputError(f"author is {shown(author)}; give the name of whoever made the entry")
    machine.walk()
    name = only_rack(machine, rack)
    event = checked(machine, name, known_keys(keys), receipt)
    if known := machine.racks.get(name):
        if known.successor:
            raise ConflictError(f"the units of rack {name} have moved to rack {known.successor}; name that")
        event = _with_listed_serials(known, event)
    elif machine.definition.serials:
        event = _with_listed_serials(machine.new_rack(name), event)
    refuse_a_repeat(machine, name, event)
    return name, event.model_copy(update={BY_HAND: {"author": author.strip(), "proven": proven}})


def _with_listed_serials(rack: Rack, event: Event) -> Event:
    roster = rack.fold.worst

    def listed(unit: str) -> str:
        if not roster.knows(unit):
            near = " or ".join(map(shown, rack.serials.nearest(unit)))
            remedy = f"did you mean {near}?" if near else "check its label, or mend the list with relabel"
            raise InputError(f"unit {shown(unit)} is not among the serials of rack {rack.name}; {remedy}")
        return roster.as_called(unit)

    if event.type == "readout":
        return event.model_copy(update={"failed": tuple(sorted(set(map(listed, event.listed))))})
    if event.type in ("failure", "withdraw"):
        return event.model_copy(update={"unit": listed(event.unit or "")})
    return event


def only_rack(machine: Machine, name: str | None) -> str:
    if name is not None:
        return check_rack_name(name)
    names = [each.name for each in machine.racks.values() if not each.successor]
    if len(names) > 1:
        raise InputError(f"rack is missing; name {' or '.join(names[:10])}")
    if not names:
        raise InputError("rack is missing; the campaign lists none, so give this one a name")
    return names[0]


def known_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    for key in keys:
        if key not in Event.model_fields:
            raise InputError(f"event key {shown(key)} is unknown; {suggestion(key, Event.model_fields)}")
    return dict(keys)


def checked(machine: Machine, rack: str, keys: dict[str, Any], receipt: Receipt) -> Event:
    definition = machine.definition
    if isinstance(keys.get("at"), float):
        # A stored instant is Unix seconds, whatever the rack's own epoch.
        definition = definition.model_copy(update={"epoch": "unix", "racks": None})
    if isinstance(keys.get("failed"), str):
        keys = keys | {"failed": split_units(keys["failed"])}
    parsed = parse_event({key: keys[key] for key in keys if key != BY_HAND}, definition, rack)
    event = parsed.event
    if error := parsed.remark or objection(machine, rack, event, receipt):
        raise InputError(error)
    return event.model_copy(update={BY_HAND: keys[BY_HAND]}) if BY_HAND in keys else event


def refuse_a_repeat(machine: Machine, name: str, event: Event) -> None:
    rack = machine.racks.get(name)
    for report in rack.reports.values() if rack and event.type != "heartbeat" else ():
        other = report.event
        same_number = (event.seq is not None and event.seq == other.seq) or (
            event.type == other.type == "failure" and event.failures is not None and event.failures == other.failures
        )
        same_event = event.content()[:4] == other.content()[:4] and set(event.listed) <= set(other.listed)
        if not report.void and other.type != "heartbeat" and (same_number or same_event):
            raise ConflictError(f"entry {report.number} records that event already; correct it instead")
