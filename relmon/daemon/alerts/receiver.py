"""Sending one alert through Apprise, to one address at a time."""

import copy
import logging
import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

from relmon.errors import InputError, shown
from relmon.settings.alert_routes import Route
from relmon.store.alert_queue import address_name

_log = logging.getLogger("relmon")
_SEND_SECONDS = 60.0
_TONE = {"accepted": "success", "rack_back": "success", "rejected": "failure", "reversed": "failure", "test": "info"}
_RENDER_TEXT_AS_MARKDOWN = ("Mattermost", "Discord", "Zulip")
_MARKUP = re.compile(r"[\\*`~|#<>\[\]]|(?<![^\W_])_|_(?![^\W_])")
_MENTION_OR_LINK = re.compile(r"@|:(?=//)")
_PAGE = re.compile(r"(?m)^(https?://[^\s<>()]+)(?=\nAlert id: \S+\Z)")
_BETWEEN_MAILBOXES = re.compile(r"; ?(?=[\w.+-]+@[\w.-]+([,;&]|$))")
"""A semicolon, as Outlook writes it. Apprise would drop the addresses after it."""
_RECIPIENTS = re.compile(r"(?:^|&)(?:to|cc|bcc)=([^&]*)")
_DETAIL = "Socket Exception: "


class Receiver:
    """One address of a route: a mailbox, a channel or a webhook."""

    def __init__(self, name: str, long_name: str, service: Any) -> None:
        import apprise

        self.name, self.long_name = name, long_name
        """A route's only address goes by the route's name."""
        self._service = service
        self._apprise = apprise.Apprise(service, asset=service.asset)

    def send(self, kind: str, title: str, body: str) -> str | None:
        """Gives the cause if the alert did not arrive."""
        form = "markdown" if self._service.resolve_format("text") == "markdown" else "text"
        if form == "markdown" or self._service.service_name in _RENDER_TEXT_AS_MARKDOWN:
            title, body = _literal(title), _as_markdown(body)
        tone = _TONE.get(kind, "warning")
        with self._apprise.notify(body, title, tone, form, timeout=_SEND_SECONDS, log_level=logging.DEBUG) as result:
            return None if result else self._cause(list(result.logs()))

    def _cause(self, logged: list[Any]) -> str:
        said = next((each.message for each in logged if each.level not in ("DEBUG", "INFO")), "It was not taken")
        detail = next((each.message for each in logged if each.message.startswith(_DETAIL)), "")
        # What requests puts before the cause is the URL.
        detail = re.sub(r"^.*(Caused by|new connection:) |['\")]+$", "", detail.removeprefix(_DETAIL))
        if re.search(r"error=30\d", said):
            detail = "that is a redirect, perhaps to a login page; give the final address in the route's url"
        cause = f"{said.rstrip('.')}: {detail.rstrip('.')}." if detail else f"{said.rstrip('.')}."
        if password := self._service.password:
            cause = re.sub(rf"(?<!\w){re.escape(password)}(?!\w)", "(password)", cause)
        return " ".join("(address)" if "/" in word else word for word in cause.split())[:300]


def receivers(route: Route) -> list[Receiver]:
    """One to each address, so that one which fails neither holds up the others nor has them told twice."""
    # Slow to import, and only a daemon with routes needs it.
    import apprise

    # Its log would quote URLs, and they hold passwords.
    logging.getLogger("apprise").propagate = False
    # Only there does it give the cause of a failure.
    logging.getLogger("apprise").setLevel(logging.DEBUG)
    # A redirect turns a POST into a GET, which a login page answers with 200.
    asset = apprise.AppriseAsset(app_id="relmon", app_desc="relmon", async_mode=False, http_redirects=False)
    services = apprise.Apprise(asset=asset)
    address, mark, query = route.url.get_secret_value().partition("?")
    if not services.add(address + mark + (_BETWEEN_MAILBOXES.sub(",", query) if "mailto" in address else query)):
        raise InputError(
            f"the url of the alert route {route.name} is not one that Apprise knows; "
            "write it like mailtos://user:password@host?to=address or json://host/path"
        )
    found = [each for service in services for each in _addresses(service)]
    boxes = [box.casefold() for box, _ in found if box]
    for given in (each for listed in _RECIPIENTS.findall(query) for each in re.split("[,;]", unquote(listed))):
        if boxes and given.strip() and not any(box in given.casefold() for box in boxes):
            _log.warning("Alert route %s: %s is no mail address, and gets no alerts.", route.name, shown(given.strip()))
    # Any address but a mailbox may be a secret.
    named = {address_name(route.name, box or f"address {place}"): each for place, (box, each) in enumerate(found, 1)}
    return [Receiver(name if len(named) > 1 else route.name, name, service) for name, service in named.items()]


def _addresses(service: Any) -> Iterator[tuple[str | None, Any]]:
    def narrowed(**fields: object) -> Any:
        one = copy.copy(service)
        vars(one).update(fields)
        return one

    targets = vars(service).get("targets")
    # With no valid mailbox it is kept whole, so that each alert fails with that cause.
    if service.service_name == "E-Mail" and (service.targets or service.cc or service.bcc):
        for target in (*service.targets, *((False, each) for each in sorted(service.cc | service.bcc))):
            yield target[1], narrowed(targets=[target], cc=set(), bcc=set())
    elif isinstance(targets, list) and len(service) == len(targets) > 1:
        yield from ((None, narrowed(targets=[target])) for target in targets)
    else:
        yield None, service


def _literal(text: str) -> str:
    """Markdown that shows as this text. A backslash does not stop a mention, but a space of no width does."""
    return _MENTION_OR_LINK.sub("\\g<0>\u200b", _MARKUP.sub(r"\\\g<0>", text))


def _as_markdown(body: str) -> str:
    """Only the campaign's page, on the line before the alert's id, is a link."""
    parts = _PAGE.split(body)
    return "".join(f"[{part}]({part})" if place == 1 else _literal(part) for place, part in enumerate(parts))
