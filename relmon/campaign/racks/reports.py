"""A logged event as its rack holds it, and a doubt about one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from relmon.campaign.log.entries import Action, DoubtKind
from relmon.campaign.log.events import Event

Order = tuple[float, bool, float, int, int, int, str]
_RANK = {
    "start": 0,
    "readout": 2,
    "failure": 3,
    "withdraw": 4,
    "install": 5,
    "pause": 6,
    "resume": 7,
    "heartbeat": 8,
    "stop": 9,
}
_RANK_OF_FIRST_INSTALLS = 1


class Ruling(NamedTuple):
    """How a person settled a doubt, in which entry of the log."""

    action: Action
    number: int


class Excess(NamedTuple):
    """Why an age cannot be true."""

    seconds: float
    """The real time that had passed"""
    since: str
    """since this."""


LEFT_OVER = Excess(0.0, "")
"""For a report that may be an earlier lot's, whatever its age."""


@dataclass(slots=True, eq=False)
class Report:
    """A logged event, with the corrections that have been made to it, and its place in its rack's story."""

    number: int
    event: Event
    received_at: float
    by_operator: bool = False
    amended: bool = False
    void: bool = False
    left_over: bool = False
    excluded: frozenset[str] = frozenset()
    """The units whose failures in it are ruled non-relevant."""
    rulings: Mapping[DoubtKind | None, Ruling] | None = None
    """None stands for any doubt, as in a dismissal by relmon 0.1."""
    age: float | None = None
    order: Order = (0.0, False, 0.0, 0, 0, 0, "")
    excess: Excess | None = None

    def ruling(self, kind: DoubtKind) -> Ruling | None:
        return self.rulings.get(kind) or self.rulings.get(None) if self.rulings else None

    def place(self, age: float | None, *, wall: bool) -> None:
        """Reports sort by age, and at one age by their time of day, their seq, and the order in which things happen."""
        event = self.event
        kind = event.type
        rank = _RANK_OF_FIRST_INSTALLS if kind == "install" and not age else _RANK[kind]
        detail = -len(event.failed or ()) if kind == "readout" else event.failures or 0
        self.age = age
        self.order = (
            age or 0.0,
            kind == "stop",
            (wall and event.at) or 0.0,
            event.seq or 0,
            rank,
            detail,
            event.unit or "",
        )

    @property
    def is_believable(self) -> bool:
        return self.excess is None and (self.age or 0.0) >= 0

    @property
    def units_failed(self) -> tuple[str, ...]:
        event = self.event
        return (event.unit or "",) if event.type == "failure" else event.listed

    def places(self) -> list[tuple[str, int]]:
        """The places that it takes in its rack's numbering."""
        event = self.event
        places = [("seq", event.seq)] if event.seq and event.type != "heartbeat" else []
        if event.type == "failure" and event.failures is not None:
            places.append(("failures", event.failures))
        return places


@dataclass(slots=True, eq=False)
class Doubt:
    """Something in a rack's log that can be read in two ways. ``verdict.readings`` puts it into words."""

    kind: DoubtKind
    age: float
    """The earliest test age on which it bears."""
    reports: list[Report]
    facts: dict[str, object] = field(default_factory=dict)
    """What its wording needs."""
    unbounded: bool = False
    """There is no worst case, as any number of failures may hide behind it. It bars any acceptance."""

    @property
    def entry(self) -> int:
        return self.reports[0].number


class Doubts(dict[tuple[DoubtKind, object], Doubt]):
    """Reports that raise the same doubt about the same subject are settled together."""

    __slots__ = ()

    def note(
        self, kind: DoubtKind, subject: object, report: Report, age: float, *, unbounded: bool = False, **facts: object
    ) -> None:
        self.setdefault((kind, subject), Doubt(kind, age, [], facts, unbounded)).reports.append(report)
