"""One pass over a rack's reports in order of age: the worst case, the best case, the evidence and the doubts."""

from collections.abc import Mapping
from typing import NamedTuple

from relmon.campaign.designed import Campaign
from relmon.campaign.racks.evidence import EVERYTHING, NOTHING, Evidence, Mark
from relmon.campaign.racks.numbering import Findings
from relmon.campaign.racks.reports import LEFT_OVER, Doubts, Report
from relmon.campaign.racks.roster import Hindsight, Roster, Tenure


class Discovery(NamedTuple):
    """Failures that may have been found dead rather than seen to die: tied ones, or a person's."""

    age: float
    after: Mark
    """The rack's last word before them."""
    reports: list[Report]


class Fold:
    """``best`` is ``worst`` itself, unless the fold is ``split``."""

    __slots__ = (
        "_by_readouts",
        "_earlier_word",
        "_findings",
        "_found_late",
        "_replacement",
        "_tied",
        "_tied_before_gap",
        "_word",
        "best",
        "discoveries",
        "doubted_reach",
        "doubts",
        "evidence",
        "hoped",
        "lacks_a_look",
        "limit",
        "reach",
        "unplaced",
        "worst",
    )

    def __init__(
        self,
        tenure: Tenure,
        campaign: Campaign,
        doubts: Doubts,
        findings: Findings,
        hindsight: Hindsight,
        found_late: Mapping[int, float],
        *,
        split: bool,
    ) -> None:
        """``found_late`` gives, by entry, the beginnings of the intervals that failures have in the worst case."""
        self.doubts, self._findings, self._found_late = doubts, findings, found_late
        self.worst = Roster(tenure, campaign, doubts, hindsight, best=False)
        self.best = Roster(tenure, campaign, Doubts(), hindsight, best=True) if split else self.worst
        self.evidence = Evidence()
        self.discoveries: list[Discovery] = []
        self.reach = tenure.first_age
        """The highest age that a believable event has named, vouched or not."""
        self.hoped = tenure.first_age
        """The same in the best case, and"""
        self.doubted_reach = 0.0
        """of the ages that cannot be believed."""
        self.limit = EVERYTHING
        """Nothing vouches further, as a report of unknown age may lie anywhere beyond."""
        self.lacks_a_look = False
        """A heartbeat or readout is of unknown age, so at best any interval is as short as can be."""
        self.unplaced = False
        self._by_readouts = campaign.definition.monitoring == "readouts"
        self._replacement = campaign.plan.replacement
        self._word = self._earlier_word = NOTHING
        """The furthest that the rack has vouched, counts aside; and the same at lower ages than the latest."""
        self._tied: Discovery | None = None
        self._tied_before_gap: Discovery | None = None

    def take(self, report: Report, since: float | None) -> None:
        """A report whose age is known and believable."""
        event, age, number = report.event, report.order[0], report.number
        unsure, contradicted = number in self._findings.unsure, number in self._findings.contradicted
        if age > self.hoped:
            self.hoped, self._earlier_word = age, self._word
        if self.best is not self.worst and not (unsure and event.type != "install"):
            self.best.take(report, age, age if self.lacks_a_look else since)
        worst_age, filled = age, 0
        is_lost = (unsure or contradicted) if event.type == "install" else contradicted and event.is_check
        if not is_lost or event.failed:
            if number in self._found_late:
                since = self._found_late[number]
                self.doubts.note("found_late", age, report, since, found_at=age)
            worst_age, filled = self.worst.take(report, age, since)
            self.reach = max(self.reach, worst_age)
        mark = NOTHING if contradicted else self._mark(report, age, worst_age, since)
        if event.type == "failure" and (since is None or number in self._found_late):
            self._watch_for_discoveries(report, age)
        self._word = max(self._word, mark)
        self._count(report, age, mark, filled)

    def _mark(self, report: Report, age: float, worst_age: float, since: float | None) -> Mark:
        """How far a report vouches, once its counts are borne out."""
        if report.event.is_check or (report.event.type == "stop" and not report.by_operator):
            return worst_age, True
        if report.by_operator or self._by_readouts or report.event.is_inferred or report.event.has_unread_since:
            return NOTHING
        if since is not None and since < age:
            return max(0.0, since - (age - worst_age)), False
        return worst_age, not self.worst.units.running

    def _watch_for_discoveries(self, report: Report, age: float) -> None:
        tied = self._tied
        if tied is None or tied.age != age:
            tied = self._tied = Discovery(age, self._earlier_word, [])
        if not report.ruling("found_late") and self.worst.history and self.worst.history[-1].report is report:
            tied.reports.append(report)
            if (len(tied.reports) > 1 or report.by_operator) and self.discoveries[-1:] != [tied]:
                self.discoveries.append(tied)

    def lone_failure_past(self, line: float) -> Report | None:
        """The rack's last word, if that is a failure, and its first from past this age: others may be tied with it."""
        tied = self._tied
        is_alone = tied is not None and tied.after[0] < line < tied.age and self._word <= (tied.age, False)
        return tied.reports[0] if tied and is_alone and len(tied.reports) == 1 and not tied.reports[0].amended else None

    def may_lack_ties_past(self, line: float) -> bool:
        """Whether only a failure vouches past this age, and reports that are missing may be tied with it."""
        tied, evidence = self._tied_before_gap, self.evidence
        if tied is None or not evidence.has_gap:
            return False
        return tied.after[0] < line < tied.age and evidence.counted <= (tied.age, False)

    def _count(self, report: Report, age: float, mark: Mark, failures: int) -> None:
        event, evidence = report.event, self.evidence
        self._fill(report, age, failures)
        whole = event.type == "readout" and not self._replacement and mark != NOTHING
        evidence.claim(event.seq, event.failures, age, mark, whole=whole)
        if event.failed and event.type != "readout" and event.seq is event.failures is None and not report.void:
            # It was meant as a readout, or lists failures that were reported before: so many must be on record.
            evidence.claim(None, len(set(event.failed) - {"0"}), age, NOTHING)
        if not evidence.has_gap:
            self._tied_before_gap = self._tied

    def _fill(self, report: Report, age: float, failures: int) -> None:
        event = report.event
        if event.seq and event.type != "heartbeat":
            self.evidence.store_seq(event.seq)
        # What a person adds fills a gap only if it names it.
        for _ in range(0 if report.by_operator and not report.places() else failures):
            self.evidence.store_failure(event.failures if event.type == "failure" else None, age)

    def pass_over(self, report: Report) -> None:
        """A report that has no effect, or none yet, still has its place in the rack's numbering."""
        self.unplaced = self.unplaced or (report.age is None and not report.void)
        self._count(report, max(0.0, report.order[0]), NOTHING, report.event.type == "failure")

    def take_unbelievable(self, report: Report) -> None:
        """A report whose age cannot be true. It may have happened at any age that the counts do not rule out."""
        event, age = report.event, report.order[0]
        earliest = self.evidence.counted[0] if report.places() or event.type == "failure" else 0.0
        if report.excess is LEFT_OVER and not report.void:
            self.worst.take(report, max(0.0, age))
            self.doubts.note("left_over", report, report, max(0.0, age))
        elif not report.void and age >= 0:
            self.doubted_reach = max(self.doubted_reach, age)
            if report.units_failed:
                self.worst.take(report, earliest, earliest)
            # An exact failure is at its worst at the earliest age. Nothing bounds the others, nor an idle slot.
            is_found = event.type == "readout" or event.since is not None or self._by_readouts
            if is_found and self._replacement if report.units_failed else not event.is_check:
                self.limit = min(self.limit, (earliest, True))
            if event.type == "install" and self.best is not self.worst:
                self.best.take(report, earliest)
            subject = None if event.is_passing and not report.by_operator else report
            self.doubts.note("implausible_age", subject, report, earliest)
        if report.number not in self._findings.foreign or event.type == "start":
            self._fill(report, earliest, event.type == "failure" and bool(report.places() or not report.void))
            self.evidence.recheck()
            if not report.void and age >= 0:
                self.evidence.claim(event.seq, event.failures, age, NOTHING)
