"""What the historian answers with: the same documents in Python, over HTTP and from ``--json``."""

from typing import Any, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, SerializeAsAny

from relmon.campaign.log.entries import Action, Outcome
from relmon.campaign.log.events import EventType
from relmon.campaign.states import State

_Item = TypeVar("_Item", bound=BaseModel)
Period = Literal["all", "year", "quarter", "month"]


class _Document(BaseModel):
    model_config = ConfigDict(frozen=True)


class Page(_Document, Generic[_Item]):
    """One page of a list."""

    items: list[SerializeAsAny[_Item]]
    next: str | None = Field(default=None, description="Pass it as after for the next page; null on the last.")


class CampaignSummary(_Document):
    """A campaign as lists show it. Once decided, t, failures and total_time are those of the decision point."""

    campaign: str
    lot: str | None
    product: str | None
    kind: str = Field(description="The plan's kind.")
    state: State
    outcome: Outcome
    revision: int
    t: float
    failures: int
    total_time: float
    time_unit: str
    created_at: str
    updated_at: str
    decided_at: str | None
    reason: str
    simulated: bool = Field(default=False, description="Its events came from relmon simulate, not from a test.")
    demonstrated: str | None = Field(default=None, description="What the test has shown, in a sentence.")


class Correction(_Document):
    """An amendment, as seen from the entry that it is about."""

    number: int = Field(description="The amendment's own place in the log.")
    recorded_at: str
    action: Action
    author: str
    reason: str
    event: dict[str, Any] | None = Field(default=None, description="For correct: the event as it reads since.")


class LogEntry(_Document):
    """One entry of a campaign's log. The entry's own keys stand beside these."""

    model_config = ConfigDict(extra="allow")

    number: int = Field(description="Its place in the log, from 1. A correction names it as entry.")
    recorded_at: str
    kind: str
    rack: str | None
    text: str = Field(description="The entry in one line, for people. The wording may change.")
    corrections: list[Correction] = Field(default=[], description="Later amendments of this entry, oldest first.")


class EventEntry(LogEntry):
    """An event with its keys as they were reported, and what operators have ruled on it since."""

    type: EventType
    t: float | None = None
    at: str | None = None
    unit: str | None = None
    failures: int | None = None
    seq: int | None = None
    id: str | None = None
    replaced: bool | None = None
    mode: str | None = None
    note: str | None = None
    failed: list[str] | None = None
    since: float | None = None
    excluded: bool = Field(default=False, description="It, or every failure of a readout, is ruled non-relevant.")
    void: bool = Field(default=False, description="It stands ruled not to have happened.")
    corrected: bool = Field(default=False, description="Its keys were changed; see corrections.")
    added_by: str | None = Field(default=None, description="Who entered it, if no rack reported it.")


class DecisionEntry(LogEntry):
    """One revision of the verdict."""

    revision: int
    outcome: Outcome
    t: float
    failures: int
    total_time: float
    reason: str


class AmendmentEntry(LogEntry):
    """An operator's correction."""

    action: Action
    author: str
    reason: str
    entry: int | None = Field(default=None, description="The number of the entry that it is about.")
    event: dict[str, Any] | None = Field(default=None, description="For add and correct: the event.")


class ModeCount(_Document):
    mode: str | None = Field(description="Null for failures that name none.")
    failures: int


class ProductSummary(_Document):
    """The campaigns of one product, period and time unit."""

    product: str | None
    period: str = Field(description="all, or such as 2026, 2026-Q2 or 2026-05, in UTC.")
    time_unit: str
    campaigns: int
    accepted: int
    rejected: int
    open: int
    aborted: int
    acceptance_rate: float | None = Field(description="Accepted over decided; null with none decided.")
    failures: int = Field(description="Of the decided campaigns, up to their decision points.")
    total_time: float = Field(description="Of the decided campaigns, in rack time.")
    pooled_campaigns: int = Field(description="The decided campaigns whose plans assume exponential life.")
    pooled_failures: int
    pooled_time: float = Field(description="Their total time on test at use conditions.")
    mean_life: float | None = Field(description="pooled_time over pooled_failures; null with no failure.")
    lower: float | None
    upper: float | None = Field(description="Null with no failure.")
    confidence: float = Field(description="Of the two-sided bounds.")
    failure_modes: list[ModeCount] = Field(description="Commonest first; they sum to failures.")
    compared_campaigns: int = Field(description="The decided sequential campaigns.")
    fixed_time: float | None = Field(description="The total time that fixed tests would be expected to take for them.")
    time_saved: float | None = Field(description="fixed_time less their own total time, in rack time.")
    share_saved: float | None = Field(description="time_saved over fixed_time.")
