"""The routes that plan, define and correct a campaign, and the daemon's health."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import BaseModel, Field

from relmon.campaign import limits
from relmon.campaign.corrections import AmendmentRequest
from relmon.campaign.definition import Definition
from relmon.campaign.log.payloads import decode
from relmon.campaign.status import Status
from relmon.daemon.definitions import planning
from relmon.daemon.service import Daemon
from relmon.errors import InputError
from relmon.plans import ComparedPlan, Plan
from relmon.store.history import Page
from relmon.web.api.contract import ERRORS, json_body
from relmon.web.api.parameters import Parameters, refuse_repeats

_PLAN = {"kind": "sequential", "code": "B-4", "theta0": 1500, "n": 20, "replacement": True}
_CAMPAIGN = {"id": "lot-4711", "lot": "4711", "product": "PSU-350", "plan": _PLAN, "racks": {"rack-a": 12, "rack-b": 8}}
_AMENDMENT = {"action": "exclude", "unit": "SN-17", "author": "quality", "reason": "The rig's supply failed."}
_COMPARISON = {"theta0": 1500, "theta1": 300, "alpha": 0.05, "beta": 0.1, "n": 20}


async def _daemon(request: Request) -> Daemon:
    daemon: Daemon = request.app.state.daemon
    return daemon


async def _json_body(request: Request) -> object:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limits.MESSAGE_BYTES:
            raise InputError(f"the request's body has over {limits.MESSAGE_BYTES:,} bytes, the most that is taken")
    return decode(bytes(body), example='{"key": "value"}')


TheDaemon = Annotated[Daemon, Depends(_daemon)]
JsonBody = Annotated[object, Depends(_json_body)]
_NoParameters = Annotated[Parameters, Query()]


def api_router(tag: str) -> APIRouter:
    return APIRouter(
        tags=[tag],
        dependencies=[Depends(refuse_repeats)],
        responses=ERRORS,
        generate_unique_id_function=lambda route: route.name,
    )


router = api_router("campaigns")
health_router = APIRouter(tags=["health"], generate_unique_id_function=lambda route: route.name)


@router.post(
    "/api/v1/campaigns",
    status_code=201,
    responses={200: {"model": Status, "description": "It was defined already."}},
    openapi_extra=json_body("DefinitionRequest", _CAMPAIGN),
)
def define_campaign(daemon: TheDaemon, keys: JsonBody, response: Response, _: _NoParameters) -> Status:
    """Define a campaign. Defining the same one again changes nothing, and answers 200."""
    defined = daemon.define(Definition.parse(keys))
    response.status_code = 201 if defined.created else 200
    response.headers["Location"] = f"/api/v1/campaigns/{defined.status.campaign}"
    return defined.status


@router.post(
    "/api/v1/campaigns/{campaign_id}/amendments",
    status_code=201,
    openapi_extra=json_body("AmendmentRequest", _AMENDMENT),
)
def amend_campaign(daemon: TheDaemon, campaign_id: str, keys: JsonBody, _: _NoParameters) -> Status:
    """Append a correction, and give the status that results."""
    return daemon.amend(campaign_id, AmendmentRequest.parse(keys))


@router.post("/api/v1/plans", openapi_extra=json_body("PlanRequest", _PLAN))
def make_plan(keys: JsonBody, _: _NoParameters) -> Plan:
    """Design a plan from its keys. Nothing is stored."""
    return planning.plan_for(keys)


@router.post("/api/v1/plans/compare", openapi_extra=json_body("ComparisonRequest", _COMPARISON))
def compare_plans(keys: JsonBody, _: _NoParameters) -> Page[ComparedPlan]:
    """The three families, standard and exact, for one requirement. Nothing is stored."""
    return Page[ComparedPlan](items=planning.comparison_for(keys))


class Readiness(BaseModel):
    ready: bool
    problems: dict[str, str] = Field(description="Why not, by database, broker or writer.")


@health_router.get("/healthz")
async def health() -> dict[str, str]:
    """The process is alive."""
    return {"status": "ok"}


@health_router.get("/readyz", responses={503: {"model": Readiness, "description": "Events are not being taken."}})
async def readiness(daemon: TheDaemon, response: Response) -> Readiness:
    """Events are being taken: the database is writable and the broker is connected."""
    problems = daemon.problems()
    response.status_code = 503 if problems else 200
    return Readiness(ready=not problems, problems=problems)
