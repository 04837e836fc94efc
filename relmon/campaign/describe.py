"""From an assessment to the status that users read."""

from collections.abc import Iterator
from itertools import islice

from relmon.campaign.definition import SECONDS_PER
from relmon.campaign.inference import demonstrated, estimate
from relmon.campaign.instants import LATEST, iso
from relmon.campaign.racks.evidence import NOTHING
from relmon.campaign.racks.pace import outruns
from relmon.campaign.racks.rack import Rack
from relmon.campaign.racks.timeline import snap
from relmon.campaign.states import OPEN_STATES
from relmon.campaign.status import AcceptChance, BestCase, Hold, RackState, RackStatus, Status
from relmon.campaign.verdict.assessment import Assessment
from relmon.campaign.verdict.holds import unused_messages
from relmon.campaign.verdict.machine import Machine
from relmon.campaign.verdict.path import Point, Touch
from relmon.campaign.verdict.readings import MOST_SHOWN, as_hold, is_for_a_person
from relmon.campaign.verdict.revisions import is_reversed, unacknowledged
from relmon.campaign.verdict.vouching import Standing
from relmon.campaign.wording import lasting, quantity, sentence
from relmon.plans import accept_chance
from relmon.plans.wording import counted

_NOTICES_SHOWN = 10


def describe(machine: Machine, assessment: Assessment) -> Status:
    """The status, once any revision that the assessment calls for has been logged."""
    definition, point, touch = machine.definition, assessment.point, assessment.touch
    decided = assessment.state == "decided"
    decision = machine.decision
    is_on_record_only = decided and touch is None
    confirmed = min([point.t, *(each.vouched[0] for each in assessment.standings if not is_on_record_only)])
    sure = point if confirmed == point.t else machine.worst.path.point_at(confirmed)
    doubts = _other_doubts(machine, assessment)
    ahead = touch if touch and touch.side == "accept" and not decided else None
    by_clock = any(each.by_clock for each in assessment.standings) if decided else definition.clock_vouches
    signed_at, signature = machine.signatures[0] if machine.signatures else (None, None)
    signed = signature and signature.findings
    is_over = assessment.state not in OPEN_STATES
    return Status(
        campaign=definition.id,
        outcome=assessment.outcome,
        state=assessment.state,
        revision=decision.revision if decision else 0,
        t=snap(point.t),
        failures=point.failures,
        total_time=snap(point.total_time),
        holds=assessment.holds,
        reason=decision.reason if decided and decision else assessment.reason,
        lot=definition.lot,
        product=definition.product,
        plan=machine.campaign.plan.title,
        time_unit=definition.time_unit,
        evidence="clock" if by_clock else "racks",
        confirmed_t=confirmed,
        confirmed_total_time=snap(sure.total_time),
        accept_total_time=_accepting_total_time(machine, point, ahead) if ahead else None,
        reject_total_time=None if decided else _rejecting_total_time(machine, point),
        projected_t=ahead.point.t if ahead else None,
        projected_at=_projected_at(machine, assessment.standings, ahead.point.t) if ahead else None,
        decided_at=iso(machine.decided_at) if machine.decided_at else None,
        estimate=signed["estimate"] if signed else estimate(machine, assessment),
        demonstrated=signed["demonstrated"] if signed else demonstrated(machine, assessment, sure),
        accept_chance=None if is_over else _chance(machine, assessment),
        racks=[_rack_status(machine, each, assessment) for each in assessment.standings],
        warnings=[*(each.message for each in (assessment.review, *doubts) if each), *_warnings(machine, assessment)],
        signed_by=signature.author if signature else None,
        signed_at=None if signed_at is None else iso(signed_at),
        disputed=assessment.dispute is not None,
        reversed=is_reversed(machine),
        to_acknowledge=unacknowledged(machine, assessment),
        best_case=None if is_over else _best_case(machine, assessment),
        doubts=doubts,
        review=assessment.review,
        simulated=machine.is_simulated,
        updated_at=iso(machine.updated_at) if machine.updated_at else None,
    )


def _other_doubts(machine: Machine, assessment: Assessment) -> list[Hold]:
    if machine.best is machine.worst:
        return []
    held = {(hold.doubt, hold.entries[0]) for hold in assessment.holds if hold.doubt}
    others = (each for each in machine.doubts() if (each[1].kind, each[1].entry) not in held and is_for_a_person(*each))
    return [as_hold(machine, rack, doubt) for rack, doubt in islice(others, MOST_SHOWN)]


def _best_case(machine: Machine, assessment: Assessment) -> BestCase | None:
    worst, touch = assessment.point, machine.best.touch
    if machine.best is machine.worst and not (worst.unearned or worst.unseen):
        return None
    reach = max(max(each.reach, each.rack.fold.hoped, each.rack.fold.doubted_reach) for each in assessment.standings)
    best = (touch.point if touch and touch.point.t <= reach else machine.best.path.point_at(reach)).late
    cases = [
        BestCase(t=snap(each.t), failures=each.failures, total_time=snap(each.total_time)) for each in (best, worst)
    ]
    return None if cases[0] == cases[1] else cases[0]


def _projected_at(machine: Machine, standings: list[Standing], t: float) -> str | None:
    seconds_per_unit = SECONDS_PER.get(machine.definition.time_unit)
    instants = []
    for each in standings:
        rack, heard_at = each.rack, machine.heard_at.get(each.rack.name)
        if each.vouched >= (t, True):
            continue
        if machine.definition.clock == "wall" and not each.halted:
            instant = rack.ages.timeline.instant_of(t)
        elif seconds_per_unit and heard_at and not (rack.ages.paused or each.halted):
            instant = heard_at + max(0.0, t - rack.fold.reach) * seconds_per_unit
        else:
            instant = None
        if instant is None or instant > LATEST:
            return None
        instants.append(instant)
    return iso(max(instants)) if instants else None


def _accepting_total_time(machine: Machine, point: Point, ahead: Touch) -> float | None:
    return snap(ahead.point.total_time) if point.wear else machine.boundary.accepts_at(point.failures)


def _rejecting_total_time(machine: Machine, point: Point) -> float | None:
    """Lines for Weibull life are not in total time, but as things stand each one ahead has its total time."""
    line = machine.boundary.rejects_at(point.failures + 1)
    if point.wear is None:
        return line or None
    return (
        snap(point.carried_to(point.age_at(line)).total_time) if line > point.exposure and point.running > 0 else None
    )


def _chance(machine: Machine, assessment: Assessment) -> AcceptChance | None:
    plan, point, touch = machine.campaign.plan, assessment.point, assessment.touch
    if (touch and (point is touch.point or touch.side == "reject")) or (
        machine.boundary.axis == "age" and machine.worst.withdrawn_early
    ):
        return None
    theta0, theta1 = (
        accept_chance(plan, theta, failures=point.failures, total_time=point.exposure, t=point.t, running=point.running)
        if theta
        else None
        for theta in (plan.theta0, plan.theta1)
    )
    return None if theta0 is None and theta1 is None else AcceptChance(theta0=theta0, theta1=theta1)


def _rack_status(machine: Machine, standing: Standing, assessment: Assessment) -> RackStatus:
    rack, due = standing.rack, _next_readout(machine, standing, assessment)
    state: RackState = "running"
    if not rack.running:
        state = "stopped"
    elif not rack.is_heard:
        state = "pending"
    elif rack.name in machine.silent_since:
        state = "silent"
    elif rack.ages.paused:
        state = "paused"
    missing_seq, missing_failures = rack.fold.evidence.missing()
    heard_at = machine.heard_at.get(rack.name)
    return RackStatus(
        name=rack.name,
        state=state,
        units=rack.units,
        running=rack.running,
        failures=rack.failures,
        t=standing.reach,
        confirmed_t=min(standing.vouched[0], standing.reach),
        missing_seq=missing_seq,
        missing_failures=missing_failures,
        heard_at=iso(heard_at) if heard_at else None,
        next_readout=due,
        next_readout_at=None if due is None else _projected_at(machine, [standing], due),
        replaced_by=rack.successor,
    )


def _next_readout(machine: Machine, standing: Standing, assessment: Assessment) -> float | None:
    """The next on the schedule; or the one that can accept, if that comes first."""
    definition, touch, after = machine.definition, assessment.touch, standing.vouched[0]
    if not (definition.schedule or "readout_every" in definition.plan) or not standing.rack.running:
        return None
    if assessment.state not in OPEN_STATES:
        return None
    after = max(after, standing.rack.tenure.first_age)
    due = definition.next_readout(after)
    if touch and touch.side == "accept" and after < touch.point.t:
        due = touch.point.t if due is None else min(due, touch.point.t)
    return None if due is None else snap(due)


def _warnings(machine: Machine, assessment: Assessment) -> Iterator[str]:
    if assessment.dispute:
        yield assessment.dispute
    elif machine.signatures and assessment.touch is None and assessment.review is None:
        yield "The figures are those that were signed. Other reports would change them, but not the verdict."
    # Spacings need exact times.
    point = assessment.point
    if (machine.campaign.plan.assumes_exponential or point.wear) and point.spacings.failures == point.failures:
        yield from point.spacings.warnings(machine.boundary.shape)
    if not machine.campaign.follows_its_plan:
        yield "The racks' units or stresses are not the plan's, so the true risks differ from those that it states."
    held = {number for hold in assessment.holds for number in hold.entries}
    for each in assessment.standings:
        rack = each.rack
        if rack.running > rack.units:
            yield f"Rack {rack.name} runs {rack.running} units, more than the {rack.units} defined."
        if " " in rack.name and not rack.is_heard:
            yield f"Rack '{rack.name}' cannot report through the embedded broker, which takes no topic with a space."
        if each.by_clock and (late := machine.late_starts.get(rack.name)):
            yield (
                f"Rack {rack.name}'s start was {late:,.0f} s old when it came. If that is because its clock is "
                "behind, relmon counts time as survived too early by as much: set the rack's clock."
            )
        if (
            assessment.outcome == "accept"
            and each.counted == NOTHING
            and machine.vouched_through is None
            and _sends(rack)
        ):
            yield (
                f"Rack {rack.name} sends no running count (neither failures nor seq), so a lost failure would go "
                "unnoticed."
            )
    for name in machine.bad_messages:
        if (unused := unused_messages(machine, name)) and held.isdisjoint(unused):
            first, messages = min(unused), counted(len(unused), "message")
            yield f"{messages} from rack {name} could not be used. Entry {first}: {sentence(unused[first].error)}"
    for name, notice in machine.notices[-_NOTICES_SHOWN:]:
        if name is not None and notice.left_over is None:
            yield f"Rack {name}: {notice.message}."
    if machine.is_simulated:
        yield "The events are simulated: no unit was tested."
    elif assessment.state == "decided" and (outrun := _outrun(machine, assessment)):
        yield outrun


def _sends(rack: Rack) -> bool:
    """Whether it has a link on which a failure could be lost. What a person enters is answered."""
    return bool(rack.heartbeats) or not all(each.by_operator for each in rack.reports.values())


def _outrun(machine: Machine, assessment: Assessment) -> str | None:
    """Without a pace, a rack may replay a month in a second. Whoever signs should know."""
    definition, t = machine.definition, assessment.point.t
    if definition.pace or definition.clock == "wall" or machine.began_at is None or machine.decided_at is None:
        return None
    if not outruns(machine.campaign, t, machine.decided_at - machine.began_at):
        return None
    dated = (first for rack in machine.racks.values() if (first := rack.ages.pace.first_date) is not None)
    seconds = machine.decided_at - min([machine.began_at, *dated])
    if not outruns(machine.campaign, t, seconds):
        return None
    return (
        f"The verdict rests on {quantity(t, definition.time_unit)} of test, reported within {lasting(seconds)}. "
        "That is a replay, or a test that began before it was defined; to have ages checked, give campaigns a pace."
    )
