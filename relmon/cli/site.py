"""How a command reaches the campaigns: through a running daemon, or else straight through its database."""

import io
import json
import ssl
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import cached_property
from http.client import HTTPException
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar
from urllib.parse import quote, unquote, urlencode, urlsplit

from pydantic import BaseModel, ValidationError

from relmon.campaign.corrections import AmendmentRequest
from relmon.campaign.definition import Definition, check_rack_name, is_campaign_id
from relmon.campaign.designed import Campaign
from relmon.campaign.status import Status
from relmon.cli.login import Login, asked_login, given_login
from relmon.errors import InputError, NotFoundError, ServiceError
from relmon.files.formats.toml import read_definition
from relmon.settings.certificates import trusting_only
from relmon.settings.model import is_loopback, load_settings
from relmon.settings.roles import UNNAMED_ROLE, WRONG_LOGIN, Right, objection, right_to_amend
from relmon.store import log, racks
from relmon.store.database import Database
from relmon.store.lock import LockedError
from relmon.store.racks import RackOverview, Racks
from relmon.store.store import Store

if TYPE_CHECKING:
    from relmon.daemon.coverage.tracking import Heard
    from relmon.daemon.writer import Writer

_T = TypeVar("_T", bound=BaseModel)
_HTTP_SECONDS = 660.0
"""Enough for the slowest plan's design."""


class Site:
    """With ``url``, or with no data on this machine, everything goes over HTTP."""

    def __init__(self, config: Path | None, data_dir: Path | None, db: str | None, url: str | None = None) -> None:
        self._url, self._login = _address_and_login(url)
        self.author: str | None = None
        """While this command is the writer: the user whose password it has checked."""
        token = None
        if self._login and not self._login.name:
            token, self._login = self._login.password, None
        self.settings = load_settings(config, data_dir=data_dir, db=db, http_token=token)
        self.unchecked_database = Database(self.settings.database)
        """It may not exist yet."""
        self.is_named = bool({"data_dir", "db"} & self.settings.model_fields_set)
        path = self.unchecked_database.path
        try:
            self.is_remote = bool(url) or not (path is None or path.exists() or self.is_named)
        except OSError as error:
            raise InputError(
                f"the database {path} cannot be read: {error.strerror}; run this as the daemon's user, "
                "or reach the daemon with --url"
            ) from None

    @cached_property
    def database(self) -> Database:
        """For reading."""
        self.unchecked_database.check_readable()
        return self.unchecked_database

    def status(self, campaign_id: str) -> Status:
        if self.is_remote:
            return self.fetch(Status, campaign_path(campaign_id))
        with self.database.read() as connection:
            return log.read_status(connection, campaign_id)

    def define(self, definition: Definition) -> Status:
        def here(writer: "Writer", heard: "Heard") -> Status:
            from relmon.daemon.definitions.inbox import design

            campaign = design(self.unchecked_database, definition)
            if self.author:
                campaign = campaign.model_copy(update={"author": self.author, "proven": True})
            result = writer.define([campaign], heard, time.time())[0]
            if isinstance(result, InputError):
                raise result
            return result.status

        return self.write(here, "/api/v1/campaigns", definition.model_dump_json(), Status, create=True)

    def amend(self, campaign_id: str, request: AmendmentRequest) -> Status:
        def here(writer: "Writer", heard: "Heard") -> Status:
            from relmon.daemon.amendments import Correction

            named = request.model_copy(update={"author": self.author or request.author})
            return writer.amend(campaign_id, Correction(named, proven=self.author is not None), heard, time.time())

        path, body = campaign_path(campaign_id, "/amendments"), request.model_dump_json(exclude_none=True)
        return self.write(here, path, body, Status, right=right_to_amend(request.action))

    def racks(self) -> Racks:
        if self.is_remote:
            return self.fetch(Racks, "/api/v1/racks")
        with self.database.read() as connection:
            return racks.read_all(connection)

    def assign(self, rack: str, campaign_id: str | None, author: str | None = None) -> RackOverview:
        def here(writer: "Writer", heard: "Heard") -> RackOverview:
            return writer.assign([rack], campaign_id, heard, time.time(), author=self.author or author)[0]

        path = f"/api/v1/racks/{quote(check_rack_name(rack), safe='')}/assignment"
        body = json.dumps({"campaign": campaign_id, "author": author})
        return self.write(here, path, body, RackOverview, method="PUT", right="assign")

    def campaign(self, campaign_id: str) -> Campaign:
        if self.is_remote:
            return self.fetch(Campaign, campaign_path(campaign_id, "/definition"))
        with self.database.read() as connection:
            first = log.read_entry(connection, log.find_campaign(connection, campaign_id).serial, 1)
        assert first is not None and isinstance(first.body, Campaign), "a log begins with its campaign"
        return first.body

    def campaign_by_id_or_file(self, given: str) -> Campaign:
        return self.campaign(given) if is_campaign_id(given) else Campaign.design(read_definition(Path(given)))

    def export_lines(self, campaign_id: str) -> Iterator[str]:
        from relmon.files.archive.log_lines import stored_lines

        if self.is_remote:
            yield from io.StringIO(self.request(campaign_path(campaign_id, "/export")).decode())
        else:
            with self.database.read() as connection:
                yield from stored_lines(connection, campaign_id)

    def write(
        self,
        here: Callable[["Writer", "Heard"], _T],
        path: str,
        body: str,
        answer: type[_T],
        *,
        create: bool = False,
        method: str | None = None,
        right: Right = "define",
    ) -> _T:
        """Be the writer for a moment if no daemon is; what must be published then waits in the outbox."""
        from relmon.daemon.coverage.tracking import Heard
        from relmon.daemon.writer import Writer

        if right == "sign" and not self._given_login():
            self._login = asked_login()
        if not self.is_remote:
            if not create:
                self.unchecked_database.check_readable()
            elif self.unchecked_database.path is not None:
                with suppress(OSError):
                    self.unchecked_database.path.parent.mkdir(parents=True, exist_ok=True)
            with suppress(LockedError), closing(Store(self.unchecked_database)) as store:
                self.author = self._checked_login(right)
                with store.transaction():
                    coverage = store.memo("hearing")
                writer = Writer(store, self.settings, lambda: self.settings.public_url or self.settings.local_url())
                # A broker keeps a backlog only for a daemon that has been there before.
                heard = Heard(coverage["until"] if coverage else 0.0, drained=not coverage, listening_since=time.time())
                return here(writer, heard)
        return self.fetch(answer, path, body=body, method=method)

    def stated_author(self, author: str | None) -> str:
        """For an entry that needs a name. A login takes the place of whatever is stated."""
        if author is not None:
            return author
        self._login = self._given_login() or asked_login()
        if self._login is None:
            raise InputError(
                "the author is missing; log in with RELMON_USER and RELMON_PASSWORD, "
                "or, except to sign, give --author NAME"
            )
        return self._login.name

    def _given_login(self) -> Login | None:
        self._login = self._login or given_login()
        return self._login

    def _checked_login(self, right: Right) -> str | None:
        """Whoever can write the data counts as the token does, unless they log in."""
        from relmon.store import users

        name, role = None, UNNAMED_ROLE
        if (login := self._given_login()) and users.exist(self.unchecked_database):
            user = users.find(self.unchecked_database, login.name)
            if not users.has_password(user, login.password) or user is None:
                raise InputError(WRONG_LOGIN)
            name, role = user.name, user.role
        if reason := objection(name, role, right):
            raise InputError(reason)
        return name

    @property
    def whereabouts(self) -> dict[str, Any]:
        """What a daemon running on this data has noted: its ``url`` and ``broker``."""
        try:
            return dict(json.loads(self.settings.whereabouts.read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}

    def fetch(self, answer: type[_T], path: str, query: dict[str, object] | None = None, **sending: str | None) -> _T:
        try:
            return answer.model_validate_json(self.request(path, query, **sending))
        except ValidationError:
            raise ServiceError(f"the answer to {path} is not relmon's; is it a relmon daemon? Check --url") from None

    def request(
        self, path: str, query: dict[str, object] | None = None, *, body: str | None = None, method: str | None = None
    ) -> bytes:
        base = self._url or self.whereabouts.get("url") or self.settings.local_url()
        given = {key: value for key, value in (query or {}).items() if value is not None}
        opener, login = self._opener(base), self._given_login()
        try:
            address = f"{base}{path}?{urlencode(given)}" if given else f"{base}{path}"
            request = urllib.request.Request(
                address, body.encode() if body else None, {"Content-Type": "application/json"}, method=method
            )
            if login:
                request.add_unredirected_header("Authorization", login.header)
            elif token := self.settings.http_token:
                request.add_unredirected_header("Authorization", f"Bearer {token.get_secret_value()}")
            with opener.open(request, timeout=_HTTP_SECONDS) as response:
                answer: bytes = response.read()
        except urllib.error.HTTPError as error:
            if not login and "relmon login" in error.headers.get("WWW-Authenticate", ""):
                self._login = asked_login()
                if self._login:
                    return self.request(path, query, body=body, method=method)
            raise _refusal(base, error) from None
        except (OSError, HTTPException, ValueError) as error:
            cause = getattr(error, "reason", error)
            if isinstance(cause, ssl.SSLCertVerificationError):
                raise ServiceError(
                    f"the certificate of {base} is not trusted ({cause.verify_message}); use a name that it "
                    "lists, and give the certificate of its authority as http_ca or RELMON_HTTP_CA"
                ) from None
            remedy = "start one with relmon serve, or say where it is with --url or --data-dir"
            if not (self._url or self.whereabouts):
                remedy += f" (with --data-dir {self.settings.data_dir}, no daemon is needed)"
            if isinstance(cause, ssl.SSLError | HTTPException | ConnectionResetError):
                remedy = "check the port, and whether it speaks http:// or https://"
            raise ServiceError(
                f"no daemon answers at {base} ({getattr(cause, 'strerror', None) or cause}); {remedy}"
            ) from None
        return answer

    def _opener(self, base: str) -> urllib.request.OpenerDirector:
        local = self._url is None or is_loopback(urlsplit(base).hostname or "")
        handlers: list[urllib.request.BaseHandler] = [urllib.request.ProxyHandler({})] if local else []
        if base.startswith("https:"):
            handlers.append(urllib.request.HTTPSHandler(context=self._trust(local=local)))
        return urllib.request.build_opener(*handlers)

    def _trust(self, *, local: bool) -> ssl.SSLContext:
        cert, authority = self.settings.http_cert, self.settings.http_ca
        if local and cert is not None:
            return trusting_only(cert, "http_cert")
        try:
            context = ssl.create_default_context(cafile=authority)
            if cert is not None:
                context.load_verify_locations(cert)
        except OSError:
            key = "http_ca" if authority else "http_cert"
            raise InputError(f"{key} is {authority or cert}, which holds no certificate; give a PEM file") from None
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        return context


def _address_and_login(url: str | None) -> tuple[str | None, Login | None]:
    """A login may stand in the URL, or the token as its password. They are kept out of messages."""
    if not url:
        return None, None
    scheme, _, rest = (url if "://" in url else f"http://{url}").partition("://")
    credentials, _, place = rest.rpartition("@")
    address = f"{scheme.lower()}://{place}".rstrip("/")
    with suppress(ValueError):
        parts = urlsplit(address)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            name, _, password = credentials.partition(":")
            return address, Login(unquote(name), unquote(password)) if password else None
    raise InputError("--url is not a daemon's address; write it like http://lab-pc:8080")


def campaign_path(campaign_id: str, tail: str = "") -> str:
    return f"/api/v1/campaigns/{quote(campaign_id, safe='')}{tail}"


def _refusal(base: str, error: urllib.error.HTTPError) -> Exception:
    try:
        message = str(json.loads(error.read())["error"])
    except (ValueError, KeyError, TypeError, OSError):
        return ServiceError(f"{base} answered with HTTP {error.code}; is it a relmon daemon? Check --url")
    return (NotFoundError if error.code == 404 else InputError if error.code < 500 else ServiceError)(message)
