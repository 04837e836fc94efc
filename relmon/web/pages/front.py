"""The first page, and the history."""

import time
from typing import Any, NamedTuple

from fastapi import Request, Response
from sqlalchemy import Connection

from relmon.campaign.designed import Campaign
from relmon.campaign.status import Status
from relmon.daemon.service import Daemon
from relmon.errors import InputError
from relmon.reports.formats import number
from relmon.reports.lot_chart import lot_charts
from relmon.store import alert_queue, due_readouts, log, overview
from relmon.store.history import Historian
from relmon.store.history.filters import KINDS
from relmon.web.pages.rendering import daemon_of, page, page_router

router = page_router()
_RECENT_SECONDS = 86_400
_STALE_SECONDS = 10
"""Alerts and refused messages change no campaign, so the page is drawn this often in any case."""
_CARDS = 24
_HELD = 12
_VERDICTS = 4
_NOTICES = 5
_FINISHED = 10
_SUMMARY_ROWS = 200
_FILTERS = ("search", "outcome", "state", "kind", "product", "lot", "rack", "since", "until")


class Progress(NamedTuple):
    """The way to the next decision, in percent: all of it, and the part that is confirmed."""

    reached: float
    confirmed: float
    text: str


def progress(status: Status, last_failure: int | None) -> Progress | None:
    """``last_failure`` is the count that ends the test, for a plan that time alone cannot decide."""
    if goal := status.accept_total_time:
        reached, confirmed, name = status.total_time, status.confirmed_total_time, "V(t)"
    elif goal := status.projected_t:
        reached, confirmed, name = status.t, status.confirmed_t, "Age"
    elif last_failure:
        share = round(100 * status.failures / last_failure, 1)
        return Progress(share, share, f"Failure {last_failure} decides")
    else:
        return None
    text = f"{name} {number(reached, 4)} of {number(goal, 4)} {status.time_unit}"
    return Progress(round(min(100, 100 * reached / goal), 1), round(min(100, 100 * confirmed / goal), 1), text)


@router.get("/")
def first_page(request: Request) -> Response:
    daemon, now = daemon_of(request), time.time()
    with daemon.database.read() as connection:
        changed_at = overview.last_change(connection)
    state = (changed_at, now // _STALE_SECONDS)
    return page(request, "front.html", state, lambda: _overview(daemon, now) | {"is_empty": changed_at is None})


def _overview(daemon: Daemon, now: float) -> dict[str, Any]:
    historian = Historian(daemon.database)
    finished = [
        each for state in ("decided", "aborted") for each in historian.campaigns(state=state, limit=_FINISHED).items
    ]
    finished.sort(key=lambda each: each.decided_at or each.updated_at, reverse=True)
    with daemon.database.read() as connection:
        running = overview.newest_in_state(connection, "running", _CARDS)
        running += overview.newest_in_state(connection, "pending", _CARDS - len(running))
        review_count, reviews = overview.under_review(connection, _HELD)
        due_count, due = due_readouts.read(connection, now, _HELD)
        return {
            "due_count": due_count,
            "due": due,
            "review_count": review_count,
            "reviews": reviews,
            "counts": overview.open_counts(connection),
            "held": [status for _, status in overview.newest_in_state(connection, "held", _HELD)],
            "running": [(status, _progress_of(connection, serial, status)) for serial, status in running],
            "verdicts": overview.decided_since(connection, now - _RECENT_SECONDS, _VERDICTS),
            "alerts": alert_queue.undelivered(connection, now - _STALE_SECONDS, _NOTICES),
            "refused": overview.refused_since(connection, now - _RECENT_SECONDS, _NOTICES),
            "undefined": overview.undefined_campaigns(connection, _NOTICES),
            "finished": finished[:_FINISHED],
        }


def _progress_of(connection: Connection, serial: int, status: Status) -> Progress | None:
    if found := progress(status, None):
        return found
    first = log.read_entry(connection, serial, 1)
    assert first is not None and isinstance(first.body, Campaign), "a log begins with its campaign"
    boundary = first.body.plan.boundary
    return progress(status, boundary.r if boundary.accept_at_last_failure else None)


@router.get("/history")
def history_page(request: Request) -> Response:
    given: dict[str, Any] = {name: request.query_params.get(name, "").strip() for name in _FILTERS}
    after = request.query_params.get("after")

    def read() -> dict[str, Any]:
        context = {"given": given, "kinds": KINDS, "after": after, "found": None, "error": None}
        try:
            return context | {"found": Historian(daemon_of(request).database).campaigns(**given, after=after)}
        except InputError as error:
            return context | {"error": str(error)}

    # A list that someone is reading should hold still.
    return page(request, "history.html", None, read)


@router.get("/history/products")
def products_page(request: Request) -> Response:
    given: dict[str, Any] = {name: request.query_params.get(name, "").strip() for name in ("product", "since", "until")}
    given["period"] = request.query_params.get("period") or "all"

    def read() -> dict[str, Any]:
        rows, error = [], None
        try:
            rows = Historian(daemon_of(request).database).summary(**given).items
        except InputError as refusal:
            error = str(refusal)
        charts = list(lot_charts(Historian(daemon_of(request).database), rows, given["since"], given["until"]))
        return {"given": given, "rows": rows[:_SUMMARY_ROWS], "total": len(rows), "charts": charts, "error": error}

    return page(request, "products.html", None, read)
