"""A campaign's file and a log of any kind, brought together: to be evaluated, or to be imported."""

from pathlib import Path
from typing import TYPE_CHECKING

from relmon.campaign import limits
from relmon.campaign.definition import Definition
from relmon.campaign.describe import describe
from relmon.campaign.designed import Campaign
from relmon.campaign.instants import EARLIEST
from relmon.campaign.log.entries import Vouch
from relmon.campaign.recorder import Recorder
from relmon.campaign.status import Status
from relmon.errors import InputError, shown
from relmon.files.cells.dates import approximately, readings
from relmon.files.evaluation import read_log
from relmon.files.formats.toml import read_definition
from relmon.files.source import NamedError, Source

if TYPE_CHECKING:
    from relmon.files.archive.importing import Past


class CampaignFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.definition = read_definition(path)

    def design(self) -> Campaign:
        """Not for an export, which brings its plan's numbers with it."""
        try:
            return Campaign.design(self.definition)
        except InputError as error:
            raise NamedError(f"{self.path}: {error}") from None


def check_until(until: float | None) -> None:
    if until is not None and not 0 <= until <= limits.TEST_AGE:
        raise InputError(f"--until is {until:g}; give a test age of 0 or more")


def instant_of_day(text: str, definition: Definition, now: float) -> float:
    """For ``--date``."""
    days = set(readings(text.strip()).values())
    instant = approximately(days.pop(), definition.timezone) if len(days) == 1 else None
    if instant is None or not EARLIEST <= instant <= now + 86400:
        raise InputError(f"--date is {shown(text)}; give a day in the past, written like 2024-03-01")
    return min(instant, now)


def read_verdict(campaign: CampaignFile, source: Source, until: float | None) -> tuple[Recorder, Status]:
    if source.format == "export":
        return _read_export(campaign, source, until, now=None)
    evaluation = read_log(source, campaign.design())
    return evaluation.recorder, evaluation.finish(evaluation.until(until))


def read_past(
    campaign: CampaignFile,
    source: Source,
    until: float | None,
    *,
    date: float | None,
    now: float,
) -> "Past":
    from relmon.files.archive import importing  # With it comes SQLAlchemy, which evaluating a table can do without.

    if source.format == "export":
        if date is not None:
            raise InputError("an export has its own dates; leave out --date")
        exported = importing.Past(*_read_export(campaign, source, until, now=now))
        return importing.sealed(exported, now, from_a_daemon=until is None)
    evaluation = read_log(source, campaign.design(), keep_log=True)
    if not evaluation.log and until is None:
        raise InputError("it holds no events; if no unit failed, say how long the test ran with --until")
    if date is None and not any(instant for _, instant in evaluation.log or ()):
        source.options.note("it has no dates, so the campaign is dated today; --date gives the day of its test")
    return importing.dated(evaluation, evaluation.until(until), date, now)


def _read_export(
    campaign: CampaignFile, source: Source, until: float | None, *, now: float | None
) -> tuple[Recorder, Status]:
    from relmon.files.archive import log_lines

    recorder, status = log_lines.fold(lambda: source.counted(source.lines()), keep_log=now is not None)
    machine = recorder.machine
    source.options.summary.append(f"Read as an export of {recorder.length:,} entries, whose hash chain holds.")
    # The file may be the one that defined the campaign, or the one exported since it was relabelled.
    known = (machine.definition, machine.campaign.definition)
    if differences := min((each.differences(campaign.definition) for each in known), key=len):
        raise InputError(
            f"it is the export of a campaign with another {', '.join(differences)} than {campaign.path}; use the "
            "campaign file that was exported with it, or to try another plan, export it with --format csv"
        )
    if until is None or until <= (machine.vouched_through or -1) or machine.abortion is not None:
        return recorder, status
    recorder.append(None if machine.racks else "rack-1", Vouch(t=until), now or 0.0)
    return recorder, describe(machine, recorder.settle(now or 0.0))
