"""The racks page."""

from collections import Counter
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from fastapi import Request, Response
from sqlalchemy import Connection

from relmon.campaign.states import OPEN_STATES
from relmon.campaign.status import RackStatus, Status
from relmon.daemon.service import Daemon
from relmon.errors import NotFoundError
from relmon.store import log, overview, racks
from relmon.store.racks import RackOverview, SlotState, natural_order
from relmon.web.pages.rendering import daemon_of, page, page_router

router = page_router()
_RACKS = 60
_CELLS = 512
_OFFERED = 200


class Card(NamedTuple):
    rack: RackOverview
    status: Status | None
    """Of its assignment, or else of the campaign that its own topic names."""
    cells: list[tuple[str, SlotState]]
    counts: Counter[SlotState]
    offers: list[Status]


@router.get("/racks")
def racks_page(request: Request) -> Response:
    daemon, search = daemon_of(request), request.query_params.get("search", "").strip()
    with daemon.database.read() as connection:
        state = overview.last_change(connection), racks.read_all(connection)
    return page(request, "racks.html", state, lambda: _read(daemon, state[1], search))


def _read(daemon: Daemon, known: racks.Racks, search: str) -> dict[str, Any]:
    found = [each for each in known.items if search.casefold() in f"{each.name} {each.campaign or ''}".casefold()]
    with daemon.database.read() as connection:
        waiting = [each for state in OPEN_STATES for _, each in overview.newest_in_state(connection, state, _OFFERED)]
        cards = [_card(connection, rack, waiting) for rack in found[:_RACKS]]
    context = {"cards": cards, "found": len(found), "search": search, "open_campaigns": waiting}
    return context | {"refusals": known.broker_refusals, "events_topic": daemon.topics.of_rack("RACK", "events")}


def _card(connection: Connection, rack: RackOverview, waiting: list[Status]) -> Card:
    status = None
    with suppress(NotFoundError):
        status = log.read_status(connection, rack.campaign or (rack.assigned_at is None and rack.heard_for) or "")
    own = next((each for each in status.racks if each.name == rack.name), None) if status else None
    cells = sorted(rack.slots.items(), key=lambda cell: natural_order(cell[0]))
    counts = Counter(rack.slots.values()) if cells else _unnamed(own)
    cells = cells or [("", state) for state in islice(counts.elements(), _CELLS)]
    offers = [each for each in waiting if not each.racks or any(other.name == rack.name for other in each.racks)]
    return Card(rack, status, cells[:_CELLS], counts, [each for each in offers if each.campaign != rack.campaign])


def _unnamed(own: RackStatus | None) -> Counter[SlotState]:
    """A rack that sends events tells how many of its units run, but not in which slots."""
    if own is None:
        return Counter()
    idle = max(0, own.units - own.running)
    failed = min(idle, own.failures)
    running: SlotState = "unknown" if own.state in ("pending", "silent") else "good"
    return +Counter[SlotState]({running: own.running, "failed": failed, "empty": idle - failed})
