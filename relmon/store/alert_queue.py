"""The alerts' outbox."""

from collections.abc import Collection, Iterable, Sequence

from pydantic import BaseModel
from sqlalchemy import Connection, exists, select, update

from relmon.campaign.instants import iso
from relmon.store.tables import AnyRow, alerts

_WAITING = alerts.c.state == "waiting"


def add(connection: Connection, row: dict[str, str], now: float, due_at: float) -> None:
    connection.execute(alerts.insert(), {**row, "state": "waiting", "created_at": now, "due_at": due_at, "attempts": 0})


def latest(connection: Connection, route: str, subject: str) -> Sequence[AnyRow]:
    """The last two alerts of a subject that were or will be sent, newest first."""
    query = select(alerts).where(alerts.c.route == route, alerts.c.subject == subject, alerts.c.state != "dropped")
    return connection.execute(query.order_by(alerts.c.id.desc()).limit(2)).all()


def drop_waiting(connection: Connection, routes: Collection[str], subject: str, after: int = 0) -> None:
    wanted = (alerts.c.route.in_(routes), alerts.c.subject == subject, alerts.c.id > after, _WAITING)
    connection.execute(update(alerts).where(*wanted).values(state="dropped", due_at=None))


def due(connection: Connection, route: str, now: float, limit: int) -> Sequence[AnyRow]:
    """What a route may be sent now. An alert waits for earlier ones of its subject, so none overtakes."""
    earlier = alerts.alias()
    behind = exists().where(
        earlier.c.route == alerts.c.route,
        earlier.c.subject == alerts.c.subject,
        earlier.c.id < alerts.c.id,
        earlier.c.state == "waiting",
    )
    query = select(alerts).where(alerts.c.due_at <= now, alerts.c.route == route, ~behind)
    return connection.execute(query.order_by(alerts.c.due_at).limit(limit)).all()


def delivered(connection: Connection, alert: int, now: float) -> None:
    changes = {"state": "delivered", "delivered_at": now, "due_at": None, "error": None}
    connection.execute(update(alerts).where(alerts.c.id == alert).values(attempts=alerts.c.attempts + 1, **changes))


def failed(connection: Connection, alert: int, error: str, retry_at: float) -> None:
    statement = update(alerts).where(alerts.c.id == alert, _WAITING)
    connection.execute(statement.values(attempts=alerts.c.attempts + 1, error=error, due_at=retry_at))


class Alert(BaseModel):
    """An alert to one route, and how its delivery stands."""

    alert_id: str
    route: str
    kind: str
    campaign: str
    title: str
    state: str
    created_at: str
    attempts: int
    error: str | None


def undelivered(connection: Connection, now: float, limit: int = 1_000) -> list[Alert]:
    """Alerts that should have arrived by now, oldest first."""
    overdue = (alerts.c.attempts > 0) | (alerts.c.due_at <= now)
    return _read(connection.execute(select(alerts).where(_WAITING, overdue).order_by(alerts.c.id).limit(limit)))


def recent(connection: Connection, limit: int) -> list[Alert]:
    query = select(alerts).where(alerts.c.state != "dropped").order_by(alerts.c.id.desc())
    return _read(connection.execute(query.limit(limit)))


def _read(rows: Iterable[AnyRow]) -> list[Alert]:
    return [
        Alert.model_validate({**row._mapping, "campaign": row.campaign_id, "created_at": iso(row.created_at)})
        for row in rows
    ]
