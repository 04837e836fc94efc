"""What a route of the API is handed: the daemon, its body, and a check of its parameters."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request

from relmon.campaign import limits
from relmon.campaign.log.payloads import decode
from relmon.daemon.service import Daemon
from relmon.errors import InputError
from relmon.web.api.contract import ERRORS
from relmon.web.api.parameters import Parameters, refuse_repeats


async def _daemon(request: Request) -> Daemon:
    daemon: Daemon = request.app.state.daemon
    return daemon


async def limited_body(request: Request, most_bytes: int, refusal: str) -> bytes:
    body, size = bytearray(), 0
    async for chunk in request.stream():
        size += len(chunk)
        if size <= most_bytes:
            body += chunk
        elif size > 32 * most_bytes:
            # Up to here the rest is read and dropped: a client that is cut off never sees the answer.
            break
    if size > most_bytes:
        raise InputError(refusal)
    return bytes(body)


async def _json_body(request: Request) -> object:
    refusal = f"the request's body has over {limits.MESSAGE_BYTES:,} bytes, the most that is taken"
    return decode(await limited_body(request, limits.MESSAGE_BYTES, refusal), example='{"key": "value"}')


TheDaemon = Annotated[Daemon, Depends(_daemon)]
JsonBody = Annotated[object, Depends(_json_body)]
NoParameters = Annotated[Parameters, Query()]


def api_router(tag: str) -> APIRouter:
    return APIRouter(
        tags=[tag],
        dependencies=[Depends(refuse_repeats)],
        responses=ERRORS,
        generate_unique_id_function=lambda route: route.name,
    )
