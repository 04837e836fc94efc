"""An audit: is each log as it was written, and does it still lead to its stored decisions?"""

from collections.abc import Iterator

from pydantic import BaseModel, ValidationError
from sqlalchemy import Connection, func, select

from relmon.campaign.definition import Campaign
from relmon.campaign.log.entries import Decision, Entry
from relmon.campaign.log.events import Event
from relmon.campaign.racks.timeline import snap
from relmon.campaign.status import Status
from relmon.campaign.verdict.assessment import Assessment, assess, grounds
from relmon.campaign.verdict.machine import Machine
from relmon.store import log
from relmon.store.database import Database
from relmon.store.tables import AnyRow, campaigns, entries

_Figures = tuple[str, float, int, float]


class Verification(BaseModel):
    """The audit of one campaign. ``hash`` is that of its last entry, and so stands for the whole log."""

    campaign: str
    entries: int
    decisions: int
    hash: str
    problems: list[str]


def verify_all(database: Database, ids: list[str] | None = None) -> Iterator[Verification]:
    with database.read() as connection:
        ids = ids or list(connection.scalars(select(campaigns.c.id).order_by(campaigns.c.serial)))
        unlisted = select(entries.c.campaign, func.count()).where(
            entries.c.number == 1, log.LASTING, entries.c.campaign.not_in(select(campaigns.c.serial))
        )
        lost = connection.execute(unlisted.group_by(entries.c.campaign)).all()
    for serial, _ in lost:
        problem = "its log is there, but its row in the campaigns table was removed"
        yield Verification(campaign=f"(serial {serial})", entries=0, decisions=0, hash="", problems=[problem])
    for campaign_id in ids:
        with database.read() as connection:
            verification = verify(connection, campaign_id)
        yield verification


def verify(connection: Connection, campaign_id: str) -> Verification:
    row = log.find_campaign(connection, campaign_id)
    problems = list(_chain_problems(connection, row))
    if not problems:
        try:
            problems = list(_replay_problems(connection, row))
        except ValidationError as error:
            problems = [f"a stored {error.title} cannot be read"]
    return Verification(
        campaign=campaign_id, entries=row.length, decisions=row.revision, hash=row.head.hex(), problems=problems
    )


def _chain_problems(connection: Connection, campaign: AnyRow) -> Iterator[str]:
    head, count = b"", 0
    for count, row in enumerate(log.read_rows(connection, campaign.serial), 1):
        if row.number != count:
            yield f"entry {count} is missing"
            return
        head = log.entry_hash(head, row.number, row.recorded_at, row.kind, row.rack, row.body)
        if head != row.hash:
            yield f"entry {count} does not match its hash: it was altered after it was written"
            return
    if count != campaign.length or head != campaign.head:
        yield f"the log has {count} entries, but {campaign.length} were written, ending in another hash"


def _replay_problems(connection: Connection, campaign: AnyRow) -> Iterator[str]:
    machine: Machine | None = None
    for row in log.read_rows(connection, campaign.serial):
        entry = log.decode(row)
        body = entry.body
        machine = Machine(body) if isinstance(body, Campaign) else machine
        assert machine is not None, "the chain begins with its campaign"
        if (row.lasting, row.unit, row.key) != _index_columns(campaign.serial, machine, entry):
            yield f"entry {entry.number} is indexed as something that it is not"
        if isinstance(body, Decision) and grounds(machine, body) is None:
            found = _told(_assessed(assess(machine)))
            yield f"revision {body.revision} says {_told(_decided(body))}, but the log before it gives {found}"
        machine.apply(entry)
        if machine.must_refold(body):
            machine = log.replay_log(connection, campaign.serial, through=entry.number)
    assert machine is not None
    yield from _standing_problems(connection, campaign, machine)


def _index_columns(serial: int, machine: Machine, entry: Entry) -> tuple[bool, str | None, str | None]:
    key = None
    if isinstance(entry.body, Event):
        key = log.stored_key(serial, entry.body.key(entry.rack or "", machine.definition.clock == "wall"))
    return *log.index_columns(entry), key


def _standing_problems(connection: Connection, campaign: AnyRow, machine: Machine) -> Iterator[str]:
    decision, definition = machine.decision, machine.definition
    standing = _decided(decision) if decision else ("continue", 0.0, 0, 0.0)
    if grounds(machine, decision) is None:
        yield f"the last decision says {_told(standing)}, but the whole log gives {_told(_assessed(assess(machine)))}"
    status = Status.model_validate_json(campaign.status)
    for where, stated in (("row", dict(campaign._mapping)), ("status", status.model_dump())):
        figures = (stated["outcome"], stated["t"], stated["failures"], stated["total_time"])
        if not _same(figures, standing) or stated["revision"] != (decision.revision if decision else 0):
            yield f"the campaign's {where} says {_told(figures)}, but its log says {_told(standing)}"
    if (campaign.id, campaign.lot, campaign.product) != (definition.id, definition.lot, definition.product):
        yield "the campaign's id, lot or product is not the one that it was defined with"
    quick = log.load_machines(connection, [campaign.serial])[campaign.serial]
    if _assessed(assess(quick)) != _assessed(assess(machine)):
        yield "the slots table does not name the latest heartbeats"


def _same(one: _Figures, other: _Figures) -> bool:
    return one == other or one[0] == other[0] == "continue"


def _assessed(assessment: Assessment) -> _Figures:
    point = assessment.point
    return assessment.outcome, snap(point.t), point.failures, snap(point.total_time)


def _decided(decision: Decision) -> _Figures:
    return decision.outcome, decision.t, decision.failures, decision.total_time


def _told(figures: _Figures) -> str:
    outcome, t, failures, total_time = figures
    return outcome if outcome == "continue" else f"{outcome} (t {t:.12g}, {failures} failures, V {total_time:.12g})"
