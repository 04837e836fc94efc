"""The log's vocabulary. A campaign's state is a fold over these, and over nothing else."""

from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

from relmon.campaign.definition import Campaign
from relmon.campaign.log.events import Event

Outcome = Literal["continue", "accept", "reject"]
Action = Literal["exclude", "restore", "correct", "void", "add", "dismiss", "close_outage", "abort"]


class _Body(BaseModel):
    model_config = ConfigDict(frozen=True)


class BadMessage(_Body):
    """A message that was refused. It may have been a failure, so it holds acceptance."""

    error: str
    payload: str
    needs_operator: bool = False
    """The rack's own counts are in doubt, so they cannot clear this."""


class Notice(_Body):
    """Something odd about a rack's messages that holds nothing up."""

    message: str


class Clock(_Body):
    """The daemon heard everything sent up to this instant (Unix seconds), outages aside."""

    through: float


class Vouch(_Body):
    """Whoever supplied a file vouches that it lacks no failure of any rack up to this test age."""

    t: float


class Outage(_Body):
    """A stretch in which a failure could have gone unheard: from one rack, or with no rack, from all.

    It is logged with ``until`` empty while it lasts, and again when it has ended.
    """

    since: float
    until: float | None = None
    cause: str
    lossy: bool = False
    """Messages are known to be lost, so it counts however short it was."""

    def allowance(self, grace: float) -> float:
        return 0.0 if self.lossy else grace


class Silence(_Body):
    """A rack passed its heartbeat timeout, or with ``since`` empty, was heard again."""

    since: float | None = None


class Amendment(_Body):
    """An operator's correction. ``entry`` is the number of the log entry that it is about."""

    action: Action
    author: str
    reason: str
    entry: int | None = None
    event: Event | None = None


class Decision(_Body):
    """One revision of the verdict."""

    revision: int
    outcome: Outcome
    t: float
    failures: int
    total_time: float
    reason: str
    version: str
    """Of the relmon that decided."""
    halted_at: float | None = None
    """With the wall clock, the instant from which racks are taken to have stopped on this verdict."""


Body = Campaign | Event | BadMessage | Notice | Clock | Vouch | Outage | Silence | Amendment | Decision

BODY_OF_KIND: dict[str, type[Body]] = {
    "campaign": Campaign,
    "event": Event,
    "bad_message": BadMessage,
    "notice": Notice,
    "clock": Clock,
    "vouch": Vouch,
    "outage": Outage,
    "silence": Silence,
    "amendment": Amendment,
    "decision": Decision,
}
KIND_OF_BODY: dict[Any, str] = {body: kind for kind, body in BODY_OF_KIND.items()}


class Entry(NamedTuple):
    """One line of a campaign's log. Numbers start at 1, with the campaign itself."""

    number: int
    recorded_at: float
    rack: str | None
    body: Body
    key: str | None = None
    """Set on whatever must be logged only once."""

    @property
    def kind(self) -> str:
        return KIND_OF_BODY[type(self.body)]
