"""Who may use the pages and the API.

A browser sends what any open page asks of it, with the user's password and from inside the firewall. So a
request must come from relmon's own pages, from a followed link, or from a program that is no browser.
"""

import base64
import hashlib
import hmac
from functools import lru_cache
from urllib.parse import urlsplit

from fastapi import FastAPI
from fastapi.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from relmon.errors import shown
from relmon.settings.model import Settings, is_loopback
from relmon.web.access.callers import SCOPE_KEY, UNNAMED

_OPEN_PATHS = ("/healthz", "/readyz")
_HEADERS = (
    (
        b"content-security-policy",
        b"default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'",
    ),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
)
_CHALLENGE = {"WWW-Authenticate": 'Basic realm="relmon: any user name, and the token as the password"'}
_DEFAULT_PORTS = {"http": 80, "https": 443}
_Headers = dict[bytes, bytes]


def protect(app: FastAPI, settings: Settings) -> None:
    """Put the guard before every route."""
    app.add_middleware(_Guard, settings=settings)


class _Guard:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._token = _digest(settings.http_token.get_secret_value().encode()) if settings.http_token else None
        self._public = _place(settings.public_url or "")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        scope[SCOPE_KEY] = UNNAMED
        await (self._refusal(scope) or self._app)(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> JSONResponse | None:
        headers: _Headers = dict(scope["headers"])
        host = headers.get(b"host", b"").decode("latin-1")
        # With a token any name will do: a browser gives a site's password to no other name.
        if self._token is None and host and not self._is_own_name(host):
            error = (
                f"this daemon does not answer to the name {shown(host)}; use 127.0.0.1 or localhost, "
                "or set public_url to the address that you use"
            )
            return JSONResponse({"error": error}, 403)
        if self._is_from_another_site(scope["method"], headers, host):
            error = (
                "a page of another site may not use this daemon; open relmon's own pages, or call it from a "
                "script. Behind a proxy, set public_url to the address in the browser"
            )
            return JSONResponse({"error": error}, 403)
        if self._token is not None and scope["path"] not in _OPEN_PATHS:
            offered = _offered_token(headers.get(b"authorization", b""))
            if not hmac.compare_digest(_digest(offered), self._token):
                error = (
                    f"{'that is not the token of this daemon' if offered else 'this daemon needs its token'}; in a "
                    "browser give it as the password, in a script as 'Authorization: Bearer TOKEN', and to "
                    "relmon's commands as RELMON_HTTP_TOKEN or http_token_file"
                )
                return JSONResponse({"error": error}, 401, _CHALLENGE)
        return None

    def _is_own_name(self, host: str) -> bool:
        """Anyone can point a name of their own at 127.0.0.1, and their pages then count as ours."""
        place = _place(f"http://{host}")
        return place is not None and (is_loopback(place[0]) or place[0] == (self._public and self._public[0]))

    def _is_from_another_site(self, method: str, headers: _Headers, host: str) -> bool:
        if site := headers.get(b"sec-fetch-site"):
            # Another port of this machine is "same-site", and as foreign as any other.
            followed_link = method in ("GET", "HEAD") and headers.get(b"sec-fetch-dest") == b"document"
            return site not in (b"same-origin", b"none") and not followed_link
        # Over plain HTTP on a network a browser sends only Origin, which it adds to all but plain reading.
        if b"origin" not in headers:
            return False
        origin = headers[b"origin"].decode("latin-1")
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


def _offered_token(authorization: bytes) -> bytes:
    scheme, _, value = authorization.partition(b" ")
    if scheme.lower() == b"basic":
        try:
            return base64.b64decode(value).partition(b":")[2].strip()
        except ValueError:
            return b""
    return value.strip() if scheme.lower() == b"bearer" else b""


def _digest(token: bytes) -> bytes:
    """Of one length, so that the time of a comparison tells nothing."""
    return hashlib.sha256(token).digest()
