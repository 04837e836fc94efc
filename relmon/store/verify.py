"""An audit: is each log as it was written, and does it still lead to its stored decisions?"""

import json
import math
from collections.abc import Iterator

from pydantic import BaseModel, ValidationError
from sqlalchemy import Connection, select

from relmon.campaign.designed import Campaign
from relmon.campaign.log.entries import Decision, Entry
from relmon.campaign.log.events import Event
from relmon.campaign.racks.timeline import snap
from relmon.campaign.status import Status
from relmon.campaign.verdict.assessment import Assessment, assess
from relmon.campaign.verdict.machine import Machine
from relmon.campaign.verdict.revisions import (
    Figures,
    conclude,
    figures,
    grounds,
    is_from_an_earlier_release,
    may_follow_earlier_rules,
)
from relmon.errors import shown
from relmon.store import log
from relmon.store.database import Database
from relmon.store.store import SET_ASIDE
from relmon.store.tables import AnyRow, campaigns, entries, memos


class Verification(BaseModel):
    """The audit of one campaign. ``hash`` is that of its last entry, and so stands for the whole log."""

    campaign: str
    entries: int
    decisions: int
    hash: str
    problems: list[str]
    notes: list[str] = []
    """Where the log is sound, but would be decided otherwise today."""


def verify_all(database: Database, ids: list[str] | None = None) -> Iterator[Verification]:
    with database.read() as connection:
        ids = ids or list(connection.scalars(select(campaigns.c.id).order_by(campaigns.c.serial)))
        unlisted = entries.c.campaign.not_in(select(campaigns.c.serial))
        lost = connection.scalars(select(entries.c.campaign).where(entries.c.number == 1, log.LASTING, unlisted)).all()
    for serial in sorted(lost):
        yield _unchecked(f"(serial {serial})", "its log is there, but its row in the campaigns table was removed")
    for campaign_id in ids:
        with database.read() as connection:
            verification = verify(connection, campaign_id)
        yield verification


def _unchecked(campaign: str, problem: str) -> Verification:
    return Verification(campaign=campaign, entries=0, decisions=0, hash="", problems=[problem])


def verify(connection: Connection, campaign_id: str) -> Verification:
    row = log.find_campaign(connection, campaign_id)
    # SQLite lets an edit put any type into any column.
    for column, value in zip(campaigns.c, row, strict=True):
        if value is not None and not isinstance(value, column.type.python_type):
            return _unchecked(campaign_id, f"the campaign's row has {shown(value)} as its {column.name}")
    problems = list(_chain_problems(connection, row))
    notes: list[str] = []
    if not problems:
        try:
            problems = list(_replay_problems(connection, row, notes))
        except ValidationError as error:
            problems = [f"a stored {error.title} cannot be read"]
    return Verification(
        campaign=campaign_id,
        entries=row.length,
        decisions=row.revision,
        hash=row.head.hex(),
        problems=problems,
        notes=notes,
    )


def _chain_problems(connection: Connection, campaign: AnyRow) -> Iterator[str]:
    head, count = b"", 0
    for count, row in enumerate(log.read_rows(connection, campaign.serial), 1):
        if row.number != count:
            yield f"entry {count} is missing"
            return
        recorded_at = row.recorded_at if isinstance(row.recorded_at, float) else math.nan
        head = log.entry_hash(head, row.number, recorded_at, row.kind, row.rack, row.body)
        if head != row.hash:
            yield f"entry {count} does not match its hash: it was altered after it was written"
            return
    if count != campaign.length or head != campaign.head:
        yield f"the log has {count} entries, but {campaign.length} were written, ending in another hash"


def _replay_problems(connection: Connection, campaign: AnyRow, notes: list[str]) -> Iterator[str]:
    machine: Machine | None = None
    is_indexed = True
    for row in log.read_rows(connection, campaign.serial):
        entry = log.decode(row)
        body = entry.body
        machine = Machine(body, entry.recorded_at) if isinstance(body, Campaign) else machine
        assert machine is not None, "the chain begins with its campaign"
        if (row.lasting, row.unit, row.key) != _index_columns(campaign.serial, machine, entry):
            yield f"entry {entry.number} is indexed as something that it is not"
            is_indexed = False
        # The rules of earlier releases are not kept, so their decisions rest on the chain alone.
        if isinstance(body, Decision) and not is_from_an_earlier_release(body) and grounds(machine, body) is None:
            yield f"revision {body.revision} says {_told(body)}, but the log before it gives {_told(conclude(machine))}"
        machine.apply(entry)
    assert machine is not None
    if campaign.id in json.loads(connection.scalar(select(memos.c.value).where(memos.c.name == SET_ASIDE)) or "{}"):
        notes.append("the daemon has yet to work out its latest events, so its status was not checked")
    elif is_indexed:  # Otherwise the campaign cannot be loaded as the daemon loads it.
        yield from _standing_problems(connection, campaign, machine, notes)


def _index_columns(serial: int, machine: Machine, entry: Entry) -> tuple[bool, str | None, str | None]:
    key = None
    # What a person enters has no key: once voided, it may be entered again.
    if isinstance(entry.body, Event) and not entry.body.entered_by:
        key = log.stored_key(serial, entry.body.key(entry.rack or "", machine.definition.clock == "wall"))
    return *log.index_columns(entry), key


def _standing_problems(connection: Connection, campaign: AnyRow, machine: Machine, notes: list[str]) -> Iterator[str]:
    decision, definition = machine.decision, machine.definition
    status = Status.model_validate_json(campaign.status)
    found, today = grounds(machine, decision), assess(machine)
    if found is None and not (status.updated_at is None and may_follow_earlier_rules(machine)):
        yield f"the last decision says {_told(decision)}, but the whole log gives {_told(today)}"
    elif decision and is_from_an_earlier_release(decision) and figures(today) != figures(decision):
        notes.append(f"relmon {decision.version} decided {_told(decision)}, but today's rules give {_told(today)}")
    elif found is None:
        notes.append(f"an earlier release left it open, and today's rules give {_told(today)}")
    elif figures(today) != figures(decision) and found.state == "decided":
        since = "the events since its signature" if machine.signatures else "a doubt that arose later"
        notes.append(f"the verdict stands, but with {since} the log gives {_told(today)}")
    for where, stated in (("row", dict(campaign._mapping)), ("status", status.model_dump())):
        said = (stated["outcome"], stated["t"], stated["failures"], stated["total_time"])
        agrees = said == figures(decision) or said[0] == figures(decision)[0] == "continue"
        if not agrees or stated["revision"] != (decision.revision if decision else 0):
            yield f"the campaign's {where} says {_in_words(said)}, but its log says {_told(decision)}"
    if (campaign.id, campaign.lot, campaign.product) != (definition.id, definition.lot, definition.product):
        yield "the campaign's id, lot or product is not the one that it was defined or relabelled with"
    quick = assess(log.load_machines(connection, [campaign.serial])[campaign.serial])
    is_alike = figures(quick) == figures(today) and snap(quick.point.t) == snap(today.point.t)
    # An earlier release kept fewer heartbeats at hand than a doubt needs.
    if not (is_alike or (status.updated_at is None and any(machine.doubts()))):
        yield "the slots table does not name the heartbeats that matter"


def _told(source: Assessment | Decision | None) -> str:
    return _in_words(figures(source))


def _in_words(stated: Figures) -> str:
    outcome, t, failures, total_time = stated
    return outcome if outcome == "continue" else f"{outcome} (t {t:.12g}, {failures} failures, V {total_time:.12g})"
