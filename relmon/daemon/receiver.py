"""Sending one alert through Apprise."""

import logging
import threading

from relmon.daemon.routes import Route
from relmon.errors import InputError

_TONE = {"accepted": "success", "rack_back": "success", "rejected": "failure", "reversed": "failure", "test": "info"}


class Receiver:
    """One route's Apprise service."""

    def __init__(self, route: Route) -> None:
        # Slow to import, and only a daemon with routes needs it.
        import apprise

        # Its log would quote URLs, and they hold passwords.
        logger = logging.getLogger("apprise")
        logger.propagate = False
        logger.setLevel(logging.WARNING)
        self._complaints = _Complaints()
        logger.addHandler(self._complaints)
        self.name = route.name
        self._apprise = apprise.Apprise(
            asset=apprise.AppriseAsset(app_id="relmon", app_desc="relmon", async_mode=False)
        )
        if not self._apprise.add(route.url.get_secret_value()):
            raise InputError(
                f"the url of the alert route {route.name} is not one that Apprise knows; "
                "write it like mailtos://user:password@host?to=address or json://host/path"
            )

    def send(self, kind: str, title: str, body: str) -> str | None:
        """Gives the cause if the alert did not arrive."""
        self._complaints.watch()
        tone = _TONE.get(kind, "warning")
        if self._apprise.notify(title=title, body=body, notify_type=tone, body_format="text"):
            return None
        return self._complaints.cause or "the receiver did not take it"


class _Complaints(logging.Handler):
    """Apprise tells why a delivery failed only in its log."""

    cause = ""
    _thread = 0

    def watch(self) -> None:
        self.cause, self._thread = "", threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread and not self.cause:
            words = record.getMessage().split()
            self.cause = " ".join("(address)" if "/" in word else word for word in words)[:300]
