"""A campaign's events as they stand after all corrections, as CSV that a spreadsheet opens safely."""

import csv
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import IO

from relmon.campaign.definition import SECONDS_PER
from relmon.campaign.racks.evidence import NOTHING
from relmon.campaign.racks.roster import Change
from relmon.campaign.status import Status
from relmon.campaign.verdict.machine import Machine
from relmon.campaign.verdict.vouching import standing
from relmon.files.cells.grid import FORMULA_STARTS
from relmon.store.lineage import Lineage, lineages

COLUMNS = ("rack", "type", "t", "at", "unit", "failures", "id", "replaced", "mode", "note")
_MAY_HIDE_A_FAILURE = ("missing_events", "outage", "bad_message", "doubt")
_NOISE_SECONDS = 1e-4
_Row = dict[str, object]


def write_events(stream: IO[str], machine: Machine, status: Status) -> None:
    machine.walk()
    by_readouts = machine.definition.monitoring == "readouts"
    has_intervals = any(each.since is not None for rack in machine.racks.values() for each in rack.fold.worst.history)
    writer = csv.DictWriter(
        stream, (*COLUMNS, "since") if by_readouts or has_intervals else COLUMNS, extrasaction="ignore"
    )
    writer.writeheader()
    # A table cannot move units, so it has them on their last rack throughout.
    last_of: dict[str, str] = {}
    for each in lineages(machine):
        last_of |= {rack.name: each.last.name for rack in each.racks}
        history = each.history(best=status.outcome == "reject")
        for row in (*_events(machine, history), *_vouching(machine, each, history)):
            writer.writerow({key: _cell(value) for key, value in (row | {"rack": each.last.name}).items()})
    for name, message in _holds(machine, status):
        writer.writerow({"rack": _cell(last_of.get(name, name)), "type": "hold", "note": _cell(message)})


def _events(machine: Machine, history: list[Change]) -> Iterator[_Row]:
    is_wall = machine.definition.clock == "wall"
    has_started = is_paused = False
    running: tuple[float, float] | None = None  # Since which instant, and from which age.
    for change in history:
        event, age, row = change.report.event, change.age, _row(change, machine.campaign.plan.replacement)
        if event.type == "start" and (has_started or age):
            row["type"] = "resume" if is_wall or is_paused else None
        is_paused = event.type == "pause" or (is_paused and event.type not in ("start", "resume"))
        has_started = has_started or event.type == "start"
        if is_wall and event.at and event.type in ("start", "pause", "resume"):
            if running is not None:
                # The rack is taken to have stopped on a verdict, which a table does not record.
                stopped_at = running[0] + (age - running[1]) * SECONDS_PER[machine.definition.time_unit]
                if stopped_at < event.at - _NOISE_SECONDS:
                    yield {"type": "pause", "t": age, "at": _instant(stopped_at), "note": "stopped on a verdict"}
                elif event.type != "pause":
                    continue
            running = None if event.type == "pause" else (event.at, age)
        if row["type"]:
            yield row


def _row(change: Change, replacement: bool) -> _Row:
    event = change.report.event
    row: _Row = event.model_dump(include={"type", "unit", "id", "replaced", "mode", "note"})
    row |= {"t": change.age, "at": event.at and _instant(event.at)}
    if event.type == "readout":
        row |= {"type": "failure", "unit": change.unit, "id": None}
    if change.is_failure and change.relevant:
        row["since"] = change.age if change.since is None else change.since
    if not change.relevant:
        # Its unit left the test, unless another took its place at once.
        row["type"] = None if replacement and event.replaced is not False else "withdraw"
        row |= {"replaced": None, "note": f"a failure, ruled non-relevant. {event.note or ''}"[:4000]}
    return row


def _vouching(machine: Machine, lineage: Lineage, history: list[Change]) -> Iterator[_Row]:
    """One heartbeat stands for all of the rack's own, and for the daemon's clock."""
    standings = (standing(machine, rack) for rack in lineage.racks)
    each = next(
        each for each in standings if not each.rack.successor or each.vouched < (each.rack.tenure.last_age, True)
    )
    age, included = each.vouched
    if included and each.reach:
        age = min(age, each.reach)
        failures = sum(change.age <= age for change in history if change.is_failure and change.relevant)
        yield {"type": "heartbeat", "t": age, "failures": None if each.counted == NOTHING else failures}


def _holds(machine: Machine, status: Status) -> Iterator[tuple[str, str]]:
    """Without these, a table of an incomplete record would read back as a complete one."""
    first = next(iter(machine.racks), "")
    if status.state == "aborted":
        yield first, status.reason
    for hold in status.holds:
        rack = machine.racks.get(hold.rack or "")
        by_operator = rack is not None and any(each.report.by_operator for each in rack.fold.worst.history)
        if hold.code in _MAY_HIDE_A_FAILURE or (hold.code == "awaiting_rack" and by_operator):
            yield rack.name if rack else first, f"the campaign was held ({hold.code}) when this table was written"


def _instant(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z")


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if not isinstance(value, str):
        return value
    text = "".join(each if each.isprintable() else " " for each in value).strip()
    # "# " would make a comment of the row, were this its first cell.
    return f"'{text}" if text.startswith((*FORMULA_STARTS, "# ")) else text
