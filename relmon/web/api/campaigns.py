"""The routes that define a campaign or its next lot, take a person's entries, and correct it."""

import time
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field
from sqlalchemy import Connection

from relmon.campaign import limits
from relmon.campaign.corrections import AmendmentRequest
from relmon.campaign.definition import Definition
from relmon.campaign.recorder import Receipt
from relmon.campaign.status import Status
from relmon.daemon import dry_runs
from relmon.daemon.amendments import Correction
from relmon.daemon.hand_entries import EventRequest, HandEntry, ReadoutRequest
from relmon.daemon.next_lot import NextLot
from relmon.daemon.service import Daemon
from relmon.daemon.writer import Defined
from relmon.settings.roles import right_to_amend
from relmon.web.access import login_of, require
from relmon.web.api import plans
from relmon.web.api.contract import json_body
from relmon.web.api.lanes import lanes_of
from relmon.web.api.parameters import Parameters
from relmon.web.api.routing import JsonBody, NoParameters, TheDaemon, api_router

_T = TypeVar("_T")
_CAMPAIGN = {
    "id": "lot-4711",
    "lot": "4711",
    "product": "PSU-350",
    "plan": plans.EXAMPLE,
    "racks": {"rack-a": 12, "rack-b": 8},
}
_AMENDMENT = {"action": "exclude", "unit": "SN-17", "author": "quality", "reason": "The rig's supply failed."}
_READOUT = {"rack": "rack-a", "t": 504, "failed": ["SN-03", "SN-11"], "author": "day shift"}
_EVENT = {"rack": "rack-a", "type": "pause", "t": 504, "author": "day shift"}
_NOT_STORED: dict[int | str, dict[str, Any]] = {200: {"model": Status, "description": "A dry run, or a repeat."}}
_NOT_NEW: dict[int | str, dict[str, Any]] = {200: {"model": Status, "description": "It was defined already."}}
router = api_router("campaigns")


class _Trial(Parameters):
    dry_run: bool = Field(default=False, description="Give the status that would result, and store nothing.")


class _Sighting(_Trial):
    seen: int | None = Field(
        default=None,
        ge=1,
        le=limits.COUNT,
        description="The last log entry that you have seen. sign and acknowledge are refused if the verdict has "
        "changed since, and dismiss leaves later bad messages.",
    )


_MayBeDry = Annotated[_Trial, Query()]
_AsSeen = Annotated[_Sighting, Query()]


@router.post(
    "/api/v1/campaigns",
    status_code=201,
    responses=_NOT_NEW,
    openapi_extra=json_body("DefinitionRequest", _CAMPAIGN),
)
def define_campaign(daemon: TheDaemon, keys: JsonBody, request: Request, response: Response, _: NoParameters) -> Status:
    """Define a campaign. Defining the same one again changes nothing, and answers 200."""
    return _created(daemon.define(Definition.parse(keys), login_of(request)), response)


@router.post(
    "/api/v1/campaigns/{campaign_id}/next",
    status_code=201,
    responses=_NOT_NEW,
    openapi_extra=json_body(NextLot, {"id": "lot-4712", "lot": "4712", "assign": False}),
)
def define_next_lot(
    daemon: TheDaemon, campaign_id: str, keys: JsonBody, request: Request, response: Response, _: NoParameters
) -> Status:
    """Define a campaign like this one, with the same frozen plan, less its serials and began."""
    return _created(daemon.next_lot(campaign_id, NextLot.parse(keys), login_of(request)), response)


def _created(defined: Defined, response: Response) -> Status:
    response.status_code = 201 if defined.created else 200
    response.headers["Location"] = f"/api/v1/campaigns/{defined.status.campaign}"
    return defined.status


@router.post(
    "/api/v1/campaigns/{campaign_id}/amendments",
    status_code=201,
    responses={200: {"model": Status, "description": "A dry run."}},
    openapi_extra=json_body("AmendmentRequest", _AMENDMENT),
)
async def amend_campaign(
    daemon: TheDaemon, campaign_id: str, keys: JsonBody, request: Request, response: Response, query: _AsSeen
) -> Status:
    """Append a correction, and give the status that results. A login takes the place of ``author``."""
    login = login_of(request)
    if isinstance(keys, dict):
        require(request, right_to_amend(str(keys.get("action"))))
        keys = keys | {"author": login} if login else keys
    correction = Correction(AmendmentRequest.parse(keys), proven=login is not None, seen=query.seen)
    if _is_dry(request, query):
        return await _dry_run(daemon, campaign_id, dry_runs.of_amendment, correction, request, response)
    return await run_in_threadpool(daemon.amend, campaign_id, correction)


@router.post(
    "/api/v1/campaigns/{campaign_id}/readouts",
    status_code=201,
    responses=_NOT_STORED,
    openapi_extra=json_body(ReadoutRequest, _READOUT),
)
async def enter_readout(
    daemon: TheDaemon, campaign_id: str, keys: JsonBody, request: Request, response: Response, query: _MayBeDry
) -> Status:
    """Enter a check of all of a rack's units, and give the status that results. It is no correction."""
    entry = HandEntry.parse(keys, readout=True, login=login_of(request))
    return await _enter(daemon, campaign_id, entry, request, response, query)


@router.post(
    "/api/v1/campaigns/{campaign_id}/events",
    status_code=201,
    responses=_NOT_STORED,
    openapi_extra=json_body(EventRequest, _EVENT),
)
async def enter_event(
    daemon: TheDaemon, campaign_id: str, keys: JsonBody, request: Request, response: Response, query: _MayBeDry
) -> Status:
    """Enter a start, a pause or another routine event, and give the status that results. It is no correction."""
    entry = HandEntry.parse(keys, readout=False, login=login_of(request))
    return await _enter(daemon, campaign_id, entry, request, response, query)


async def _enter(
    daemon: Daemon, campaign_id: str, entry: HandEntry, request: Request, response: Response, query: _Trial
) -> Status:
    if _is_dry(request, query):
        return await _dry_run(daemon, campaign_id, dry_runs.of_entry, entry, request, response)
    status, stored = await run_in_threadpool(
        lambda: daemon.call(lambda writer, heard, now: writer.enter(campaign_id, entry, heard, now))
    )
    response.status_code = 201 if stored else 200
    return status


def _is_dry(request: Request, query: _Trial) -> bool:
    """Elsewhere an empty parameter is one not given. But whoever writes a bare ``?dry_run`` wants nothing stored."""
    return query.dry_run or request.query_params.get("dry_run") == ""


async def _dry_run(
    daemon: Daemon,
    campaign_id: str,
    foresee: Callable[[Connection, str, _T, Receipt], Status],
    entered: _T,
    request: Request,
    response: Response,
) -> Status:
    def work() -> Status:
        with daemon.database.read() as connection:
            return foresee(connection, campaign_id, entered, Receipt(time.time(), daemon.settings.clock_skew))

    response.status_code = 200
    lane = await lanes_of(request).to_load(campaign_id)
    return await lane.run(request, work)
