"""The corrections: ``relmon campaign exclude``, ``correct``, ``add`` and the rest."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from relmon.cli.options import CampaignId, Json, SiteFlags, flag
from relmon.cli.run.asking import Asking
from relmon.cli.status_view import print_status
from relmon.errors import InputError, shown


class _Target(NamedTuple):
    entry: Annotated[int | None, flag("N", "The entry's number in relmon campaign log.")] = None
    unit: Annotated[str | None, flag("SERIAL", "In place of --entry: the failed unit.")] = None
    rack: Annotated[str | None, flag("NAME", "The rack, where several could be meant.")] = None
    event: Annotated[
        list[str] | None, flag("KEY=VALUE", "An event key, such as t=120; repeat it. Or one JSON object.")
    ] = None
    reading: Annotated[
        str | None, flag("NAME", "Which of the doubt's two readings is true; its message names them.")
    ] = None
    by: Annotated[str | None, flag("NAME", "The rack that takes the units over.")] = None
    field: Annotated[
        list[str] | None, flag("KEY=VALUE", "A label, such as lot=4712; repeat it. Or one JSON object.")
    ] = None
    serials: Annotated[Path | None, flag("FILE", "The units' serials, one to a line, in slot order.")] = None


_ACTIONS = {
    "exclude": ("Rule a failure non-relevant, such as one that the rig caused.", "entry unit rack"),
    "void": ("Strike an event that did not happen.", "entry unit rack"),
    "restore": ("Undo an exclusion, a voiding or a settlement.", "entry unit rack"),
    "correct": ("Change an event's keys, such as --event t=120. An empty value removes one.", "entry unit rack event"),
    "add": ("Enter an event. To fill a gap, give its seq or failures.", "rack event"),
    "dismiss": ("Declare that a bad message, or all of a rack's, hides no failure.", "entry rack"),
    "close_outage": ("Declare that no failure went unheard in the outages so far.", "rack"),
    "settle": ("Say which reading of a doubtful report is true.", "entry reading event"),
    "abort": ("End a campaign without a verdict. This is final.", ""),
    "relabel": ("Mend the lot, product, customer, serials or other labels. The plan stays.", "field serials"),
    "replace_rack": ("Have another rack take a rack's units over, at their age.", "rack by"),
    "acknowledge": ("Take note of a verdict that was reversed or is disputed.", ""),
    "sign": ("Sign a verdict, which locks it. It needs an approver's login.", ""),
    "unsign": ("Withdraw the signatures, and open the verdict again.", ""),
}


def commands() -> dict[str, Callable[..., None]]:
    return {action.replace("_", "-"): _command(action, *about) for action, about in _ACTIONS.items()}


def _command(action: str, purpose: str, flags: str) -> Callable[..., None]:
    def command(
        campaign_id: CampaignId,
        *,
        target: _Target,
        author: Annotated[
            str | None, typer.Option(metavar="NAME", envvar="RELMON_AUTHOR", help="Who does it, without a login.")
        ] = None,
        reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. It goes into the report.")] = "",
        asking: Asking,
        as_json: Json = False,
        where: SiteFlags,
    ) -> None:
        from relmon.campaign.corrections import USUAL_REASONS, AmendmentRequest

        keys: dict[str, Any] = {name: getattr(target, name) for name in flags.split()}
        if target.event:
            keys["event"] = _keys("--event", target.event, "t=120")
        if action == "relabel":
            keys = {"fields": _keys("--field", target.field or [], "lot=4712")}
            if target.serials:
                keys["fields"]["serials"] = read_serials(target.serials)
        if not reason and action not in USUAL_REASONS:
            raise InputError("--reason is missing; say why, for the report")
        site = where.open()
        request = AmendmentRequest.parse(
            {"action": action, "author": site.stated_author(author), "reason": reason, **keys}
        )
        if asking.allows_amendment(site, campaign_id, request, as_json=as_json):
            print_status(site.amend(campaign_id, request), as_json=as_json)

    command.__doc__ = purpose
    command.__annotations__["target"] = Annotated[_Target, "", *set(_Target._fields).difference(flags.split())]
    return command


def _keys(name: str, words: list[str], example: str) -> dict[str, object]:
    keys: dict[str, object] = {}
    for word in words:
        key, equals, value = word.partition("=")
        try:
            keys |= json.loads(word) if word.lstrip().startswith("{") else {key.strip(): value or None}
        except ValueError:
            raise InputError(f"{name} {shown(word)} is not JSON; mind the shell's quotes, or use KEY=VALUE") from None
        if not (equals or word.lstrip().startswith("{")):
            raise InputError(f"{name} {shown(word)} has no value; write it like {name} {example}")
    return keys


def read_serials(file: Path) -> list[str]:
    """One to a line, as a scanner or a spreadsheet's column gives them."""
    try:
        content = file.read_bytes()
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", "it is not UTF-8")
        raise InputError(f"{file} cannot be read: {cause}; give a text file with one serial to a line") from None
    return [serial for line in text.splitlines() if (serial := line.strip())]
