"""The page on which a person enters readouts, starts, pauses and resumes."""

import math
import time
from typing import Any

from fastapi import Request, Response

from relmon.campaign.definition import SECONDS_PER
from relmon.campaign.racks.rack import Rack
from relmon.campaign.status import Status
from relmon.campaign.verdict.machine import Machine
from relmon.errors import NotFoundError, shown, suggestion
from relmon.reports.record import Record
from relmon.store import due_readouts, racks
from relmon.web.pages.readout_units import slots_of
from relmon.web.pages.records import record_page
from relmon.web.pages.rendering import daemon_of, page_router

router = page_router()
_STALE_SECONDS = 30
"""The suggested age moves with the clock, and readouts come due."""
_TILES = 400
"""Of a larger rack only the dead units are shown; the others are scanned or typed."""
_LATEST = 5
_DECIMALS = {"h": 1, "d": 2}


@router.get("/campaigns/{campaign_id}/readout")
async def readout_page(request: Request, campaign_id: str) -> Response:
    now = time.time()

    def read(record: Record) -> dict[str, Any]:
        with daemon_of(request).database.read() as connection:
            overview = [] if record.machine.racks else racks.read_all(connection).items
        name = next((each.name for each in overview if each.campaign == campaign_id), "rack-1")
        return _context(record.machine, record.status, request.query_params.get("rack"), name, now)

    return await record_page(request, "readout.html", campaign_id, read, now // _STALE_SECONDS)


def _context(machine: Machine, status: Status, chosen: str | None, first_name: str, now: float) -> dict[str, Any]:
    in_use = {each.name: each for each in status.racks if not each.replaced_by}
    if chosen and in_use and chosen not in in_use:
        raise NotFoundError(f"rack {shown(chosen)} has no units of {status.campaign}; {suggestion(chosen, in_use)}")
    context = {
        "status": status,
        "definition": machine.definition,
        "racks": list(in_use.values()),
        "due": [each.name for each in due_readouts.due_racks(status, now)],
        "rack": None,
    }
    if len(in_use) > 1 and not chosen:
        return context
    name = chosen or next(iter(in_use), first_name)
    rack = machine.racks.get(name) or machine.new_rack(name)
    slots = slots_of(machine, rack)
    made = [each for _, each in sorted(rack.reports.items()) if each.event.entered_by and not each.void]
    is_started = rack.ages.start is not None if machine.definition.clock == "wall" else rack.is_heard
    return context | {
        "rack": rack,
        "standing": in_use.get(name),
        "step": "start" if not is_started else "resume" if rack.ages.paused else "pause",
        "replacement": machine.campaign.plan.replacement,
        "slots": slots if rack.units <= _TILES else [each for each in slots if each.state != "good"][:_TILES],
        "is_whole": rack.units <= _TILES,
        "zero": rack.ages.timeline.meter_at_age_0,
        "suggested": _suggested_age(machine, rack, now),
        "latest": made[-_LATEST:][::-1],
        "ids": [each.event.id for each in made[-rack.units - _LATEST :] if each.event.id],
    }


def _suggested_age(machine: Machine, rack: Rack, now: float) -> float | None:
    """As the rack's meter would read. It is rounded down, so that it claims no time that has not passed."""
    definition, reached = machine.definition, rack.fold.reach
    if definition.clock == "wall" or rack.ages.resets:
        return None
    if rack.ages.paused:
        return reached + rack.ages.timeline.meter_at_age_0
    since = (not reached and definition.began_at) or machine.heard_at.get(rack.name)
    if definition.pace != "real" or since is None or not rack.running:
        return None
    steps = 10 ** _DECIMALS.get(definition.time_unit, 0)
    gained = max(0.0, now - since) / SECONDS_PER[definition.time_unit]
    return float(max(reached, math.floor((reached + gained) * steps) / steps) + rack.ages.timeline.meter_at_age_0)
