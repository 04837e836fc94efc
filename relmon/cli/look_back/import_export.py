"""``relmon import`` and ``relmon export``."""

import sys
import time
from pathlib import Path
from typing import Annotated, TextIO

import typer

from relmon.cli import file_options as flags
from relmon.cli.options import CampaignId, Json, SiteFlags
from relmon.cli.status_view import print_status
from relmon.errors import InputError, shown


def import_campaign(
    campaign: flags.CampaignFile,
    log: flags.LogFile,
    *,
    until: flags.Until = None,
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="When the test ended, where the log has no dates.")
    ] = None,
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
    with flags.reading_file(log, reading) as source, flags.progress_line() as show:
        past = read_past(campaign_file, source, until, lambda n: show(f"Read {n:,} rows"), date=instant, now=now)
    with flags.progress_line() as show:
        show(f"Storing {past.recorder.length:,} entries")
        imported = site.write(
            lambda writer, _heard: imports.write(writer, past),
            "/api/v1/imports",
            "".join(fresh_lines(past.recorder)),
            imports.Imported.model_validate_json,
            create=True,
        )
    said = "is imported" if imported.created else "is on record already; nothing was changed"
    print(f"Campaign {past.status.campaign} {said}.", end="\n" if as_json else "\n\n", file=_beside(as_json))
    print_status(imported.status, as_json=as_json)
    flags.print_summary(log, reading, as_json=as_json)


def _beside(as_json: bool) -> TextIO:
    return sys.stderr if as_json else sys.stdout


def export_campaign(
    campaign_id: CampaignId,
    *,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="The folder to write to.")] = Path(),
    form: Annotated[
        str,
        typer.Option("--format", metavar="jsonl|csv", help="The whole log, or the effective events for a spreadsheet."),
    ] = "jsonl",
    force: Annotated[bool, typer.Option("--force", help="Replace files that are there.")] = False,
    where: SiteFlags,
) -> None:
    """Write a campaign as ID.toml and a log, from which evaluate and import reproduce its verdict."""
    import io
    from collections.abc import Iterator

    from relmon.cli.site import campaign_path
    from relmon.files.archive.export import export
    from relmon.files.archive.log_lines import stored_lines

    if form.lower() not in ("jsonl", "csv"):
        raise InputError(f"--format is {shown(form)}; use jsonl or csv")
    site = where.open()

    def lines() -> Iterator[str]:
        if site.is_remote:
            yield from io.StringIO(site.request(campaign_path(campaign_id, "/export")).decode())
        else:
            with site.database.read() as connection:
                yield from stored_lines(connection, campaign_id)

    exported = export(lines(), out, as_csv=form.lower() == "csv", force=force)
    if exported.warning:
        print(f"warning: {exported.warning}", file=sys.stderr)
    print(f"Wrote {exported.campaign} and {exported.log}.")
    print(f"Check them with: relmon evaluate {exported.campaign} {exported.log}")
