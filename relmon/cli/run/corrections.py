"""The corrections: ``relmon campaign exclude``, ``correct``, ``add`` and the rest."""

import json
from collections.abc import Callable
from inspect import Parameter, signature
from typing import Annotated, Any

import typer

from relmon.cli.options import CampaignId, Config, DataDir, Db, Json, Url
from relmon.cli.status_view import print_status
from relmon.errors import InputError, shown

_OPTIONS: dict[str, Any] = {
    "entry": Annotated[int | None, typer.Option(metavar="N", help="The entry's number in relmon campaign log.")],
    "unit": Annotated[str | None, typer.Option(metavar="SERIAL", help="In place of --entry: the failed unit.")],
    "rack": Annotated[str | None, typer.Option(metavar="NAME", help="The rack, where several could be meant.")],
    "event": Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="An event key, such as t=120; repeat it. Or one JSON object."),
    ],
}
_ACTIONS = {
    "exclude": ("Rule a failure non-relevant, such as one that the rig caused.", "entry unit rack"),
    "void": ("Strike an event that did not happen.", "entry unit rack"),
    "restore": ("Undo an exclusion, or a voiding.", "entry unit rack"),
    "correct": ("Change an event's keys, such as --event t=120. An empty value removes one.", "entry unit rack event"),
    "add": ("Enter an event. To fill a gap, give its seq or failures.", "rack event"),
    "dismiss": ("Declare that a bad message, or all of a rack's, hides no failure.", "entry rack"),
    "close_outage": ("Declare that no failure went unheard in the outages so far.", "rack"),
    "abort": ("End a campaign without a verdict. This is final.", ""),
}


def register(app: typer.Typer) -> None:
    for action, (purpose, options) in _ACTIONS.items():
        app.command(action.replace("_", "-"), help=purpose)(_command(action, options.split()))


def _command(action: str, options: list[str]) -> Callable[..., None]:
    def command(
        campaign_id: CampaignId,
        *,
        author: Annotated[str, typer.Option(metavar="NAME", envvar="RELMON_AUTHOR", help="Who makes the correction.")],
        reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. It goes into the report.")],
        as_json: Json = False,
        url: Url = None,
        data_dir: DataDir = None,
        db: Db = None,
        config: Config = None,
        **keys: Any,
    ) -> None:
        from relmon.campaign.corrections import AmendmentRequest
        from relmon.cli.site import Site

        if keys.get("event"):
            keys["event"] = _event_keys(keys["event"])
        request = AmendmentRequest.parse({"action": action, "author": author, "reason": reason, **keys})
        print_status(Site(config, data_dir, db, url).amend(campaign_id, request), as_json=as_json)

    first, *shared, _ = signature(command).parameters.values()
    own = [Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=_OPTIONS[name]) for name in options]
    # Typer reads a command's flags from its signature.
    vars(command)["__signature__"] = signature(command).replace(parameters=[first, *own, *shared])
    command.__annotations__ |= {name: _OPTIONS[name] for name in options}
    return command


def _event_keys(words: list[str]) -> dict[str, object]:
    keys: dict[str, object] = {}
    for word in words:
        key, equals, value = word.partition("=")
        try:
            keys |= json.loads(word) if word.lstrip().startswith("{") else {key.strip(): value or None}
        except ValueError:
            raise InputError(f"--event {shown(word)} is not JSON; mind the shell's quotes, or use KEY=VALUE") from None
        if not (equals or word.lstrip().startswith("{")):
            raise InputError(f"--event {shown(word)} has no value; write it like --event t=120")
    return keys
