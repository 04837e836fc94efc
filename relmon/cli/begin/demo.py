"""``relmon demo``."""

from typing import Annotated

import typer


def demo(
    keep: Annotated[bool, typer.Option("--keep", help="Leave it running to explore, until Ctrl-C.")] = False,
) -> None:
    """Watch simulated racks and a throwaway daemon decide four lots, live."""
    from relmon.cli.begin.demo_run import run

    raise typer.Exit(run(keep=keep))
