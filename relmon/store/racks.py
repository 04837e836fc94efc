"""The racks as people see them: their assignments, their slots, and what was refused."""

import json
import re
from collections.abc import Collection, Sequence
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import Connection, select

from relmon.campaign.instants import iso
from relmon.campaign.log.entries import Outcome
from relmon.campaign.states import State
from relmon.store.tables import AnyRow, campaigns, memos, racks

SlotState = Literal["good", "failed", "empty", "unknown"]
BROKER_REFUSALS = "broker_refusals"
"""The name of their memo."""
_STANDING = campaigns.c["id", "outcome", "state", "revision"]


class _Document(BaseModel):
    model_config = ConfigDict(frozen=True)


class RefusedMessage(_Document):
    at: str
    topic: str
    error: str
    payload: str = Field(description="Its beginning.")


class BrokerRefusal(_Document):
    """A device that the broker turned away, so that relmon never heard it."""

    at: str = Field(description="The latest time.")
    device: str = Field(description="Its address or client id, as the broker tells them.")
    error: str = Field(description="The cause and the remedy.")
    count: int


class RackOverview(_Document):
    name: str
    campaign: str | None = Field(description="Its assignment.")
    outcome: Outcome | None
    state: State | None
    revision: int | None
    assigned_at: str | None = Field(description="When it was last assigned or released.")
    waiting: bool = Field(description="That takes effect once the daemon has read the broker's backlog.")
    heard_at: str | None
    heard_for: str | None = Field(description="The campaign of its latest message, by assignment or by its topic.")
    slots: dict[str, SlotState] = Field(description="By the latest snapshots; empty for a rack that sends events.")
    refused: RefusedMessage | None = Field(description="Its last refused message.")


class Racks(_Document):
    items: list[RackOverview]
    broker_refusals: list[BrokerRefusal]


def read(connection: Connection, names: Collection[str] | None = None) -> list[RackOverview]:
    query = select(racks, *_STANDING).outerjoin(campaigns, campaigns.c.id == racks.c.campaign_id)
    rows = connection.execute(query if names is None else query.where(racks.c.name.in_(names)))
    return sorted(map(_overview, rows), key=lambda each: natural_order(each.name))


def natural_order(name: str) -> list[tuple[str, int]]:
    """So that oven-2 comes before oven-10."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"([^0-9]*)([0-9]*)", name)]


def _overview(row: AnyRow) -> RackOverview:
    return RackOverview(
        name=row.name,
        campaign=row.campaign_id,
        outcome=row.outcome,
        state=row.state,
        revision=row.revision,
        assigned_at=row.assigned_at and iso(row.assigned_at),
        waiting=row.campaign_id != row.counts_for,
        heard_at=row.heard_at and iso(row.heard_at),
        heard_for=row.heard_for,
        slots=json.loads(row.slots),
        refused=row.refusal and json.loads(row.refusal),
    )


def read_all(connection: Connection) -> Racks:
    refusals = connection.scalar(select(memos.c.value).where(memos.c.name == BROKER_REFUSALS))
    return Racks(items=read(connection), broker_refusals=json.loads(refusals or "[]"))


def assignments(connection: Connection) -> Sequence[AnyRow]:
    """Each rack that was ever assigned, with the id and the standing of the campaign that is in force."""
    query = select(racks.c.name, *_STANDING).outerjoin(campaigns, campaigns.c.id == racks.c.counts_for)
    return connection.execute(query.where(racks.c.counts_since.is_not(None))).all()
