"""``relmon report``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from relmon.cli.options import CampaignId, SiteFlags
from relmon.errors import InputError


def report(
    campaign_id: CampaignId,
    *,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="The file to write; - prints it. [default: ID-report.html]"
        ),
    ] = None,
    where: SiteFlags,
) -> None:
    """Write a campaign's report to sign: one HTML file, which a browser prints to PDF."""
    from relmon.cli.site import campaign_path
    from relmon.cli.terminal import safe

    if output and output.suffix.lower() == ".pdf":
        raise InputError(f"--output is {output}, but the report is HTML; name it .html, and print it from a browser")
    if output and output.is_file() and output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--output is {output}, which exists and is no HTML file; choose another name")
    site = where.open()
    status = site.status(campaign_id)
    if site.is_remote:
        html = site.request(campaign_path(campaign_id, "/report"))
    else:
        from relmon.reports.report import render_report

        html = render_report(site.database, campaign_id, lab=site.settings.lab).encode()
    if str(output) == "-":
        sys.stdout.buffer.write(html)
        return
    path = output or Path(f"{campaign_id}-report.html")
    try:
        path.write_bytes(html)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another --output") from None
    found = (
        f"{status.outcome}, revision {status.revision}" if status.state == "decided" else f"no verdict ({status.state})"
    )
    print(f"Wrote {safe(path)}: {found}. Open it in a browser to print it.")
