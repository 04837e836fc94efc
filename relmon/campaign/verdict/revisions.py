"""When a verdict that is on record stands, and when the next revision is due."""

import math
import re
from collections.abc import Iterator

from relmon import __version__
from relmon.campaign.log.entries import Decision
from relmon.campaign.racks.timeline import snap
from relmon.campaign.status import Hold
from relmon.campaign.verdict.assessment import Assessment, assess
from relmon.campaign.verdict.machine import Machine
from relmon.campaign.verdict.path import Point
from relmon.campaign.verdict.readings import DONE, review
from relmon.plans import Spacings

Figures = tuple[str, float, int, float]
_UNDECIDED: Figures = ("continue", 0.0, 0, 0.0)


def figures(source: Assessment | Decision | None) -> Figures:
    """What two verdicts must share to be the same."""
    if source is None or source.outcome == "continue":
        return _UNDECIDED
    point = source if isinstance(source, Decision) else source.point
    return source.outcome, snap(point.t), point.failures, snap(point.total_time)


def is_from_an_earlier_release(decision: Decision) -> bool:
    theirs, ours = (
        [int(part) for part in re.findall(r"\d{1,9}", each)[:3]] for each in (decision.version, __version__)
    )
    return bool(theirs) and theirs < ours


def may_follow_earlier_rules(machine: Machine) -> bool:
    """For a stored log: whether it may have been last assessed by an earlier release."""
    if machine.decision is not None:
        return is_from_an_earlier_release(machine.decision) and machine.stands_from == machine.decision_entry
    return "read_at" not in machine.campaign.model_fields_set


def conclude(machine: Machine, *, drained: bool = True, heard_until: float = math.inf) -> Assessment:
    """The assessment, unless a verdict on record stands against it."""
    fresh, decision = assess(machine, drained=drained, heard_until=heard_until), machine.decision
    if decision is None or figures(fresh) == figures(decision):
        return fresh
    stands = _stands(machine, decision, fresh)
    if not (stands or machine.signatures):
        return fresh
    point = Point(decision.t, decision.total_time, decision.failures, 0, Spacings())
    kept = Assessment(decision.outcome, "decided", point, decision.reason, [], None, fresh.standings)
    if stands:
        return kept._replace(review=_question(machine, decision, fresh))
    if fresh.outcome == decision.outcome:
        return kept
    why = fresh.holds[0].message if fresh.holds else fresh.reason
    return kept._replace(
        dispute=f"The lot is signed as {DONE[decision.outcome]}, but with the events that came since it would be "
        f"{DONE[fresh.outcome]}. {why} To have it decided anew, an approver must unsign it."
    )


def is_reversed(machine: Machine) -> bool:
    """Whether a verdict has changed, or was taken back, and nobody has said that they know."""
    decision = machine.decision
    if decision is None or machine.abortion is not None or decision.outcome == machine.known_outcome:
        return False
    return not is_from_an_earlier_release(decision)


def unacknowledged(machine: Machine, assessment: Assessment) -> str | None:
    """What a person has yet to take note of."""
    if assessment.dispute:
        latest = max((number for rack in machine.racks.values() for number in rack.reports), default=0)
        seen = machine.acknowledged_entry > max(latest, machine.signed_entry)
        return None if seen else assessment.dispute
    if not is_reversed(machine):
        return None
    return f"The lot was {DONE[machine.known_outcome]}, and is now {DONE[assessment.outcome]}. {assessment.reason}"


def _stands(machine: Machine, decision: Decision, fresh: Assessment) -> bool:
    """Neither today's rules nor a later doubt undo a verdict: only a correction, or news from before its point."""
    if decision.outcome == "continue" or machine.abortion is not None:
        return False
    earlier, decided = is_from_an_earlier_release(decision), machine.stands_from
    # What a rack sends after such a doubt may be from its next lot too.
    doubted: dict[str, float] = {}
    for rack, doubt in machine.doubts():
        if (first := min(report.number for report in doubt.reports)) > decided:
            doubted[rack.name] = min(doubted.get(rack.name, first), first)
    if not (earlier or doubted):
        return False
    for _, amendment in machine.amended_since_decision:
        is_upheld = amendment.doubt == "verdict" and amendment.action == "confirm"
        if not is_upheld and (earlier or (amendment.entry or 0) <= decided):
            return False
    if not earlier and any(
        hold.code in ("missing_events", "outage") and hold.rack not in doubted for hold in fresh.holds
    ):
        return False
    return not any(_news(machine, decision, doubted))


def _news(machine: Machine, decision: Decision, doubted: dict[str, float]) -> Iterator[bool]:
    for name, rack in machine.racks.items():
        kinds = {doubt.kind for doubt in rack.fold.doubts.values()}
        suspect_from = (
            doubted.get(name, math.inf) if kinds & {"count_reused", "second_start", "meter_reset"} else math.inf
        )
        in_doubt = {report.number for doubt in rack.fold.doubts.values() for report in doubt.reports}
        for change in rack.fold.worst.history:
            number = change.report.number
            if machine.stands_from < number < suspect_from and not (name in doubted and number in in_doubt):
                yield change.age <= decision.t if change.since is None else change.since < decision.t


def _question(machine: Machine, decision: Decision, fresh: Assessment) -> Hold | None:
    """None once a person has upheld the verdict, until a further doubt arises."""
    upheld = max((number for number, each in machine.amended_since_decision if each.doubt == "verdict"), default=0)
    if (upheld := max(upheld, machine.signed_entry)) and all(doubt.entry < upheld for _, doubt in machine.doubts()):
        return None
    release = decision.version if is_from_an_earlier_release(decision) else None
    return review(machine, decision, fresh.outcome, fresh.reason, release)


def grounds(machine: Machine, decision: Decision | None) -> Assessment | None:
    """The conclusion that leads to this decision, or to none yet; None if the log does not bear it out.

    A verdict may have waited for what was on its way, which the log does not record.
    """
    for drained, heard_until in ((True, math.inf), (False, -math.inf)):
        assessment = conclude(machine, drained=drained, heard_until=heard_until)
        if figures(assessment) == figures(decision):
            return assessment
    return None


def revision(machine: Machine, assessment: Assessment, now: float) -> Decision | None:
    """The decision to log, if the assessment differs from the one that stands."""
    before, outcome, point = machine.decision, assessment.outcome, assessment.point
    if figures(assessment) == figures(before):
        return None
    halted_at = None
    if outcome != "continue" and machine.definition.clock == "wall":
        # Later than every event so far, even from a rack whose clock is ahead.
        halted_at = max(now, *(rack.latest_at + 0.001 for rack in machine.racks.values()))
    return Decision(
        revision=before.revision + 1 if before else 1,
        outcome=outcome,
        t=snap(point.t),
        failures=point.failures,
        total_time=snap(point.total_time),
        reason=assessment.reason,
        version=__version__,
        halted_at=halted_at,
    )
