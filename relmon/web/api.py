"""The routes that define, show and correct a campaign, and the daemon's health."""

from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import JSONResponse

from relmon.campaign import limits
from relmon.campaign.amendments import AmendmentRequest
from relmon.campaign.definition import Definition
from relmon.campaign.payloads import decode
from relmon.campaign.status import Status
from relmon.daemon.service import Daemon
from relmon.store import log

router = APIRouter()


async def _daemon(request: Request) -> Daemon:
    daemon: Daemon = request.app.state.daemon
    return daemon


async def _json_body(request: Request) -> object:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limits.MESSAGE_BYTES:
            break
    return decode(bytes(body), example='{"key": "value"}')


TheDaemon = Annotated[Daemon, Depends(_daemon)]
JsonBody = Annotated[object, Depends(_json_body)]


@router.post("/api/v1/campaigns", status_code=201)
def define_campaign(daemon: TheDaemon, keys: JsonBody, response: Response) -> Status:
    """Define a campaign. Defining the same one again changes nothing, and answers 200."""
    defined = daemon.define(Definition.parse(keys))
    response.status_code = 201 if defined.created else 200
    return defined.status


@router.get("/api/v1/campaigns/{campaign_id}")
def campaign_status(daemon: TheDaemon, campaign_id: str) -> Status:
    with daemon.database.read() as connection:
        return log.read_status(connection, campaign_id)


@router.post("/api/v1/campaigns/{campaign_id}/amendments", status_code=201)
def amend_campaign(daemon: TheDaemon, campaign_id: str, keys: JsonBody) -> Status:
    """Append a correction, and give the status that results."""
    return daemon.amend(campaign_id, AmendmentRequest.parse(keys))


@router.get("/healthz")
async def health() -> dict[str, str]:
    """The process is alive."""
    return {"status": "ok"}


@router.get("/readyz")
async def readiness(daemon: TheDaemon) -> JSONResponse:
    """Events are being taken: the database is writable and the broker is connected."""
    problems = daemon.problems()
    return JSONResponse({"ready": not problems, "problems": problems}, 503 if problems else 200)
