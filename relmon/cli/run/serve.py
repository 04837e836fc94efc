"""``relmon serve``."""

from pathlib import Path
from typing import Annotated

import typer

from relmon.cli.options import Config, DataDir, Db
from relmon.cli.startup import quick_imports


def serve(
    config: Config = None,
    data_dir: DataDir = None,
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="mqtt://host:port. [default: the embedded broker]")
    ] = None,
    db: Db = None,
    mqtt_port: Annotated[
        int | None, typer.Option(metavar="PORT", help="Of the embedded broker. [default: 1883]")
    ] = None,
    http_port: Annotated[
        int | None, typer.Option(metavar="PORT", help="Of the pages and the API. [default: 8080]")
    ] = None,
    campaigns: Annotated[Path | None, typer.Option(metavar="DIR", help="A folder of campaign files, watched.")] = None,
    prefix: Annotated[str | None, typer.Option(metavar="TOPIC", help="Of all MQTT topics. [default: relmon]")] = None,
    mqtt_host: Annotated[str | None, typer.Option(metavar="ADDRESS", help="[default: 127.0.0.1]")] = None,
    http_host: Annotated[str | None, typer.Option(metavar="ADDRESS", help="[default: 127.0.0.1]")] = None,
    standby: Annotated[
        bool, typer.Option("--standby", help="Wait behind another daemon, and take over from it.")
    ] = False,
) -> None:
    """Run the daemon: take events over MQTT, decide, and serve the pages.

    Each flag is also a key in the config file and a RELMON_ variable.
    """
    with quick_imports():
        from relmon.settings.model import load_settings

    settings = load_settings(
        config,
        data_dir=data_dir,
        broker=broker,
        db=db,
        mqtt_port=mqtt_port,
        http_port=http_port,
        campaigns=campaigns,
        prefix=prefix,
        mqtt_host=mqtt_host,
        http_host=http_host,
        standby=standby or None,
    )
    with quick_imports():
        from relmon.web.server import run_until_stopped

    raise typer.Exit(run_until_stopped(settings))
