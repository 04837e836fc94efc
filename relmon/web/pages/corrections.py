"""The corrections that a page offers, each as a button that opens the dialog already filled in."""

from collections.abc import Collection
from typing import Any, NamedTuple

from relmon.campaign.corrections import Request
from relmon.campaign.status import Hold
from relmon.campaign.verdict.vouching import standing
from relmon.reports.chronicle import named, stated_keys
from relmon.reports.formats import sentence
from relmon.reports.record import Failure, Record
from relmon.settings.roles import right_to_amend

_DISMISSALS_OFFERED = 3


class Offer(NamedTuple):
    label: str
    request: dict[str, Any]
    """The amendment, less its author and reason; ``subject`` is for the dialog alone."""


def _offer(label: str, action: Request, subject: str = "", **keys: object) -> Offer:
    given = {key: value for key, value in keys.items() if value is not None}
    return Offer(label, {"action": action, "subject": subject, **given})


def is_allowed(offer: Offer, rights: Collection[str], *, is_signed: bool) -> bool:
    """A button that would only be refused is left out."""
    if is_signed and offer.request.get("reading") != "uphold":
        return False
    return right_to_amend(offer.request["action"]) in rights


def clearing(record: Record, hold: Hold) -> list[Offer]:
    """What an operator can do about a hold."""
    name = hold.rack
    if hold.readings:
        return [Offer(each.label, each.correction | {"subject": sentence(each.meaning)}) for each in hold.readings]
    if hold.code == "bad_message":
        offers = [_dismissal(f"Dismiss entry {entry}", entry) for entry in hold.entries[:_DISMISSALS_OFFERED]]
        if len(hold.entries) > 1 and name is not None:
            offers.append(_offer("Dismiss all", "dismiss", f"Every bad message of rack {name}", rack=name))
        rack = name if name in record.machine.racks else None
        return [*offers, _offer("Add a failure", "add", rack=rack, event={"type": "failure"})]
    if hold.code == "outage":
        return [
            _offer("Close the outage", "close_outage", f"The outages of rack {name} so far", rack=name),
            _offer("Add a failure", "add", rack=name, event={"type": "failure"}),
        ]
    if hold.code == "missing_events":
        return [_offer("Add the missing event", "add", rack=name, event=_missing_event(record, name))]
    if hold.code in ("awaiting_rack", "rack_silent") and name in record.machine.racks:
        waiting = standing(record.machine, record.machine.racks[name])
        if kind := "start" if waiting.rack.fold.unplaced else "resume" if waiting.halted else None:
            return [_offer(f"Add its {kind}", "add", rack=name, event={"type": kind})]
        if record.machine.definition.monitoring == "readouts":
            return []  # A readout is no correction, and has a page of its own.
        subject = "Read the rack's age and its count of failures at the rack. You then vouch for them in its place."
        return [_offer("Enter a reading", "add", subject, rack=name, event={"type": "heartbeat"})]
    install = [] if hold.code == "cannot_fit" else [_offer("Install a unit", "add", event={"type": "install"})]
    return [*install, _offer("Abort the campaign", "abort")]


def _dismissal(label: str, entry: int) -> Offer:
    return _offer(label, "dismiss", f"Entry {entry}", entry=entry)


def _missing_event(record: Record, name: str | None) -> dict[str, str]:
    """The keys that are certain. Where two numberings have gaps, only the operator can pair them."""
    rack = next(rack for rack in record.status.racks if rack.name == name)
    seqs, failures = rack.missing_seq, rack.missing_failures
    if seqs and len(seqs) != len(failures):
        return {"seq": str(seqs[0])}
    numbers = {key: str(gaps[0]) for key, gaps in (("seq", seqs), ("failures", failures)) if gaps}
    return {"type": "failure", **numbers}


def on_entry(record: Record, entry: int, *, passing: str | None = None) -> list[Offer]:
    """What can be done to an entry of the log. ``passing`` is its type, if it is an event that is not void."""
    machine = record.machine
    if machine.abortion is not None:
        return []
    if any(entry in messages for messages in machine.bad_messages.values()):
        return [_dismissal("Dismiss", entry)]
    if (found := machine.find_report(entry)) is None:
        return [_offer("Void", "void", f"Entry {entry}: a {passing}", entry=entry)] if passing else []
    rack, report = found
    subject = f"Entry {entry}: {named(report.event)} on rack {rack.name}"
    offered: dict[Request, bool] = {
        "exclude": report.event.type == "failure" and not (report.excluded or report.void),
        "restore": rack.is_ruled_on(report),
        "correct": not report.void,
        "void": not report.void,
    }
    event = stated_keys(report.event)
    return [
        _offer(action.capitalize(), action, subject, entry=entry, event=event if action == "correct" else None)
        for action, fits in offered.items()
        if fits
    ]


def on_failure(record: Record, failure: Failure) -> list[Offer]:
    """A readout may list several, so there a correction names its unit."""
    if failure.event.type != "readout" or record.machine.abortion is not None:
        return on_entry(record, failure.number)
    subject = f"Entry {failure.number}: the failure of unit {failure.unit} on rack {failure.rack}"
    about = {"entry": failure.number, "unit": failure.unit}
    if failure.standing == "excluded":
        return [_offer("Restore", "restore", subject, unit=failure.unit, rack=failure.rack)]
    return [
        _offer("Exclude", "exclude", subject, **about),
        _offer("Correct", "correct", subject, entry=failure.number, event=stated_keys(failure.event)),
        _offer("Void", "void", subject, **about),
    ]
