"""What happened to a campaign besides its failures: corrections, outages, silences and bad messages."""

import math
from collections.abc import Iterator
from typing import NamedTuple, TypeVar

from relmon.campaign.instants import iso
from relmon.campaign.log.entries import Amendment, BadMessage, Entry, Outage, Silence
from relmon.campaign.log.events import Event
from relmon.campaign.verdict.vouching import standing
from relmon.reports.record import Record
from relmon.store.history import record_text
from relmon.store.history.record_text import person

_Body = TypeVar("_Body")
_DONE = {
    "exclude": "Excluded",
    "restore": "Restored",
    "correct": "Corrected",
    "void": "Voided",
    "add": "Added",
    "dismiss": "Dismissed",
    "close_outage": "Closed the outages",
    "abort": "Aborted the campaign",
    "confirm": "Confirmed",
    "reset_meter": "Recorded a reset of the meter before",
}
_KEYS = {"seq": "message number"}
_SETTLED = {
    ("confirm", "found_late"): "as having failed at that very age",
    ("confirm", "possible_repeat"): "as a new failure",
    ("dismiss", "possible_repeat"): "as a repeat",
    ("confirm", "unit_absent"): "as that of a unit on test",
    ("dismiss", "unit_absent"): "as that of a unit off test",
    ("confirm", "unknown_unit"): "as that of a unit of this lot",
    ("dismiss", "unknown_unit"): "as not that of a unit of this lot",
    ("confirm", "extra_unit"): "as one unit more",
    ("dismiss", "extra_unit"): "as only naming a unit",
    ("confirm", "implausible_age"): "as having the right age",
    ("dismiss", "implausible_age"): "as having a wrong age",
    ("confirm", "aged_in_pause"): "as one in which the units ran",
    ("dismiss", "aged_in_pause"): "as one in which only the meter ran",
    ("confirm", "whole_rack"): "as a failure of the unit",
    ("dismiss", "whole_rack"): "as a fault of the rig",
    ("confirm", "left_over"): "as this lot's",
    ("confirm", "meter_reset"): "as having the right age",
}


class Correction(NamedTuple):
    number: int
    recorded_at: float
    what: str
    author: str
    reason: str


class Interruption(NamedTuple):
    """Something that could have hidden a failure."""

    number: int
    kind: str
    rack: str | None
    since: float
    until: float | None
    cause: str
    ending: str
    is_open: bool


def stated_keys(event: Event) -> dict[str, str]:
    """An event's own keys, as an operator would type them."""
    values = {key: value for key in Event.model_fields if (value := getattr(event, key)) is not None}
    return {key: iso(value) if key == "at" else _typed(value) for key, value in values.items()}


def _typed(value: object) -> str:
    if isinstance(value, tuple):
        return ", ".join(value) or "[]"
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def corrections(record: Record) -> list[Correction]:
    return [
        Correction(entry.number, entry.recorded_at, _what(record, entry, body), _who(body), body.reason)
        for entry, body in _entries(record, Amendment)
    ]


def _who(amendment: Amendment) -> str:
    return person(amendment.author, amendment.proven)


def _what(record: Record, entry: Entry, amendment: Amendment) -> str:
    if amendment.action in record_text.ACTIONS:
        text = record_text.done(amendment, entry.rack, record.defined[entry.number])
        return f"{text[0].upper()}{text[1:]}"
    done, before, after = _DONE[amendment.action], record.replaced.get(entry.number), amendment.event
    if amendment.doubt == "verdict":
        return "Upheld the verdict" if amendment.action == "confirm" else "Had the lot decided anew"
    if before and (meaning := _SETTLED.get((amendment.action, amendment.doubt or ""))):
        return f"Settled entry {amendment.entry}, {named(before)}, {meaning}"
    if before and after:
        old, new = stated_keys(before), stated_keys(after)
        changed = [key for key in old | new if old.get(key) != new.get(key)]
        changes = ", ".join(
            f"{_KEYS.get(key, key)} from {old.get(key, 'nothing')} to {new.get(key, 'nothing')}" for key in changed
        )
        return f"{done} entry {amendment.entry}, {named(before)}: {changes}"
    if after:
        keys = ", ".join(
            f"{_KEYS.get(key, key)} {value}" for key, value in stated_keys(after).items() if key not in ("type", "unit")
        )
        return f"{done} {named(after)} on rack {entry.rack}: {keys}"
    if amendment.entry:
        subject = named(before) if before else "a bad message" if amendment.action == "dismiss" else "a routine message"
        subject = f"the failure of unit {amendment.unit}" if amendment.unit else subject
        lost = "" if amendment.t is None else f"; it had read {amendment.t:.10g}"
        return f"{done} entry {amendment.entry}, {subject}{lost}"
    return f"{done} of rack {entry.rack}" if entry.rack else done


def named(event: Event) -> str:
    name = {"withdraw": "withdrawal", "install": "installation", "heartbeat": "check"}.get(event.type, event.type)
    return f"the {name} of unit {event.unit}" if event.unit else f"the {name}"


def interruptions(record: Record) -> list[Interruption]:
    """Oldest first."""
    return sorted([*_outages(record), *_silences(record), *_bad_messages(record)], key=lambda each: each.since)


def _entries(record: Record, kind: type[_Body]) -> list[tuple[Entry, _Body]]:
    return [(entry, entry.body) for entry in record.remarks if isinstance(entry.body, kind)]


def _outages(record: Record) -> Iterator[Interruption]:
    machine = record.machine
    closings = [(entry, body) for entry, body in _entries(record, Amendment) if body.action == "close_outage"]
    # An outage is logged as it begins, and again when it has ended.
    latest = {(entry.rack, outage.since): (entry, outage) for entry, outage in _entries(record, Outage)}
    unclosed = {name: each.since for name, rack in machine.racks.items() if (each := standing(machine, rack).outage)}
    for entry, outage in latest.values():
        rack, until = entry.rack, outage.until or math.inf
        is_open = any(since < until for name, since in unclosed.items() if rack in (None, name))
        closers = [
            f"Closed by {_who(body)}: {body.reason}"
            for closing, body in closings
            if closing.recorded_at >= outage.since and (rack is None or closing.rack in (None, rack))
        ]
        if is_open:
            ending = "Not closed; the verdict does not rest on it" if record.status.state == "decided" else "Open"
        elif closers:
            ending = closers[0]
        elif until - outage.since <= machine.definition.grace and not outage.lossy:
            ending = "Over within the grace"
        else:
            ending = "Covered by the racks' own events"
        yield Interruption(entry.number, "Outage", rack, outage.since, outage.until, outage.cause, ending, is_open)


def _silences(record: Record) -> Iterator[Interruption]:
    silent: dict[str | None, Interruption] = {}
    for entry, silence in _entries(record, Silence):
        if began := silent.pop(entry.rack, None):
            yield began._replace(until=entry.recorded_at, ending="Heard again", is_open=False)
        if silence.since is not None:
            cause = "nothing came within the time allowed"
            silent[entry.rack] = Interruption(
                entry.number, "Rack silent", entry.rack, silence.since, None, cause, "Not heard again", True
            )
    yield from silent.values()


def _bad_messages(record: Record) -> Iterator[Interruption]:
    machine, status = record.machine, record.status
    dismissals = {body.entry: (entry, body) for entry, body in _entries(record, Amendment) if body.action == "dismiss"}
    counted: set[str | None] = {
        name
        for name, rack in machine.racks.items()
        if status.state == "decided" and standing(machine, rack).counted >= (status.t, True)
    }
    for entry, bad in _entries(record, BadMessage):
        found = Interruption(
            entry.number, "Bad message", entry.rack, entry.recorded_at, None, bad.error, "Not dismissed", True
        )
        if entry.number in dismissals:
            dismissal, by = dismissals[entry.number]
            ending = f"Dismissed by {_who(by)}: {by.reason}"
            found = found._replace(until=dismissal.recorded_at, ending=ending, is_open=False)
        elif entry.rack in counted and not bad.needs_operator:
            ending = "The rack's counts show no failure missing up to the decision point"
            found = found._replace(ending=ending, is_open=False)
        yield found
