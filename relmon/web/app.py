"""The web application: its routers and its guard."""

from fastapi import FastAPI

import relmon
from relmon.daemon.service import Daemon
from relmon.web import access
from relmon.web.api import campaigns, contract, health, history, imports, metrics, next_lot, plans, racks
from relmon.web.pages import routes

_DESCRIPTION = "Plan life tests, define and correct campaigns, and read their history. Racks report over MQTT."


def create_app(daemon: Daemon) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from outside.
    app = FastAPI(title="relmon", description=_DESCRIPTION, version=relmon.__version__, docs_url=None, redoc_url=None)
    app.state.daemon = daemon
    for module in (campaigns, next_lot, racks, plans, history, health, metrics, imports, routes):
        app.include_router(module.router)
    access.protect(app, daemon.settings)
    contract.answer_errors(app)
    contract.complete_document(app)
    return app
