"""The alerts' outbox."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from pydantic import BaseModel
from sqlalchemy import ColumnElement, Connection, exists, func, or_, select, update

from relmon.campaign.instants import iso
from relmon.store.tables import AnyRow, alerts

_WAITING = alerts.c.state == "waiting"
_DROPPED = {"state": "dropped", "due_at": None}
_OTHER = alerts.alias()


def address_name(route: str, address: str) -> str:
    """Where a route has several addresses, each has a queue of its own. No route's name has a colon."""
    return f"{route}: {address}"


def _of(route: str) -> ColumnElement[bool]:
    prefix = address_name(route, "")
    return (alerts.c.route == route) | (func.substr(alerts.c.route, 1, len(prefix)) == prefix)


def add(connection: Connection, row: dict[str, str], now: float, due_at: float) -> None:
    connection.execute(alerts.insert(), {**row, "state": "waiting", "created_at": now, "due_at": due_at, "attempts": 0})
    _drop_superseded(connection, alerts.c.route == row["route"], alerts.c.subject == row["subject"])


def _drop_superseded(connection: Connection, *among: ColumnElement[bool]) -> None:
    """An alert that has failed gives way to later news of its subject."""
    superseded = _has_waiting(_OTHER.c.id > alerts.c.id)
    connection.execute(update(alerts).where(*among, _WAITING, alerts.c.attempts > 0, superseded).values(_DROPPED))


def _has_waiting(which: ColumnElement[bool]) -> ColumnElement[bool]:
    same = (_OTHER.c.route == alerts.c.route, _OTHER.c.subject == alerts.c.subject)
    return exists().where(*same, _OTHER.c.state == "waiting", which)


def split(connection: Connection, alert: AnyRow, names: Iterable[str], now: float) -> None:
    """Give each address its own copy. The route's stays, since later alerts are spaced from it."""
    statement = update(alerts).where(alerts.c.id == alert.id, _WAITING)
    if connection.execute(statement.values(state="split", due_at=None, delivered_at=now)).rowcount:
        row = {key: alert._mapping[key] for key in ("alert_id", "kind", "campaign_id", "subject", "title", "body")}
        for name in names:
            add(connection, row | {"route": name}, alert.created_at, alert.due_at)


def readdress(connection: Connection, route: str, long_names: Mapping[str, str]) -> None:
    """What waits for an address that the route no longer has goes to those of its addresses that never had it."""
    gone = (_of(route), _WAITING, alerts.c.route.not_in([route, *long_names]))
    for alert in connection.execute(select(alerts).where(*gone).order_by(alerts.c.id)).all():
        since = (alerts.c.subject == alert.subject, (alerts.c.id > alert.id) | (alerts.c.alert_id == alert.alert_id))
        told = set(connection.scalars(select(alerts.c.route).where(_of(route), alerts.c.state != "split", *since)))
        split(connection, alert, [each[0] for each in long_names.items() if told.isdisjoint(each)], alert.due_at)


def latest(connection: Connection, route: str, subject: str) -> Sequence[AnyRow]:
    """The last two alerts of a subject that were or will be sent, newest first."""
    query = select(alerts).where(alerts.c.route == route, alerts.c.subject == subject, alerts.c.state != "dropped")
    return connection.execute(query.order_by(alerts.c.id.desc()).limit(2)).all()


def drop_waiting(connection: Connection, routes: Collection[str], subject: str, after: int = 0) -> None:
    wanted = (or_(*map(_of, routes)), alerts.c.subject == subject, alerts.c.id > after, _WAITING)
    connection.execute(update(alerts).where(*wanted).values(_DROPPED))


def campaigns_waiting(connection: Connection, subject: str) -> set[str]:
    """Those with an alert of this subject that has not left."""
    waiting = (alerts.c.due_at.is_not(None), _WAITING, alerts.c.subject.endswith(f"/{subject}"))
    return set(connection.scalars(select(alerts.c.campaign_id).where(*waiting)))


def due(connection: Connection, route: str, now: float, limit: int) -> Sequence[AnyRow]:
    """What a route may be sent now, the untried first. None overtakes an earlier one of its subject."""
    query = select(alerts).where(alerts.c.due_at <= now, _of(route), ~_has_waiting(_OTHER.c.id < alerts.c.id))
    return connection.execute(query.order_by(alerts.c.attempts, alerts.c.due_at, alerts.c.id).limit(limit)).all()


def delivered(connection: Connection, alert: int, now: float) -> None:
    changes = {"state": "delivered", "delivered_at": now, "due_at": None, "error": None}
    connection.execute(update(alerts).where(alerts.c.id == alert).values(attempts=alerts.c.attempts + 1, **changes))


def failed(connection: Connection, alert: int, error: str, retry_at: float) -> None:
    statement = update(alerts).where(alerts.c.id == alert, _WAITING)
    connection.execute(statement.values(attempts=alerts.c.attempts + 1, error=error, due_at=retry_at))
    _drop_superseded(connection, alerts.c.id == alert)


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
    query = select(alerts).where(alerts.c.state.in_(("waiting", "delivered"))).order_by(alerts.c.id.desc())
    return _read(connection.execute(query.limit(limit)))


def _read(rows: Iterable[AnyRow]) -> list[Alert]:
    return [
        Alert.model_validate({**row._mapping, "campaign": row.campaign_id, "created_at": iso(row.created_at)})
        for row in rows
    ]
