"""The web application: its routers and its guard."""

from fastapi import Depends, FastAPI

import relmon
from relmon.daemon.service import Daemon
from relmon.web import access
from relmon.web.access.logins import Logins
from relmon.web.access.routes import check_route
from relmon.web.api import campaigns, contract, health, history, imports, metrics, plans, racks
from relmon.web.api.lanes import Lanes
from relmon.web.pages import login, routes

_DESCRIPTION = "Plan life tests, define and correct campaigns, and read their history. Racks report over MQTT."


def create_app(daemon: Daemon) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from outside.
    app = FastAPI(
        title="relmon",
        description=_DESCRIPTION,
        version=relmon.__version__,
        docs_url=None,
        redoc_url=None,
        dependencies=[Depends(check_route)],
    )
    app.state.daemon = daemon
    app.state.logins = Logins(daemon.database)
    app.state.lanes = Lanes(daemon.database)
    for module in (campaigns, racks, plans, history, health, metrics, imports, login, routes):
        app.include_router(module.router)
    access.protect(app, daemon.settings, app.state.logins)
    contract.answer_errors(app)
    contract.complete_document(app)
    return app
