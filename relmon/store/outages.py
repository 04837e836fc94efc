"""The outages that the daemon has seen, of the broker or of one rack."""

from typing import NamedTuple

from sqlalchemy import Connection, delete, or_, select, update

from relmon.campaign.log.entries import Outage
from relmon.store.store import Store
from relmon.store.tables import outages


class Seen(NamedTuple):
    rack: str | None
    """None for all racks."""
    outage: Outage
    noticed_at: float
    sets_back: bool = False
    """No outage, but word that the system clock was set back to ``noticed_at``."""


def record(store: Store, seen: Seen) -> None:
    """Add an outage, or its end. Two that begin at the same instant are one, as long and as grave as either."""
    if seen.sets_back:
        _cut_off(store.connection, seen.noticed_at)
        return
    row = {"rack": seen.rack or "", "noticed_at": seen.noticed_at, **seen.outage.model_dump()}
    same = select(outages).where(outages.c.rack == row["rack"], outages.c.since == row["since"])
    if known := store.connection.execute(same).first():
        if None not in (known.until, row["until"]):
            row["until"] = max(known.until, row["until"])
        if known.lossy or not row["lossy"]:
            row |= {"lossy": known.lossy, "cause": known.cause}
    store.connection.execute(store.upsert(outages, "until", "noticed_at", "lossy", "cause"), row)


def _cut_off(connection: Connection, instant: float) -> None:
    """Outages in what is now the future must not hold the campaigns that are yet to start.

    A campaign that has logged one may have logged the clock across it too, and has to keep it whole. So what
    remains gets another beginning, by which it is another outage.
    """
    ahead = outages.c.until > instant
    connection.execute(delete(outages).where(ahead, outages.c.since >= instant))
    connection.execute(update(outages).where(ahead).values(since=outages.c.since - 0.001, until=instant))


def read(connection: Connection, *, ended_after: float | None = None, longer_than: float = 0.0) -> list[Seen]:
    """The open outages; and with ``ended_after``, the lossy or long enough ones that ended after it."""
    wanted = outages.c.until.is_(None)
    query = select(outages).where(wanted)
    if ended_after is not None:
        ended = (outages.c.until > ended_after) & (outages.c.lossy | (outages.c.until - outages.c.since > longer_than))
        query = select(outages).where(or_(wanted, ended))
    return [
        Seen(
            row.rack or None, Outage(since=row.since, until=row.until, cause=row.cause, lossy=row.lossy), row.noticed_at
        )
        for row in connection.execute(query.order_by(outages.c.since))
    ]
