"""``follow``: one ``Rack`` after another, as the rack is assigned from lot to lot."""

import json
import logging
import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from relmon.errors import InputError, ServiceError
from relmon.rack import checks
from relmon.rack.client import Rack
from relmon.rack.endpoint import Endpoint, File
from relmon.rack.link import Link

_log = logging.getLogger("relmon.rack")
_BOOT_SECONDS = 3.0
"""After so long without word, a rack that has rebooted goes on with the lot that it had."""
_RETRY_SECONDS = 1.0
_LOGIN = ("username", "password", "ca", "cert", "key")


class _AssignedRack(Rack):
    def _new_link(self, *arguments: Any) -> Link:
        _, prefix, campaign, name, *_ = arguments
        link = Link(*arguments)
        link.follows = f"{prefix}/racks/{name}/assignment", campaign
        return link


def follow(name: str, *, spool: File, timeout: float | None = None, **options: Any) -> Iterator[Rack]:
    """Give a ``Rack`` for each open campaign to which this rack is assigned, and wait in between.

    Each is closed when the loop asks for the next. Its ``wait`` also ends when the rack is assigned elsewhere, with
    the state ``released``. It reports on its campaign's own topic, so nothing that it spools can reach another lot.

    Args:
        name: This rack's name.
        spool: A folder that outlasts reboots.
        timeout: End the loop after so many seconds without a campaign. None waits for ever.
        options: The other keywords of ``Rack``.
    """
    prefix = options.get("prefix", "relmon")
    checks.names(prefix, "any", name)
    endpoint = Endpoint(options.get("broker", "mqtt://127.0.0.1:1883"), *map(options.get, _LOGIN))
    listener = _Listener(endpoint, f"{prefix}/racks/{name}/assignment", options.get("on_error") or _log.warning)
    note = Path(spool).expanduser().absolute() / f"{quote(name, safe='')}.assignment"
    unfinished = _read(note, prefix, name)
    while (campaign := listener.wait(timeout, unfinished)) is not None:
        if unfinished not in (None, campaign):
            # What it had spooled for its last lot must still go out.
            quiet = {key: value for key, value in options.items() if key != "on_decision"}
            Rack(str(unfinished), name, spool=spool, **quiet).close()
        with _AssignedRack(campaign, name, spool=spool, **options) as rack:
            _write(note, campaign)
            yield rack
            is_over = rack.decision is not None and rack.decision.stop
        unfinished = None if is_over else campaign
        _write(note, unfinished)


def _read(note: Path, prefix: str, name: str) -> str | None:
    with suppress(OSError, ValueError):
        campaign = note.read_text(encoding="ascii")
        checks.names(prefix, campaign, name)
        return campaign
    return None


def _write(note: Path, campaign: str | None) -> None:
    partial = note.with_name(f"{note.name}.partial")
    try:
        with partial.open("w", encoding="ascii") as file:
            file.write(campaign or "")
            file.flush()
            os.fsync(file.fileno())
        partial.replace(note)
    except OSError as error:
        raise ServiceError(f"{note} cannot be written ({error.strerror}); check the folder and disk") from None


class _Listener:
    """Connected only between lots, as a broker may allow an account one connection."""

    def __init__(self, endpoint: Endpoint, topic: str, report_error: Callable[[str], object]) -> None:
        if not callable(report_error):
            raise InputError("on_error is no function; give one, without calling it")
        self._endpoint, self._topic, self._report_error = endpoint, topic, report_error
        self._problem: str | None = None
        self._is_told = False
        self._campaign: str | None = None

    def wait(self, timeout: float | None, unfinished: str | None) -> str | None:
        began, self._is_told, self._campaign = time.monotonic(), False, None

        def is_over() -> bool:
            waited = time.monotonic() - began
            goes_on = unfinished is not None and not self._is_told and waited > _BOOT_SECONDS
            return self._campaign is not None or goes_on or (timeout is not None and waited > timeout)

        while not is_over():
            try:
                self._listen(is_over)
            except (OSError, UnicodeError) as error:
                self._trouble(getattr(error, "strerror", None) or str(error))
            if not is_over():
                time.sleep(_RETRY_SECONDS)
        return self._campaign if self._is_told else unfinished

    def _listen(self, is_over: Callable[[], bool]) -> None:
        client = self._endpoint.connect(f"relmon{secrets.token_hex(8)}", None)
        client.on_connect, client.on_message = self._on_connect, self._on_message
        try:
            while not is_over() and not client.loop(0.1):
                pass
            client.disconnect()
        finally:
            if (sock := client.socket()) is not None:
                sock.close()

    def _trouble(self, cause: str) -> None:
        if cause != self._problem:
            self._problem = cause
            self._report_error(f"the broker at {self._endpoint} cannot tell this rack its assignment: {cause}")

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _more: Any) -> None:
        if reason.is_failure:
            self._trouble(f"it refused the connection ({reason}), so check username and password")
        else:
            self._problem = None
            client.subscribe(self._topic, 1)

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        with suppress(ValueError, LookupError, TypeError):
            told = json.loads(message.payload)
            self._campaign = told["campaign"] if told["state"] in ("pending", "running", "held") else None
            self._is_told = True
