"""The next lot: a campaign like an earlier one, on the very same lines."""

from collections.abc import Mapping

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from sqlalchemy import Connection

from relmon.campaign.definition import Definition, Label
from relmon.campaign.designed import Campaign
from relmon.campaign.states import OPEN_STATES
from relmon.errors import ConflictError, InputError, explain, shown
from relmon.store import log, racks


class NextLot(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True)

    id: Label = Field(description="The new campaign's id.")
    lot: Label | None = Field(default=None, description="Its lot; needed if the earlier campaign names one.")
    assign: bool = Field(default=False, description="Assign the earlier campaign's racks to it.")
    serials: list[Label] | None = Field(default=None, description="Its units' serial numbers, in slot order.")

    @classmethod
    def parse(cls, keys: object) -> "NextLot":
        if not isinstance(keys, Mapping):
            raise InputError(
                f'the next lot is an object such as {{"id": "lot-4712", "lot": "4712"}}, not {shown(keys)}'
            )
        try:
            return cls.model_validate(dict(keys))
        except ValidationError as error:
            raise explain(error, keys=cls.model_fields) from None


def prepare(connection: Connection, old_id: str, request: NextLot, login: str | None) -> tuple[Campaign, list[str]]:
    """The campaign to define, and the racks to assign to it. It has the old one's labels and racks as they are now."""
    serial = log.find_campaign(connection, old_id).serial
    machine = log.load_machines(connection, [serial])[serial]
    old, lot = machine.definition, (request.lot or "").strip() or None
    if request.id == old_id:
        raise InputError(f"id is {shown(old_id)}, which is the earlier campaign's; give the next lot its own")
    if old.lot and lot is None:
        raise InputError(f"lot is missing; {old_id} tested lot {shown(old.lot)}, so say which lot this is")
    keys = old.relabelled({"lot": lot, "serials": request.serials or None}).model_dump(exclude_none=True)
    definition = Definition.parse(keys | {"id": request.id, "began": None})
    definition.check_serials(machine.campaign.units)
    if again := set(definition.serials or ()) & {each for name in old.racks or [""] for each in old.serials_of(name)}:
        raise InputError(
            f"the serial {shown(min(again))} was on test in {old_id}; check the list. To test it again, leave the "
            "serials out here, and give them with relabel"
        )
    campaign = Campaign(definition=definition, plan=machine.campaign.plan, author=login, proven=bool(login) or None)
    if not request.assign:
        return campaign, []
    names = list(old.racks or machine.racks) or [
        each.name for each in racks.read(connection) if each.campaign == old_id
    ]
    if not names:
        raise ConflictError(f"campaign {old_id} has no rack to assign; leave assign out, and use relmon rack assign")
    for rack in racks.read(connection, names):
        if rack.campaign not in (old_id, request.id) and rack.state in OPEN_STATES:
            raise ConflictError(f"rack {rack.name} is running {rack.campaign} now; release it, or leave assign out")
    return campaign, names
