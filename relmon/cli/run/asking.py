"""On a terminal, an entry or a correction shows the verdict that it would bring, and asks."""

import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from relmon.cli.options import switch
from relmon.cli.status_view import print_status
from relmon.cli.terminal import can_ask, safe
from relmon.errors import InputError

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from relmon.campaign.corrections import AmendmentRequest
    from relmon.campaign.recorder import Receipt
    from relmon.campaign.status import Status
    from relmon.cli.site import Site

_DONE = {"accept": "ACCEPTED", "reject": "REJECTED", "continue": "undecided"}


class Asking(NamedTuple):
    dry_run: Annotated[bool, switch("--dry-run", "Show the status that would result; store nothing.")] = False
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask before a verdict or a doubt.")] = False

    def allows(
        self,
        site: "Site",
        path: str,
        body: str,
        here: Callable[["Connection", "Receipt"], "Status"],
        *,
        as_json: bool,
    ) -> bool:
        """False after a dry run; InputError if the answer is no. ``here`` does the route's dry run without a daemon."""
        from relmon.campaign.recorder import Receipt
        from relmon.campaign.status import Status

        if not self.dry_run and (self.yes or as_json or not can_ask()):
            return True
        if site.is_remote:
            after = site.fetch(Status, path, {"dry_run": "true"}, body=body)
        else:
            with site.database.read() as connection:
                after = here(connection, Receipt(time.time(), site.settings.clock_skew))
        if self.dry_run:
            print_status(after, as_json=as_json)
            print("This was a dry run: nothing is stored.", file=sys.stderr)
        elif told := _consequences(site.status(after.campaign), after):
            print(*map(safe, told), "Store it? [y/N] ", sep="\n", end="", file=sys.stderr, flush=True)
            if sys.stdin.readline().strip().lower() not in ("y", "yes"):
                raise InputError("that was not confirmed, so nothing is stored")
        return not self.dry_run

    def allows_amendment(self, site: "Site", campaign_id: str, request: "AmendmentRequest", *, as_json: bool) -> bool:
        from relmon.cli.site import campaign_path
        from relmon.daemon.amendments import Correction
        from relmon.daemon.dry_runs import of_amendment

        def here(connection: "Connection", receipt: "Receipt") -> "Status":
            return of_amendment(connection, campaign_id, Correction(request, proven=True), receipt)

        path, body = campaign_path(campaign_id, "/amendments"), request.model_dump_json(exclude_none=True)
        return self.allows(site, path, body, here, as_json=as_json)


def _consequences(before: "Status", after: "Status") -> list[str]:
    told = []
    if after.revision != before.revision:
        was = "" if before.outcome == "continue" else f", which is {_DONE[before.outcome]} now,"
        told.append(f"With this, {after.campaign}{was} would be {_DONE[after.outcome]}. {after.reason}")
    if after.disputed and not before.disputed:
        told.append("This would dispute the signed verdict.")
    known = {(each.doubt, *each.entries) for each in (*before.holds, *before.doubts, before.review) if each}
    for hold in filter(None, (*after.holds, *after.doubts, after.review)):
        if hold.doubt and (hold.doubt, *hold.entries) not in known:
            told.append(f"This would raise a doubt. {hold.message}")
    # The verdict then comes with another rack's entry, when a slip in this one is out of sight.
    reached = {rack.name: rack.t for rack in before.racks}
    if not told and (end := after.projected_t) is not None:
        ending = (rack.name for rack in after.racks if reached.get(rack.name, 0.0) < end <= rack.t)
        told += [f"With this, rack {name} would have reached the end of the test." for name in ending]
    return told
