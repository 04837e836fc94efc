"""``relmon init``."""

from pathlib import Path
from typing import Annotated

import typer

from relmon.cli.terminal import safe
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
