"""Numbers and verdicts as they appear in sentences."""

from relmon.campaign.verdict.path import Touch
from relmon.plans.boundary import Boundary
from relmon.plans.wording import counted

_LISTED = 8


def quantity(value: float, unit: str) -> str:
    return f"{float(f'{value:.7g}'):.15g} {unit}"


def sentence(text: str) -> str:
    return text if text.endswith((".", "?")) else f"{text}."


def listed(numbers: list[int]) -> str:
    return ", ".join(map(str, numbers[:_LISTED])) + (" and more" if len(numbers) > _LISTED else "")


def verdict_reason(touch: Touch, boundary: Boundary, unit: str) -> str:
    point = touch.point
    age, total_time, k = quantity(point.t, unit), quantity(point.total_time, unit), point.failures
    if not touch.at_failure:
        failures = counted(k, "failure")
        if boundary.axis == "age":
            return f"The test reached {age} with {failures}; it takes {boundary.r} to reject."
        return f"V(t) reached the acceptance line, {total_time}, with {failures}."
    if k != boundary.r:
        line = quantity(boundary.rejects_at(k), unit)
        return f"Failure {k} came at V(t) = {total_time}, at or below the rejection line, {line}."
    if boundary.accept_at_last_failure is None:
        return f"Failure {k} came at t = {age}, and the plan rejects at {counted(k, 'failure')}."
    relation = "at or above" if touch.side == "accept" else "below"
    return (
        f"At failure {k} the mean life estimate was {quantity(point.total_time / k, unit)}, {relation} "
        f"the acceptability constant, {quantity(boundary.accept_at_last_failure / k, unit)}."
    )
