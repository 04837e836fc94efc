"""The report to sign: one HTML file that needs nothing else, and prints well."""

import time
from functools import cache

from jinja2 import Template

from relmon.reports import chronicle, glossary, witnesses
from relmon.reports.campaign_chart import campaign_chart
from relmon.reports.fates import fates
from relmon.reports.probability_plot import life_plot
from relmon.reports.record import Record
from relmon.reports.requirement import finding, standard
from relmon.reports.stress_chart import fitted_life
from relmon.reports.templating import environment
from relmon.store import log
from relmon.store.database import Database
from relmon.store.history.record_text import person
from relmon.store.lineage import stresses
from relmon.store.verify import verify


def render_report(database: Database, campaign_id: str, *, lab: str | None, verify_up_to: int | None = None) -> str:
    """The log is verified for the report, unless it has more than ``verify_up_to`` entries; it says which."""
    with database.read() as connection:
        row = log.find_campaign(connection, campaign_id)
        record = Record(connection, row)
        verification = None if verify_up_to and row.length > verify_up_to else verify(connection, campaign_id)
        first = next((each for each in log.read_rows(connection, row.serial) if each.kind == "event"), None)
    machine, by_hand = record.machine, witnesses.hand_entries(record)
    # Readouts, and the signatures in force, have sections of their own.
    signed = [each for _, each in machine.signatures]
    apart = {
        each.number for each in record.remarks if witnesses.is_routine(each) or any(each.body is it for it in signed)
    }
    starts = [
        rack.ages.start.at
        for rack in machine.racks.values()
        if rack.ages.start and rack.ages.start.at and not rack.predecessor
    ]
    return _template().render(
        lab=lab,
        record=record,
        status=record.status,
        definition=machine.definition,
        plan=machine.campaign.plan,
        chart=campaign_chart(record),
        life=life_plot(record),
        finding=finding(machine.campaign.plan, machine.definition.plan, record.status),
        standard=standard(machine.campaign.plan),
        by_hand=by_hand,
        witnesses=witnesses.witnesses(record, by_hand),
        stresses=stresses(machine),
        fates=fates(record),
        corrections=[each for each in chronicle.corrections(record) if each.number not in apart],
        aborted_at=next((each.recorded_at for each in record.remarks if each.body is machine.abortion), None),
        interruptions=chronicle.interruptions(record),
        fit=fitted_life(record),
        verification=verification,
        began_at=min(starts, default=machine.definition.began_at),
        first_event_at=first and first.recorded_at,
        issued_at=time.time(),
    )


@cache
def _template() -> Template:
    made = environment()
    made.globals |= {"symbols": glossary.symbols, "person": person}
    return made.get_template("report.html")
