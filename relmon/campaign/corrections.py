"""An operator's request for a correction, checked against the log and turned into entries."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from relmon.campaign import limits, stewardship
from relmon.campaign.by_hand import checked, known_keys, only_rack, refuse_a_repeat
from relmon.campaign.definition import Label, Text
from relmon.campaign.log.entries import Amendment, DoubtKind, Entry
from relmon.campaign.log.events import Event
from relmon.campaign.log.payloads import parse_event
from relmon.campaign.racks.rack import Rack
from relmon.campaign.racks.reports import Report
from relmon.campaign.recorder import Receipt
from relmon.campaign.stewardship import Make
from relmon.campaign.verdict.machine import Machine
from relmon.campaign.verdict.readings import Way, question
from relmon.campaign.verdict.revisions import conclude
from relmon.campaign.verdict.vouching import standing
from relmon.errors import ConflictError, InputError, explain, shown, suggestion

Request = Literal[
    "exclude",
    "restore",
    "correct",
    "void",
    "add",
    "dismiss",
    "close_outage",
    "abort",
    "settle",
    "relabel",
    "replace_rack",
    "sign",
    "unsign",
    "acknowledge",
]
_Logged = list[tuple[str | None, Amendment]]
_KEYS_OF_ACTION: dict[str, set[str]] = {
    "exclude": {"entry", "unit", "rack"},
    "restore": {"entry", "unit", "rack"},
    "correct": {"entry", "unit", "rack", "event"},
    "void": {"entry", "unit", "rack"},
    "add": {"rack", "event"},
    "dismiss": {"entry", "rack"},
    "close_outage": {"rack"},
    "abort": set(),
    "settle": {"entry", "reading", "event"},
    "relabel": {"fields"},
    "replace_rack": {"rack", "by"},
    "sign": set(),
    "unsign": set(),
    "acknowledge": set(),
}
USUAL_REASONS = {"sign": "The verdict is approved.", "acknowledge": "Noted."}
"""For the actions that need none."""


class AmendmentRequest(BaseModel):
    """A correction to a campaign's record. It is appended; nothing is overwritten."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True)

    action: Request = Field(
        description="exclude: rule a failure non-relevant. void: the event did not happen. restore: undo either. "
        "correct: change an event's keys. add: enter an event. dismiss: a bad message hides no failure. "
        "close_outage: no failure went unheard. abort: end the test without a verdict. "
        "settle: say which reading of a doubt is true. relabel: change labels, never the plan. "
        "replace_rack: another rack takes the units over at their age. sign, unsign: lock the verdict, or open it. "
        "acknowledge: take note of a reversed or disputed verdict."
    )
    author: Label = Field(description="Who makes the correction.")
    reason: Text = Field(description="Why. sign and acknowledge need none.")
    entry: int | None = Field(default=None, ge=1, le=limits.COUNT, description="The log entry's number.")
    unit: Label | None = Field(default=None, description="In place of entry: the unit whose failure is meant.")
    rack: Label | None = Field(default=None, description="The rack, where more than one could be meant.")
    event: dict[str, Any] | None = Field(
        default=None, description="For add, the event; for correct, the keys to change (null removes one)."
    )
    reading: Label | None = Field(default=None, description="For settle: the name of one of the doubt's readings.")
    fields: dict[str, Any] | None = Field(default=None, description="For relabel: the new labels (null removes one).")
    by: Label | None = Field(default=None, description="For replace_rack: the rack that takes over.")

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
            raise InputError(f"action is {shown(action)}; {suggestion(action, _KEYS_OF_ACTION)}")
        if isinstance(action, str) and action in USUAL_REASONS and not keys.get("reason"):
            keys = {**keys, "reason": USUAL_REASONS[action]}
        try:
            return cls.model_validate(dict(keys))
        except ValidationError as error:
            raise explain(error, keys=cls.model_fields) from None


def resolve(
    machine: Machine,
    request: AmendmentRequest,
    receipt: Receipt,
    read_entry: Callable[[int], Entry | None],
    *,
    proven: bool = False,
) -> _Logged:
    """The amendments to log, each with its rack. Raises InputError if the request does not fit the log."""
    action = request.action
    for key in ("entry", "unit", "rack", "event", "reading", "fields", "by"):
        if getattr(request, key) is not None and key not in _KEYS_OF_ACTION[action]:
            raise InputError(f"{key} has no meaning for {action}; leave it out")
    if machine.abortion is not None and action != "relabel":
        raise ConflictError(f"campaign {machine.definition.id} is aborted, and takes no more corrections")
    machine.walk()
    amendment = partial(Amendment, action=action, author=request.author, reason=request.reason, proven=proven or None)
    if action in ("sign", "unsign"):
        return [(None, stewardship.sign(machine, amendment()))]
    if action == "acknowledge":
        return [(None, stewardship.acknowledge(machine, amendment()))]
    if request.reading != "uphold":
        stewardship.refuse_if_signed(machine)
    if action == "relabel":
        return [(None, stewardship.relabel(machine, request.fields, amendment))]
    if action == "settle":
        return _settlement(machine, request, receipt, amendment)
    if action == "abort":
        return [(None, amendment())]
    if action == "dismiss":
        return [(rack, amendment(entry=number, doubt=doubt)) for number, rack, doubt in _bad_messages(machine, request)]
    if request.rack is not None and machine.racks and request.rack not in machine.racks:
        raise InputError(
            f"rack {shown(request.rack)} is not in this campaign; {suggestion(request.rack, machine.racks)}"
        )
    if action == "replace_rack":
        return [stewardship.replace_rack(machine, request.rack, request.by, amendment)]
    if action == "close_outage":
        racks = [rack for name, rack in machine.racks.items() if request.rack in (None, name)]
        if not any(standing(machine, rack).outage for rack in racks):
            raise ConflictError("there is no open outage to close")
        return [(request.rack, amendment())]
    if action == "add":
        name = only_rack(machine, request.rack)
        return [(name, amendment(event=_addition(machine, name, _changes(request), receipt)))]
    rack, report = _target(machine, request, read_entry)
    unit = _listed_unit(request, report)
    if action == "void" and request.unit is not None and unit is not None:
        others = [each for each in report.event.listed if each != unit]
        event = _corrected(machine, rack, report, {"failed": others}, receipt)
        return [(rack.name, amendment(action="correct", entry=report.number, event=event))]
    if action == "correct":
        event = _corrected(machine, rack, report, _changes(request), receipt)
        return [(rack.name, amendment(entry=report.number, event=event))]
    _check_ruling(action, rack, report, unit)
    return [(rack.name, amendment(entry=report.number, unit=unit))]


def _settlement(machine: Machine, request: AmendmentRequest, receipt: Receipt, amendment: Make) -> _Logged:
    """A reading is logged as the plain corrections that it amounts to."""
    show = f"relmon campaign show {machine.definition.id} lists the doubts"
    if request.entry is None:
        raise InputError(f"entry is missing; name the doubt by its first entry; {show}")
    choices: dict[str, Callable[[], _Logged]] = {}
    if request.entry == machine.decision_entry and conclude(machine).review:
        choices["uphold"] = lambda: [(None, amendment(action="confirm", entry=request.entry, doubt="verdict"))]
        choices["anew"] = lambda: [(None, amendment(action="dismiss", entry=request.entry, doubt="verdict"))]
    for rack, doubt in machine.doubts():
        if any(report.number == request.entry for report in doubt.reports):
            make = partial(amendment, doubt=doubt.kind)
            for way in question(machine, rack, doubt).ways:
                chosen = way._replace(reports=way.reports or doubt.reports)
                choices.setdefault(way.name, partial(_take_way, machine, rack, chosen, request, receipt, make))
    if not choices:
        raise ConflictError(f"entry {request.entry} is in no doubt, or no longer; {show}")
    if request.reading not in choices:
        given = "missing" if request.reading is None else shown(request.reading)
        raise InputError(f"reading is {given}; for entry {request.entry} use one of: {', '.join(choices)}")
    return choices[request.reading]()


def _take_way(
    machine: Machine, rack: Rack, way: Way, request: AmendmentRequest, receipt: Receipt, amendment: Make
) -> _Logged:
    if request.event and not way.keys:
        raise InputError(f"event has no meaning for the reading {way.name}; leave it out")
    keys = (way.keys or {}) | (_changes(request) if request.event else {})
    for key in way.keys or ():
        if keys[key] in (None, ""):
            raise InputError(f"the reading {way.name} needs the true {key}; add --event {key}=…, or void the entry")
    amendment, reports = partial(amendment, action=way.action), way.reports or []
    if way.action == "add":
        return [(rack.name, amendment(event=_addition(machine, rack.name, keys, receipt)))]
    if way.action == "reset_meter":
        lost = parse_event({"type": "heartbeat", "t": keys["t"]}, machine.definition, rack.name).event.t
        return [(rack.name, amendment(entry=reports[0].number, t=lost))]
    events = [_corrected(machine, rack, each, keys, receipt) if way.action == "correct" else None for each in reports]
    return [(rack.name, amendment(entry=each.number, event=event)) for each, event in zip(reports, events, strict=True)]


def _corrected(machine: Machine, rack: Rack, report: Report, changes: dict[str, Any], receipt: Receipt) -> Event:
    event = checked(machine, rack.name, report.event.model_dump(exclude_none=True) | changes, receipt)
    if event == report.event:
        raise ConflictError(f"entry {report.number} says that already; give the keys to change")
    if report.number not in rack.reports and not event.is_passing:
        raise InputError(f"entry {report.number} is a {report.event.type}; void it, and add the event that is meant")
    return event


def _changes(request: AmendmentRequest) -> dict[str, Any]:
    if not request.event:
        raise InputError(f'event is missing; {request.action} needs the event\'s keys, such as {{"t": 120}}')
    return known_keys(request.event)


def _addition(machine: Machine, name: str, keys: dict[str, Any], receipt: Receipt) -> Event:
    event = checked(machine, name, keys, receipt)
    refuse_a_repeat(machine, name, event)
    return event


def _target(
    machine: Machine, request: AmendmentRequest, read_entry: Callable[[int], Entry | None]
) -> tuple[Rack, Report]:
    listing = f"relmon campaign log {machine.definition.id} lists the entries"
    if request.entry is not None:
        if found := machine.find_report(request.entry):
            return found
        if (logged := read_entry(request.entry)) is None:
            raise InputError(f"there is no entry {request.entry}; {listing}")
        if not isinstance(logged.body, Event):
            raise InputError(f"entry {logged.number} is no event, but of the kind {logged.kind}; {listing}")
        rack = machine.racks[logged.rack or ""]
        return rack, rack.find(logged.number) or Report(logged.number, logged.body, logged.recorded_at)
    if request.unit is None:
        raise InputError(f"entry is missing; give the event's number, or the failed unit; {listing}")
    racks = [rack for name, rack in machine.racks.items() if request.rack in (None, name)]
    failures = [(rack, report) for rack in racks for report in _failures_of(rack, request.unit, request.action)]
    if not failures:
        raise InputError(f"no failure of unit {shown(request.unit)} is on record; {listing}")
    if len(failures) > 1:
        numbers = ", ".join(str(report.number) for _, report in failures[:20])
        raise InputError(f"unit {shown(request.unit)} has several failures, entries {numbers}; name one as entry")
    return failures[0]


def _failures_of(rack: Rack, unit: str, action: Request) -> list[Report]:
    """The unit's failure events, and the readouts that were the first to list it."""
    excluded = [each for each in (*rack.reports.values(), *rack.heartbeats) if unit in each.excluded]
    if action == "restore" and excluded:
        return excluded
    events = [each for each in rack.reports.values() if each.event.type == "failure" and each.event.unit == unit]
    history = rack.fold.worst.history
    return events + [each.report for each in history if each.unit == unit and each.report.event.type == "readout"]


def _listed_unit(request: AmendmentRequest, report: Report) -> str | None:
    """Which of a readout's failures is meant."""
    listed, unit = report.event.listed, request.unit
    if report.event.type != "readout" or (unit is None and request.action != "exclude"):
        return None
    if unit is None and len(listed) == 1:
        return listed[0]
    if unit not in listed:
        raise InputError(f"entry {report.number} lists {', '.join(listed[:20]) or 'no unit'}; name one of them as unit")
    return unit


def _check_ruling(action: Request, rack: Rack, report: Report, unit: str | None) -> None:
    entry = f"entry {report.number}"
    if action == "exclude" and not report.units_failed:
        raise InputError(f"{entry} is a {report.event.type}, and only a failure can be excluded; use void")
    is_excluded = bool(report.excluded) if unit is None else unit in report.excluded
    if (action == "exclude" and is_excluded) or (action != "restore" and report.void):
        raise ConflictError(f"{entry} is {'void' if report.void else 'excluded'} already")
    if action == "restore" and not (is_excluded or (unit is None and rack.is_ruled_on(report))):
        raise ConflictError(f"{entry} is neither excluded, void nor settled, so there is nothing to restore")


def _bad_messages(machine: Machine, request: AmendmentRequest) -> list[tuple[int, str | None, DoubtKind | None]]:
    """The one bad message that is named, or all of the named rack."""
    found: list[tuple[int, str | None, DoubtKind | None]] = [
        (number, name, None) for name, messages in machine.bad_messages.items() for number in messages
    ]
    for rack, doubt in machine.doubts():
        if question(machine, rack, doubt).is_bad_message:
            found += [(report.number, rack.name, doubt.kind) for report in doubt.reports]
    if not found:
        raise ConflictError("there is no bad message to dismiss")
    found.sort(key=lambda each: each[0])
    if request.entry is None and request.rack is None:
        chosen = found if len(found) == 1 else []
    else:
        chosen = [each for each in found if request.entry in (None, each[0]) and request.rack in (None, each[1])]
    if not chosen:
        entries = ", ".join(f"{number} (rack {name})" for number, name, _ in found[:20])
        raise InputError(f"name a bad message as entry, or all of one rack as rack; on record are {entries}")
    return chosen
