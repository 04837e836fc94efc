"""A whole campaign in or out, as the JSON Lines of ``relmon export``."""

import io
import time
from typing import Annotated, Any

from fastapi import Depends, Request, Response

from relmon.daemon import imports
from relmon.daemon.service import Daemon
from relmon.errors import InputError
from relmon.files.archive import importing, log_lines
from relmon.web.api.lanes import lanes_of
from relmon.web.api.routing import NoParameters, TheDaemon, api_router, limited_body

IMPORT_BYTES = 32 * 1024 * 1024
"""About 150,000 entries."""
_JSON_LINES = "application/jsonl"
_CONTENT: dict[str, Any] = {"content": {_JSON_LINES: {"schema": {"type": "string"}}}}

router = api_router("campaigns")


def write_past(daemon: Daemon, past: importing.Past) -> imports.Imported:
    """In short commits, between which the writer takes events."""
    return imports.write_in_parts(lambda step: daemon.call(lambda writer, *_: step(writer)), daemon.database, past)


async def _export_text(request: Request) -> str:
    refusal = (
        f"the campaign's log has over {IMPORT_BYTES >> 20} MiB, the most that a running daemon takes; "
        "stop the daemon, and run relmon import on its machine"
    )
    body = await limited_body(request, IMPORT_BYTES, refusal)
    try:
        return body.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError("the body is not UTF-8; send the .jsonl file of relmon export as it is") from None


@router.post(
    "/api/v1/imports",
    status_code=201,
    responses={200: {"model": imports.Imported, "description": "It was on record already."}},
    openapi_extra={"requestBody": {"required": True, **_CONTENT}},
)
async def import_campaign(
    daemon: TheDaemon,
    text: Annotated[str, Depends(_export_text)],
    request: Request,
    response: Response,
    _: NoParameters,
) -> imports.Imported:
    """Put an exported campaign of up to 32 MiB into the historian. Doing so again changes nothing, and answers 200."""

    def write() -> imports.Imported:
        folded = log_lines.fold(lambda: io.StringIO(text, newline=None), keep_log=True)
        return write_past(daemon, importing.sealed(importing.Past(*folded), time.time(), from_a_daemon=True))

    imported = await lanes_of(request).to_read(text).run(request, write)
    response.status_code = 201 if imported.created else 200
    return imported


@router.get("/api/v1/campaigns/{campaign_id}/export", response_class=Response, responses={200: _CONTENT})
async def export_campaign(daemon: TheDaemon, campaign_id: str, request: Request, _: NoParameters) -> Response:
    """The campaign's whole log, with every entry's recorded time and hash."""

    def export() -> Response:
        with daemon.database.read() as connection:
            text = "".join(log_lines.stored_lines(connection, campaign_id))
        download = {"Content-Disposition": f'attachment; filename="{campaign_id}.jsonl"'}
        return Response(text, media_type=_JSON_LINES, headers=download)

    lane = await lanes_of(request).to_replay(campaign_id)
    return await lane.run(request, export)
