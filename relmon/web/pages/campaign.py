"""One campaign's page."""

import threading
from collections import OrderedDict
from typing import Any
from weakref import WeakKeyDictionary

from fastapi import Request, Response

from relmon.reports import chronicle
from relmon.reports.campaign_chart import campaign_chart
from relmon.reports.probability_plot import life_plot
from relmon.reports.record import Record
from relmon.store import log
from relmon.store.database import Database
from relmon.store.history import Historian
from relmon.store.history.filters import place
from relmon.web.access.callers import may_of
from relmon.web.pages import corrections
from relmon.web.pages.connection_guide import connection_guide
from relmon.web.pages.front import progress
from relmon.web.pages.rendering import daemon_of, page, page_router

router = page_router()
_RECORDS_KEPT = 16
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
_records: WeakKeyDictionary[Database, OrderedDict[int, Record]] = WeakKeyDictionary()
_one_at_a_time = threading.Lock()


@router.get("/campaigns/{campaign_id}")
def campaign_page(request: Request, campaign_id: str) -> Response:
    database = daemon_of(request).database
    with database.read() as connection:
        row = log.find_campaign(connection, campaign_id)
    state = (row.head, row.status)
    # The template reads the record too, and many open pages must not crowd out the writer.
    with _one_at_a_time:
        return page(request, "campaign.html", state, lambda: _context(request, _record(database, campaign_id)))


def _record(database: Database, campaign_id: str) -> Record:
    kept = _records.setdefault(database, OrderedDict())
    with database.read() as connection:
        row = log.find_campaign(connection, campaign_id)
        # Taken out first, so that a read that fails halfway leaves nothing behind.
        record = kept.pop(row.serial, None)
        if record is None or not record.catch_up(connection, row):
            record = Record(connection, row)
    kept[row.serial] = record
    if len(kept) > _RECORDS_KEPT:
        kept.popitem(last=False)
    return record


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
