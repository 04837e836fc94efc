"""``relmon init``."""

from pathlib import Path
from typing import Annotated

import typer

from relmon.cli.terminal import safe
from relmon.errors import InputError

_STARTER = Path(__file__).with_name("starter")
_NEXT = """\
  relmon user add NAME --role approver    makes the first user, who can sign reports
  relmon serve                            starts relmon; open the address that it prints, and plan a test"""


def init(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="Where to. [default: here]", show_default=False)
    ] = Path(),
    no_example: Annotated[bool, typer.Option("--no-example", help="Leave the example campaign out.")] = False,
) -> None:
    """Write a starter config and an example campaign. Nothing is overwritten."""
    campaigns = folder / "campaigns"
    try:
        # The daemon makes a lasting campaign of each file there, so a folder that is in use gets no example.
        with_example = not (no_example or campaigns.exists())
        campaigns.mkdir(parents=True, exist_ok=True)
        _copy_unless_there("relmon.toml", folder)
        if with_example:
            _copy_unless_there("campaigns/lot-4711.toml", folder)
            print("That campaign is an example. For real work, delete it first: once read, it stays on record.")
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}; choose another folder") from None
    print(f"\nNext{'' if folder == Path() else f', in {safe(folder)}'}:\n{_NEXT}")


def _copy_unless_there(name: str, folder: Path) -> None:
    target = folder / name
    try:
        with target.open("xb") as file:
            file.write((_STARTER / name).read_bytes())
        print(f"Wrote {safe(target)}")
    except FileExistsError:
        print(f"Kept  {safe(target)}")
