"""What only the passing of time brings about: the clock's vouching, and a rack's silence.

The daemon passes in ``heard_until``, the instant up to which it knows that it has received everything.
"""

from collections.abc import Iterable, Mapping

from relmon.campaign.definition import SECONDS_PER
from relmon.campaign.log.entries import Clock, Outage, Silence
from relmon.campaign.recorder import Recorder
from relmon.campaign.verdict.assessment import Assessment
from relmon.campaign.verdict.machine import Machine

_BACKLOG_SECONDS = 10.0
"""How long a rack that sent an old event is given to send the next, if the grace is not shorter."""
_PROGRESS_STEPS = 100
_LONGEST_STEP_SECONDS = 900.0
_MARGIN_SECONDS = 0.001


def is_open(machine: Machine) -> bool:
    return machine.abortion is None and machine.decided_at is None


def earliest_start(machine: Machine) -> float | None:
    return min((rack.ages.start.at or 0.0 for rack in machine.racks.values() if rack.ages.start), default=None)


def advance_clock(
    recorder: Recorder, outages: Iterable[tuple[str | None, Outage]], heard_until: float, now: float
) -> None:
    """Log the outages that bear on the campaign, and only then what the clock vouches for."""
    machine = recorder.machine
    started_at, grace = earliest_start(machine), machine.definition.grace
    if started_at is None:
        return
    for rack, outage in outages:
        on_record = machine.outages.get((rack, outage.since))
        counts = (outage.until or now) - max(outage.since, started_at) > outage.allowance(grace)
        if on_record != outage and (on_record or counts) and (rack is None or rack in machine.racks):
            recorder.append(rack, outage, now)
    through = heard_until - grace
    if through > max(machine.clock_through, started_at) and heard_until >= _backlog_sent_by(machine):
        recorder.append(None, Clock(through=through), now)


def _backlog_sent_by(machine: Machine) -> float:
    return machine.late_event_at + min(machine.definition.grace, _BACKLOG_SECONDS)


def watch_silence(recorder: Recorder, heard_at: Mapping[str, float], heard_until: float, now: float) -> None:
    """Log each rack that has passed its timeout. ``heard_at`` is from ``last_heard``."""
    machine = recorder.machine
    for name, since in heard_at.items():
        if name not in machine.silent_since and heard_until >= since + (machine.definition.heartbeat_timeout or 0):
            recorder.append(name, Silence(since=since), now)


def last_heard(machine: Machine, live: Mapping[str, float], listening_since: float) -> dict[str, float]:
    """When each watched rack was last heard. No rack is blamed for time in which nobody listened."""
    if machine.definition.heartbeat_timeout is None or not (heard := {**machine.heard_at, **live}):
        return {}
    machine.walk()
    first_sign = min(heard.values())
    return {
        name: max(heard.get(name, first_sign), listening_since) for name, rack in machine.racks.items() if rack.running
    }


def next_check(
    machine: Machine,
    assessment: Assessment,
    heard_at: Mapping[str, float],
    outages: Iterable[tuple[str | None, Outage]],
    heard_until: float,
    shortest_step: float,
) -> float | None:
    """The first instant after ``heard_until`` at which time alone may change the status."""
    definition = machine.definition
    timeout = definition.heartbeat_timeout or 0.0
    due = [since + timeout for name, since in heard_at.items() if name not in machine.silent_since]
    if assessment.deferred_until is not None:
        due.append(max(heard_until, assessment.deferred_until) + _MARGIN_SECONDS)
    if definition.clock_vouches and earliest_start(machine) is not None:
        due += [
            outage.since + definition.grace + _MARGIN_SECONDS
            for rack, outage in outages
            if outage.until is None and rack in machine.racks
        ]
        due += [_backlog_sent_by(machine), *_clock_checks(machine, assessment, heard_until, shortest_step)]
    return min((instant for instant in due if instant > heard_until), default=None)


def _clock_checks(machine: Machine, assessment: Assessment, heard_until: float, shortest_step: float) -> list[float]:
    """When the line will be reached; and steps on the way, so that the status moves."""
    grace, touch = machine.definition.grace, assessment.touch
    earning = [
        each.rack.ages.timeline
        for each in assessment.standings
        if each.rack.running and not (each.outage or each.halted)
    ]
    due = [
        instant + grace + _MARGIN_SECONDS
        for timeline in earning
        if touch and (instant := timeline.instant_of(touch.point.t)) is not None
    ]
    running = [since for timeline in earning if (since := timeline.running_since) is not None]
    if running or any(each.rack.latest_at > machine.clock_through for each in assessment.standings):
        # Without a line ahead, the steps lengthen as the test does.
        span = (touch or assessment).point.t * SECONDS_PER[machine.definition.time_unit]
        due.append(heard_until + max(shortest_step, min(_LONGEST_STEP_SECONDS, span / _PROGRESS_STEPS)))
    return due
