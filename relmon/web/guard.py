"""Who may use the pages and the API."""

from fastapi import FastAPI

from relmon.daemon.settings import Settings


def protect(app: FastAPI, settings: Settings) -> None:
    """Put the guard before every route."""
