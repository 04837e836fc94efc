"""A verdict, or the way to one, in a sentence."""

from relmon.campaign.verdict.machine import Machine
from relmon.campaign.verdict.path import Point, Touch
from relmon.campaign.wording import goal, quantity
from relmon.plans.wording import counted


def of_verdict(machine: Machine, touch: Touch) -> str:
    reason = _line_touched(machine, touch)
    if touch.by_midpoints:
        return (
            f"{reason} The failures' earliest and latest possible times give different verdicts, "
            "so each is taken at the midpoint of its interval."
        )
    case = machine.worst if touch.side == "accept" else machine.best
    last = case.path.points[-1]
    if last.unearned or last.unseen:
        when = "early" if touch.side == "accept" else "late"
        return f"{reason} Each unit that was found dead counts as having failed as {when} as it could have."
    return reason


def _line_touched(machine: Machine, touch: Touch) -> str:
    point, boundary, unit = touch.point, machine.boundary, machine.definition.time_unit
    plan, age, k = machine.campaign.plan, quantity(point.t, unit), point.failures
    name, reached = "the equivalent age" if point.wear else "V(t)", quantity(plan.in_time(point.exposure), unit)
    if not touch.at_failure:
        failures = counted(k, "failure")
        if boundary.axis == "age":
            return f"The test reached {age} with {failures}; it takes {boundary.r} to reject."
        if point.wear:
            return f"At t = {age} {name} reached the acceptance line, {reached}, with {failures}."
        return f"{name} reached the acceptance line, {reached}, with {failures}."
    if k != boundary.r:
        line = quantity(plan.in_time(boundary.rejects_at(k)), unit)
        return (
            f"Failure {k} came at {name}{'' if point.wear else ' ='} {reached}, at or below the rejection line, {line}."
        )
    if boundary.accept_at_last_failure is None:
        return f"Failure {k} came at t = {age}, and the plan rejects at {counted(k, 'failure')}."
    relation = "at or above" if touch.side == "accept" else "below"
    if point.wear:
        line = quantity(plan.in_time(boundary.accept_at_last_failure), unit)
        return f"At failure {k} {name} was {reached}, {relation} the acceptance value, {line}."
    return (
        f"At failure {k} the mean life estimate was {quantity(point.total_time / k, unit)}, {relation} "
        f"the acceptability constant, {quantity(boundary.accept_at_last_failure / k, unit)}."
    )


def of_progress(machine: Machine, point: Point, touch: Touch | None) -> str:
    unit, boundary = machine.definition.time_unit, machine.boundary
    failures = counted(point.failures, "failure")
    by_age = boundary.axis == "age" or point.wear is not None
    if by_age:
        so_far = f"The test stands at {quantity(point.t, unit)} with {failures}"
    else:
        so_far = f"V(t) is {quantity(point.total_time, unit)} with {failures}"
    if touch is None:
        by_count = boundary.accept_at_last_failure is not None
        ahead = f"failure {boundary.r} decides" if by_count else "it cannot be accepted as it stands"
    elif touch.side == "reject" and machine.best is not machine.worst:
        ahead = "that would reject the lot, but it is the worst reading of a doubtful record"
    elif point is touch.point:
        ahead = "a decision line is reached, but the verdict waits for evidence"
    elif boundary.axis == "age":
        ahead = f"it ends at {goal(touch.point.t, unit)}"
    else:
        ahead = f"it accepts at {goal(touch.point.t if by_age else touch.point.total_time, unit)} if nothing more fails"
    return f"{so_far}; {ahead}."
