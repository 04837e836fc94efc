"""``relmon campaign next``."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relmon.cli.options import Json, SiteFlags, argument, flag, switch
from relmon.cli.run.corrections import read_serials
from relmon.cli.status_view import print_status
from relmon.errors import InputError

if TYPE_CHECKING:
    from relmon.daemon.coverage.tracking import Heard
    from relmon.daemon.writer import Writer


def next_lot(
    old: Annotated[str, argument("OLD", "The earlier campaign's id.")],
    *,
    new: Annotated[str, typer.Option("--id", metavar="NEW", help="The new campaign's id.")],
    lot: Annotated[str | None, typer.Option("--lot", metavar="LOT", help="The new lot.")] = None,
    assign: Annotated[bool, switch("--assign", "Assign the earlier campaign's racks to it.")] = False,
    serials: Annotated[Path | None, flag("FILE", "Its units' serials, one to a line, in slot order.")] = None,
    as_json: Json = False,
    where: SiteFlags,
) -> None:
    """Define the next lot's campaign: the same definition, and the same frozen plan."""
    from relmon.campaign.status import Status
    from relmon.cli.site import campaign_path
    from relmon.daemon.next_lot import NextLot, prepare

    site = where.open()
    request = NextLot.parse({"id": new, "lot": lot, "assign": assign, "serials": serials and read_serials(serials)})

    def here(writer: "Writer", heard: "Heard") -> Status:
        with writer.store.transaction() as connection:
            campaign, racks = prepare(connection, old, request, site.author)
        (defined,) = writer.define([campaign], heard, time.time())
        if isinstance(defined, InputError):
            raise defined
        if racks:
            writer.assign(racks, new, heard, time.time(), author=site.author)
        return defined.status

    status = site.write(here, campaign_path(old, "/next"), request.model_dump_json(), Status)
    print_status(status, as_json=as_json)
