"""The dashboard's routes, its static files, and the report."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse
from starlette.convertors import PathConvertor, register_url_convertor

from relmon.errors import NotFoundError
from relmon.reports.report import render_report
from relmon.web.api.lanes import lanes_of
from relmon.web.pages import campaign, files, front, planning, racks, readout
from relmon.web.pages.rendering import assets, daemon_of, page_router

_VERIFIED_ENTRIES = 50_000
"""A longer log would keep the daemon busy for many seconds. ``relmon report`` verifies any."""


class _OutsideTheApi(PathConvertor):
    regex = "(?!api/).*"


register_url_convertor("outside_the_api", _OutsideTheApi())
router = APIRouter()
_last = page_router()


@router.get("/api/v1/campaigns/{campaign_id}/report", response_class=HTMLResponse)
async def campaign_report(request: Request, campaign_id: str) -> HTMLResponse:
    """The report to sign: one self-contained HTML file."""
    daemon, lane = daemon_of(request), await lanes_of(request).to_replay(campaign_id)
    html = await lane.run(
        request,
        lambda: render_report(daemon.database, campaign_id, lab=daemon.settings.lab, verify_up_to=_VERIFIED_ENTRIES),
    )
    # The campaign was found, so its id has no character that a header would mind.
    disposition = f'inline; filename="{campaign_id}-report.html"'
    return HTMLResponse(html, headers={"Content-Disposition": disposition, "Cache-Control": "no-store"})


@_last.get("/static/{name}")
async def static_file(request: Request, name: str) -> Response:
    if (asset := assets().get(name)) is None:
        raise NotFoundError("there is no such file")
    # A file that is named with its hash never changes.
    keep = "private, max-age=86400" if asset.url.endswith(f"?{request.url.query}") else "no-cache"
    return Response(asset.content, media_type=asset.media_type, headers={"Cache-Control": keep})


@_last.get("/{path:outside_the_api}")
async def no_such_page(path: str) -> Response:
    raise NotFoundError("there is no page at this address")


for _each in (front.router, campaign.router, files.router, planning.router, racks.router, readout.router, _last):
    router.include_router(_each)
