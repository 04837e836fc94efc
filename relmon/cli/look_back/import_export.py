"""``relmon import`` and ``relmon export``."""

import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from relmon.cli import file_options as flags
from relmon.cli import options
from relmon.cli.options import CampaignId, Json, SiteFlags, flag, switch
from relmon.cli.status_view import print_status
from relmon.cli.terminal import progress_line
from relmon.errors import InputError, shown


def import_campaign(
    campaign: options.CampaignFile,
    log: flags.LogFile,
    *,
    until: flags.Until = None,
    date: Annotated[str | None, flag("YYYY-MM-DD", "When the test ended, where the log has no dates.")] = None,
    as_json: Json = False,
    read: flags.LogFlags,
    where: SiteFlags,
) -> None:
    """Put a past campaign into the historian, whole or not at all. Doing so again changes nothing."""
    from relmon.daemon import imports
    from relmon.files.archive.log_lines import fresh_lines
    from relmon.files.campaign_file import CampaignFile, check_until, instant_of_day, read_past

    reading = read.checked()
    check_until(until)
    site, campaign_file, now = where.open(), CampaignFile(campaign), time.time()
    instant = None if date is None else instant_of_day(date, campaign_file.definition, now)
    with flags.reading_file(log, reading) as source:
        past = read_past(campaign_file, source, until, date=instant, now=now)
    with progress_line() as show:
        show(f"Storing {past.recorder.length:,} entries")
        imported = site.write(
            lambda writer, _heard: imports.write(writer, past),
            "/api/v1/imports",
            "".join(fresh_lines(past.recorder)),
            imports.Imported,
            create=True,
        )
    said = "is imported" if imported.created else "is on record already; nothing was changed"
    said = f"Campaign {past.status.campaign} {said}."
    print(said if as_json else f"{said}\n", file=sys.stderr if as_json else sys.stdout)
    print_status(imported.status, as_json=as_json)
    flags.print_summary(log, reading, as_json=as_json)


def export_campaign(
    campaign_id: CampaignId,
    *,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="The folder to write to.")] = Path(),
    form: Annotated[
        str,
        typer.Option("--format", metavar="jsonl|csv", help="The whole log, or the effective events for a spreadsheet."),
    ] = "jsonl",
    force: Annotated[bool, switch("--force", "Replace files that are there.")] = False,
    where: SiteFlags,
) -> None:
    """Write a campaign as ID.toml and a log, from which evaluate and import reproduce its verdict."""
    from relmon.files.archive.export import export

    if form.lower() not in ("jsonl", "csv"):
        raise InputError(f"--format is {shown(form)}; use jsonl or csv")
    exported = export(where.open().export_lines(campaign_id), out, as_csv=form.lower() == "csv", force=force)
    if exported.warning:
        print(f"warning: {exported.warning}", file=sys.stderr)
    print(f"Wrote {exported.campaign} and {exported.log}.")
    print(f"Check them with: relmon evaluate {exported.campaign} {exported.log}")
