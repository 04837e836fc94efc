"""The guard before the pages and the API: it finds out who calls, or refuses.

A browser sends what any open page asks of it, with the user's password and from inside the firewall. So a
request must come from relmon's own pages, from a followed link, or from a program that is no browser.
"""

import base64
import hashlib
import hmac
from functools import lru_cache
from urllib.parse import quote, urlencode, urlsplit

from fastapi import FastAPI
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from relmon.errors import shown
from relmon.settings.model import Settings, is_loopback
from relmon.settings.roles import WRONG_LOGIN
from relmon.web.access.callers import NOBODY, SCOPE_KEY, UNNAMED, Caller
from relmon.web.access.logins import Logins, cookie_name

_HEALTH = ("/healthz", "/readyz")
_HEADERS = (
    (
        b"content-security-policy",
        b"default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'",
    ),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
)
NO_PROMPT = {"WWW-Authenticate": "Session"}
_NEEDS_LOGIN = (
    "this daemon needs a login; in a browser use the page /login, in a script HTTP Basic, and with relmon's "
    "commands RELMON_USER and RELMON_PASSWORD. Its token, if it has one, will also do"
)
_HOW_TO_GIVE_THE_TOKEN = (
    "in a browser give it as the password, in a script as 'Authorization: Bearer TOKEN', and to "
    "relmon's commands as RELMON_HTTP_TOKEN or http_token_file"
)
_FOREIGN = (
    "a page of another site may not use this daemon; open relmon's own pages, or call it from a "
    "script. Behind a proxy, set public_url to the address in the browser"
)
_ASK_FOR_LOGIN = {"WWW-Authenticate": 'Basic realm="relmon login", charset="UTF-8"'}
_ASK_FOR_TOKEN = {"WWW-Authenticate": 'Basic realm="relmon: any user name, and the token as the password"'}
_DEFAULT_PORTS = {"http": 80, "https": 443}


def protect(app: FastAPI, settings: Settings, logins: Logins) -> None:
    """Put the guard before every route."""
    app.add_middleware(_Guard, settings=settings, logins=logins)


class _Guard:
    def __init__(self, app: ASGIApp, settings: Settings, logins: Logins) -> None:
        self._app = app
        self._logins = logins
        self._is_on_network = not is_loopback(settings.http_host)
        self._token = _digest(settings.http_token.get_secret_value()) if settings.http_token else None
        self._public = _place(settings.public_url or "")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        answer: ASGIApp = self._app
        try:
            scope[SCOPE_KEY] = await self._admit(Request(scope))
        except HTTPException as refusal:
            answer = JSONResponse({"error": refusal.detail}, refusal.status_code, refusal.headers)
        await answer(scope, receive, send_with_headers)

    async def _admit(self, request: Request) -> Caller:
        path, host = request.scope["path"], request.headers.get("host", "")
        if self._is_from_another_site(request, host):
            raise HTTPException(403, _FOREIGN)
        # Behind a password any name will do: a browser gives a site's password and cookie to no other name.
        is_answered = self._token is not None or not host or self._is_own_name(host)
        if path in _HEALTH and is_answered:
            return NOBODY
        # The session comes first, since a browser goes on sending a token that it was once given.
        secret = request.cookies.get(cookie_name(request))
        if secret and (session := await self._logins.session(secret)):
            return Caller(session.user.name, None if session.only_looks else session.user.role, has_session=True)
        name, password = _offered(request.headers.get("authorization", ""))
        if self._token is not None and hmac.compare_digest(_digest(password), self._token):
            return UNNAMED
        if await self._logins.exist():
            return await self._admit_user(request, name, password)
        if self._token is not None:
            cause = "that is not the token of this daemon" if password else "this daemon needs its token"
            raise HTTPException(401, f"{cause}; {_HOW_TO_GIVE_THE_TOKEN}", _ASK_FOR_TOKEN)
        if self._is_on_network:
            if path in _HEALTH:
                return NOBODY
            raise HTTPException(403, "this daemon is on the network, and has no user left; run relmon user add")
        if not is_answered:
            raise HTTPException(
                403,
                f"this daemon does not answer to the name {shown(host)}; use 127.0.0.1 or localhost, "
                "or set public_url to the address that you use",
            )
        return UNNAMED

    async def _admit_user(self, request: Request, name: str | None, password: str) -> Caller:
        path, headers = request.scope["path"], request.headers
        if path in (*_HEALTH, "/login", "/logout") or path.startswith("/static/"):
            return NOBODY
        if name and (user := await self._logins.user(request, name, password)):
            return Caller(user.name, user.role)
        error = WRONG_LOGIN if name else "that is not the token of this daemon" if password else _NEEDS_LOGIN
        if path == "/token" and self._token is not None:
            raise HTTPException(401, error, _ASK_FOR_TOKEN)
        # A browser would answer a Basic challenge with a box of its own, from which nobody can log out.
        if request.method == "GET" and "text/html" in headers.get("accept", ""):
            query = request.scope["query_string"].decode("latin-1")
            wanted = quote(path) + (f"?{query}" if query else "")
            raise HTTPException(303, error, {"Location": f"/login?{urlencode({'next': wanted})}"})
        from_a_page = "sec-fetch-site" in headers or "referer" in headers
        raise HTTPException(401, error, NO_PROMPT if from_a_page else _ASK_FOR_LOGIN)

    def _is_own_name(self, host: str) -> bool:
        """Anyone can point a name of their own at 127.0.0.1, and their pages then count as ours."""
        place = _place(f"http://{host}")
        return place is not None and (is_loopback(place[0]) or place[0] == (self._public and self._public[0]))

    def _is_from_another_site(self, request: Request, host: str) -> bool:
        if site := request.headers.get("sec-fetch-site"):
            # Another port of this machine is "same-site", and as foreign as any other.
            followed_link = request.method in ("GET", "HEAD") and request.headers.get("sec-fetch-dest") == "document"
            return site not in ("same-origin", "none") and not followed_link
        # Over plain HTTP on a network a browser sends only Origin, which it adds to all but plain reading.
        if (origin := request.headers.get("origin")) is None:
            return False
        place = _place(origin)
        # The scheme is the origin's, since a proxy may have ended TLS.
        return place is None or place not in (self._public, _place(f"{origin.partition(':')[0]}://{host}"))


@lru_cache(64)
def _place(url: str) -> tuple[str, int] | None:
    """The host and port of a web address."""
    try:
        parts = urlsplit(url)
        port = parts.port or _DEFAULT_PORTS[parts.scheme]
    except (ValueError, KeyError):
        return None
    return (parts.hostname, port) if parts.hostname and "@" not in parts.netloc else None


def _offered(authorization: str) -> tuple[str | None, str]:
    """A name, if it has one, and a password or token."""
    scheme, _, value = authorization.partition(" ")
    if scheme.lower() != "basic":
        return None, value.strip() if scheme.lower() == "bearer" else ""
    try:
        pair = base64.b64decode(value)
    except ValueError:
        return None, ""
    try:
        text = pair.decode()
    except UnicodeDecodeError:
        # As Python's requests sends it.
        text = pair.decode("latin-1")
    name, _, password = text.partition(":")
    return name, password.strip()


def _digest(token: str) -> bytes:
    """Of one length, so that the time of a comparison tells nothing."""
    return hashlib.sha256(token.encode()).digest()
