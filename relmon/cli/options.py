"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Config = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="The config file. [default: relmon.toml, if here]")
]
DataDir = Annotated[
    Path | None, typer.Option("--data-dir", metavar="DIR", help="The daemon's data. [default: relmon-data]")
]
Db = Annotated[
    str | None, typer.Option("--db", metavar="URL", help="A PostgreSQL URL or SQLite file. [default: in the data]")
]
Url = Annotated[
    str | None,
    typer.Option("--url", metavar="URL", envvar="RELMON_URL", help="A daemon elsewhere, such as http://host:8080."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
CampaignId = Annotated[str, typer.Argument(metavar="ID", help="The campaign's id.", show_default=False)]
