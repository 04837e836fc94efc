"""The amendments that are about the campaign and not about an event: its labels, its racks and its signatures."""

from collections.abc import Callable
from typing import Any

from relmon.campaign.by_hand import only_rack
from relmon.campaign.definition import check_rack_name
from relmon.campaign.describe import describe
from relmon.campaign.limits import RACKS
from relmon.campaign.log.entries import Amendment
from relmon.campaign.verdict.machine import Machine
from relmon.campaign.verdict.revisions import conclude, unacknowledged
from relmon.campaign.verdict.vouching import standing
from relmon.errors import ConflictError, InputError, shown

Make = Callable[..., Amendment]


def refuse_if_signed(machine: Machine) -> None:
    if machine.signatures:
        raise ConflictError(
            f"the verdict of {machine.definition.id} is signed by {machine.signatures[0][1].author}, and takes no "
            f"corrections; an approver can open it: relmon campaign unsign {machine.definition.id}"
        )


def relabel(machine: Machine, fields: dict[str, Any] | None, amendment: Make) -> Amendment:
    if not fields:
        raise InputError('fields is missing; give the labels to change, such as {"lot": "4712"}')
    before = machine.definition
    after = before.relabelled(fields)
    after.check_serials(machine.campaign.units)
    if after == before:
        raise ConflictError("the campaign is labelled so already; give the labels to change")
    return amendment(fields=fields)


def replace_rack(machine: Machine, name: str | None, by: str | None, amendment: Make) -> tuple[str, Amendment]:
    """The age is logged, so that what the old rack sends later cannot move the new one's ages."""
    if by is None:
        raise InputError("by is missing; name the rack that takes the units over")
    rack = machine.racks.get(name := only_rack(machine, name))
    if machine.decided_at is not None:
        raise ConflictError(f"campaign {machine.definition.id} is decided, so its units need no other rack")
    if rack is None:
        raise ConflictError(f"rack {shown(name)} has not reported, and the campaign lists none; just use {shown(by)}")
    if rack.successor:
        raise ConflictError(f"the units of rack {name} have moved to rack {rack.successor} already")
    if check_rack_name(by) in machine.racks or len(machine.racks) >= RACKS:
        raise ConflictError(f"rack {shown(by)} has its own units and ages in this campaign; name one that has none")
    about_ages = [each for each in rack.fold.doubts.values() if each.unbounded or each.kind == "implausible_age"]
    if about_ages or rack.fold.unplaced:
        cause = f"settle the doubt about entry {about_ages[0].entry}" if about_ages else "enter its start"
        raise ConflictError(f"the age of the units on rack {name} is not known; {cause} first")
    return name, amendment(by=by, t=max(standing(machine, rack).reach, rack.ages.timeline.first_age))


def sign(machine: Machine, amendment: Amendment) -> Amendment:
    """For ``sign`` and ``unsign``."""
    campaign = machine.definition.id
    if not amendment.proven:
        raise InputError(
            f"{amendment.action} needs an approver's login; relmon user add NAME --role approver makes one"
        )
    if amendment.action == "unsign":
        if not machine.signatures:
            raise ConflictError(f"campaign {campaign} is not signed")
        return amendment
    if machine.decided_at is None:
        raise ConflictError(f"campaign {campaign} has no verdict to sign yet")
    if any(each.author == amendment.author for _, each in machine.signatures):
        raise ConflictError(f"{amendment.author} has signed campaign {campaign} already")
    if (status := describe(machine, conclude(machine))).disputed:
        raise ConflictError(f"the verdict of {campaign} is disputed; unsign it, so that it is decided anew")
    return amendment.model_copy(update={"findings": status.model_dump(include={"estimate", "demonstrated"})})


def acknowledge(machine: Machine, amendment: Amendment) -> Amendment:
    if not unacknowledged(machine, conclude(machine)):
        raise ConflictError(f"campaign {machine.definition.id} has no reversed or disputed verdict to acknowledge")
    return amendment
