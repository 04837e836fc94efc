"""What a rack's counts say against its ages: a number that is used twice, or a later report with an earlier age."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from relmon.campaign.racks.reports import Doubts, Report


class Findings(NamedTuple):
    """Entry numbers, by what the doubts do to them."""

    unsure: set[int]
    """In the best case these did not happen by their stated age. In the worst an install did not."""
    contradicted: set[int]
    """A later report has a lower age. These vouch for nothing, and in the worst case an install did not happen."""
    repeats: set[int]
    """Failures of units that had failed before, sent without raising the count."""
    foreign: set[int]
    """Unbelievable reports that are most likely the last lot's, and whose numbers count for nothing."""


def is_later(one: Report, other: Report) -> bool:
    """Whether the counts show that the first was reported after the second."""
    ours, theirs = one.event, other.event
    return _above(ours.seq, theirs.seq) or _above(ours.failures, theirs.failures)


def _above(value: float | None, other: float | None) -> bool:
    return value is not None and other is not None and value > other


def follows_a_reset(report: Report, first: Report) -> bool:
    """Whether the report was made by the meter that ``first`` was the first to read low."""
    if is_later(first, report) or is_later(report, first) or report is first:
        return not is_later(first, report)
    if first.places():
        return report.event.is_check and (report.event.seq, report.event.failures) != (None, None)
    return not report.places() and report.number > first.number


def out_of_turn(believed: Sequence[Report], unbelievable: Sequence[Report]) -> Iterator[int]:
    """Those that came before any believable report, or before one with a lower count."""
    if not (believed and unbelievable):
        return
    first, lowest = min(each.number for each in believed), {"seq": math.inf, "failures": math.inf}
    for report in sorted((*believed, *unbelievable), key=attrgetter("number"), reverse=True):
        counts = {key: count for key in lowest if (count := getattr(report.event, key)) is not None}
        if report.is_believable:
            lowest |= {key: min(count, lowest[key]) for key, count in counts.items()}
        elif report.number < first or any(count > lowest[key] for key, count in counts.items()):
            yield report.number


def reused_numbers(ordered: Sequence[Report], doubts: Doubts, findings: Findings) -> None:
    """The counter has restarted, or one of the reports is from another lot."""
    holders: defaultdict[tuple[str, int], list[Report]] = defaultdict(list)
    first_of_unit: dict[str | None, Report] = {}
    for report in ordered:
        if report.event.type == "failure":
            first_of_unit.setdefault(report.event.unit, report)
        # A readout may repeat the latest seq, as a heartbeat does.
        if not (report.by_operator or report.event.is_check):
            for place in report.places():
                holders[place].append(report)
    doubted: set[int] = set()
    for (key, ordinal), sharing in holders.items():
        if len(sharing) > 1 and key == "failures":
            owners = [each for each in sharing if first_of_unit[each.event.unit] is each] or sharing[:1]
            findings.repeats.update(each.number for each in sharing if each not in owners)
            sharing = owners
        if len(sharing) == 1 or len({(each.event.type, each.event.unit) for each in sharing}) == 1 < _failures(sharing):
            continue
        first = min(sharing, key=attrgetter("number"))
        unsettled = [each for each in sharing if each is not first and not each.ruling("count_reused")]
        for report in unsettled:
            if report.number not in doubted:
                doubted.add(report.number)
                doubts.note(
                    "count_reused", report, report, 0.0, unbounded=True, key=key, ordinal=ordinal, first=first.number
                )
        if unsettled:
            # One of them is this lot's: at best the last.
            findings.unsure.update(
                each.number for each in sharing[: -1 if _failures(sharing) == len(sharing) else None]
            )


def _failures(reports: Sequence[Report]) -> int:
    return sum(each.event.type == "failure" for each in reports)


def steps_back(
    ordered: Sequence[Report], doubts: Doubts, findings: Findings, *, wall: bool, strict: bool, meter_fell: bool
) -> None:
    """The meter was reset, or something was reported late.

    A late failure alone is taken as such, unless the campaign is ``strict`` about time, or the meter itself was
    seen to read low.
    """
    settled = max((ruling.number for each in ordered if (ruling := each.ruling("meter_reset"))), default=0)
    own = [each for each in ordered if each.number > settled and not each.by_operator]
    broken = list(_inversions(own, lambda each: each.event.is_check, by_date=not wall))
    checks = [pair for pair in broken if pair[0].event.is_check]
    if strict and not wall:
        broken += _inversions(own, lambda each: not each.event.is_check, by_date=False)
    late = [] if wall else [pair for pair in broken if not pair[0].event.is_check]
    if not (checks or (late and (strict or meter_fell or _meter_read_low(own, *late[-1])))):
        return
    first = min((low for low, _ in checks + late), key=lambda low: (*_counts(low), low.event.at or 0.0, low.order))
    after = [each for each in own if not is_later(first, each)]
    ahead = [each for each in own if each.order[0] > first.order[0] and is_later(first, each)]
    ahead = ahead or [each for each in own if each.order[0] > first.order[0] and not follows_a_reset(each, first)]
    highest = max([*ahead, *(high for low, high in checks + late if low is first)], key=attrgetter("order"))
    doubts.note("meter_reset", None, first, first.order[0], unbounded=bool(checks), highest=highest)
    findings.unsure.update(each.number for each in after if not each.event.is_passing or each.units_failed)
    findings.contradicted.update(each.number for each in ahead)


def _counts(report: Report) -> tuple[int, int]:
    return report.event.seq or 0, report.event.failures or 0


def _inversions(
    ordered: Sequence[Report], promises: Callable[[Report], bool], *, by_date: bool
) -> Iterator[tuple[Report, Report]]:
    """Each report that came after one with a higher age, with that one; the lowest last."""
    earliest: dict[str, Report] = {}
    for _, tied in groupby(reversed(ordered), key=attrgetter("age")):
        group = list(tied)
        for report in group:
            for key, high in earliest.items():
                if _above(getattr(report.event, key), getattr(high.event, key)) and (
                    key != "at" or report.event.is_check
                ):
                    yield report, high
                    break
        for report in filter(promises, group):
            for key in ("seq", "failures", "at") if by_date else ("seq", "failures"):
                value = getattr(report.event, key)
                if value is not None and (key not in earliest or value < getattr(earliest[key].event, key)):
                    earliest[key] = report


def _meter_read_low(ordered: Sequence[Report], late: Report, promise: Report) -> bool:
    """Whether a heartbeat from no earlier than the broken promise reads less than a report that it counts."""
    counted = [each.order[0] for each in ordered if each.places() and not is_later(each, promise)]
    reached = max(counted, default=0.0)
    alike = (each.order[0] for each in ordered if each.event.is_check and _counts(each) == _counts(promise))
    return any(age < reached and age <= late.order[0] for age in alike)
