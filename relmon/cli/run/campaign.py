"""``relmon campaign create``, ``show`` and ``watch``."""

import time
from typing import Annotated

from relmon.cli.options import CampaignFile, CampaignId, Json, SiteFlags, flag, switch
from relmon.cli.status_view import print_status, status_line, status_text
from relmon.errors import InputError, ServiceError

_POLL_SECONDS = 0.5


def create(file: CampaignFile, *, as_json: Json = False, where: SiteFlags) -> None:
    """Define a campaign from its file. Doing so again changes nothing."""
    from relmon.files.formats.toml import read_definition

    site, definition = where.open(), read_definition(file)
    try:
        status = site.define(definition)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    print_status(status, as_json=as_json)
    if as_json:
        return
    if definition.monitoring == "readouts":
        page, command = f"/campaigns/{definition.id}/readout", f"relmon campaign readout {definition.id}"
        print(f"\nEnter readouts on the page {page}, or with: {command} --rack RACK --t AGE")
    rack = next(iter(definition.racks)) if definition.racks and len(definition.racks) == 1 else "RACK"
    print(f"\nRacks publish to {site.settings.prefix}/campaigns/{definition.id}/racks/{rack}/events")
    print(f"Follow it with: relmon campaign watch {definition.id}")


def show(campaign_id: CampaignId, *, as_json: Json = False, where: SiteFlags) -> None:
    """Show where a campaign stands."""

    print_status(where.open().status(campaign_id), as_json=as_json)


def watch(
    campaign_id: CampaignId,
    *,
    as_json: Annotated[bool, switch("--json", "Print each status as one line of JSON.")] = False,
    timeout: Annotated[float | None, flag("SECONDS", "Give up after so long, with exit code 1.")] = None,
    where: SiteFlags,
) -> None:
    """Follow a campaign until it is decided or aborted."""

    site = where.open()
    status, began, last = site.status(campaign_id), time.monotonic(), ""
    line = status.model_dump_json() if as_json else status_line(status)
    while True:
        if line != last:
            print(line if as_json else f"{time.strftime('%H:%M:%S')}  {line}", flush=True)
            last = line
        if status.state in ("decided", "aborted"):
            break
        if timeout is not None and time.monotonic() - began > timeout:
            raise ServiceError(f"{campaign_id} was not decided within {timeout:g} s")
        time.sleep(_POLL_SECONDS)
        try:
            status = site.status(campaign_id)
            line = status.model_dump_json() if as_json else status_line(status)
        except ServiceError as error:
            # A test outlasts a restart of its daemon, and so should whoever watches it.
            line = last if as_json else str(error)
    if not as_json:
        print(f"\n{status_text(status)}")
