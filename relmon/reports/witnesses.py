"""Who or what has shown, rack by rack, that no failure is missing; and the entries that people made."""

from collections.abc import Iterator
from typing import NamedTuple

from relmon.campaign.log.entries import Amendment, Entry
from relmon.campaign.log.events import Event
from relmon.campaign.racks.rack import Rack
from relmon.campaign.verdict.vouching import standing
from relmon.plans.wording import counted
from relmon.reports.formats import number
from relmon.reports.record import Record
from relmon.store.history.record_text import person

_FOUND = {
    "start": "Started",
    "pause": "Paused",
    "resume": "Resumed",
    "stop": "Stopped",
    "failure": "Failed: {}",
    "withdraw": "Withdrawn: {}",
    "install": "Installed: {}",
}


class HandEntry(NamedTuple):
    """A person's routine entry, as it reads after corrections."""

    number: int
    recorded_at: float
    rack: str
    age: float | None
    event: Event
    author: str
    proven: bool
    holds: bool
    """False if it is voided, or its age cannot be true."""
    remark: str | None

    @property
    def found(self) -> str:
        if self.event.is_check:
            return f"Found failed: {', '.join(self.event.listed)}" if self.event.listed else "No failure found"
        return _FOUND[self.event.type].format(self.event.unit)


def is_routine(entry: Entry) -> bool:
    """A check of the units is no correction, even where it was entered as one."""
    body = entry.body
    return isinstance(body, Amendment) and body.action == "add" and body.event is not None and body.event.is_check


def hand_entries(record: Record) -> list[HandEntry]:
    """In the order in which they were made."""
    found = []
    for entry in sorted([*record.by_hand, *filter(is_routine, record.remarks)], key=lambda each: each.number):
        body, rack = entry.body, record.machine.racks.get(entry.rack or "")
        if rack is None or (report := rack.reports.get(entry.number)) is None:
            continue
        if isinstance(body, Amendment):
            author, proven, reason = body.author, bool(body.proven), body.reason
        else:
            assert isinstance(body, Event)
            author, proven, reason = body.entered_by or "", body.is_proven, None
        age = rack.ages.timeline.age_of(report.event, 0.0) if report.age is None else report.age
        holds = not report.void and report.is_believable and age is not None
        state = "Voided" if report.void else "Its age is not accepted" if not holds else "Amended" * report.amended
        remark = "; ".join(filter(None, (state, report.event.note or reason))) or None
        found.append(
            HandEntry(entry.number, entry.recorded_at, rack.name, age, report.event, author, proven, holds, remark)
        )
    return found


def witnesses(record: Record, by_hand: list[HandEntry]) -> dict[str, list[str]]:
    """For each rack, a sentence on each source."""
    checks: dict[str, dict[tuple[str, bool], list[float]]] = {}
    for each in by_hand:
        if each.holds and each.event.is_check:
            checks.setdefault(each.rack, {}).setdefault((each.author, each.proven), []).append(each.age or 0.0)
    return {
        name: [*_people(record, checks.get(name, {})), *_others(record, rack)] or ["Nobody and nothing."]
        for name, rack in record.machine.racks.items()
    }


def _people(record: Record, checks: dict[tuple[str, bool], list[float]]) -> Iterator[str]:
    for (author, proven), ages in checks.items():
        who = person(author, proven) if proven else f"{author} (a name as typed, not proven by a login)"
        last = f"{', the last' * (len(ages) > 1)} at {number(max(ages))} {record.status.time_unit}"
        yield f"{who} checked the units: {counted(len(ages), 'readout')}{last}."


def _others(record: Record, rack: Rack) -> Iterator[str]:
    machine, heard = record.machine, record.heard.get(rack.name)
    if heard and heard.from_file:
        yield "An imported file's records of this rack, which relmon did not watch."
    if (through := machine.vouched_through) is not None:
        yield f"Whoever supplied the file, by declaring it complete up to {number(through)} {record.status.time_unit}."
    if heard and heard.live:
        if heard.counts:
            check = "They keep a running count, by which a lost report of a failure shows."
        elif heard.lists and not machine.campaign.plan.replacement:
            check = "Its readouts list every failed unit, so a later one makes up for one that is lost."
        else:
            check = "They keep no running count, so a lost report of a failure would go unnoticed."
        yield f"The rack's own messages. {check}"
    if standing(machine, rack).by_clock:
        yield (
            "relmon's clock: no failure was reported while it listened, allowing "
            f"{number(machine.definition.grace)} seconds for a late report. That is no check of the units."
        )
    for entry in record.remarks:
        body = entry.body
        if isinstance(body, Amendment) and body.action == "close_outage" and entry.rack in (None, rack.name):
            yield f"{person(body.author, body.proven)} declared that an outage hid no failure (entry {entry.number})."
