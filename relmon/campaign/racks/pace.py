"""Whether a rack can have reached the age that it states, in the real time that it had."""

from bisect import bisect_right, insort
from typing import NamedTuple

from relmon.campaign.designed import Campaign
from relmon.campaign.racks.reports import Excess, Report

TELLING_SECONDS = 600.0
"""Over less than this, dates and receipts say nothing of a rack's pace: it may be replaying a test."""
_DRIFT = 0.02
_ROUNDING = 0.01
"""Of the shortest test: an age may be out by this much however young the test is."""
_START_SECONDS = 60.0
_MOST_FOR_THE_START = 0.1


class Anchor(NamedTuple):
    """An instant, and the age at which the rack stood then."""

    instant: float
    age: float


def outruns(campaign: Campaign, gained: float, seconds: float) -> bool:
    """Whether so much test time is more than so many real seconds allow."""
    rate = campaign.definition.rate
    if rate is None or gained <= (allowed := rate * max(0.0, seconds)):
        return False
    span = campaign.shortest_test
    slack = max(_DRIFT * allowed, _ROUNDING * span, min(_START_SECONDS * rate, _MOST_FOR_THE_START * span))
    return gained > allowed + slack


class Pace:
    """The anchors by which one rack's ages are judged."""

    __slots__ = ("_began_at", "_campaign", "_confirmed", "_dated", "_kept")

    def __init__(self, campaign: Campaign, began_at: float | None) -> None:
        """``began_at`` is given where the campaign has a pace, and its beginning is known."""
        self._campaign, self._began_at = campaign, began_at
        self._dated: list[Anchor] = []
        self._kept: tuple[int, Anchor] | None = None
        self._confirmed: list[tuple[Report, float]] = []

    def hold_to_real_time(self, number: int, anchor: Anchor) -> None:
        self._kept = number, anchor

    def confirm(self, report: Report, age: float) -> None:
        """A person has checked this age, which bears out all that keep pace with it."""
        self._confirmed.append((report, age))

    def is_first_date(self, report: Report) -> bool:
        """A failure's date may be that of its discovery, so it anchors nothing."""
        event = report.event
        if event.at is None or event.type == "failure" or self._campaign.definition.clock == "wall":
            return False
        return not self._dated or event.at < self._dated[0].instant

    @property
    def first_date(self) -> float | None:
        return self._dated[0].instant if self._dated else None

    def date(self, report: Report) -> None:
        """Take the rack's first dated event as an anchor, and each start and resume."""
        if report.event.at is not None and report.age is not None and report.age >= 0:
            insort(self._dated, Anchor(report.event.at, report.age))

    def excess(self, report: Report, age: float) -> Excess | None:
        if self._began_at is None and self._kept is None and not self._dated:
            return None
        excess = self._first_excess(report, age)
        if excess and any(self._follows(report, age, *each) for each in self._confirmed):
            return None
        return excess

    def _first_excess(self, report: Report, age: float) -> Excess | None:
        campaign, at, known_at = self._campaign, report.event.at, self._known_at(report)
        if self._began_at is not None and outruns(campaign, age, known_at - self._began_at):
            return Excess(known_at - self._began_at, "the test began")
        if self._kept is not None and report.number > self._kept[0]:
            instant, then = self._kept[1]
            if outruns(campaign, age - then, known_at - instant):
                return Excess(known_at - instant, f"the rack, which ran in real time, stood at {then:.6g}")
        if at is not None and (earlier := bisect_right(self._dated, (at - TELLING_SECONDS, age))):
            for instant, then in (self._dated[0], self._dated[earlier - 1]):
                if outruns(campaign, age - then, at - instant):
                    return Excess(at - instant, f"the rack stood at {then:.6g}, by its own dates")
        return None

    def _follows(self, report: Report, age: float, confirmed: Report, then: float) -> bool:
        seconds = self._known_at(report) - self._known_at(confirmed)
        if report.event.at is not None and confirmed.event.at is not None:
            seconds = max(seconds, report.event.at - confirmed.event.at)
        return not outruns(self._campaign, age - then, seconds)

    def _known_at(self, report: Report) -> float:
        """The latest instant at which the report can have been made."""
        read_at = self._campaign.read_at
        if read_at is None or report.received_at > read_at:
            return report.received_at
        return report.event.at or read_at
