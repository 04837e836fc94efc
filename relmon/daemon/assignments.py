"""Giving a rack to a campaign, so that nothing of one lot counts in the next.

An assignment is in force once the daemon has heard all that was published before it. Until then the rack has not
been told of it, and what comes belongs to its earlier campaign.
"""

import logging
from collections.abc import Collection, Mapping

from relmon.campaign import checks
from relmon.campaign.definition import check_rack_name
from relmon.campaign.log.entries import Assignment, Outage
from relmon.daemon.intake import Intake
from relmon.daemon.rack_register import MOST_RACKS, Registered
from relmon.errors import ConflictError, InputError, NotFoundError, shown, suggestion
from relmon.store.store import Loaded

_log = logging.getLogger("relmon")
_AWAY = "the rack was not assigned to this campaign"


def check(intake: Intake, names: Collection[str], campaign: Loaded | None) -> None:
    """Raises InputError, before anything has changed."""
    register = intake.racks
    for name in map(check_rack_name, names):
        if name not in register and campaign is None:
            raise NotFoundError(f"there is no rack {shown(name)}; relmon rack list shows them all")
        if name not in register and len(register) + len(names) > MOST_RACKS:
            raise InputError(f"relmon knows {MOST_RACKS:,} racks, the most that it takes; use the name of one of them")
    if campaign is None:
        return
    machine, assigned = campaign.machine, register.assigned_to(campaign.id)
    if not checks.is_open(machine) and not set(names) <= set(assigned):
        raise ConflictError(f"campaign {campaign.id} is {campaign.state}; define the next lot's, and assign that")
    if listed := machine.definition.racks:
        if unknown := [name for name in names if name not in listed]:
            raise InputError(f"rack {shown(unknown[0])} is not in {campaign.id}; {suggestion(unknown[0], listed)}")
    elif len(racks := list(dict.fromkeys((*machine.racks, *assigned, *names)))) > 1:
        raise ConflictError(
            f"campaign {campaign.id} lists no racks, so it has one, {shown(racks[0])}; "
            "to use several, define a campaign with [racks]"
        )


def request(
    intake: Intake, rack: Registered, campaign: str | None, loaded: Mapping[str, Loaded], author: str | None, now: float
) -> None:
    """``loaded`` has both campaigns."""
    for each, assigned in ((rack.campaign_id, False), (campaign, True)):
        if each is not None:
            loaded[each].recorder.append(rack.name, Assignment(assigned=assigned, author=author), now)
    intake.racks.assign(rack, campaign, now)
    _log.info("Rack %s is %s.", rack.name, f"assigned to {campaign}" if campaign else "released")


def put_in_force(intake: Intake, rack: Registered, loaded: Mapping[str, Loaded], now: float) -> None:
    if left := loaded.get(rack.counts_for or ""):
        intake.snapshots.leave(left, rack.name, now)
        # Or the daemon's clock would vouch for a rack whose failures go elsewhere.
        if left.machine.definition.clock_vouches and checks.is_open(left.machine):
            left.recorder.append(rack.name, Outage(since=rack.assigned_at or now, cause=_AWAY), now)
    if joined := loaded.get(rack.campaign_id or ""):
        for (name, _), outage in list(joined.machine.outages.items()):
            if name == rack.name and outage.cause == _AWAY and outage.until is None:
                joined.recorder.append(name, outage.model_copy(update={"until": now}), now)
    intake.racks.put_in_force(rack)
