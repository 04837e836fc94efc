"""The login page, and logging out."""

import re
import secrets
import time
from typing import Literal
from urllib.parse import parse_qsl

from fastapi import Request, Response
from fastapi.responses import JSONResponse, RedirectResponse
from pydantic import BaseModel, ValidationError
from starlette.exceptions import HTTPException

from relmon.errors import InputError
from relmon.settings.roles import WRONG_LOGIN
from relmon.store.users import Session
from relmon.web.access.guard import NO_PROMPT
from relmon.web.access.logins import Logins, cookie_name
from relmon.web.api.routing import limited_body
from relmon.web.pages.rendering import daemon_of, page, page_router

_DAY = 86_400
_SECONDS = {"shift": _DAY // 2, "month": 30 * _DAY, "wall": 400 * _DAY}
"""Browsers keep no cookie for more than 400 days."""
_MOST_BYTES = 20_000
router = page_router()


class _Form(BaseModel):
    name: str = ""
    password: str = ""
    stay: Literal["shift", "month", "wall"] = "shift"
    next: str = "/"


@router.get("/login")
async def login_page(request: Request) -> Response:
    return await _page(request, _Form(next=request.query_params.get("next", "/")))


@router.post("/login")
async def log_in(request: Request) -> Response:
    """From the page's form; or as JSON, from the dialog that opens when a session has ended."""
    as_json = "json" in request.headers.get("content-type", "")
    form, logins = await _read(request, as_json=as_json), _logins(request)
    try:
        if (user := await logins.user(request, form.name, form.password)) is None:
            raise HTTPException(401, WRONG_LOGIN, NO_PROMPT)
    except HTTPException as refusal:
        if as_json:
            raise
        response = await _page(request, form, refusal.detail)
        response.status_code = refusal.status_code
        response.headers.update(refusal.headers or {})
        return response
    await _close_session(request)
    secret = await logins.open_session(Session(user, form.stay == "wall", time.time() + _SECONDS[form.stay]))
    answer = JSONResponse({"login": user.name}) if as_json else RedirectResponse(_own_path(form.next), 303)
    # Lax, so that a link in an alert opens logged in. The guard refuses what else another site may send.
    answer.set_cookie(
        cookie_name(request), secret, _SECONDS[form.stay], secure=_is_https(request), httponly=True, samesite="lax"
    )
    return answer


@router.post("/logout")
async def log_out(request: Request) -> Response:
    await _close_session(request)
    answer = RedirectResponse("/login", 303)
    answer.delete_cookie(cookie_name(request), secure=_is_https(request), httponly=True)
    return answer


@router.get("/token")
async def use_token(request: Request) -> Response:
    """Here alone the guard has a browser ask for the token. It then sends it with every path beside this one."""
    return RedirectResponse(_own_path(request.query_params.get("next", "/")), 303)


def _logins(request: Request) -> Logins:
    logins: Logins = request.app.state.logins
    return logins


async def _close_session(request: Request) -> None:
    if secret := request.cookies.get(cookie_name(request)):
        await _logins(request).close_session(secret)


async def _page(request: Request, form: _Form, error: str | None = None) -> Response:
    context = form.model_dump(include={"name", "stay"}) | {
        "next": _own_path(form.next),
        "error": error,
        "has_users": await _logins(request).exist(),
        "has_token": daemon_of(request).settings.http_token is not None,
    }
    return page(request, "login.html", secrets.token_hex(8), lambda: context)


async def _read(request: Request, *, as_json: bool) -> _Form:
    body = await limited_body(
        request, _MOST_BYTES, f"a login has at most {_MOST_BYTES:,} bytes; send only name and password"
    )
    try:
        if as_json:
            return _Form.model_validate_json(body)
        return _Form.model_validate(dict(parse_qsl(body.decode(errors="replace"))))
    except ValidationError:
        # Pydantic's finding might quote the password.
        raise InputError("a login has name and password as text, and may have stay: shift, month or wall") from None


def _own_path(wanted: str) -> str:
    """A browser reads //host and /\\host as another site, and drops tabs and line breaks first."""
    is_own = re.fullmatch(r"/(?!/|log(in|out)\b)[^\\]*", wanted) and wanted.isprintable()
    return wanted if is_own else "/"


def _is_https(request: Request) -> bool:
    """Also where a proxy has ended TLS. The browser's Origin knows best."""
    if origin := request.headers.get("origin"):
        return origin.startswith("https:")
    public = daemon_of(request).settings.public_url or ""
    return "https" in (request.scope["scheme"], request.headers.get("x-forwarded-proto"), public.partition(":")[0])
