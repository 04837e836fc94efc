"""``relmon init`` and ``relmon credentials``."""

import os
from pathlib import Path
from typing import Annotated

import typer

from relmon.cli.terminal import safe, table
from relmon.errors import InputError

_STARTER = Path(__file__).with_name("starter")


def init(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="Where to. [default: here]", show_default=False)
    ] = Path(),
) -> None:
    """Write a starter config and campaign. Nothing is overwritten."""
    for name in ("relmon.toml", "campaigns/lot-4711.toml"):
        try:
            print(_copy_unless_there(_STARTER / name, folder / name))
        except OSError as error:
            raise InputError(f"{folder / name} cannot be written: {error.strerror}; choose another folder") from None
    print(
        f"\nNext{'' if folder == Path() else f', in {safe(folder)}'}:\n"
        "  1. Put your own test in campaigns, or keep the example for a trial. relmon plan helps to choose.\n"
        "  2. Run relmon serve, and open the address that it prints.\n"
        "  3. Have each rack publish to relmon/campaigns/ID/racks/RACK/events.\n"
        "Racks on other machines need passwords: relmon credentials RACK..."
    )


def _copy_unless_there(source: Path, target: Path) -> str:
    if target.exists():
        return f"Kept  {safe(target)}"
    # Every file in that folder becomes a campaign for good, and a lab that has its own needs no example.
    if source.parent.name == "campaigns" and any(target.parent.glob("*.toml")):
        return f"Kept  {safe(target.parent)}"
    target.parent.mkdir(parents=True, exist_ok=True)
    with target.open("xb") as file:
        file.write(source.read_bytes())
    return f"Wrote {safe(target)}"


def credentials(
    racks: Annotated[
        list[str] | None, typer.Argument(metavar="RACK", help="Racks that need a password.", show_default=False)
    ] = None,
    folder: Annotated[Path, typer.Option("--dir", metavar="DIR", help="Where the files go.")] = Path("secrets"),
    site: Annotated[
        bool, typer.Option("--site", help="Also the passwords of PostgreSQL and Mosquitto, for docker-compose.yml.")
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
