"""Everything that one rack has reported in a campaign, and what follows from it.

A report that arrives in order is folded in at once. A late one, or a correction, marks the rack stale,
and it is folded anew when next asked. Of heartbeats only the latest for each count is kept, so that
folding anew never reads the others.
"""

from dataclasses import dataclass
from typing import NamedTuple

from relmon.campaign.definition import SECONDS_PER, Campaign
from relmon.campaign.log.events import Event
from relmon.campaign.racks.evidence import NOTHING, Evidence
from relmon.campaign.racks.roster import ImpossibleEventError, Roster
from relmon.campaign.racks.timeline import Timeline
from relmon.campaign.verdict.path import Step

_RANK = {"start": 0, "failure": 1, "withdraw": 2, "install": 3, "pause": 4, "resume": 5, "heartbeat": 6, "stop": 7}
_MOVES_THE_TIMELINE = frozenset({"start", "pause", "resume"})
_Order = tuple[float, bool, float, int, int]


@dataclass(slots=True)
class Report:
    """A logged event, with the corrections that have been made to it."""

    number: int
    event: Event
    by_operator: bool = False
    excluded: bool = False
    void: bool = False
    dismissed: bool = False


class Contradiction(NamedTuple):
    """A stored event that does not fit the rack's others. It holds as a bad message does."""

    error: str
    age: float
    needs_operator: bool


class Halt(NamedTuple):
    """A verdict, on which racks stop."""

    at: float
    age: float


class Rack:
    def __init__(self, name: str, units: int, campaign: Campaign, halts: list[Halt]) -> None:
        self.name = name
        self.units = units
        self.reports: dict[int, Report] = {}
        self.heartbeats: dict[str, Event] = {}
        self._unfolded: dict[str, Event] = {}
        self.latest_at = 0.0
        self.start: Event | None = None
        self._campaign = campaign
        self._wall = campaign.definition.clock == "wall"
        self._halts = halts
        self._next_seq = 1
        self._early_seqs: set[int] = set()
        self._clear()
        self.stale = False

    def _clear(self) -> None:
        self.timeline = Timeline(SECONDS_PER[self._campaign.definition.time_unit] if self._wall else None)
        self.roster = Roster(self.units, self._campaign.plan)
        self.evidence = Evidence()
        self.steps: list[Step] = []
        self.history: list[tuple[Report, float]] = []
        """The reports that took effect, each with its age, in order."""
        self.contradictions: dict[int, Contradiction] = {}
        self.reach = 0.0
        """The highest age that any event has named, vouched or not."""
        self.paused = self.unplaced = self._set_aside = False
        self._failed: dict[tuple[str | None, float | None], Report] = {}
        self._named_by_operator: set[tuple[str, int]] = set()
        self._last: _Order = (0.0, False, 0.0, 0, 0)

    def time_of(self, event: Event) -> float:
        """The event's own time, as the rack stated it."""
        return (event.at if self._wall and event.at is not None else event.t) or 0.0

    def add_heartbeat(self, event: Event) -> str | None:
        """Give the slot that the heartbeat now holds, or None if a later one holds it."""
        by_instant = self._wall and event.at is not None
        slot = f"{event.seq}/{event.failures}/{'at' if by_instant else 't'}"
        held = self.heartbeats.get(slot)
        if held is not None and self.time_of(held) >= self.time_of(event):
            return None
        self.heartbeats[slot] = event
        if by_instant:
            self.latest_at = max(self.latest_at, event.at or 0.0)
        self._unfolded[slot] = event
        return slot

    def fold_heartbeats(self) -> None:
        """Put off until the rack is asked, so that of a burst only the last is folded."""
        for event in self._unfolded.values():
            age = self.timeline.age_of(event)
            self.reach = max(self.reach, age or 0.0)
            self.evidence.claim((event.seq, event.failures), NOTHING if age is None or age < 0 else (age, True))
        self._unfolded.clear()

    def add(self, report: Report) -> None:
        event = report.event
        self.reports[report.number] = report
        if event.type == "start" and self.start is None:
            self.start = event
        self.stale = self.stale or not self._follows(report)
        if event.seq is not None and event.seq >= self._next_seq and event.type != "heartbeat":
            self._early_seqs.add(event.seq)
            while self._next_seq in self._early_seqs:
                self._early_seqs.remove(self._next_seq)
                self._next_seq += 1
        if self._wall:
            self.latest_at = max(self.latest_at, event.at or 0.0)
        if not self.stale:
            if event.type in _MOVES_THE_TIMELINE:
                self._move_timeline(report)
            order = self._order(event)
            self.stale = order < self._last
            if not self.stale:
                self._take(report, order)

    def _follows(self, report: Report) -> bool:
        """Whether the report leaves the ages and the standing of all earlier ones as they are."""
        event = report.event
        if report.by_operator or event.type == "start" or self._set_aside:
            return False
        if self._named_by_operator and not self._named_by_operator.isdisjoint(_ordinals(event)):
            return False
        if self._wall and event.type in _MOVES_THE_TIMELINE:
            return (event.at or 0.0) > self.latest_at and self.paused == (event.type == "resume")
        return True

    def fold_anew(self) -> None:
        self._clear()
        reports = self._standing_reports()
        moves = [each for each in reports if each.event.type in _MOVES_THE_TIMELINE and not each.void]
        starts = [each for each in moves if each.event.type == "start"]
        self.start = None
        if starts:
            # A meter may have been reset, so with the rack clock the lowest reading need not be the first.
            first = min(starts, key=lambda each: (each.event.at if self._wall else each.event.seq) or 0)
            self.start = first.event
            self.timeline.start(first.event)
            moves.remove(first)
        for report in sorted(moves, key=lambda each: (self.time_of(each.event), *self._tie(each.event))):
            self._move_timeline(report)
        for order, report in sorted(((self._order(each.event), each) for each in reports), key=lambda x: x[0]):
            self._take(report, order)
        self._unfolded = dict(self.heartbeats)
        self.stale = False

    def _standing_reports(self) -> list[Report]:
        """All reports but an operator's stand-ins for those that the rack has delivered since."""
        reports = list(self.reports.values())
        added = [each for each in reports if each.by_operator]
        if not added:
            return reports
        own = [each for each in reports if not each.by_operator]
        delivered = {ordinal for each in own if not each.void for ordinal in _ordinals(each.event)}
        added = [each for each in added if not each.void and delivered.isdisjoint(_ordinals(each.event))]
        self._named_by_operator = {ordinal for each in added for ordinal in _ordinals(each.event)}
        return own + added

    def _tie(self, event: Event) -> tuple[int, int]:
        return event.seq or 0, _RANK[event.type]

    def _order(self, event: Event) -> _Order:
        instant = (event.at or 0.0) if self._wall else 0.0
        return (self.timeline.age_of(event) or 0.0, event.type == "stop", instant, *self._tie(event))

    def pending_halt(self) -> Halt | None:
        """The verdict on which this rack stopped, if it has not resumed since."""
        since = self.timeline.last_began
        return next((halt for halt in self._halts if since is not None and halt.at > since), None)

    def _move_timeline(self, report: Report) -> None:
        event, was_paused = report.event, self.paused
        self.paused = event.type == "pause"
        if not self._wall:
            origin = self.timeline.origin or 0.0
            in_sequence = event.seq is not None and (event.t or 0.0) >= origin
            if event.type == "start" and (event.t or 0.0) != origin and not in_sequence:
                self._contradict(report, _SECOND_READING.format(origin=origin, t=event.t or 0.0), 0.0, True)
            return
        assert event.at is not None
        halt = self.pending_halt()
        if self.paused:
            self.timeline.pause(event.at)
        elif was_paused or (halt and halt.at <= event.at):
            self.timeline.pause(halt.at if halt else event.at)
            self.timeline.resume(event.at)
        elif self.start and event.at != self.start.at and (event.type == "start" or event.seq is None):
            self._contradict(report, _NO_PAUSE.format(type=event.type), 0.0, True)

    def _take(self, report: Report, order: _Order) -> None:
        self._last = order
        event = report.event
        age = self.timeline.age_of(event)
        mark, repeat = NOTHING, False
        if age is None:
            self.unplaced = self.unplaced or not report.void
        elif self._may_follow_a_lost_resume(event):
            self._set_aside = True
        elif not report.void:
            repeat = self._is_repeat(report)
            try:
                if not repeat:
                    self._take_effect(report, age)
                if not report.by_operator or event.type == "heartbeat":
                    mark = (age, event.type == "heartbeat" or not self.roster.running)
            except ImpossibleEventError as error:
                if not report.dismissed:
                    self._contradict(report, str(error), max(age, 0.0), False)
                    # It may be a real failure under a wrong name, so its place stays open.
                    self.evidence.claim((event.seq, event.failures), NOTHING)
                    return
        if event.type != "heartbeat":
            self._store_ordinals(report, age or 0.0, repeat=repeat)
        self.evidence.claim((event.seq, event.failures), mark)

    def _may_follow_a_lost_resume(self, event: Event) -> bool:
        """Such an event has no known age yet. The gap in ``seq`` holds the campaign until it has."""
        after_a_gap = event.seq is not None and event.seq > self._next_seq
        return after_a_gap and event.at is not None and self.timeline.stands_still_at(event.at)

    def _is_repeat(self, report: Report) -> bool:
        """The same failure under other counts, or both reported and added, is still one failure."""
        event = report.event
        if event.type != "failure":
            return False
        first = self._failed.setdefault((event.unit, self.time_of(event)), report)
        if first is report:
            return False
        return first.by_operator or report.by_operator or event.id is None or first.event.id is None

    def _take_effect(self, report: Report, age: float) -> None:
        event = report.event
        if age < 0 and event.type != "start":
            raise ImpossibleEventError(_BEFORE_START if self._wall else _BELOW_ORIGIN.format(t=event.t))
        self.reach = max(self.reach, age)
        effect = self.roster.take(event, age, relevant=not report.excluded)
        self.history.append((report, age))
        if effect.is_failure or effect.units:
            self.steps.append(Step(age, not effect.is_failure, effect.units))

    def _store_ordinals(self, report: Report, age: float, *, repeat: bool) -> None:
        event = report.event
        fresh = event.seq is None or self.evidence.store_seq(event.seq)
        if event.type == "failure":
            first = self._failed.get((event.unit, self.time_of(event)))
            unnamed_addition = report.by_operator and not _ordinals(event)
            if not unnamed_addition and not (repeat and first and not first.by_operator):
                fresh = self.evidence.store_failure(event.failures, age) and fresh
        if not (fresh or repeat or report.void or report.by_operator):
            self._contradict(report, _REUSED_COUNT, 0.0, True)

    def _contradict(self, report: Report, error: str, age: float, needs_operator: bool) -> None:
        if not report.dismissed:
            self.contradictions[report.number] = Contradiction(error, age, needs_operator)


def _ordinals(event: Event) -> list[tuple[str, int]]:
    """The places that an event takes in its rack's numbering."""
    places = [("seq", event.seq)] if event.seq is not None and event.type != "heartbeat" else []
    if event.type == "failure" and event.failures is not None:
        places.append(("failures", event.failures))
    return places


_BEFORE_START = "at lies before the rack's start; check the rack's clock and the campaign's timezone"
_BELOW_ORIGIN = (
    "t is {t:.10g}, below the meter's reading at start; check whether the hour meter was reset or has wrapped"
)
_SECOND_READING = "a second start reads {t:.10g}, but the first read {origin:.10g}; after a reboot send resume"
_NO_PAUSE = (
    "{type} came while the rack was running, so it may have stood still for an unknown time; add the missing pause"
)
_REUSED_COUNT = (
    "its seq or failures was already used by another event, so the rack's counter may have restarted; "
    "check that no failure is missing, and keep the counters across reboots"
)
