"""An operator's request for a correction, checked against the log and turned into entries."""

from collections.abc import Callable, Mapping
from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from relmon.campaign import limits
from relmon.campaign.definition import Label, Text, check_rack_name
from relmon.campaign.log.entries import Action, Amendment, Entry
from relmon.campaign.log.events import Event
from relmon.campaign.log.payloads import parse_event
from relmon.campaign.racks.rack import Rack, Report
from relmon.campaign.recorder import Receipt, objection
from relmon.campaign.verdict.machine import Machine, is_passing
from relmon.campaign.verdict.vouching import standing
from relmon.errors import ConflictError, InputError, explain, shown, suggestion

_KEYS_OF_ACTION: dict[str, set[str]] = {
    "exclude": {"entry", "unit", "rack"},
    "restore": {"entry", "unit", "rack"},
    "correct": {"entry", "unit", "rack", "event"},
    "void": {"entry", "unit", "rack"},
    "add": {"rack", "event"},
    "dismiss": {"entry", "rack"},
    "close_outage": {"rack"},
    "abort": set(),
}


class AmendmentRequest(BaseModel):
    """A correction to a campaign's record. It is appended; nothing is overwritten."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True)

    action: Action = Field(
        description="exclude: rule a failure non-relevant. void: the event did not happen. restore: undo either. "
        "correct: change an event's keys. add: enter an event. dismiss: a bad message hides no failure. "
        "close_outage: no failure went unheard. abort: end the test without a verdict."
    )
    author: Label = Field(description="Who makes the correction.")
    reason: Text = Field(description="Why.")
    entry: int | None = Field(default=None, ge=1, le=limits.COUNT, description="The log entry's number.")
    unit: Label | None = Field(default=None, description="In place of entry: the unit whose failure is meant.")
    rack: Label | None = Field(default=None, description="The rack, where more than one could be meant.")
    event: dict[str, Any] | None = Field(
        default=None, description="For add, the event; for correct, the keys to change (null removes one)."
    )

    @field_validator("author", "reason")
    @classmethod
    def _said(cls, value: str) -> str:
        if not value.strip():
            raise ValueError("it is empty, but every correction needs its author and its reason")
        return value.strip()

    @classmethod
    def parse(cls, keys: object) -> "AmendmentRequest":
        if not isinstance(keys, Mapping):
            raise InputError(f"a correction is an object with action, author and reason, not {shown(keys)}")
        action = keys.get("action")
        if isinstance(action, str) and action not in _KEYS_OF_ACTION:
            raise InputError(f"action is {shown(action)}; {suggestion(action, get_args(Action))}")
        try:
            return cls.model_validate(dict(keys))
        except ValidationError as error:
            raise explain(error, keys=cls.model_fields) from None


def resolve(
    machine: Machine, request: AmendmentRequest, receipt: Receipt, read_entry: Callable[[int], Entry | None]
) -> list[tuple[str | None, Amendment]]:
    """The amendments to log, each with its rack. Raises InputError if the request does not fit the log."""
    action = request.action
    for key in ("entry", "unit", "rack", "event"):
        if getattr(request, key) is not None and key not in _KEYS_OF_ACTION[action]:
            raise InputError(f"{key} has no meaning for {action}; leave it out")
    if machine.abortion is not None:
        raise ConflictError(f"campaign {machine.definition.id} is aborted, and takes no more corrections")
    machine.walk()

    def amendment(entry: int | None = None, event: Event | None = None) -> Amendment:
        return Amendment(action=action, author=request.author, reason=request.reason, entry=entry, event=event)

    if action == "abort":
        return [(None, amendment())]
    if action == "dismiss":
        return [(rack, amendment(number)) for number, rack in _bad_messages(machine, request)]
    if request.rack is not None and machine.racks and request.rack not in machine.racks:
        raise InputError(
            f"rack {shown(request.rack)} is not in this campaign; {suggestion(request.rack, machine.racks)}"
        )
    if action == "close_outage":
        racks = [rack for name, rack in machine.racks.items() if request.rack in (None, name)]
        if not any(standing(machine, rack).outage for rack in racks):
            raise ConflictError("there is no open outage to close")
        return [(request.rack, amendment())]
    if action == "add":
        name = _only_rack(machine, request)
        return [(name, amendment(event=_addition(machine, name, request, receipt)))]
    logged = read_entry(request.entry) if request.entry and not machine.find_report(request.entry) else None
    if action == "void" and logged and logged.rack and is_passing(logged):
        return [(logged.rack, amendment(logged.number))]
    rack, report = _target(machine, request, logged)
    if action == "correct":
        keys = report.event.model_dump(exclude_none=True) | _changes(request)
        event = _checked(machine, rack.name, keys, receipt)
        if event == report.event:
            raise ConflictError(f"entry {report.number} says that already; give the keys to change")
        return [(rack.name, amendment(report.number, event))]
    _check_ruling(action, report)
    return [(rack.name, amendment(report.number))]


def _changes(request: AmendmentRequest) -> dict[str, Any]:
    if not request.event:
        raise InputError(f'event is missing; {request.action} needs the event\'s keys, such as {{"t": 120}}')
    for key in request.event:
        if key not in Event.model_fields:
            raise InputError(f"event key {shown(key)} is unknown; {suggestion(key, Event.model_fields)}")
    return request.event


def _checked(machine: Machine, rack: str, keys: dict[str, Any], receipt: Receipt) -> Event:
    definition = machine.definition
    if isinstance(keys.get("at"), float):
        # A stored instant is Unix seconds, whatever the rack's own epoch.
        definition = definition.model_copy(update={"epoch": "unix", "racks": None})
    event, remark = parse_event(keys, definition, rack)
    if error := remark or objection(machine, rack, event, receipt):
        raise InputError(error)
    return event


def _addition(machine: Machine, name: str, request: AmendmentRequest, receipt: Receipt) -> Event:
    event = _checked(machine, name, _changes(request), receipt)
    rack = machine.racks.get(name)
    for report in rack.reports.values() if rack and event.type != "heartbeat" else ():
        other = report.event
        same_number = (event.seq is not None and event.seq == other.seq) or (
            event.type == other.type == "failure" and event.failures is not None and event.failures == other.failures
        )
        same_event = event.content()[:4] == other.content()[:4]
        if not report.void and other.type != "heartbeat" and (same_number or same_event):
            raise ConflictError(f"entry {report.number} records that event already; correct it instead")
    return event


def _only_rack(machine: Machine, request: AmendmentRequest) -> str:
    if request.rack is not None:
        return check_rack_name(request.rack)
    if len(machine.racks) != 1:
        raise InputError(f"rack is missing; name {' or '.join(list(machine.racks)[:10]) or 'the rack'}")
    return next(iter(machine.racks))


def _target(machine: Machine, request: AmendmentRequest, logged: Entry | None) -> tuple[Rack, Report]:
    listing = f"relmon campaign log {machine.definition.id} lists the entries"
    if request.entry is not None:
        if found := machine.find_report(request.entry):
            return found
        if logged is None:
            raise InputError(f"there is no entry {request.entry}; {listing}")
        if logged.kind == "event":
            raise InputError(f"entry {logged.number} is a heartbeat, which can only be voided")
        raise InputError(f"entry {logged.number} is no event, but of the kind {logged.kind}; {listing}")
    if request.unit is None:
        raise InputError(f"entry is missing; give the event's number, or the failed unit; {listing}")
    failures = [
        (rack, report)
        for name, rack in machine.racks.items()
        for report in rack.reports.values()
        if request.rack in (None, name) and report.event.type == "failure" and report.event.unit == request.unit
    ]
    if not failures:
        raise InputError(f"no failure of unit {shown(request.unit)} is on record; {listing}")
    if len(failures) > 1:
        numbers = ", ".join(str(report.number) for _, report in failures[:20])
        raise InputError(f"unit {shown(request.unit)} has several failures, entries {numbers}; name one as entry")
    return failures[0]


def _check_ruling(action: Action, report: Report) -> None:
    entry = f"entry {report.number}"
    if action == "exclude" and report.event.type != "failure":
        raise InputError(f"{entry} is a {report.event.type}, and only a failure can be excluded; use void")
    if (action == "exclude" and report.excluded) or (action != "restore" and report.void):
        raise ConflictError(f"{entry} is {'void' if report.void else 'excluded'} already")
    if action == "restore" and not (report.excluded or report.void or report.dismissed):
        raise ConflictError(f"{entry} is neither excluded, void nor dismissed, so there is nothing to restore")


def _bad_messages(machine: Machine, request: AmendmentRequest) -> list[tuple[int, str | None]]:
    """The one bad message that is named, or all of the named rack."""
    racks = {number: name for name, messages in machine.bad_messages.items() for number in messages}
    racks |= {number: name for name, rack in machine.racks.items() for number in rack.contradictions}
    if not racks:
        raise ConflictError("there is no bad message to dismiss")
    if request.entry is None and request.rack is None:
        chosen = sorted(racks.items()) if len(racks) == 1 else []
    else:
        chosen = [
            (number, name)
            for number, name in sorted(racks.items())
            if request.entry in (None, number) and request.rack in (None, name)
        ]
    if not chosen:
        entries = ", ".join(f"{number} (rack {name})" for number, name in sorted(racks.items())[:20])
        raise InputError(f"name a bad message as entry, or all of one rack as rack; on record are {entries}")
    return chosen
