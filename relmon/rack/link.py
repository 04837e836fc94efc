"""The thread that carries a rack's spool to the broker, and the daemon's answers back.

Only this thread touches paho, and nothing relies on paho's queue: what the broker has not acknowledged is sent again
from the spool.
"""

import hashlib
import json
import logging
import select
import socket
import ssl
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from relmon.errors import ServiceError
from relmon.rack.decisions import Callbacks
from relmon.rack.endpoint import Endpoint
from relmon.rack.resends import Resends
from relmon.rack.spool import Event, Spool

_log = logging.getLogger("relmon.rack")
_IN_FLIGHT = 50
_RETRY_SECONDS = (0.1, 3.0)
_STEP_SECONDS = 0.25
_OFFLINE_SECONDS = 1.0


class Link:
    def __init__(
        self, endpoint: Endpoint, prefix: str, campaign: str, rack: str, spool: Spool, callbacks: Callbacks
    ) -> None:
        self._endpoint, self._rack, self._spool, self._callbacks = endpoint, rack, spool, callbacks
        self._campaign_topic = f"{prefix}/campaigns/{campaign}"
        self._events_topic = f"{self._campaign_topic}/racks/{rack}/events"
        self._state_topic: str | None = f"{prefix}/racks/{rack}/state"
        self._daemon_topic = f"{prefix}/daemon/state"
        self.follows: tuple[str, str] | None = None
        """The topic of the rack's assignment, and the campaign that it must go on naming."""
        self.connected = False
        self.problem: str | None = None
        self.rejoined = False
        """Set when the broker or the daemon is back, and either may have lost something."""
        self._acknowledged = self._sent = int(spool.notes.get("acknowledged", 0))
        self._in_flight: dict[int, int | None] = {}
        """By message id: the ``seq`` of an event sent in its turn, else None."""
        self._resends = Resends()
        self._heartbeat_due = self._orderly = self._has_unproven = False
        self._failure: str | None = None
        self._progress = threading.Condition()
        self._stopping = threading.Event()
        self._wake_up, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        self._thread = threading.Thread(target=self._run, name="relmon-rack-link", daemon=True)

    def open(self) -> None:
        self._thread.start()

    def wake(self, *, heartbeat: bool = False) -> None:
        if heartbeat:
            with self._progress:
                self._heartbeat_due = True
        with suppress(OSError):
            self._waker.send(b".")

    @property
    def unsent(self) -> int:
        return len(self._spool.events) - self._acknowledged

    def flush(self, timeout: float, give_up: Callable[[], object] = bool) -> bool:
        def idle() -> bool:
            return self.connected and not (self.unsent or self._in_flight or self._heartbeat_due)

        with self._progress:
            self._progress.wait_for(lambda: idle() or give_up(), timeout)
            return idle()

    def close(self, *, orderly: bool) -> None:
        """Without ``orderly`` the socket is just closed, and the broker publishes the last will."""
        self._orderly = orderly
        self._stopping.set()
        self.wake()
        self._thread.join()
        self._wake_up.close()
        self._waker.close()

    def _run(self) -> None:
        # Fixed, so that a rack that is back replaces its dead connection; and short enough for any broker.
        client_id = "relmon" + hashlib.sha256(self._events_topic.encode()).hexdigest()[:16]
        wait = _RETRY_SECONDS[0]
        while not self._stopping.is_set():
            began, self._failure = time.monotonic(), None
            try:
                self._use_connection(self._endpoint.connect(client_id, self._state_topic))
            except (OSError, UnicodeError) as error:
                self._failure = getattr(error, "strerror", None) or str(error)
            except Exception as error:
                _log.exception("The connection to the broker failed.")
                self._failure = repr(error)
            self._disconnected()
            steady = time.monotonic() - began > _RETRY_SECONDS[1]
            wait = _RETRY_SECONDS[0] if steady else min(2 * wait, _RETRY_SECONDS[1])
            self._stopping.wait(wait)

    def _disconnected(self) -> None:
        cause = self._failure or "it closed the connection"
        problem = f"the broker at {self._endpoint} cannot be used: {cause}; events are spooled until it can"
        if problem != self.problem and not self._stopping.is_set():
            self._callbacks.report_error(problem)
        with self._progress:
            self.connected, self.problem = False, problem
            self._sent = self._acknowledged
            self._in_flight.clear()
            self._progress.notify_all()

    def _use_connection(self, client: Client) -> None:
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_publish, client.on_message = self._on_publish, self._on_message
        try:
            while not self._stopping.is_set() and self._handle_traffic(client, _STEP_SECONDS):
                with self._progress:
                    if self.connected:
                        self._send_due(client)
                    self._progress.notify_all()
                if self._acknowledged == self._sent:
                    # Unsaved, it only costs repeats.
                    with suppress(ServiceError):
                        self._spool.note("acknowledged", self._acknowledged)
            if self._orderly and self.connected and self._state_topic:
                self._go_offline(client, self._state_topic)
        finally:
            if (sock := client.socket()) is not None:
                sock.close()

    def _handle_traffic(self, client: Client, timeout: float) -> bool:
        """Wait for traffic or a wake-up, and handle it. False once the connection is gone."""
        sock: Any = client.socket()
        if sock is None:
            return False
        buffered = isinstance(sock, ssl.SSLSocket) and sock.pending()
        writers = [sock] if client.want_write() else []
        readable, _, _ = select.select([sock, self._wake_up], writers, [], 0 if buffered else timeout)
        if self._wake_up in readable:
            self._wake_up.recv(4_096)
        if (buffered or sock in readable) and client.loop_read():
            return False
        return not (client.loop_write() or client.loop_misc())

    def _go_offline(self, client: Client, state_topic: str) -> None:
        """A broker publishes no last will after a DISCONNECT, so that is sent only once it has the state."""
        offline = client.publish(state_topic, "offline", qos=1)
        deadline = time.monotonic() + _OFFLINE_SECONDS
        while time.monotonic() < deadline and not offline.rc and self._handle_traffic(client, 0.05):
            if offline.is_published():
                client.disconnect()
                return

    def _send_due(self, client: Client) -> None:
        events = self._spool.events
        if len(self._in_flight) < _IN_FLIGHT:
            for seq in self._resends.take_due(time.monotonic()):
                self._publish(client, events[seq - 1], None)
        while self._sent < len(events) and len(self._in_flight) < _IN_FLIGHT:
            self._sent += 1
            self._publish(client, events[self._sent - 1], self._sent)
        self._count_acknowledged()
        # One at a time, so that a busy loop's heartbeats merge; and never ahead of the events that it counts.
        if self._heartbeat_due and None not in self._in_flight.values():
            heartbeat = self._spool.heartbeat()
            self._heartbeat_due = heartbeat is not None and heartbeat["seq"] > self._sent
            if heartbeat is not None and not self._heartbeat_due:
                self._publish(client, heartbeat, None)

    def _publish(self, client: Client, event: Event, seq: int | None) -> None:
        payload = json.dumps(event, ensure_ascii=False, separators=(",", ":"))
        self._in_flight[client.publish(self._events_topic, payload, qos=1).mid] = seq

    def _count_acknowledged(self) -> None:
        self._acknowledged = min((seq - 1 for seq in self._in_flight.values() if seq), default=self._sent)

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _more: Any) -> None:
        if reason.is_failure:
            self._failure = f"it refused the connection ({reason}), so check username and password"
            return
        topics = [
            (f"{self._campaign_topic}/{leaf}", int(leaf == "decision")) for leaf in ("decision", "status", "errors")
        ]
        client.subscribe([*topics, (self._daemon_topic, 0), *([(self.follows[0], 1)] if self.follows else [])])

    def _on_subscribe(self, client: Client, _data: Any, _mid: int, reasons: list[ReasonCode], _more: Any) -> None:
        if any(reason.is_failure for reason in reasons[:3]):
            self._callbacks.report_error(
                f"the broker does not let this rack read {self._campaign_topic}; check its ACL"
            )
        with self._progress:
            if self._state_topic:
                self._in_flight[client.publish(self._state_topic, "online", qos=1).mid] = None
            self.connected, self.problem = True, None
            self.rejoined = self._heartbeat_due = True

    def _on_publish(self, _client: Client, _data: Any, mid: int, _reason: ReasonCode, _more: Any) -> None:
        with self._progress:
            self._in_flight.pop(mid, None)
            self._count_acknowledged()

    def _on_message(self, client: Client, _data: Any, message: MQTTMessage) -> None:
        if message.topic == self._daemon_topic:
            if message.payload == b"online" and not message.retain:
                self.rejoined = self._heartbeat_due = True
                self._ask(client)
            return
        try:
            document = json.loads(message.payload)
            if self.follows and message.topic == self.follows[0]:
                if document["campaign"] != self.follows[1]:
                    self._callbacks.release()
            elif message.topic.endswith("/errors"):
                if document["topic"] == self._events_topic:
                    self._callbacks.report_error(f"relmon says: {document['error']}")
            elif message.retain and self._callbacks.is_unproven(document):
                self._has_unproven = True
                self._ask(client)
            # A retained decision may be far older than the status.
            elif self._callbacks.take_status(document) and not (message.retain and message.topic.endswith("/decision")):
                self._resends.want(self._missing(document))
        except (ValueError, LookupError, TypeError, RecursionError):
            _log.debug("The message on %s is not one of relmon's.", message.topic)

    def _ask(self, client: Client) -> None:
        """An empty array has the daemon publish the campaign's status anew, if it knows the campaign."""
        if self._has_unproven and self._callbacks.status is None:
            client.publish(self._events_topic, "[]", qos=1)

    def _missing(self, status: dict[str, Any]) -> list[int]:
        own = [rack for rack in status["racks"] if rack["name"] == self._rack]
        if not own or status["state"] == "aborted":
            return []
        failures = self._spool.failure_seqs
        seqs = own[0]["missing_seq"] + [failures[k - 1] for k in own[0]["missing_failures"] if 0 < k <= len(failures)]
        # The rest is still to be sent in its turn.
        return [seq for seq in seqs if 0 < seq <= self._sent]
