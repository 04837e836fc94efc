"""A campaign's status as it was known at a past moment."""

from sqlalchemy import Connection, func, select

from relmon.campaign.describe import describe
from relmon.campaign.instants import iso
from relmon.campaign.status import Status
from relmon.campaign.verdict.assessment import assess
from relmon.campaign.verdict.revisions import grounds
from relmon.errors import NotFoundError, ServiceError
from relmon.store import log
from relmon.store.tables import AnyRow, entries


def status_before(connection: Connection, campaign: AnyRow, instant: float) -> Status:
    """Replay the log up to its first entry from ``instant`` on."""
    own = entries.c.campaign == campaign.serial
    query = select(entries.c.number, entries.c.recorded_at).where(own, entries.c.recorded_at >= instant)
    later = connection.execute(query.order_by(entries.c.number).limit(1)).first()
    if later is None:
        return Status.model_validate_json(campaign.status)
    first_later, recorded_at = later
    if first_later == 1:
        raise NotFoundError(f"campaign {campaign.id} was not defined until {iso(recorded_at)}; name a later moment")
    decisions = (own, log.LASTING, entries.c.kind == "decision", entries.c.number < first_later)
    settled: int = connection.scalar(select(func.max(entries.c.number)).where(*decisions)) or 1
    # An event bears the time of its receipt, a moment before the commit that held it and its verdict.
    # In between, the event was not yet on record: step back to a log that calls for no new revision.
    through, step = first_later - 1, 1
    while (status := _as_published(connection, campaign.serial, through)) is None:
        if through == settled:
            raise ServiceError(f"the log of {campaign.id} does not lead to its decisions; run relmon verify")
        through, step = max(settled, through - step), 2 * step
    return status


def _as_published(connection: Connection, serial: int, through: int) -> Status | None:
    machine = log.replay_log(connection, serial, through=through)
    assessment = assess(machine) if machine.abortion else grounds(machine, machine.decision)
    return assessment and describe(machine, assessment)
