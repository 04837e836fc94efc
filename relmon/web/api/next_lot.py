"""The route that defines the next lot."""

from fastapi import Request, Response

from relmon.campaign.status import Status
from relmon.daemon.next_lot import NextLot
from relmon.web.access.callers import login_of
from relmon.web.api.routing import JsonBody, NoParameters, TheDaemon, api_router

router = api_router("campaigns")
_BODY = {"schema": NextLot.model_json_schema(), "example": {"id": "lot-4712", "lot": "4712", "assign": False}}


@router.post(
    "/api/v1/campaigns/{campaign_id}/next",
    status_code=201,
    responses={200: {"model": Status, "description": "It was defined already."}},
    openapi_extra={"requestBody": {"required": True, "content": {"application/json": _BODY}}},
)
def define_next_lot(
    daemon: TheDaemon, campaign_id: str, keys: JsonBody, request: Request, response: Response, _: NoParameters
) -> Status:
    """Define a campaign like this one, with the same frozen plan, less its serials and began."""
    defined = daemon.next_lot(campaign_id, NextLot.parse(keys), login_of(request))
    response.status_code = 201 if defined.created else 200
    response.headers["Location"] = f"/api/v1/campaigns/{defined.status.campaign}"
    return defined.status
