"""Sending one alert through Apprise."""

import logging

from relmon.errors import InputError
from relmon.settings.alert_routes import Route

_SEND_SECONDS = 60.0
_TONE = {"accepted": "success", "rack_back": "success", "rejected": "failure", "reversed": "failure", "test": "info"}


class Receiver:
    """One route's Apprise service."""

    def __init__(self, route: Route) -> None:
        # Slow to import, and only a daemon with routes needs it.
        import apprise

        # Its log would quote URLs, and they hold passwords.
        logging.getLogger("apprise").propagate = False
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
        tone = _TONE.get(kind, "warning")
        with self._apprise.notify(
            body, title, tone, "text", timeout=_SEND_SECONDS, log_level=logging.WARNING
        ) as result:
            if result:
                return None
            cause = next((entry.message for entry in result.logs()), "The receiver did not take it.")
        return " ".join("(address)" if "/" in word else word for word in cause.split())[:300]
