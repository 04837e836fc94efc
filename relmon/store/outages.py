"""The outages that the daemon has seen, of the broker or of one rack."""

from typing import NamedTuple

from sqlalchemy import Connection, or_, select

from relmon.campaign.entries import Outage
from relmon.store.store import Store
from relmon.store.tables import outages


class Seen(NamedTuple):
    rack: str | None
    """None for all racks."""
    outage: Outage
    noticed_at: float


def record(store: Store, seen: Seen) -> None:
    """Add an outage, or its end. Two that begin at the same instant are one, as long and as grave as either."""
    row = {"rack": seen.rack or "", "noticed_at": seen.noticed_at, **seen.outage.model_dump()}
    same = select(outages).where(outages.c.rack == row["rack"], outages.c.since == row["since"])
    if known := store.connection.execute(same).first():
        if None not in (known.until, row["until"]):
            row["until"] = max(known.until, row["until"])
        if known.lossy or not row["lossy"]:
            row |= {"lossy": known.lossy, "cause": known.cause}
    store.connection.execute(store.upsert(outages, "until", "noticed_at", "lossy", "cause"), row)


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
