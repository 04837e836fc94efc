"""A file's log, made ready for the historian: dated, decided, and safe from the daemon's clock."""

from typing import NamedTuple

from relmon.campaign.describe import describe
from relmon.campaign.instants import EARLIEST, iso
from relmon.campaign.log.entries import Outage, Vouch
from relmon.campaign.recorder import Recorder
from relmon.campaign.status import Status
from relmon.campaign.verdict.machine import Machine
from relmon.campaign.verdict.revisions import conclude, revision
from relmon.campaign.verdict.vouching import Standing, standing
from relmon.errors import InputError
from relmon.files.archive.log_lines import standing_status
from relmon.files.evaluation import FileEvaluation

_CAUSE = "the campaign was imported from a file, and no daemon listened after its record ends"
_DAY = 86400.0
_RESOLUTION_SECONDS = 2e-6


class Past(NamedTuple):
    """``recorder.fresh`` is the whole log."""

    recorder: Recorder
    status: Status


def dated(evaluation: FileEvaluation, until: float | None, date: float | None, now: float) -> Past:
    """Each entry is recorded at its event's date; one without a date takes that of the entry before it."""
    assert evaluation.log is not None
    log, machine = evaluation.log, evaluation.recorder.machine
    known = [instant for _, instant in log if instant is not None]
    if known and max(known) > now + _DAY:
        where = evaluation.rows.get(max(log, key=lambda each: each[1] or 0.0)[0].number, "a heartbeat")
        raise InputError(f"{where} is dated {iso(max(known))}, in the future; check it, and --date-order")
    instant = min(known) if known else date or now
    recorder = Recorder.begin(machine.campaign, instant)
    for entry, own in log:
        instant = own or instant
        recorder.append(entry.rack, entry.body, instant, entry.key)
    ended = max([*known, date or instant])
    evaluation.finish(until)
    for entry in evaluation.recorder.fresh:
        if isinstance(entry.body, Vouch):
            if recorder.wall:
                reached = (rack.ages.timeline.instant_of(entry.body.t) for rack in machine.racks.values())
                ended = max([ended, *(min(each, now) for each in reached if each)])
            recorder.append(entry.rack, entry.body, ended)
    status = describe(recorder.machine, recorder.settle(ended))
    return sealed(Past(recorder, status), now, from_a_daemon=False)


def sealed(past: Past, now: float, *, from_a_daemon: bool) -> Past:
    """Log, for each rack, that nobody listened between the end of its record and the import.

    The daemon's clock does not vouch across an outage, so it cannot earn the years since an old start. A
    verdict that came from a daemon needs none: racks stop on it, and its log keeps its hash.
    """
    recorder, machine = past.recorder, past.recorder.machine
    if not machine.definition.clock_vouches or machine.abortion is not None:
        return past
    length = recorder.length
    if not (machine.racks or machine.outages):
        recorder.append(None, Outage(since=EARLIEST, until=now, cause=_CAUSE, lossy=True), now)
    for name, rack in machine.racks.items():
        each = standing(machine, rack)
        is_sealed = any(whose == name and outage.cause == _CAUSE for (whose, _), outage in machine.outages.items())
        stands_still = each.halted or rack.ages.timeline.running_since is None
        if from_a_daemon and ((stands_still and past.status.state == "decided") or (is_sealed and each.outage)):
            continue
        outage = Outage(since=_end_of_record(each), until=now, cause=_CAUSE, lossy=True)
        if outage.since < now and not _upsets_verdict(machine, name, outage):
            recorder.append(name, outage, now)
    return past if recorder.length == length else Past(recorder, standing_status(machine))


def _end_of_record(each: Standing) -> float:
    rack, (age, included) = each.rack, each.vouched
    if rack.ages.timeline.origin is None:
        return EARLIEST
    instant = rack.ages.timeline.instant_of(min(age, each.reach)) or rack.latest_at
    return instant + (_RESOLUTION_SECONDS if included else -_RESOLUTION_SECONDS)


def _upsets_verdict(machine: Machine, rack: str, outage: Outage) -> bool:
    """It can, where an acceptance rests on the record's very last instant. Racks stop there on the verdict."""
    if machine.decided_at is None:
        return False
    dispute = conclude(machine).dispute
    before, machine.outages = machine.outages, machine.outages | {(rack, outage.since): outage}
    try:
        after = conclude(machine)
        return after.dispute != dispute or revision(machine, after, 0.0) is not None
    finally:
        machine.outages = before
