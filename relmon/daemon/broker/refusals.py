"""Devices that the broker turns away. relmon never hears them, so only the broker's log can say why."""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from relmon.campaign.instants import iso
from relmon.settings.accounts import DAEMON_USER

_log = logging.getLogger("relmon")
MOSQUITTO_LOG = "$SYS/broker/log/E"
"""Published with ``log_dest topic``."""
_KEPT = 20
_READ_BYTES = 1_000_000
_QUIET_SECONDS = 600.0
"""A device tries again and again, and is logged once in so long."""
_SAME_ID_SECONDS = 120.0
"""A device that reconnects replaces its own dead connection. Two with one id go on replacing each other."""
_NATS_CLIENT = re.compile(r'\] \[?(\S+?)\]?:\d+ - mid:\d+ - "(.*?)" - (.*)')
_OLD_MQTT = "and the embedded broker speaks only 3.1.1; set the device to that, or use Mosquitto, with --broker"
_SAME_ID = "two devices use the client id {}, and disconnect each other; give each its own"
_CAUSES = {
    r"unacceptable protocol version of (\d+)": "it speaks MQTT {}, " + _OLD_MQTT,
    r"older protocol": "it speaks MQTT 3.1, " + _OLD_MQTT,
    r'invalid character in client ID (".*")': "the embedded broker takes no client id with '.', '*', '>' or a space, "
    "such as {}; give the device another, or use Mosquitto, with --broker",
    r'authentication error - User (".*")': "the user {} or its password is wrong; log in with the rack's name and its "
    "line in rack_passwords_file, or with neither where there is no such file",
    r"authentication error$(?<!connect: authentication error)": "it gave no user name; log in with the rack's name "
    "and its line in rack_passwords_file",
    r'Publish Violation.*Subject (".*")': "its account may not publish to {}, so the message was dropped; the rack's "
    "name in the topic must be its user name, and a topic of its own needs a mapping",
    r'Subscription Violation.*Subject (".*?")': "its account may not read {}; subscribe to relmon's topics by name",
    r"character not supported for MQTT topics": "it used a topic with a space, which the embedded broker cannot carry; "
    "rename it, or use Mosquitto, with --broker",
    r'same client ID (".*")': _SAME_ID,
    r"Client (.*) already connected": _SAME_ID,
}


class Refusals:
    def __init__(self, nats_log: Path | None) -> None:
        self._path, self._position = nats_log, 0
        with suppress(OSError):
            self._position = nats_log.stat().st_size if nats_log else 0
        self._fresh: dict[tuple[str, str], tuple[float, int]] = {}
        self._logged_at: dict[tuple[str, str], float] = {}
        self._replaced_at: dict[str, float] = {}

    def read_log(self, now: float) -> None:
        """Take what the embedded broker has written since the last call."""
        if self._path is None:
            return
        with suppress(OSError), self._path.open("rb") as log:
            size = log.seek(0, 2)
            # It begins anew when it is full.
            start = log.seek(max(self._position if self._position <= size else 0, size - _READ_BYTES))
            whole, end, _ = log.read(_READ_BYTES).rpartition(b"\n")
            self._position = start + len(whole) + len(end)
            for line in whole.decode(errors="replace").splitlines():
                self.read_line(line, now)

    def read_line(self, line: str, now: float) -> None:
        # The daemon's client id is a secret.
        if DAEMON_USER + "-" in line:
            return
        client = _NATS_CLIENT.search(line[:1_000])
        for pattern, cause in _CAUSES.items():
            if found := re.search(pattern, client[3] if client else line[:1_000]):
                named = [_printable(each) for each in found.groups()]
                if "Violation" in pattern:
                    named = [".".join(part.replace(".", "/") for part in named[0].split("//"))]
                if cause is not _SAME_ID or self._is_replaced_again(named[0], now):
                    self._note(client[1] if client else named[0] if named else "", cause.format(*named), now)
                return

    def _is_replaced_again(self, client_id: str, now: float) -> bool:
        self._replaced_at = {each: at for each, at in self._replaced_at.items() if now - at < _SAME_ID_SECONDS}
        again, self._replaced_at[client_id] = client_id in self._replaced_at, now
        return again

    def _note(self, device: str, error: str, now: float) -> None:
        key = device, error
        if key in self._fresh or len(self._fresh) < _KEPT:
            self._fresh[key] = now, self._fresh.get(key, (now, 0))[1] + 1
        self._logged_at = {each: at for each, at in self._logged_at.items() if now - at < _QUIET_SECONDS}
        if key not in self._logged_at and len(self._logged_at) < 10 * _KEPT:
            self._logged_at[key] = now
            _log.warning("The broker turned away the device %s: %s.", device, error)

    @property
    def has_news(self) -> bool:
        return bool(self._fresh)

    def take(self, stored: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
        """Those on record with the new ones, the latest first."""
        known = {(each["device"], each["error"]): each for each in stored}
        for (device, error), (at, count) in self._fresh.items():
            count += known.pop((device, error), {"count": 0})["count"]
            known = {(device, error): {"at": iso(at), "device": device, "error": error, "count": count}} | known
        self._fresh = {}
        return list(known.values())[:_KEPT]


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text[:200])
