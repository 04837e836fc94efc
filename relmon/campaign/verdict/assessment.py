"""The verdict: the first line that the path touches, once the evidence allows it."""

from collections import Counter
from functools import lru_cache
from typing import NamedTuple

from relmon import __version__
from relmon.campaign.log.entries import Decision, Outcome
from relmon.campaign.racks.evidence import EVERYTHING, Mark
from relmon.campaign.racks.roster import Roster
from relmon.campaign.racks.timeline import snap
from relmon.campaign.states import State
from relmon.campaign.verdict.holds import Hold, bad_message_holds, rack_holds, unit_holds
from relmon.campaign.verdict.machine import Machine
from relmon.campaign.verdict.path import Point, Step, Touch
from relmon.campaign.verdict.vouching import Standing, standing
from relmon.campaign.wording import quantity, verdict_reason
from relmon.plans import Judgement, Observation, Plan, judge
from relmon.plans.wording import counted


class Assessment(NamedTuple):
    outcome: Outcome
    state: State
    point: Point
    """The decision point, or how far the test has come."""
    reason: str
    holds: list[Hold]
    touch: Touch | None
    standings: list[Standing]
    deferred: bool = False
    """A verdict waits only for the broker's backlog."""


def assess(machine: Machine, *, drained: bool = True) -> Assessment:
    """Say what the log amounts to. Until the broker is ``drained``, only counts vouch for a new verdict."""
    touch = machine.walk()
    if touch and machine.vouched_through is not None and touch.point.t <= machine.vouched_through:
        # That time came from a file, not through the broker.
        drained = True
    standings = [standing(machine, rack) for rack in machine.racks.values()]
    reach = max((each.reach for each in standings), default=0.0)
    point = touch.point if touch and touch.point.t <= reach else machine.path.point_at(reach)
    if machine.abortion is not None:
        reason = f"Aborted by {machine.abortion.author}: {machine.abortion.reason}"
        return Assessment("continue", "aborted", point, reason, [], None, standings)

    if touch and touch.side == "reject":
        holds = _holds_on_rejection(machine, standings, touch, drained=drained)
        reached, deferred = not holds, not drained and bool(holds)
    else:
        holds, reached, deferred = _holds_on_acceptance(machine, standings, touch, point, drained=drained)
    unit = machine.definition.time_unit
    if touch and reached and not holds:
        if _is_fitted(machine):
            judgement = _judged(machine.campaign.plan, observations_at(machine, touch.point.t))
        else:
            judgement = Judgement(touch.side, verdict_reason(touch, machine.boundary, unit))
        if judgement.outcome is not None:
            return Assessment(judgement.outcome, "decided", touch.point, judgement.reason, [], touch, standings)
        holds = [Hold(code="cannot_fit", rack=None, message=judgement.reason)]

    if not (holds or reach or machine.has_begun):
        return Assessment("continue", "pending", point, "No rack has reported yet.", [], touch, standings)
    reason = _progress(machine, point, touch)
    return Assessment("continue", "held" if holds else "running", point, reason, holds, touch, standings, deferred)


def _is_fitted(machine: Machine) -> bool:
    """Whether a fit at the end decides, either way, rather than a line."""
    return machine.boundary.r is None and machine.boundary.axis == "age"


def _needed(touch: Touch | None) -> Mark:
    # Failures at the instant of the r-th change neither its V nor the count.
    return EVERYTHING if touch is None else (touch.point.t, not touch.at_failure)


def _holds_on_acceptance(
    machine: Machine, standings: list[Standing], touch: Touch | None, point: Point, *, drained: bool
) -> tuple[list[Hold], bool, bool]:
    needed = _needed(touch)
    line_reached = touch is not None and point is touch.point
    vouched = touch is not None and bool(standings) and all(each.vouched >= needed for each in standings)
    before = machine.decision
    by_evidence = ("accept", "reject") if _is_fitted(machine) else ("accept",)
    if vouched and before and before.outcome in by_evidence and before.t == snap(needed[0]):
        # The verdict stands on the same ground as before, and a bad message after it is only a warning.
        return [], True, False
    holds = [hold for each in standings for hold in rack_holds(machine, each, needed, line_reached=line_reached)]
    holds += bad_message_holds(machine, standings, needed)
    if not vouched:
        holds += unit_holds(machine, point.failures, can_accept=touch is not None, t=point.t)
    if vouched and not holds and not drained:
        holds = [_backlog_hold(each) for each in standings if each.counted < needed]
        return holds, True, bool(holds)
    return holds, vouched, False


def _backlog_hold(each: Standing) -> Hold:
    message = f"The broker may still hold events of rack {each.rack.name}. This clears once the daemon has read them."
    return Hold(code="awaiting_rack", rack=each.rack.name, message=message)


def _holds_on_rejection(machine: Machine, standings: list[Standing], touch: Touch, *, drained: bool) -> list[Hold]:
    """A rejection waits only for what could undo it: an unheard install, or with the wall clock, a resume."""
    needed, boundary, wall = _needed(touch), machine.boundary, machine.definition.clock == "wall"
    before = machine.decision
    stands = before is not None and before.outcome == "reject" and snap(needed[0]) <= before.t
    counts_alone = boundary.axis == "age" and needed[0] <= (boundary.duration or 0.0)
    if counts_alone and not wall:
        return []
    unsure = [each for each in standings if (each.vouched if drained or stands else each.counted) < needed]
    doubtful = [each for each in unsure if each.rack.evidence.unexplained_gap]
    if stands:
        # Racks have stopped on it, so it is taken back only for a gap that is large enough to matter.
        installs = [Step(each.counted[0], True, each.rack.evidence.unexplained_gap) for each in doubtful]
        doubtful = doubtful if doubtful and (wall or not _rejects_despite(machine, installs)) else []
    elif not doubtful and not counts_alone:
        # An empty slot may have been filled by an install that is still on its way.
        numbered = [each for each in unsure if each.rack.evidence.uses_seq or not drained]
        vacant = [each for each in numbered if each.rack.roster.vacancies or _may_reuse_a_slot(machine, each, needed)]
        installs = [
            Step(max(each.counted[0], each.rack.roster.vacant_since), True, each.rack.roster.vacancies)
            for each in vacant
        ]
        doubtful = vacant if vacant and not _rejects_despite(machine, installs) else []
    holds = [rack_holds(machine, each, needed, line_reached=True) or [_backlog_hold(each)] for each in doubtful]
    return [hold for each in holds for hold in each]


def _may_reuse_a_slot(machine: Machine, each: Standing, needed: Mark) -> bool:
    """Whether a unit that has served may have made way, unheard, for a substitute that has served too."""
    service = machine.boundary.duration if machine.boundary.axis == "age" else None
    return service is not None and snap(max(each.counted[0], service) + service) <= needed[0]


def _rejects_despite(machine: Machine, installs: list[Step]) -> bool:
    """Whether the path would reject even with these installs, each as early as it could have been."""
    if machine.boundary.axis == "age":
        return False
    path = machine.new_path()
    for install in installs:
        path.add(install)
    touch = path.walk()
    return touch is not None and touch.side == "reject"


def observations_at(machine: Machine, end: float) -> tuple[Observation, ...]:
    """Every unit's life as it was known at the end of the test."""
    observations = []
    for name, rack in machine.racks.items():
        roster = Roster(rack.units, machine.campaign.plan)
        for report, age in rack.history:
            if age <= end:
                roster.take(report.event, age, relevant=not report.excluded)
        lives = roster.lives + Counter({(life, False): n for life, n in roster.survivors_at(end).items()})
        stress = (machine.definition.racks or {})[name].stress
        observations += [Observation(life, failed, n, stress) for (life, failed), n in sorted(lives.items())]
    return tuple(observations)


@lru_cache(maxsize=64)
def _judged(plan: Plan, observations: tuple[Observation, ...]) -> Judgement:
    return judge(plan, observations)


def _progress(machine: Machine, point: Point, touch: Touch | None) -> str:
    unit, boundary = machine.definition.time_unit, machine.boundary
    failures = counted(point.failures, "failure")
    if boundary.axis == "age":
        so_far = f"The test stands at {quantity(point.t, unit)} with {failures}"
    else:
        so_far = f"V(t) is {quantity(point.total_time, unit)} with {failures}"
    if touch is None:
        by_count = boundary.accept_at_last_failure is not None
        ahead = f"failure {boundary.r} decides" if by_count else "it cannot be accepted as it stands"
    elif point is touch.point:
        ahead = "a decision line is reached, but the verdict waits for evidence"
    elif boundary.axis == "age":
        ahead = f"it ends at {quantity(touch.point.t, unit)}"
    else:
        ahead = f"it accepts at {quantity(touch.point.total_time, unit)} if nothing more fails"
    return f"{so_far}; {ahead}."


def _agrees(assessment: Assessment, decision: Decision | None) -> bool:
    if decision is None or decision.outcome == "continue":
        return assessment.outcome == "continue"
    point = assessment.point
    figures = (assessment.outcome, snap(point.t), point.failures, snap(point.total_time))
    return figures == (decision.outcome, decision.t, decision.failures, decision.total_time)


def grounds(machine: Machine, decision: Decision | None) -> Assessment | None:
    """The assessment that leads to this decision, or to none yet; None if the log does not bear it out.

    A verdict may have waited for the broker's backlog, which the log does not record.
    """
    assessments = (assess(machine, drained=drained) for drained in (True, False))
    return next((each for each in assessments if _agrees(each, decision)), None)


def revision(machine: Machine, assessment: Assessment, now: float) -> Decision | None:
    """The decision to log, if the assessment differs from the one that stands."""
    before, outcome, point = machine.decision, assessment.outcome, assessment.point
    if _agrees(assessment, before):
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
