"""The verdict. A log can often be read in several ways: the worst of them accepts, and the best rejects."""

import math
from typing import NamedTuple

from relmon.campaign.log.entries import Outcome
from relmon.campaign.racks.evidence import EVERYTHING, Mark
from relmon.campaign.racks.fold import Fold
from relmon.campaign.states import State
from relmon.campaign.status import Hold
from relmon.campaign.verdict import holds, reasons
from relmon.campaign.verdict.fitted import Undecidable, judged_by_fit
from relmon.campaign.verdict.machine import Machine
from relmon.campaign.verdict.path import Point, Touch
from relmon.campaign.verdict.readings import doubt_holds
from relmon.campaign.verdict.unheard import racks_that_could_undo
from relmon.campaign.verdict.vouching import Standing, standing

TIE_SECONDS = 2.0
"""How long the failures that were found together may take to arrive, one message after another."""


class Assessment(NamedTuple):
    outcome: Outcome
    state: State
    point: Point
    """The decision point, or how far the worst case has come."""
    reason: str
    holds: list[Hold]
    touch: Touch | None
    standings: list[Standing]
    deferred_until: float | None = None
    """A verdict waits only for what may be on its way: look again once all is heard up to this instant."""
    review: Hold | None = None
    """Set where a logged verdict stands although the log now reads otherwise."""
    dispute: str | None = None
    """Set where a signed verdict stands although the outcome would now be another."""


class _Finding(NamedTuple):
    verdict: Touch | None
    holds: list[Hold]
    deferred_until: float | None = None


def assess(machine: Machine, *, drained: bool = True, heard_until: float = math.inf) -> Assessment:
    """Say what the log amounts to. Until the broker's backlog is ``drained``, a new verdict must rest on counts."""
    machine.walk()
    touch = machine.worst.touch
    if touch and machine.vouched_through is not None and touch.point.t <= machine.vouched_through:
        # That time came from a file, not through the broker.
        drained, heard_until = True, math.inf
    standings = [standing(machine, rack) for rack in machine.racks.values()]
    reach = max((each.reach for each in standings), default=0.0)
    point = touch.point if touch and touch.point.t <= reach else machine.worst.path.point_at(reach)
    if machine.abortion is not None:
        reason = f"Aborted by {machine.abortion.author}: {machine.abortion.reason}"
        return Assessment("continue", "aborted", point, reason, [], None, standings)
    verdict, found, deferred_until = _find_verdict(machine, standings, point, drained, heard_until)
    if verdict:
        try:
            outcome, reason = judged_by_fit(machine, verdict) or (verdict.side, reasons.of_verdict(machine, verdict))
            return Assessment(outcome, "decided", verdict.point, reason, [], verdict, standings)
        except Undecidable as obstacle:
            found = obstacle.holds
    if not (found or reach or machine.has_begun):
        return Assessment("continue", "pending", point, "No rack has reported yet.", [], touch, standings)
    reason = reasons.of_progress(machine, point, touch)
    return Assessment(
        "continue", "held" if found else "running", point, reason, found, touch, standings, deferred_until
    )


def _find_verdict(
    machine: Machine, standings: list[Standing], point: Point, drained: bool, heard_until: float
) -> _Finding:
    """The whole rule. Without doubts the two cases are one."""
    worst, best = machine.worst.touch, machine.best.touch

    # The best case rejects, unless installs that are still unheard could have saved the lot.
    if best and best.side == "reject":
        unsure = racks_that_could_undo(machine, standings, needed(best), drained=drained)
        waits = holds.on_unheard_racks(machine, unsure, needed(best))
        return _Finding(None, waits, None if drained else 0.0) if waits else _Finding(best, [])

    # The worst case accepts, once every rack is vouched for that far, and nothing may hide a failure.
    line = worst if worst and worst.side == "accept" and _is_a_bound(machine, worst) else None
    found = holds.on_acceptance(machine, standings, needed(line or best), point, line)
    if line and not found and standings and all(each.vouched >= needed(line) for each in standings):
        return _unless_more_is_on_its_way(machine, standings, line, drained, heard_until)

    # Where only one case has come to its verdict, the doubts between them hold the campaign.
    if worst and not line:
        return _Finding(None, doubt_holds(machine, standings, worst.point.t) + found)
    if best and machine.best is not machine.worst and all(each.hoped >= needed(best) for each in standings):
        return _Finding(None, doubt_holds(machine, standings, (line or best).point.t) + found)
    return _Finding(None, found)


def _is_a_bound(machine: Machine, worst: Touch) -> bool:
    """Whether no reading of the doubts can do worse than this acceptance."""
    # A test that ends at a failure has not ended while that failure may not have happened.
    if worst.at_failure and not machine.best.touch:
        return False
    # A report of unknown age may end a failure's interval sooner, which moves its midpoint.
    return not worst.by_midpoints or not any(
        doubt.kind == "implausible_age" and doubt.age <= worst.point.t and report.units_failed
        for _, doubt in machine.doubts()
        for report in doubt.reports
    )


def needed(touch: Touch | None) -> Mark:
    # Failures at the instant of the r-th change neither its V nor the count.
    return EVERYTHING if touch is None else (touch.point.t, not touch.at_failure)


def _unless_more_is_on_its_way(
    machine: Machine, standings: list[Standing], line: Touch, drained: bool, heard_until: float
) -> _Finding:
    """Racks stop on a verdict, so a new one waits for the broker's backlog, and for reports that may move its point."""
    if holds.stands_on_the_same_ground(machine, line):
        return _Finding(line, [])
    if not drained and (behind := [holds.on_backlog(each) for each in standings if each.counted < needed(line)]):
        return _Finding(None, behind, 0.0)
    if lacking := [each for each in standings if _gap_may_move(machine, each.rack.fold, line)]:
        return _Finding(None, holds.on_unheard_racks(machine, lacking, EVERYTHING))
    if machine.definition.monitoring is None:
        first_words = [each.rack.fold.lone_failure_past(line.point.t) for each in standings if not each.by_clock]
        quiet_at = max((report.received_at + TIE_SECONDS for report in first_words if report), default=-math.inf)
        if heard_until < quiet_at:
            return _Finding(None, [], quiet_at)
    return _Finding(line, [])


def _gap_may_move(machine: Machine, fold: Fold, line: Touch) -> bool:
    """Whether a report that is missing from past the line may settle the last failure's age, or be tied with one."""
    if line.at_failure and fold.doubts and fold.evidence.has_gap:
        return True
    return machine.definition.monitoring is None and fold.may_lack_ties_past(line.point.t)
