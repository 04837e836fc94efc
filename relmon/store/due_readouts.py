"""The readouts that are due, from the statuses of the open campaigns."""

import re
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, select

from relmon.campaign.states import OPEN_STATES
from relmon.campaign.status import RackStatus, Status
from relmon.store.tables import campaigns

_KEY = '"next_readout_at":"'
_INSTANTS = re.compile(f'{_KEY}([^"]+)')
_SCHEDULED = select(campaigns.c.status).where(
    campaigns.c.state.in_(OPEN_STATES), campaigns.c.status.contains(_KEY, autoescape=True)
)


class Due(NamedTuple):
    status: Status
    racks: list[RackStatus]


def due_racks(status: Status, now: float) -> list[RackStatus]:
    return [rack for rack in status.racks if rack.next_readout_at and _seconds(rack.next_readout_at) <= now]


def read(connection: Connection, now: float, limit: int | None = None) -> tuple[int, list[Due]]:
    """How many campaigns have one, and those that have waited longest. Only their statuses are parsed."""
    firsts = ((min(map(_seconds, _INSTANTS.findall(text))), text) for text in connection.scalars(_SCHEDULED))
    due = sorted(each for each in firsts if each[0] <= now)
    statuses = (Status.model_validate_json(text) for _, text in due[:limit])
    return len(due), [Due(status, due_racks(status, now)) for status in statuses]


def _seconds(instant: str) -> float:
    return datetime.fromisoformat(instant).timestamp()
