"""The log's vocabulary. A campaign's state is a fold over these, and over nothing else."""

from dataclasses import dataclass
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from relmon.campaign.designed import Campaign
from relmon.campaign.log.events import Event

Outcome = Literal["continue", "accept", "reject"]
Action = Literal[
    "exclude",
    "restore",
    "correct",
    "void",
    "add",
    "dismiss",
    "close_outage",
    "abort",
    "confirm",
    "reset_meter",
    "relabel",
    "replace_rack",
    "sign",
    "unsign",
    "acknowledge",
]
DoubtKind = Literal[
    "found_late",
    "possible_repeat",
    "unit_absent",
    "extra_unit",
    "implausible_age",
    "left_over",
    "aged_in_pause",
    "meter_reset",
    "count_reused",
    "second_start",
    "missing_pause",
    "before_start",
    "whole_rack",
    "unknown_unit",
    "verdict",
]


class _Body(BaseModel):
    model_config = ConfigDict(frozen=True)


class BadMessage(_Body):
    """A message that was refused. It may have been a failure, so it holds acceptance."""

    error: str
    payload: str
    needs_operator: bool = False
    """The rack's own counts are in doubt, so they cannot clear this."""
    left_over: bool | None = None
    """The broker had retained it from before the campaign. It holds only until the rack is heard live."""


class Notice(_Body):
    """Something odd about a rack's messages that holds nothing up."""

    message: str
    meter_fell: bool | None = None
    """A heartbeat read far less than the one that came before it."""
    left_over: int | None = None
    """The entry of a failure that the broker had retained from before the rack was heard."""
    carries_verdict: bool | None = None
    """All that precedes it was weighed by the earlier release whose verdict is on record."""


class KeptPace(_Body):
    """The rack's meter, which read ``t`` just now, has kept pace with real time. From here on it must."""

    t: float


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


class Assignment(_Body):
    """The rack was assigned to this campaign, or left it."""

    assigned: bool
    author: str | None = None


class Amendment(_Body):
    """An operator's correction. ``entry`` is the number of the log entry that it is about."""

    action: Action
    author: str
    reason: str
    entry: int | None = None
    event: Event | None = None
    unit: str | None = None
    """Which of a readout's failures is meant."""
    doubt: DoubtKind | None = None
    """The doubt that it settles."""
    t: float | None = None
    """For ``reset_meter``: what the meter read before it fell, to be added to the rack's times from ``entry`` on.

    For ``replace_rack``: the age at which the units moved.
    """
    by: str | None = None
    """The rack to which they moved."""
    fields: dict[str, Any] | None = None
    """For ``relabel``."""
    findings: dict[str, Any] | None = None
    """For ``sign``: the status's ``estimate`` and ``demonstrated``, which later events must not move."""
    proven: bool | None = None
    """The author was logged in."""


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


_Remark = BadMessage | Notice | KeptPace | Clock | Vouch | Outage | Silence | Assignment
Body = Campaign | Event | _Remark | Amendment | Decision

BODY_OF_KIND: dict[str, type[Body]] = {
    "campaign": Campaign,
    "event": Event,
    "bad_message": BadMessage,
    "notice": Notice,
    "kept_pace": KeptPace,
    "clock": Clock,
    "vouch": Vouch,
    "outage": Outage,
    "silence": Silence,
    "assignment": Assignment,
    "amendment": Amendment,
    "decision": Decision,
}
KIND_OF_BODY: dict[Any, str] = {body: kind for kind, body in BODY_OF_KIND.items()}


@dataclass(slots=True)
class Entry:
    """One line of a campaign's log. Numbers start at 1, with the campaign itself."""

    number: int
    recorded_at: float
    rack: str | None
    body: Body
    key: str | None = None
    """Set on whatever must be logged only once."""
    text: str | None = None
    """The body as it was hashed, for an entry from an export: today's models might write it otherwise."""

    @property
    def kind(self) -> str:
        return KIND_OF_BODY[type(self.body)]

    @property
    def is_passing(self) -> bool:
        """Whether later entries may supersede it. The ``slots`` table names those that still matter."""
        body = self.body
        return body.is_passing if type(body) is Event else type(body) is Clock
