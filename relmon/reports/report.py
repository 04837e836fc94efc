"""The report to sign: one HTML file that needs nothing else, and prints well."""

import time
from functools import cache

from jinja2 import Template

from relmon.reports import chronicle
from relmon.reports.campaign_chart import campaign_chart
from relmon.reports.probability_plot import life_plot
from relmon.reports.record import Record
from relmon.reports.stress_chart import fitted_life
from relmon.reports.templating import environment
from relmon.store import log
from relmon.store.database import Database
from relmon.store.verify import verify


def render_report(database: Database, campaign_id: str, *, lab: str | None, verify_up_to: int | None = None) -> str:
    """The log is verified for the report, unless it has more than ``verify_up_to`` entries; it says which."""
    with database.read() as connection:
        row = log.find_campaign(connection, campaign_id)
        record = Record(connection, row)
        verification = None if verify_up_to and row.length > verify_up_to else verify(connection, campaign_id)
        first = next((each for each in log.read_rows(connection, row.serial) if each.kind == "event"), None)
    return _template().render(
        lab=lab,
        record=record,
        status=record.status,
        definition=record.machine.definition,
        plan=record.machine.campaign.plan,
        chart=campaign_chart(record),
        life=life_plot(record),
        corrections=chronicle.corrections(record),
        interruptions=chronicle.interruptions(record),
        fit=fitted_life(record),
        verification=verification,
        first_event_at=first and first.recorded_at,
        issued_at=time.time(),
    )


@cache
def _template() -> Template:
    return environment().get_template("report.html")
