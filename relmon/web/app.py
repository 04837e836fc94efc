"""The web application: its routers, its guard, and one form for errors."""

from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse

import relmon
from relmon.daemon.service import Daemon
from relmon.errors import ConflictError, InputError, NotFoundError, ServiceError
from relmon.web import api, guard, imports, pages

_STATUS_OF_ERROR = {NotFoundError: 404, ConflictError: 409, InputError: 422, ServiceError: 503}


def create_app(daemon: Daemon) -> FastAPI:
    app = FastAPI(title="relmon", version=relmon.__version__, docs_url=None, redoc_url=None)
    app.state.daemon = daemon
    for router in (api.router, imports.router, pages.router):
        app.include_router(router)
    guard.protect(app, daemon.settings)
    for error in _STATUS_OF_ERROR:
        app.add_exception_handler(error, _answer_error)
    return app


def _answer_error(_request: Request, error: Exception) -> JSONResponse:
    status = next(status for kind, status in _STATUS_OF_ERROR.items() if isinstance(error, kind))
    return JSONResponse({"error": str(error)}, status)
