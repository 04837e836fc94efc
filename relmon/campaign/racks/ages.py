"""The test age of each of a rack's reports: by its starts, pauses and meter resets; and whether it can be true."""

from collections.abc import Iterable
from operator import attrgetter
from typing import NamedTuple

from relmon.campaign.definition import SECONDS_PER
from relmon.campaign.designed import Campaign
from relmon.campaign.log.events import Event
from relmon.campaign.racks import numbering
from relmon.campaign.racks.pace import Anchor, Pace
from relmon.campaign.racks.reports import LEFT_OVER, Doubts, Report
from relmon.campaign.racks.timeline import Timeline

_MOVES_THE_TIMELINE = frozenset({"start", "pause", "resume"})


class Halt(NamedTuple):
    """A verdict, on which racks stop."""

    at: float
    age: float


class Ages:
    def __init__(self, campaign: Campaign, began_at: float | None, halts: list[Halt], first_age: float) -> None:
        self._campaign, self._began_at, self._halts, self._first_age = campaign, began_at, halts, first_age
        self._wall = campaign.definition.clock == "wall"
        self.start: Event | None = None
        self.kept_pace: Report | None = None
        """The reading from which the rack is held to real time."""
        self.resets: list[tuple[Report, float]] = []
        """The first report after each reset of the meter, and what the meter lost."""
        self.clear()

    def clear(self) -> None:
        """Before the timeline is laid anew."""
        seconds_per_unit = SECONDS_PER[self._campaign.definition.time_unit] if self._wall else None
        self.timeline = Timeline(seconds_per_unit, self._first_age)
        self.pace = Pace(self._campaign, self._began_at)
        self.paused = False

    def lay_timeline(self, reports: list[Report], doubts: Doubts) -> None:
        moves = [each for each in reports if each.event.type in _MOVES_THE_TIMELINE and not each.void]
        starts = [each for each in moves if each.event.type == "start"]
        self.start = None
        if starts:
            # A meter may have been reset, so with the rack clock the lowest reading need not be the first.
            first = min(starts, key=lambda each: (each.event.at if self._wall else each.event.seq) or 0)
            self.start = first.event
            self.timeline.start(first.event)
            moves.remove(first)
        for report in moves:
            report.place(report.event.at if self._wall else self.of(report), wall=self._wall)
        for report in sorted(moves, key=attrgetter("order")):
            self.move_timeline(report, doubts)

    def pending_halt(self) -> Halt | None:
        """The verdict on which this rack stopped, if it has not resumed since."""
        since = self.timeline.last_began
        return next((halt for halt in self._halts if since is not None and halt.at > since), None)

    def move_timeline(self, report: Report, doubts: Doubts) -> None:
        event, was_paused = report.event, self.paused
        self.paused = event.type == "pause"
        if not self._wall:
            age = (self.of(report) or 0.0) - self._first_age
            is_another = event.type == "start" and age != 0 and not (event.seq is not None and age > 0)
            if is_another and not report.ruling("second_start"):
                doubts.note("second_start", report, report, 0.0, unbounded=True, origin=self.timeline.origin)
            return
        assert event.at is not None
        halt = self.pending_halt()
        if self.paused:
            self.timeline.pause(event.at)
        elif was_paused or (halt and halt.at <= event.at):
            self.timeline.pause(halt.at if halt else event.at)
            self.timeline.resume(event.at)
        elif event.type == "resume" and event.seq is not None:
            pass  # A lost pause shows as a gap.
        elif self.start and event.at != self.start.at and not report.ruling("missing_pause"):
            doubts.note("missing_pause", report, report, 0.0, unbounded=True)

    def note_reset(self, report: Report, lost: float, others: Iterable[Report]) -> None:
        """A reset that was settled at a later report is this very one, unless the meter fell again in between."""
        follows = numbering.follows_a_reset
        after = [each for each in (report, *others) if follows(each, report)]

        def is_another(first: Report) -> bool:
            between = (each for each in after if not follows(each, first))
            return not follows(first, report) or any((each.event.t or 0) > (first.event.t or 0) for each in between)

        self.resets = [*(each for each in self.resets if is_another(each[0])), (report, lost)]

    def lost_by_meter(self, report: Report) -> float:
        return sum(lost for first, lost in self.resets if numbering.follows_a_reset(report, first))

    def of(self, report: Report) -> float | None:
        return self.timeline.age_of(report.event, self.lost_by_meter(report) if self.resets else 0.0)

    def place(self, report: Report) -> None:
        report.place(self.of(report), wall=self._wall)
        report.excess = self.pace.excess(report, self._age_on_receipt(report))

    def _age_on_receipt(self, report: Report) -> float:
        """With the wall clock, a start says that the rack has run ever since."""
        event, campaign = report.event, self._campaign
        if self._wall and event is self.start and campaign.read_at is None:
            return (report.received_at - (event.at or 0.0)) / SECONDS_PER[campaign.definition.time_unit]
        return report.order[0]

    def judge(self, reports: list[Report]) -> None:
        pace = self.pace
        for report in reports:
            report.place(self.of(report), wall=self._wall)
            if (ruling := report.ruling("implausible_age")) and ruling.action == "confirm":
                pace.confirm(report, self._age_on_receipt(report))
        dated = [each for each in reports if not each.void and pace.is_first_date(each) and each.order[0] >= 0]
        for place, report in enumerate(sorted(dated, key=lambda each: (each.event.at, each.order))):
            if place == 0 or report.event.type in ("start", "resume"):
                pace.date(report)
        if (kept := self.kept_pace) is not None:
            pace.hold_to_real_time(kept.number, Anchor(kept.received_at, self.of(kept) or 0.0))
        for report in reports:
            is_left_over = report.left_over and not report.ruling("left_over")
            report.excess = LEFT_OVER if is_left_over else pace.excess(report, self._age_on_receipt(report))

    def doubt_if_negative(self, report: Report, doubts: Doubts) -> None:
        if report.order[0] >= 0 or report.void or report.event.type == "start":
            return
        if self._wall:
            if not (report.event.is_check or report.ruling("before_start")):
                doubts.note("before_start", report, report, 0.0, unbounded=True)
        elif not report.ruling("meter_reset"):
            origin = self._first_age if self.timeline.origin is None else self.timeline.origin
            doubts.note("meter_reset", "start", report, 0.0, unbounded=True, origin=origin)
