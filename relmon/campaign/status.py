"""The status: one document, the same on MQTT, over HTTP, from ``--json`` and in Python."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from relmon.campaign.log.entries import DoubtKind, Outcome
from relmon.campaign.states import State
from relmon.plans.demonstrated import Demonstrated

RackState = Literal["pending", "running", "paused", "silent", "stopped"]
HoldCode = Literal[
    "awaiting_rack",
    "missing_events",
    "rack_silent",
    "outage",
    "bad_message",
    "units_withdrawn",
    "no_units_left",
    "cannot_fit",
    "doubt",
]


class _Document(BaseModel):
    model_config = ConfigDict(frozen=True)


class Reading(_Document):
    """One of the two things that a doubtful report may mean."""

    name: str = Field(description="For relmon campaign settle --reading.")
    meaning: str
    label: str = Field(description="The same in a few words, for a button.")
    correction: dict[str, Any] = Field(description="The amendment that says so, less its author and reason.")


class Hold(_Document):
    """One reason why a verdict must wait."""

    code: HoldCode
    rack: str | None = Field(description="The rack concerned; null for the campaign as a whole.")
    message: str = Field(description="The cause, and the action that clears the hold.")
    entries: list[int] = Field(default=[], description="The log entries concerned, for a correction.")
    doubt: DoubtKind | None = Field(default=None, description="Set where the log can be read in two ways.")
    readings: list[Reading] = Field(default=[], description="Those two ways.")


class BestCase(_Document):
    """Where the campaign would stand if every doubt, and every failure's interval, went the lot's way."""

    t: float
    failures: int
    total_time: float


class Estimate(_Document):
    """The mean life in rack time, with two-sided bounds. It assumes exponential life, or a Weibull plan's shape."""

    mean_life: float | None = Field(description="V/k; null with no failure.")
    lower: float
    upper: float | None = Field(description="Null with no failure.")
    confidence: float
    median_estimate: float | None = Field(default=None, description="With no failure: the 50 % bound, V/0.693.")
    use_mean_life: float | None = Field(default=None, description="At use conditions, if accelerated.")
    use_lower: float | None = None
    use_upper: float | None = None
    note: str | None = Field(default=None, description="How to read these figures.")


class AcceptChance(_Document):
    """The chance of acceptance from here, for a lot of the acceptable and of the unacceptable mean life."""

    theta0: float | None
    theta1: float | None


class RackStatus(_Document):
    name: str
    state: RackState
    units: int = Field(description="Units at the start.")
    running: int = Field(description="Units on test now.")
    failures: int
    t: float = Field(description="The highest test age reported.")
    confirmed_t: float = Field(description="The age up to which the rack is vouched for.")
    missing_seq: list[int] = Field(description="Values of seq to send again; the first 100.")
    missing_failures: list[int] = Field(description="Values of failures to send again; the first 100.")
    heard_at: str | None = Field(description="When its latest logged event was received.")
    next_readout: float | None = Field(default=None, description="The age at which the schedule has the next readout.")
    next_readout_at: str | None = Field(default=None, description="The same as a time of day, where it can be known.")
    replaced_by: str | None = Field(default=None, description="The rack that took its units over.")


class Status(_Document):
    """Where a campaign stands. Once decided, t, failures and total_time are those of the decision point."""

    campaign: str
    outcome: Outcome
    state: State
    revision: int = Field(description="0 until the first verdict.")
    t: float = Field(description="The highest test age that a rack has reached, up to the first line.")
    failures: int
    total_time: float = Field(description="V(t), as if every unit not yet vouched for had survived.")
    holds: list[Hold]
    reason: str
    lot: str | None
    product: str | None
    plan: str = Field(description="The plan's title.")
    time_unit: str
    evidence: Literal["racks", "clock"] = Field(description="What vouches that no failure is missing.")
    confirmed_t: float = Field(description="The age up to which every rack is vouched for.")
    confirmed_total_time: float
    accept_total_time: float | None = Field(description="The next value of V(t) that accepts.")
    reject_total_time: float | None = Field(description="The next failure rejects at this V(t) or below.")
    projected_t: float | None = Field(description="The age of the decision, if nothing more fails.")
    projected_at: str | None = Field(description="The same as a time of day, where the racks run in real time.")
    decided_at: str | None
    estimate: Estimate | None
    accept_chance: AcceptChance | None
    racks: list[RackStatus]
    warnings: list[str]
    best_case: BestCase | None = Field(
        default=None, description="Set while it differs from t, failures and total_time, which are the worst case."
    )
    demonstrated: Demonstrated | None = Field(
        default=None, description="What the confirmed part of the test shows of the lot, at use conditions."
    )
    doubts: list[Hold] = Field(default=[], description="Unsettled doubts that hold nothing up.")
    review: Hold | None = Field(default=None, description="Why a person should look at a verdict that stands.")
    signed_by: str | None = Field(default=None, description="The approver who signed first. The verdict is locked.")
    signed_at: str | None = None
    disputed: bool = Field(default=False, description="Events since the signature would change the outcome.")
    reversed: bool = Field(default=False, description="The verdict has changed, and nobody has acknowledged that.")
    to_acknowledge: str | None = Field(default=None, description="A reversal or dispute that waits for a person.")
    simulated: bool = Field(default=False, description="Its events came from relmon simulate, not from a test.")
    updated_at: str | None = Field(default=None, description="When the log last grew.")
