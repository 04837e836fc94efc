"""``relmon simulate``."""

import typer


def register(app: typer.Typer, campaign_app: typer.Typer) -> None:
    """Add this module's commands."""
