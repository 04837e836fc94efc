"""The pages about one campaign. Its record is read once, and after that only what it has gained."""

from collections.abc import Callable
from typing import Any

from fastapi import Request, Response

from relmon.reports.record import Record
from relmon.store import log
from relmon.store.database import Database
from relmon.web.api.lanes import Lane, lanes_of
from relmon.web.pages.rendering import daemon_of, page

_KEPT = 16


async def record_page(
    request: Request, template: str, campaign_id: str, read: Callable[[Record], dict[str, Any]], moment: object = None
) -> Response:
    """The page is drawn anew when the campaign changes, or ``moment`` does."""
    database, lane = daemon_of(request).database, await lanes_of(request).to_show(campaign_id)

    def draw() -> Response:
        with database.read() as connection:
            row = log.find_campaign(connection, campaign_id)
        state = (row.head, row.status, moment)
        return page(request, template, state, lambda: read(_record(database, lane, campaign_id)))

    return await lane.run(request, draw)


def _record(database: Database, lane: Lane, campaign_id: str) -> Record:
    with database.read() as connection:
        row = log.find_campaign(connection, campaign_id)
        # Taken out first, so that a read that fails halfway leaves nothing behind.
        record = lane.records.pop(row.serial, None)
        if record is None or not record.catch_up(connection, row):
            record = Record(connection, row)
    lane.records[row.serial] = record
    if len(lane.records) > _KEPT:
        lane.records.popitem(last=False)
    return record
