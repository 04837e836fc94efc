"""The modes of the failures that a verdict counted."""

from collections.abc import Mapping

from pydantic_core import from_json
from sqlalchemy import Connection, select

from relmon.campaign.racks.roster import Roster
from relmon.campaign.verdict.machine import Machine
from relmon.store import log
from relmon.store.tables import entries


def counted_modes(connection: Connection, failures: Mapping[int, int]) -> dict[int, list[str | None]]:
    """For each campaign's serial and its verdict's count of failures, their modes after corrections."""
    modes: dict[int, list[str | None]] = {serial: [] for serial, count in failures.items() if count}
    amended = set()
    query = select(entries.c.campaign, entries.c.kind, entries.c.body).where(
        entries.c.campaign.in_(list(modes)), log.LASTING, entries.c.kind.in_(("event", "amendment"))
    )
    for serial, kind, body in connection.execute(query).all():
        if kind == "amendment":
            amended.add(serial)
        elif (event := from_json(body))["type"] == "failure":
            modes[serial].append(event.get("mode"))
    # Where every failure on record was counted as reported, there is nothing to work out.
    unclear = [serial for serial, found in modes.items() if serial in amended or len(found) != failures[serial]]
    for serial, machine in log.load_machines(connection, unclear).items():
        modes[serial] = _in_order(machine)[: failures[serial]]
    return modes


def _in_order(machine: Machine) -> list[str | None]:
    machine.walk()
    counted = []
    for name, rack in machine.racks.items():
        roster = Roster(rack.units, machine.campaign.plan)
        for position, (report, age) in enumerate(rack.history):
            if roster.take(report.event, age, relevant=not report.excluded).is_failure:
                counted.append((age, name, position, report.event.mode))
    return [mode for *_, mode in sorted(counted)]
