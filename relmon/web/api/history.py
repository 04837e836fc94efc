"""The routes that read the record."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

from relmon.campaign.definition import is_campaign_id
from relmon.campaign.designed import Campaign
from relmon.campaign.status import Status
from relmon.errors import InputError, shown
from relmon.store import alert_queue
from relmon.store.alert_queue import Alert
from relmon.store.bulk import chunks
from relmon.store.history import (
    AmendmentEntry,
    CampaignSummary,
    DecisionEntry,
    EventEntry,
    Historian,
    LogEntry,
    Page,
    ProductSummary,
    backlog,
    export,
)
from relmon.store.history.backlog import Stray
from relmon.store.history.filters import one_of
from relmon.web.api import parameters as query
from relmon.web.api.lanes import lanes_of
from relmon.web.api.routing import NoParameters, TheDaemon, api_router

router: APIRouter = api_router("history")
_CAMPAIGN = "/api/v1/campaigns/{campaign_id}"
_LINES_AT_ONCE = 1_000


async def _historian(daemon: TheDaemon) -> Historian:
    return Historian(daemon.database)


TheHistorian = Annotated[Historian, Depends(_historian)]


def _listing(path: str, document: type[BaseModel]) -> Callable[[Callable[..., Response]], object]:
    page = Page[document]  # type: ignore[valid-type]
    return router.get(
        path, response_model=page, responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}
    )


def _answer(
    document: type[BaseModel], page_of: Callable[..., Page[Any]], asked: query.Formatted, name: str
) -> Response:
    keys = asked.for_historian()
    if asked.format == "json":
        return Response(page_of(**keys).model_dump_json(), media_type="application/json")
    items: Iterator[BaseModel]
    if isinstance(asked, query.Paged) and asked.limit is None:
        items = export.every_item(partial(page_of, **keys), asked.after)
    else:
        items = iter(page_of(**keys).items)
    pieces = map("".join, chunks(export.csv_lines(document, items), _LINES_AT_ONCE))
    # By now the campaign was found, so its id is safe in a header.
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return StreamingResponse(pieces, media_type="text/csv", headers=headers)


@_listing("/api/v1/campaigns", CampaignSummary)
def list_campaigns(historian: TheHistorian, asked: Annotated[query.CampaignFilters, Query()]) -> Response:
    """The campaigns that pass every filter, newest first."""
    return _answer(CampaignSummary, historian.campaigns, asked, "campaigns")


@router.get(_CAMPAIGN)
async def campaign_status(
    historian: TheHistorian, campaign_id: str, request: Request, asked: Annotated[query.Moment, Query()]
) -> Status:
    """Where a campaign stands, or stood."""
    if not asked.at:
        return await run_in_threadpool(historian.status, campaign_id)
    lane = await lanes_of(request).to_replay(campaign_id)
    return await lane.run(request, lambda: historian.status(campaign_id, asked.at))


@router.get(f"{_CAMPAIGN}/definition")
def campaign_definition(historian: TheHistorian, campaign_id: str, _: NoParameters) -> Campaign:
    """The definition as it was given, and the plan's numbers as they were stored with it."""
    return Campaign(definition=historian.definition(campaign_id), plan=historian.plan(campaign_id))


@_listing(f"{_CAMPAIGN}/log", LogEntry)
def campaign_log(historian: TheHistorian, campaign_id: str, asked: Annotated[query.LogFilters, Query()]) -> Response:
    """Everything on record, in the order in which it was written."""
    return _answer(LogEntry, partial(historian.log, campaign_id), asked, f"{campaign_id}-log")


@_listing(f"{_CAMPAIGN}/events", EventEntry)
def campaign_events(
    historian: TheHistorian, campaign_id: str, asked: Annotated[query.EventFilters, Query()]
) -> Response:
    """The events that racks reported and that operators added, each with its later corrections."""
    return _answer(EventEntry, partial(historian.events, campaign_id), asked, f"{campaign_id}-events")


@_listing(f"{_CAMPAIGN}/decisions", DecisionEntry)
def campaign_decisions(historian: TheHistorian, campaign_id: str, asked: Annotated[query.Ordered, Query()]) -> Response:
    """Every revision of the verdict."""
    return _answer(DecisionEntry, partial(historian.decisions, campaign_id), asked, f"{campaign_id}-decisions")


@_listing(f"{_CAMPAIGN}/amendments", AmendmentEntry)
def campaign_amendments(
    historian: TheHistorian, campaign_id: str, asked: Annotated[query.Ordered, Query()]
) -> Response:
    """Every correction, with its author and reason."""
    return _answer(AmendmentEntry, partial(historian.amendments, campaign_id), asked, f"{campaign_id}-amendments")


@_listing("/api/v1/summary", ProductSummary)
def summary(historian: TheHistorian, asked: Annotated[query.SummaryFilters, Query()]) -> Response:
    """Acceptance rate, pooled mean life, failure modes and test time saved, per product and period."""
    return _answer(ProductSummary, historian.summary, asked, "summary")


@_listing("/api/v1/alerts/undelivered", Alert)
def undelivered_alerts(daemon: TheDaemon, asked: Annotated[query.AlertFilters, Query()]) -> Response:
    """The alerts that should have arrived by now, oldest first, on one page."""

    def page_of(limit: int) -> Page[Alert]:
        with daemon.database.read() as connection:
            return Page[Alert](items=alert_queue.undelivered(connection, time.time(), limit))

    return _answer(Alert, page_of, asked, "undelivered-alerts")


@_listing("/api/v1/strays", Stray)
def stray_messages(daemon: TheDaemon, asked: Annotated[query.StrayFilters, Query()]) -> Response:
    """Messages that are in no campaign's log, newest first: refused, or waiting for their campaign to be defined."""

    def page_of(kind: str = "", campaign: str = "", limit: int = 500, after: str | None = None) -> Page[Stray]:
        kinds = [one_of("kind", kind, backlog.STRAY_KINDS)] if kind else backlog.STRAY_KINDS
        if campaign and not is_campaign_id(campaign):
            raise InputError(f"campaign is {shown(campaign)}, but an id has 1 to 64 letters, digits, '-' and '_'")
        with daemon.database.read() as connection:
            return backlog.stray_page(connection, kinds, campaign, limit, after)

    return _answer(Stray, page_of, asked, "strays")
