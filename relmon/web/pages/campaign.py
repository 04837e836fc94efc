"""One campaign's page."""

from functools import partial
from typing import Any

from fastapi import Request, Response

from relmon.reports import chronicle
from relmon.reports.campaign_chart import campaign_chart
from relmon.reports.probability_plot import life_plot
from relmon.reports.record import Record
from relmon.store.history import Historian
from relmon.store.history.filters import place
from relmon.web.access.callers import may_of
from relmon.web.pages import corrections
from relmon.web.pages.connection_guide import connection_guide
from relmon.web.pages.front import progress
from relmon.web.pages.records import record_page
from relmon.web.pages.rendering import daemon_of, page_router

router = page_router()
_FAILURES = 20
_ENTRIES = 15
_ROWS = 50
"""Of racks, holds, corrections and revisions. The report has them all."""
_LABELS = {
    "lot": "Lot",
    "product": "Product",
    "customer": "Customer",
    "conditions": "Conditions",
    "equipment": "Equipment",
    "failure_criterion": "Failure criterion",
    "notes": "Notes",
    "serials": "Serials",
}


@router.get("/campaigns/{campaign_id}")
async def campaign_page(request: Request, campaign_id: str) -> Response:
    return await record_page(request, "campaign.html", campaign_id, partial(_context, request))


def _context(request: Request, record: Record) -> dict[str, Any]:
    daemon, query, status, machine = daemon_of(request), request.query_params, record.status, record.machine
    heartbeats, failures = bool(query.get("heartbeats")), record.failures()
    end = min(len(failures), place(query.get("failures_up_to", len(failures))))
    start = max(0, end - _FAILURES)
    boundary = machine.boundary
    questions = [each for each in (status.review, *status.doubts) if each and status.state != "aborted"]
    may, definition = may_of(request), machine.definition

    def allowed(offers: list[corrections.Offer]) -> list[corrections.Offer]:
        return [each for each in offers if corrections.is_allowed(each, may, is_signed=bool(status.signed_by))]

    serials = [each for name in definition.racks or [""] for each in definition.serials_of(name)]
    return {
        "label_names": _LABELS.items(),
        "labels": {key: getattr(definition, key) for key in _LABELS} | {"serials": "\n".join(serials)},
        "record": record,
        "status": status,
        "definition": definition,
        "plan": machine.campaign.plan,
        "chart": campaign_chart(record),
        "life": life_plot(record),
        "progress": progress(status, boundary.r if boundary.accept_at_last_failure else None),
        "rows": _ROWS,
        "racks": sorted(status.racks, key=lambda rack: rack.state == "running")[:_ROWS]
        if len(status.racks) > _ROWS
        else status.racks,
        "holds": [(hold, allowed(corrections.clearing(record, hold))) for hold in (*status.holds[:_ROWS], *questions)],
        "warnings": [
            each
            for each in status.warnings
            if each not in {status.to_acknowledge, *(hold.message for hold in questions)}
        ],
        "failures": failures[start:end][::-1],
        "failures_span": (start, end, len(failures)),
        "actions_on": lambda entry, passing: allowed(corrections.on_entry(record, entry, passing=passing)),
        "actions_on_failure": lambda failure: allowed(corrections.on_failure(record, failure)),
        "corrections": chronicle.corrections(record),
        "log": Historian(daemon.database).log(
            status.campaign, heartbeats=heartbeats, newest_first=True, limit=_ENTRIES, after=query.get("after")
        ),
        "heartbeats": heartbeats,
        "log_is_paged": bool(query.get("after")),
        "guide": connection_guide(daemon, machine, request.url.hostname),
    }
