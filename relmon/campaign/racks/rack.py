"""Everything that one rack has reported in a campaign, and what follows from it.

A report that arrives in order is folded in at once. A late one, or a correction, marks the rack stale, and it is
folded anew when next asked.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from heapq import merge
from operator import attrgetter

from relmon.campaign.designed import Campaign
from relmon.campaign.log.events import Event
from relmon.campaign.racks import numbering
from relmon.campaign.racks.ages import Ages, Halt
from relmon.campaign.racks.fold import Fold
from relmon.campaign.racks.heartbeats import Heartbeats, Slots
from relmon.campaign.racks.reports import Doubts, Order, Report
from relmon.campaign.racks.roster import Hindsight, Tenure
from relmon.campaign.racks.serials import Serials

_BY_ORDER = attrgetter("order")
_NO_FINDINGS = numbering.Findings(set(), set(), set(), set())


@dataclass(slots=True)
class Shared:
    """What all racks of a campaign have in common."""

    campaign: Campaign
    archives: bool
    """Whether every heartbeat is kept in memory."""
    began_at: float | None = None
    """Set where the campaign has a pace, and its beginning is known."""
    halts: list[Halt] = field(default_factory=list)
    slots: Slots = field(default_factory=dict)


class Rack:
    def __init__(self, name: str, tenure: Tenure, shared: Shared, predecessor: "Rack | None" = None) -> None:
        self.name, self.units, self.tenure, self._shared = name, tenure.slots, tenure, shared
        self.predecessor = predecessor
        self.successor: str | None = None
        """The rack that took its units over."""
        self._inherited: object = None
        """What the predecessor had folded when this rack was."""
        self._wall = shared.campaign.definition.clock == "wall"
        self.reports: dict[int, Report] = {}
        """All but the heartbeats."""
        self.heartbeats = Heartbeats(shared.slots, archive=shared.archives)
        self._failure_times: dict[float, bool] = {}
        """For each, whether it is tied."""
        self._sends_readouts = False
        self.latest_at = 0.0
        self.ages = Ages(shared.campaign, shared.began_at, shared.halts, tenure.first_age)
        self.meter_fell = False
        self.found_late: dict[int, float] = {}
        self._clear()
        self.fold = self._new_fold(Doubts(), _NO_FINDINGS, split=False)
        self.stale = False

    def _clear(self) -> None:
        self._hindsight = Hindsight()
        self._ordered: list[Report] = []
        """The reports that take effect, less the heartbeats."""
        self._unfolded: list[Report] = []
        self._last: Order | tuple[()] = ()
        self._highest = (0, 0, 0.0)
        """Of seq, failures and the heartbeats' dates. A lower one calls for a look at the whole numbering."""
        self._is_plain = True
        """Nothing is on record that a further report could put in another light."""

    def _new_fold(self, doubts: Doubts, findings: numbering.Findings, *, split: bool) -> Fold:
        campaign = self._shared.campaign
        before = self.predecessor.fold if self.predecessor else None
        split = split or self._inherits_two_cases
        fold = Fold(self.tenure, campaign, doubts, findings, self._hindsight, self.found_late, split=split)
        if before:
            fold.best.take_over(before.best)
            fold.worst.take_over(before.worst)
        return fold

    @property
    def _inherits_two_cases(self) -> bool:
        return self.predecessor is not None and self.predecessor.fold.best is not self.predecessor.fold.worst

    @property
    def serials(self) -> Serials:
        return self.tenure.serials

    @property
    def failures(self) -> int:
        """Those that count, and that happened on this rack."""
        before = self.predecessor.fold.worst.units.failures if self.predecessor else 0
        return self.fold.worst.units.failures - before

    @property
    def is_heard(self) -> bool:
        return bool(self.reports or self.heartbeats)

    @property
    def is_heard_live(self) -> bool:
        """By more than what the broker had retained."""
        return bool(self.heartbeats) or any(not report.left_over for report in self.reports.values())

    @property
    def running(self) -> int:
        return 0 if self.successor else self.fold.worst.units.running

    @property
    def emptied_at(self) -> float | None:
        """The age from which it has had no unit, in either case."""
        if self.successor:
            return self.tenure.last_age
        worst, best = self.fold.worst.units.emptied_at, self.fold.best.units.emptied_at
        return None if worst is None or best is None else max(worst, best)

    def add(self, report: Report) -> None:
        event = report.event
        if event.type == "start":
            self.ages.start = self.ages.start or event
        elif event.type == "failure":
            time = self._time_of(event)
            self._failure_times[time] = time in self._failure_times
        elif event.type == "readout":
            self._sends_readouts = True
        if self.stale or not self._place_in_order(report):
            self.disturb(report)
        if self._wall:
            self.latest_at = max(self.latest_at, event.at or 0.0)
        if report.by_operator or not event.is_passing:
            self.reports[report.number] = report
            if not self.stale:
                self._fold_heartbeats()
                self._ordered.append(report)
                self._take(report)
            return
        self.heartbeats.receive(report)
        if self.stale:
            self.heartbeats.set_aside(report)
            return
        # Of a burst, only those that still matter when the rack is asked are folded.
        superseded = self.heartbeats.append(report, self._ordered)
        if self._unfolded and self._unfolded[-1] is superseded:
            self._unfolded.pop()
        elif superseded and event.failed and self._shared.campaign.plan.replacement:
            self.stale = True  # Or each would add its steps for the idle slot.
        self._unfolded.append(report)

    def _place_in_order(self, report: Report) -> bool:
        """Give the report its age. False if it may change the ages or the standing of earlier ones."""
        event = report.event
        kind, (seq, failures, at) = event.type, self._highest
        if not self._is_plain or report.by_operator or kind == "start" or self.ages.pace.is_first_date(report):
            return False
        if kind == "pause" or kind == "resume":
            if self._wall and ((event.at or 0.0) <= self.latest_at or self.ages.paused != (kind == "resume")):
                return False
            self.ages.move_timeline(report, self.fold.doubts)
        self.ages.place(report)
        if report.order < self._last or not report.is_believable or report.age is None:
            return False
        if kind != "heartbeat" and self._ties_with_a_heartbeat(report):
            return False
        if event.is_check:
            at = at if event.at is None else event.at
        elif any(self.fold.evidence.has(*place) for place in report.places()):
            return False
        counts = (seq if event.seq is None else event.seq, failures if event.failures is None else event.failures, at)
        if counts[0] < seq or counts[1] < failures or at < self._highest[2]:
            return False
        if kind == "resume" and not self._wall:
            self.ages.pace.date(report)
        self._last, self._highest = report.order, counts
        return True

    def _ties_with_a_heartbeat(self, report: Report) -> bool:
        """Whether it brings a failure whose interval begins at the heartbeat before the latest."""
        kept = self.heartbeats.kept
        is_tied = bool(kept) and kept[-1].age == report.age and report.units_failed not in ((), kept[-1].units_failed)
        return is_tied and self._needs_its_neighbours(report)

    def disturb(self, report: Report, *, moves_ages: bool = False) -> None:
        """Have the rack folded anew, with its forgotten heartbeats if this report may need some."""
        self.stale = True
        event, heartbeats = report.event, self.heartbeats
        if heartbeats.must_recall or not (heartbeats.kept or heartbeats.doubted):
            return
        if moves_ages or event.type == "start" or self.ages.pace.is_first_date(report):
            heartbeats.must_recall = len(heartbeats.kept) + len(heartbeats.doubted) > 1
        elif heartbeats.kept and (self.ages.of(report) or 0.0) <= heartbeats.kept[-1].order[0]:
            heartbeats.must_recall = self._needs_its_neighbours(report)

    def _needs_its_neighbours(self, report: Report) -> bool:
        """Whether the heartbeats or readouts just before and after it bear on what it means."""
        event, definition = report.event, self._shared.campaign.definition
        if event.type == "heartbeat":
            return False
        if self._sends_readouts:
            return True
        if event.type != "failure" or event.since is not None:
            return False
        if definition.monitoring == "readouts" or event.has_unread_since:
            return True
        is_tied = self._failure_times.get(self._time_of(event), True)
        return definition.monitoring is None and (report.by_operator or is_tied)

    def _time_of(self, event: Event) -> float:
        """As the rack stated it."""
        return (event.at if self._wall and event.at is not None else event.t) or 0.0

    def find(self, number: int) -> Report | None:
        return self.reports.get(number) or self.heartbeats.find(number)

    def is_ruled_on(self, report: Report) -> bool:
        """Whether a person has said something of it that can be taken back."""
        return bool(report.void or report.excluded or report.rulings) or any(
            first is report for first, _ in self.ages.resets
        )

    def doubt_discoveries(self, line: float) -> bool:
        """Doubt the ages of those that are the rack's first word from past this age. True if there are new ones."""
        known = len(self.found_late)
        for age, after, reports in reversed(self.fold.discoveries):
            if age <= line:
                break
            if after[0] < line:
                self.found_late.update((report.number, after[0]) for report in reports)
        self.stale = len(self.found_late) > known
        return self.stale

    def refresh(self) -> None:
        """Bring ``fold`` up to date; the predecessor's must be."""
        if before := self.predecessor:
            inherited = before.fold, len(before.reports), before.heartbeats.kept[-1:]
            self.stale, self._inherited = self.stale or inherited != self._inherited, inherited
        if not self.stale:
            self._fold_heartbeats()
        if self.stale:
            self._fold_anew()

    def _fold_heartbeats(self) -> None:
        for report in self._unfolded:
            self._take(report)
        self._unfolded.clear()

    def _fold_anew(self) -> None:
        split = self.fold.best is not self.fold.worst
        self._clear()
        self.ages.clear()
        self.heartbeats.recall()
        reports, doubts = self._standing_reports(), Doubts()
        self.ages.lay_timeline(reports, doubts)
        self.ages.judge([*reports, *self.heartbeats])
        reports.sort(key=_BY_ORDER)
        self._ordered = [each for each in reports if each.is_believable and not each.void]
        self.heartbeats.sort(self._ordered)
        ordered = list(merge((each for each in reports if each.is_believable), self.heartbeats.kept, key=_BY_ORDER))
        # Those whose ages cannot be true come last, so that the counts of all others narrow them down.
        unbelievable = [*(each for each in reports if not each.is_believable), *self._doubted_heartbeats()]
        findings = self._check_numbering(ordered, unbelievable, doubts)
        for report in unbelievable:
            self.ages.doubt_if_negative(report, doubts)
        self._is_plain &= not (
            doubts or self.found_late or any(each.event.type != "heartbeat" for each in unbelievable)
        )
        self.stale, split = True, split or bool(doubts)
        # A first doubt calls for the best case too, and hindsight for another pass.
        while self.stale:
            self.stale, self.fold = False, self._new_fold(Doubts(), findings, split=split)
            self.fold.lacks_a_look = any(each.event.is_check and each.excess and not each.void for each in unbelievable)
            for seq in (number for each in ordered for key, number in each.places() if key == "seq"):
                self.fold.evidence.store_seq(seq)
            for report in (*ordered, *unbelievable):
                self._take(report)
            split = True
        self.fold.doubts.update(doubts)
        self._is_plain &= not (unbelievable and self.fold.evidence.has_gap)
        if not (self.fold.doubts or self._inherits_two_cases):
            self.fold.best = self.fold.worst

    def _doubted_heartbeats(self) -> Iterator[Report]:
        """Dismissing one dismisses all that had come by then."""
        doubted = self.heartbeats.doubted
        rulings = [each.ruling("implausible_age") or each.ruling("meter_reset") for each in doubted if each.rulings]
        dismissed = max((ruling.number for ruling in rulings if ruling), default=0)
        yield from (each for each in doubted if each.number > dismissed)

    def _standing_reports(self) -> list[Report]:
        """All reports but a person's stand-ins for those that the rack has delivered since."""
        own = [each for each in self.reports.values() if not each.by_operator]
        added = [each for each in self.reports.values() if each.by_operator and not each.void]
        delivered = {place: each for each in own if added and not each.void for place in each.places()}
        for stand_in in added:
            originals = [delivered[place] for place in stand_in.places() if place in delivered]
            if not originals:
                own.append(stand_in)
                self._is_plain = self._is_plain and not stand_in.places()
            elif stand_in.excluded:
                self._hindsight.excluded.update((each.number, each.event.unit or "") for each in originals)
        return own

    def _check_numbering(self, ordered: list[Report], unbelievable: list[Report], doubts: Doubts) -> numbering.Findings:
        findings = numbering.Findings(set(), set(), self._hindsight.repeats, set())
        believed = [each for each in ordered if each.age is not None and not each.void]
        findings.foreign.update(numbering.out_of_turn(believed, unbelievable))
        if any(doubt.kind == "second_start" for doubt in doubts.values()):
            # Until it is known where the ages count from, no failure is sure of its own.
            findings.unsure.update(each.number for each in believed if each.units_failed)
        numbering.reused_numbers(believed, doubts, findings)
        strict = self._shared.campaign.definition.pace is not None
        numbering.steps_back(believed, doubts, findings, wall=self._wall, strict=strict, meter_fell=self.meter_fell)
        events = [each.event for each in believed]
        self._highest = (
            max((event.seq or 0 for event in events), default=0),
            max((event.failures or 0 for event in events), default=0),
            max((event.at or 0.0 for event in events if event.is_check), default=0.0),
        )
        self._last = believed[-1].order if believed else ()
        return findings

    def _take(self, report: Report) -> None:
        fold, event = self.fold, report.event
        learned = len(self._hindsight)
        if not report.is_believable:
            fold.take_unbelievable(report)
        elif report.age is None or report.void:
            if not event.is_passing or report.age is None:
                fold.pass_over(report)
        elif self._wall and self._may_follow_a_lost_resume(event):
            self._is_plain = False
            fold.pass_over(report)
        elif event.since is None or event.type != "failure":
            fold.take(report, None)
        else:
            fold.take(report, self.ages.timeline.age_by_meter(event.since + self.ages.lost_by_meter(report)))
        if len(self._hindsight) > learned or (fold.doubts and fold.best is fold.worst):
            self.stale = True

    def _may_follow_a_lost_resume(self, event: Event) -> bool:
        """Such an event has no known age yet. The gap in ``seq`` holds the campaign until it has."""
        after_a_gap = event.seq is not None and event.seq > self.fold.evidence.next_seq - (event.type == "heartbeat")
        return after_a_gap and event.at is not None and self.ages.timeline.stands_still_at(event.at)
