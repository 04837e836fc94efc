"""What every page shares: templates, static files, errors as pages, and the answer "nothing has changed"."""

import hashlib
import secrets
from collections.abc import Callable, Coroutine
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse
from fastapi.routing import APIRoute
from jinja2 import Environment
from starlette.exceptions import HTTPException

from relmon.daemon.service import Daemon
from relmon.errors import InputError, ServiceError
from relmon.reports.templating import environment
from relmon.web.access.callers import caller_of, may_of
from relmon.web.api.contract import status_of

_THIS_RUN = secrets.token_hex(4)
"""In each version, so that an open page is drawn anew after a restart."""
_MEDIA_TYPES = {"css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


class Asset(NamedTuple):
    content: bytes
    media_type: str
    url: str


@cache
def assets() -> dict[str, Asset]:
    sources = [*(files("relmon.web") / "static").iterdir(), files("relmon.reports") / "templates" / "shared.css"]
    found = {}
    for source in sources:
        if media_type := _MEDIA_TYPES.get(source.name.rpartition(".")[2]):
            content = source.read_bytes()
            found[source.name] = Asset(content, media_type, f"/static/{source.name}?{_digest(content)}")
    return found


@cache
def _templates() -> Environment:
    made = environment("relmon.web")
    made.globals["assets"] = assets()
    return made


def daemon_of(request: Request) -> Daemon:
    daemon: Daemon = request.app.state.daemon
    return daemon


def fragment(template: str, **context: object) -> HTMLResponse:
    return HTMLResponse(_templates().get_template(template).render(context))


def page(request: Request, template: str, state: object, read: Callable[[], dict[str, Any]]) -> Response:
    """``state`` changes whenever the page would. A browser that has this state already costs no ``read``."""
    daemon = daemon_of(request)
    problems, caller = daemon.problems(), caller_of(request)
    etag = f'"{_digest(repr((_THIS_RUN, problems, caller, state, request.url.query)).encode())}"'
    headers = {"ETag": etag, "Cache-Control": "no-store"}
    if etag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)

    def link(**changes: object) -> str:
        """This page, with some of its query changed."""
        query = {key: value for key, value in {**request.query_params, **changes}.items() if value}
        return f"?{urlencode(query)}"

    here = quote(request.scope["path"]) + (f"?{request.url.query}" if request.url.query else "")
    shared: dict[str, object] = {"lab": daemon.settings.lab, "problems": problems, "etag": etag, "link": link}
    shared |= {"login": caller.login, "may": may_of(request), "caller": caller, "here": here}
    return HTMLResponse(_templates().get_template(template).render(shared | read()), headers=headers)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


class _PageRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()

        async def with_error_pages(request: Request) -> Response:
            try:
                return await handler(request)
            except (InputError, ServiceError, HTTPException) as error:
                if request.method != "GET":
                    raise
                if isinstance(error, HTTPException):
                    status, words = error.status_code, error.detail
                else:
                    status, words = status_of(error), str(error)
                context = {"status": status, "error": words}
                response = page(request, "error.html", secrets.token_hex(8), lambda: context)
                response.status_code = status
                return response

        return with_error_pages


def page_router() -> APIRouter:
    """For routes that answer people: errors are pages too, and OpenAPI leaves them out."""
    return APIRouter(route_class=_PageRoute, include_in_schema=False)
