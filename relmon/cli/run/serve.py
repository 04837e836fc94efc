"""``relmon serve``."""

from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from relmon.cli.options import Config, DataDir, Db, flag, switch
from relmon.cli.startup import lasting_objects


class _Flags(NamedTuple):
    data_dir: DataDir = None
    broker: Annotated[str | None, flag("URL", "mqtt://host:port. [default: the embedded broker]")] = None
    db: Db = None
    mqtt_port: Annotated[int | None, flag("PORT", "Of the embedded broker. [default: 1883]")] = None
    http_port: Annotated[int | None, flag("PORT", "Of the pages and the API. [default: 8080]")] = None
    campaigns: Annotated[Path | None, flag("DIR", "A folder of campaign files, watched.")] = None
    prefix: Annotated[str | None, flag("TOPIC", "Of all MQTT topics. [default: relmon]")] = None
    mqtt_host: Annotated[str | None, flag("ADDRESS", "[default: 127.0.0.1]")] = None
    http_host: Annotated[str | None, flag("ADDRESS", "[default: 127.0.0.1]")] = None
    standby: Annotated[bool | None, switch("--standby", "Wait behind another daemon, and take over from it.")] = None


def serve(*, config: Config = None, flags: _Flags) -> None:
    """Run the daemon: take events over MQTT, decide, and serve the pages.

    Each flag is also a key in the config file and a RELMON_ variable.
    """
    with lasting_objects():
        from relmon.settings.model import load_settings

    settings = load_settings(config, **flags._asdict())
    with lasting_objects():
        from relmon.web.server import run_until_stopped

    raise typer.Exit(run_until_stopped(settings))
