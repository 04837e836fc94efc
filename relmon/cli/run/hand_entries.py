"""``relmon campaign readout`` and ``event``: a person's routine entries."""

import getpass
import json
import time
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from relmon.cli.options import CampaignId, Json, SiteFlags, argument, flag
from relmon.cli.run.asking import Asking
from relmon.cli.status_view import print_status
from relmon.errors import InputError, shown

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from relmon.campaign.recorder import Receipt
    from relmon.cli.site import Site
    from relmon.daemon.coverage.tracking import Heard
    from relmon.daemon.writer import Writer


class _Entry(NamedTuple):
    rack: Annotated[str | None, flag("NAME", "The rack, where the campaign has several, or has not named it.")] = None
    t: Annotated[str | None, flag("AGE", "The test age, such as 504 or '3 weeks'.")] = None
    at: Annotated[str | None, flag("TIME", "With the wall clock: when, in ISO 8601. [default: now]")] = None
    note: Annotated[str | None, flag("TEXT", "Anything worth keeping.")] = None
    author: Annotated[
        str | None, typer.Option(metavar="NAME", envvar="RELMON_AUTHOR", help="Who looked. [default: your user name]")
    ] = None


def readout(
    campaign_id: CampaignId,
    *,
    failed: Annotated[list[str] | None, flag("UNIT...", "The dead units, by serial or slot. [default: none]")] = None,
    replaced: Annotated[
        list[str] | None, flag("UNIT[=NEW]...", "Those of them that were replaced, each with the new serial if any.")
    ] = None,
    entry: _Entry,
    asking: Asking,
    as_json: Json = False,
    where: SiteFlags,
) -> None:
    """Enter a check of all of a rack's units, with those found dead."""
    from relmon.campaign.log.payloads import split_units

    if any(not split_units(each) and each.strip() != "[]" for each in failed or ()):
        raise InputError("--failed is empty; name the dead units, or leave it out if all are good")
    pairs = [unit.partition("=") for each in replaced or () for unit in split_units(each)]
    keys = {
        "type": "readout",
        "failed": [unit for each in failed or () for unit in split_units(each)],
        "replaced": {old: new or old for old, _, new in pairs},
    }
    _enter(where.open(), campaign_id, keys, entry, asking, as_json=as_json)


def event(
    campaign_id: CampaignId,
    kind: Annotated[str, argument("TYPE", "start, pause, resume, stop, failure, withdraw or install.")],
    *,
    unit: Annotated[str | None, flag("SERIAL", "The unit that failed, left or came.")] = None,
    entry: _Entry,
    asking: Asking,
    as_json: Json = False,
    where: SiteFlags,
) -> None:
    """Enter a start, a pause, a resume or another routine event."""
    if kind == "readout":
        raise InputError(f"a readout has its own command: relmon campaign readout {shown(campaign_id)}")
    _enter(where.open(), campaign_id, {"type": kind, "unit": unit}, entry, asking, as_json=as_json)


def _enter(
    site: "Site", campaign_id: str, keys: dict[str, Any], given: _Entry, asking: Asking, *, as_json: bool
) -> None:
    from relmon.campaign.status import Status
    from relmon.cli.site import campaign_path
    from relmon.daemon import dry_runs
    from relmon.daemon.hand_entries import HandEntry

    author = _user() if given.author is None else given.author
    keys |= {"rack": given.rack, "t": _age(given.t), "at": given.at, "note": given.note, "author": author}
    entry, body = HandEntry.parse(keys, readout=False), json.dumps(keys)
    path = campaign_path(campaign_id, "/readouts" if keys["type"] == "readout" else "/events")

    def dry_run(connection: "Connection", receipt: "Receipt") -> Status:
        return dry_runs.of_entry(connection, campaign_id, entry, receipt)

    def store(writer: "Writer", heard: "Heard") -> Status:
        named = entry._replace(author=site.author, proven=True) if site.author else entry
        return writer.enter(campaign_id, named, heard, time.time()).status

    if asking.allows(site, path, body, dry_run, as_json=as_json):
        print_status(site.write(store, path, body, Status, right="enter"), as_json=as_json)


def _age(text: str | None) -> float | str | None:
    """On the command line a point is a decimal mark, as in every other flag."""
    return float(text) if text and text.isascii() and text.replace(".", "", 1).isdigit() and len(text) < 30 else text


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        raise InputError("this user has no name; give --author") from None
