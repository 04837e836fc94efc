"""One MQTT connection, driven by the writer's thread. A reconnection is a new ``MqttConnection``.

So an acknowledgement can never cross to a later connection, where its id would name another message.
"""

import selectors
import socket
import ssl
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol

from paho.mqtt.client import Client, ConnectFlags, DisconnectFlags
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from relmon.daemon.mqtt.buffering import BufferedClient, Received
from relmon.errors import InputError
from relmon.settings.model import Broker

KEEPALIVE_SECONDS = 10
_CONNECT_SECONDS = 3.0
_SILENCE_SECONDS = 5.0
"""A broker that owes an answer and sends nothing at all for so long is taken to be gone."""
CLOSED = "it closed the connection"
UNANSWERED = "it did not answer"
FROZEN = "the daemon stood still for longer than its connection lasts"
# select() fails on a descriptor above 1023, which a busy HTTP server can bring about.
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)


class Listener(Protocol):
    def connected(self, *, resumed: bool) -> None: ...
    def subscribed(self, *, resumed: bool) -> None: ...
    def received(self, message: Received) -> None: ...
    def published(self, mid: int) -> None: ...


def wait_for(readers: Sequence[socket.socket], writers: Sequence[socket.socket], timeout: float) -> list[object]:
    """Wait until one of the sockets is ready. Gives those that can be read."""
    with _Selector() as selector:
        for sock in {*readers, *writers}:
            selector.register(
                sock, selectors.EVENT_READ * (sock in readers) | selectors.EVENT_WRITE * (sock in writers)
            )
        return [key.fileobj for key, events in selector.select(timeout) if events & selectors.EVENT_READ]


def tls_context(broker: Broker) -> ssl.SSLContext | None:
    if not broker.tls:
        return None
    try:
        context = ssl.create_default_context(cafile=broker.ca)
        if broker.cert is not None:
            # An empty password, or OpenSSL would wait at the terminal for one.
            context.load_cert_chain(broker.cert, broker.key, password="")
    except OSError as error:
        raise InputError(
            f"broker_ca, broker_cert or broker_key cannot be used ({error}); give PEM files, the key unencrypted"
        ) from None
    return context


class MqttConnection:
    """Raises OSError if the broker cannot be reached. Any later failure sets ``failure``."""

    def __init__(
        self,
        broker: Broker,
        context: ssl.SSLContext | None,
        client_id: str,
        *,
        subscriptions: Sequence[str],
        optional: Sequence[tuple[str, int]],
        will_topic: str,
        listener: Listener,
    ) -> None:
        self.failure: str | None = None
        self.subscribed = False
        self._needed = set(subscriptions)
        wanted = dict(optional) | dict.fromkeys(subscriptions, 1)
        # A broker that runs out of room refuses the last.
        self._wanted = sorted(wanted.items(), key=lambda each: (each[1], each[0] not in self._needed))
        self.refused: list[str] = []
        """The optional topics that the broker does not deliver at QoS 1."""
        self._listener = listener
        self._resumed = False
        self._closed = (
            f"{CLOSED}; check whether it needs TLS (mqtts://) or a client certificate (broker_cert), "
            "and that it allows QoS 1 and retained messages"
        )
        self.owed = 0
        """Publications that the broker has yet to confirm."""
        self._silent_seconds = 0.0
        self._deadline = time.monotonic() + 3 * KEEPALIVE_SECONDS
        client = self._client = BufferedClient(
            CallbackAPIVersion.VERSION2, client_id, clean_session=False, manual_ack=True, reconnect_on_failure=False
        )
        client.connect_timeout = _CONNECT_SECONDS
        client.max_inflight_messages_set(0)
        client.will_set(will_topic, "offline", qos=1, retain=True)
        if broker.username is not None:
            client.username_pw_set(broker.username, (broker.password and broker.password.get_secret_value()) or None)
        if context is not None:
            client.tls_set_context(context)
        client.on_socket_open = _send_at_once
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_disconnect = self._on_disconnect
        client.on_message = lambda _client, _data, message: listener.received(Received.of(message))
        client.deliver = listener.received
        client.on_publish = lambda _client, _data, mid, *_: self._confirmed(mid)
        client.confirm = self._confirmed
        client.connect(broker.host, broker.port, KEEPALIVE_SECONDS)
        self._pumped_at = time.monotonic()

    def _on_connect(self, client: Client, _data: Any, flags: ConnectFlags, reason: ReasonCode, _more: Any) -> None:
        if reason.is_failure:
            self.failure = f"it refused the connection ({reason}); check broker_username and broker_password"
        else:
            self._resumed, self._closed = flags.session_present, CLOSED
            self._listener.connected(resumed=self._resumed)
            if self.failure is None:
                client.subscribe(self._wanted)

    def _on_subscribe(self, _client: Client, _data: Any, _mid: int, reasons: list[ReasonCode], _more: Any) -> None:
        self.refused = [
            topic for (topic, qos), reason in zip(self._wanted, reasons, strict=False) if qos and reason.value != 1
        ]
        if refused := [topic for topic in self.refused if topic in self._needed]:
            self.failure = f"it refused to deliver {refused[0]} at QoS 1; check its ACL and its storage"
        else:
            self.subscribed = True
            self._listener.subscribed(resumed=self._resumed)

    def _on_disconnect(
        self, _client: Client, _data: Any, _flags: DisconnectFlags, reason: ReasonCode, _more: Any
    ) -> None:
        self.failure = self.failure or (UNANSWERED if "alive" in str(reason).lower() else self._closed)

    def _confirmed(self, mid: int) -> None:
        self.owed -= 1
        self._listener.published(mid)

    def pump(self, timeout: float, wake: socket.socket, has_room: Callable[[], bool]) -> None:
        """Wait for traffic or ``wake``, then read until the socket is empty or there is no more room."""
        client = self._client
        sock: Any = client.socket()
        if sock is None:
            self.failure = self.failure or self._closed
            return
        buffered = client.position < len(client.unread) or _is_pending(sock)
        readers = [wake, sock] if has_room() else [wake]
        writers = [sock] if client.want_write() or client.held else []
        began = time.monotonic()
        readable = wait_for(readers, writers, 0 if buffered and has_room() else timeout)
        client.starved = not (buffered or sock in readable)
        self._watch_time(min(timeout, time.monotonic() - began), silent=client.starved and has_room())
        while not client.starved and self.failure is None and has_room() and client.socket() is not None:
            client.loop_read()
            if not client.buffers_input and client.socket() is not None:
                client.starved = not (_is_pending(sock) or wait_for([sock], [], 0))
        client.loop_misc()
        self.flush()
        if not self.subscribed and time.monotonic() > self._deadline:
            self.failure = self.failure or "it did not answer; check that it speaks MQTT, and whether it needs TLS"

    def _watch_time(self, waited_seconds: float, *, silent: bool) -> None:
        """Only time spent listening counts against the broker: the daemon itself may have been slow."""
        now = time.monotonic()
        self._silent_seconds = self._silent_seconds + waited_seconds if silent and self.owed else 0.0
        if now - self._pumped_at > 1.5 * KEEPALIVE_SECONDS:
            # A broker has hung up by now. If this one has not, it stood still too, and heard no rack.
            self.failure = self.failure or FROZEN
        elif self._silent_seconds > _SILENCE_SECONDS:
            self.failure = self.failure or UNANSWERED
        self._pumped_at = now

    def hold_output(self) -> None:
        """Gather what is sent until ``flush``."""
        if self._client.held is None:
            self._client.held = bytearray()

    def flush(self) -> None:
        try:
            self._client.send_held()
        except OSError:
            self.failure = self.failure or self._closed
        if self._client.want_write():
            self._client.loop_write()

    def unsubscribe(self, topics: list[str]) -> None:
        self._client.unsubscribe(topics)

    def acknowledge(self, mids: Iterable[int]) -> None:
        self._client.acknowledge(mids)

    def publish(self, topic: str, payload: str | bytes, *, retain: bool = False) -> int:
        self.owed += 1
        return self._client.send(topic, payload.encode() if isinstance(payload, str) else payload, retain=retain)

    def close(self, *, orderly: bool = False) -> None:
        """Without ``orderly`` the broker publishes the last will."""
        if orderly and self.failure is None:
            self.flush()
            self._client.disconnect()
        if (sock := self._client.socket()) is not None:
            sock.close()


def _is_pending(sock: socket.socket) -> bool:
    return isinstance(sock, ssl.SSLSocket) and sock.pending() > 0


def _send_at_once(_client: Client, _data: Any, sock: Any) -> None:
    # With Nagle's algorithm a reply waits some 40 ms for the acknowledgement before it.
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
