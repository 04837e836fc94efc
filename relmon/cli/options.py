"""Flags that several commands share."""

from collections.abc import Callable
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, get_args

import typer

if TYPE_CHECKING:
    from relmon.cli.site import Site


def flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def switch(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text, show_default=False)


Config = Annotated[Path | None, flag("FILE", "The config file. [default: relmon.toml, if here]")]
DataDir = Annotated[Path | None, flag("DIR", "The daemon's data. [default: relmon-data]")]
Db = Annotated[str | None, flag("URL", "A PostgreSQL URL or SQLite file. [default: in the data]")]
Url = Annotated[
    str | None,
    typer.Option("--url", metavar="URL", envvar="RELMON_URL", help="A daemon elsewhere, such as http://host:8080."),
]
Json = Annotated[bool, switch("--json", "Print JSON.")]
CampaignFile = Annotated[Path, argument("CAMPAIGN.toml", "The campaign's file.")]
CampaignId = Annotated[str, argument("ID", "The campaign's id.")]


class SiteFlags(NamedTuple):
    """Where the campaigns are."""

    url: Url = None
    data_dir: DataDir = None
    db: Db = None
    config: Config = None

    def open(self) -> "Site":
        from relmon.cli.site import Site

        return Site(self.config, self.data_dir, self.db, self.url)


LocalSiteFlags = Annotated[SiteFlags, "url"]


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Turn each parameter that is a ``NamedTuple`` into a flag for each field. ``Annotated`` names any to leave out."""
    flat, groups = [], {}
    for parameter in signature(command).parameters.values():
        group, *left_out = get_args(parameter.annotation) or [parameter.annotation]
        if hasattr(group, "_fields"):
            groups[parameter.name] = group
            flat += [flag for flag in signature(group).parameters.values() if flag.name not in left_out]
        else:
            flat.append(parameter)

    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field: given.pop(field) for field in group._fields if field in given})
        command(**given)

    # Typer reads a command's flags from its signature, and its help from its docstring.
    vars(run)["__signature__"] = Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flat])
    run.__annotations__, run.__doc__ = {each.name: each.annotation for each in flat}, command.__doc__
    return run
