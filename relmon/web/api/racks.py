"""The routes that list racks, and assign them."""

from fastapi import Request
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from relmon.campaign.definition import Label
from relmon.errors import InputError, explain, shown
from relmon.store import racks
from relmon.store.racks import RackOverview, Racks
from relmon.web.access import login_of
from relmon.web.api.contract import json_body
from relmon.web.api.routing import JsonBody, NoParameters, TheDaemon, api_router

router = api_router("racks")


class AssignmentRequest(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    campaign: Label | None = Field(description="The campaign's id; null releases the rack.")
    author: Label | None = Field(default=None, description="Who assigns it, for the log. A login takes its place.")


@router.get("/api/v1/racks")
def list_racks(daemon: TheDaemon, _: NoParameters) -> Racks:
    """Every rack that was heard or assigned, and the devices that the broker turned away."""
    with daemon.database.read() as connection:
        return racks.read_all(connection)


@router.put(
    "/api/v1/racks/{rack}/assignment",
    openapi_extra=json_body(AssignmentRequest, {"campaign": "lot-4711"}),
)
def assign_rack(request: Request, daemon: TheDaemon, rack: str, keys: JsonBody, _: NoParameters) -> RackOverview:
    """Assign a rack to a campaign, or release it. What it publishes from now on counts there, and nothing earlier."""
    if not isinstance(keys, dict):
        raise InputError(f'an assignment is an object such as {{"campaign": "lot-4711"}}, not {shown(keys)}')
    try:
        asked = AssignmentRequest.model_validate(keys)
    except ValidationError as error:
        raise explain(error, keys=AssignmentRequest.model_fields) from None
    return daemon.assign([rack], asked.campaign, login_of(request) or asked.author)[0]
