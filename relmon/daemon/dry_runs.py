"""What an entry would bring about, worked out on a copy of the campaign that is then thrown away."""

from collections.abc import Callable
from functools import partial
from itertools import chain

from sqlalchemy import Connection

from relmon.campaign import checks
from relmon.campaign.describe import describe
from relmon.campaign.recorder import Receipt, Recorder
from relmon.campaign.status import Status
from relmon.campaign.verdict.machine import replay
from relmon.daemon.amendments import Correction
from relmon.daemon.hand_entries import HandEntry
from relmon.store import log, outages
from relmon.store.tables import AnyRow


def _dry_run(connection: Connection, row: AnyRow, append: Callable[[Recorder], object], now: float) -> Status:
    """The status once the daemon has caught up, so that a verdict which would only wait for that is shown too."""
    recorder = Recorder(log.load_machines(connection, [row.serial])[row.serial], row.length)
    recorder.machine.walk()
    append(recorder)
    if recorder.machine.needs_whole_log:
        recorder.machine = replay(chain(log.read_entries(connection, row.serial, through=row.length), recorder.fresh))
    machine = recorder.machine
    if checks.is_open(machine) and machine.definition.clock_vouches and (start := checks.earliest_start(machine)):
        seen = outages.read(connection, ended_after=start, longer_than=machine.definition.grace)
        machine.late_event_at = 0.0
        checks.advance_clock(recorder, [(each.rack, each.outage) for each in seen], now, now)
    return describe(machine, recorder.settle(now))


def of_amendment(connection: Connection, campaign_id: str, correction: Correction, receipt: Receipt) -> Status:
    row = log.find_campaign(connection, campaign_id)
    return _dry_run(connection, row, partial(correction.append, connection, row.serial, receipt=receipt), receipt.at)


def of_entry(connection: Connection, campaign_id: str, entry: HandEntry, receipt: Receipt) -> Status:
    row = log.find_campaign(connection, campaign_id)
    return _dry_run(connection, row, partial(entry.append, receipt=receipt), receipt.at)
