"""From an assessment to the status that users read."""

from collections.abc import Iterator

from relmon.campaign.definition import SECONDS_PER
from relmon.campaign.log.instants import LATEST, iso
from relmon.campaign.racks.evidence import NOTHING
from relmon.campaign.racks.timeline import snap
from relmon.campaign.status import AcceptChance, Estimate, RackState, RackStatus, Status
from relmon.campaign.verdict.assessment import Assessment
from relmon.campaign.verdict.machine import Machine
from relmon.campaign.verdict.vouching import Standing
from relmon.campaign.wording import sentence
from relmon.plans import accept_chance, mean_life_bounds
from relmon.plans.wording import counted

_CONFIDENCE = 0.90
_NOTICES_SHOWN = 10


def describe(machine: Machine, assessment: Assessment) -> Status:
    """The status, once any revision that the assessment calls for has been logged."""
    definition, point, touch = machine.definition, assessment.point, assessment.touch
    decided = assessment.state == "decided"
    decision = machine.decision
    confirmed = min([point.t, *(each.vouched[0] for each in assessment.standings)])
    ahead = touch if touch and touch.side == "accept" and not decided else None
    by_clock = any(each.by_clock for each in assessment.standings) if decided else definition.clock_vouches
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
        confirmed_total_time=snap((point if confirmed == point.t else machine.path.point_at(confirmed)).total_time),
        accept_total_time=machine.boundary.accepts_at(point.failures) if ahead else None,
        reject_total_time=None if decided else machine.boundary.rejects_at(point.failures + 1) or None,
        projected_t=ahead.point.t if ahead else None,
        projected_at=_projected_at(machine, assessment.standings, ahead.point.t) if ahead else None,
        decided_at=iso(machine.decided_at) if machine.decided_at else None,
        estimate=_estimate(machine, assessment),
        accept_chance=None if assessment.state in ("decided", "aborted") else _chance(machine, assessment),
        racks=[_rack_status(machine, each) for each in assessment.standings],
        warnings=list(_warnings(machine, assessment)),
    )


def _projected_at(machine: Machine, standings: list[Standing], t: float) -> str | None:
    seconds_per_unit = SECONDS_PER.get(machine.definition.time_unit)
    instants = []
    for each in standings:
        rack, heard_at = each.rack, machine.heard_at.get(each.rack.name)
        if each.vouched >= (t, True):
            continue
        if machine.definition.clock == "wall" and not each.halted:
            instant = rack.timeline.instant_of(t)
        elif seconds_per_unit and heard_at and not (rack.paused or each.halted):
            instant = heard_at + max(0.0, t - rack.reach) * seconds_per_unit
        else:
            instant = None
        if instant is None or instant > LATEST:
            return None
        instants.append(instant)
    return iso(max(instants)) if instants else None


def _estimate(machine: Machine, assessment: Assessment) -> Estimate | None:
    plan, point, touch = machine.campaign.plan, assessment.point, assessment.touch
    decided = assessment.state == "decided"
    # Time that no rack has reported would flatter the lot.
    unreported = sum(
        each.rack.roster.running * (point.t - each.reach) for each in assessment.standings if each.reach < point.t
    )
    total_time = point.total_time - unreported
    if not plan.assumes_exponential or total_time <= 0:
        return None
    at_failure = decided and touch is not None and touch.at_failure
    bounds = mean_life_bounds(total_time, point.failures, _CONFIDENCE, "failure" if at_failure else "time")
    upper = bounds.upper if point.failures else None
    factor = plan.acceleration or 1.0
    notes = []
    if decided and plan.kind in ("sequential", "boundary"):
        notes.append("After a sequential stop the bounds are approximate.")
    if assessment.outcome == "accept" and plan.theta1 and bounds.lower * factor < plan.theta1:
        notes.append(
            "The lower bound lies below θ1 although the lot is accepted: the plan limits how often a bad lot "
            "passes, and stops before the mean life is known closely."
        )
    at_use = [value * factor if value and factor != 1 else None for value in (bounds.estimate, bounds.lower, upper)]
    return Estimate(
        mean_life=bounds.estimate,
        lower=bounds.lower,
        upper=upper,
        confidence=_CONFIDENCE,
        median_estimate=bounds.median_estimate,
        use_mean_life=at_use[0],
        use_lower=at_use[1],
        use_upper=at_use[2],
        note=" ".join(notes) or None,
    )


def _chance(machine: Machine, assessment: Assessment) -> AcceptChance | None:
    plan, point, touch = machine.campaign.plan, assessment.point, assessment.touch
    if (touch and point is touch.point) or (machine.boundary.axis == "age" and machine.withdrawn_early):
        return None
    theta0, theta1 = (
        accept_chance(
            plan, theta, failures=point.failures, total_time=point.total_time, t=point.t, running=point.running
        )
        if theta
        else None
        for theta in (plan.theta0, plan.theta1)
    )
    return None if theta0 is None and theta1 is None else AcceptChance(theta0=theta0, theta1=theta1)


def _rack_status(machine: Machine, standing: Standing) -> RackStatus:
    rack = standing.rack
    state: RackState = "running"
    if not (rack.reports or rack.heartbeats):
        state = "pending"
    elif not rack.roster.running:
        state = "stopped"
    elif rack.name in machine.silent_since:
        state = "silent"
    elif rack.paused:
        state = "paused"
    missing_seq, missing_failures = rack.evidence.missing()
    heard_at = machine.heard_at.get(rack.name)
    return RackStatus(
        name=rack.name,
        state=state,
        units=rack.units,
        running=rack.roster.running,
        failures=rack.roster.failures,
        t=standing.reach,
        confirmed_t=min(standing.vouched[0], standing.reach),
        missing_seq=missing_seq,
        missing_failures=missing_failures,
        heard_at=iso(heard_at) if heard_at else None,
    )


def _warnings(machine: Machine, assessment: Assessment) -> Iterator[str]:
    if machine.campaign.plan.assumes_exponential:
        yield from assessment.point.spacings.warnings()
    if not machine.campaign.follows_its_plan:
        yield "The racks' units or stresses are not the plan's, so the true risks differ from those that it states."
    held = {number for hold in assessment.holds for number in hold.entries}
    unused: dict[str | None, dict[int, str]] = {
        name: {number: bad.error for number, bad in messages.items()} for name, messages in machine.bad_messages.items()
    }
    for each in assessment.standings:
        rack = each.rack
        for number, contradiction in rack.contradictions.items():
            unused.setdefault(rack.name, {})[number] = contradiction.error
        if rack.roster.running > rack.units:
            yield f"Rack {rack.name} runs {rack.roster.running} units, more than the {rack.units} defined."
        if " " in rack.name and not (rack.reports or rack.heartbeats):
            yield f"Rack '{rack.name}' cannot report through the embedded broker, which takes no topic with a space."
        if each.by_clock and (late := machine.late_starts.get(rack.name)):
            yield (
                f"Rack {rack.name}'s start was {late:,.0f} s old when it came. If that is because its clock is "
                "behind, the daemon's clock vouches too early by as much: set the rack's clock."
            )
        if assessment.outcome == "accept" and each.counted == NOTHING and machine.vouched_through is None:
            yield f"Rack {rack.name} sends neither failures nor seq, so a lost failure would go unnoticed."
    for name, errors in unused.items():
        if held.isdisjoint(errors):
            first = min(errors)
            messages = counted(len(errors), "message")
            yield f"{messages} from rack {name} could not be used. Entry {first}: {sentence(errors[first])}"
    for name, notice in machine.notices[-_NOTICES_SHOWN:]:
        yield f"Rack {name}: {notice.message}."
