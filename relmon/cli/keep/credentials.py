"""``relmon credentials``."""

import os
from pathlib import Path
from typing import Annotated

import typer

from relmon.cli.options import argument, switch
from relmon.cli.terminal import table


def credentials(
    racks: Annotated[list[str] | None, argument("RACK", "Racks that need a password.")] = None,
    folder: Annotated[Path, typer.Option("--dir", metavar="DIR", help="Where the files go.")] = Path("secrets"),
    site: Annotated[
        bool, switch("--site", "Also the passwords of PostgreSQL and Mosquitto, for docker-compose.yml.")
    ] = False,
) -> None:
    """Make the token for the pages and the API, and a password for each rack.

    What exists is kept, so run it again to add a rack. The secrets go into files, and are never printed.
    """
    from relmon.settings import credentials as files

    made = files.make(folder, racks or [], site=site)
    print(table(("file", "for", ""), [(each.path, each.purpose, each.news) for each in made]))
    if (folder / files.MOSQUITTO).exists():
        print(
            "\nStart the site with: docker compose up -d"
            "\nIf it runs already, have it read the passwords with: docker compose exec mosquitto kill -HUP 1"
        )
        return
    import tomli_w

    keys = {"http_host": "0.0.0.0", "http_token_file": os.fspath(folder / files.TOKEN)}
    if (folder / files.RACKS).exists():
        keys |= {"mqtt_host": "0.0.0.0", "rack_passwords_file": os.fspath(folder / files.RACKS)}
    print("\nTo open relmon to the network, put these lines at the top of relmon.toml and start it again:\n")
    print(tomli_w.dumps(keys), end="")
