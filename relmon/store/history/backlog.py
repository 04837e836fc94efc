"""What waits for someone: messages that reached no campaign, and the counts that monitoring watches."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple, get_args

from pydantic import BaseModel, Field
from sqlalchemy import ColumnElement, Connection, func, select, text

from relmon.campaign.instants import iso
from relmon.campaign.log.payloads import payload_text
from relmon.store.history.documents import Page
from relmon.store.history.filters import page_size, place
from relmon.store.queues import StrayKind
from relmon.store.tables import alerts, campaigns, outbox, strays

STRAY_KINDS: tuple[StrayKind, ...] = get_args(StrayKind)
_PAYLOAD_BYTES = 4_000
_HOLDS = {
    "sqlite": "SELECT json_extract(hold.value, '$.code'), count(*) FROM campaigns, json_each(status, '$.holds') hold",
    "postgresql": "SELECT hold ->> 'code', count(*) FROM campaigns, json_array_elements(status::json -> 'holds') hold",
}


class Stray(BaseModel):
    """A message that is in no campaign's log."""

    kind: StrayKind = Field(
        description="refused: it could not be used. orphan: it waits for its campaign to be defined. "
        "overflow: from here on, such messages were dropped. definition: its plan is being designed. "
        "deferred: it waits while its campaign is set aside."
    )
    campaign: str | None
    rack: str | None
    topic: str
    received_at: str
    error: str | None
    payload: str = Field(description="Its beginning.")


def stray_page(
    connection: Connection, kinds: Collection[str], campaign_id: str | None, limit: int, after: str | None
) -> Page[Stray]:
    """Newest first."""
    head = func.substr(strays.c.payload, 1, _PAYLOAD_BYTES).label("payload")
    query = select(*(each for each in strays.c if each.name != "payload"), head).where(strays.c.kind.in_(kinds))
    if campaign_id:
        query = query.where(strays.c.campaign_id == campaign_id)
    if after:
        query = query.where(strays.c.id < place(after))
    rows = connection.execute(query.order_by(strays.c.id.desc()).limit(page_size(limit) + 1)).all()
    items = [
        Stray(
            kind=row.kind,
            campaign=row.campaign_id or None,
            rack=row.rack,
            topic=row.topic,
            received_at=iso(row.received_at),
            error=row.error,
            payload=payload_text(row.payload or b""),
        )
        for row in rows[:limit]
    ]
    return Page[Stray](items=items, next=str(rows[limit - 1].id) if len(rows) > limit else None)


class Levels(NamedTuple):
    states: Counter[str]
    outcomes: Counter[str]
    holds: Counter[str]
    strays: Counter[str]
    outbox: int
    undelivered_alerts: int


def levels(connection: Connection, now: float) -> Levels:
    """Counted by the database, from indexes alone but for the held campaigns."""

    def by(label: ColumnElement[str]) -> Counter[str]:
        return Counter(dict(connection.execute(select(label, func.count()).group_by(label)).all()))

    holds = connection.execute(text(f"{_HOLDS[connection.dialect.name]} WHERE state = 'held' GROUP BY 1"))
    overdue = (alerts.c.state == "waiting", (alerts.c.attempts > 0) | (alerts.c.due_at <= now))
    return Levels(
        holds=Counter({row[0]: row[1] for row in holds}),
        states=by(campaigns.c.state),
        outcomes=by(campaigns.c.outcome),
        strays=by(strays.c.kind),
        outbox=connection.scalar(select(func.count()).select_from(outbox)) or 0,
        undelivered_alerts=connection.scalar(select(func.count()).where(*overdue)) or 0,
    )
