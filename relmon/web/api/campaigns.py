"""The routes that define and correct a campaign."""

import time
from typing import Annotated

from fastapi import Query, Response
from pydantic import Field

from relmon.campaign.corrections import AmendmentRequest
from relmon.campaign.definition import Definition
from relmon.campaign.recorder import Receipt
from relmon.campaign.status import Status
from relmon.daemon import dry_runs
from relmon.web.api import plans
from relmon.web.api.contract import json_body
from relmon.web.api.parameters import Parameters
from relmon.web.api.routing import JsonBody, NoParameters, TheDaemon, api_router

_CAMPAIGN = {
    "id": "lot-4711",
    "lot": "4711",
    "product": "PSU-350",
    "plan": plans.EXAMPLE,
    "racks": {"rack-a": 12, "rack-b": 8},
}
_AMENDMENT = {"action": "exclude", "unit": "SN-17", "author": "quality", "reason": "The rig's supply failed."}
router = api_router("campaigns")


class _Trial(Parameters):
    dry_run: bool = Field(default=False, description="Give the status that would result, and store nothing.")


_MayBeDry = Annotated[_Trial, Query()]


@router.post(
    "/api/v1/campaigns",
    status_code=201,
    responses={200: {"model": Status, "description": "It was defined already."}},
    openapi_extra=json_body("DefinitionRequest", _CAMPAIGN),
)
def define_campaign(daemon: TheDaemon, keys: JsonBody, response: Response, _: NoParameters) -> Status:
    """Define a campaign. Defining the same one again changes nothing, and answers 200."""
    defined = daemon.define(Definition.parse(keys))
    response.status_code = 201 if defined.created else 200
    response.headers["Location"] = f"/api/v1/campaigns/{defined.status.campaign}"
    return defined.status


@router.post(
    "/api/v1/campaigns/{campaign_id}/amendments",
    status_code=201,
    responses={200: {"model": Status, "description": "A dry run."}},
    openapi_extra=json_body("AmendmentRequest", _AMENDMENT),
)
def amend_campaign(daemon: TheDaemon, campaign_id: str, keys: JsonBody, response: Response, query: _MayBeDry) -> Status:
    """Append a correction, and give the status that results."""
    amendment = AmendmentRequest.parse(keys)
    if not query.dry_run:
        return daemon.amend(campaign_id, amendment)
    response.status_code = 200
    with daemon.database.read() as connection:
        receipt = Receipt(time.time(), daemon.settings.clock_skew)
        return dry_runs.of_amendment(connection, campaign_id, amendment, receipt)
