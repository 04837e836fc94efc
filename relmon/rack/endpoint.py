"""Where a rack's broker is, and how to be let in."""

import os
import socket
import ssl
from typing import Any
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from relmon.errors import InputError

File = str | os.PathLike[str]
_KEEPALIVE_SECONDS = 15
_CONNECT_SECONDS = 3.0


class Endpoint:
    def __init__(
        self,
        broker: str,
        username: str | None,
        password: str | None,
        ca: File | None,
        cert: File | None,
        key: File | None,
    ) -> None:
        try:
            url = urlsplit(broker if "://" in broker else f"mqtt://{broker}")
            port = url.port
        except (ValueError, TypeError):
            url, port = urlsplit(""), None
        # The URL may hold a password, so no message quotes it.
        if url.scheme not in ("mqtt", "mqtts") or not url.hostname or url.path.strip("/") or port == 0:
            raise InputError("broker is not a broker's URL; use mqtt://HOST:1883, or mqtts://HOST:8883 for TLS")
        tls = url.scheme == "mqtts"
        self._host, self._port = url.hostname, port or (8883 if tls else 1883)
        self._username = username or unquote(url.username or "")
        self._password = password or unquote(url.password or "")
        if not (isinstance(self._username, str) and isinstance(self._password, str)):
            raise InputError("username and password are text; put them in quotes")
        if self._password and not self._username:
            raise InputError("password needs username; add it (the embedded broker wants the rack's name)")
        if not tls and (ca or cert or key):
            raise InputError("ca, cert and key are for TLS; begin broker with mqtts://")
        self._context = _tls_context(ca, cert, key) if tls else None

    def __str__(self) -> str:
        host = f"[{self._host}]" if ":" in self._host else self._host
        return f"{'mqtts' if self._context else 'mqtt'}://{host}:{self._port}"

    def connect(self, client_id: str, will_topic: str | None) -> Client:
        """A new client each time, so that nothing queued for one connection crosses to the next."""
        client = Client(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        client.connect_timeout = _CONNECT_SECONDS
        client.max_inflight_messages_set(0)
        if will_topic:
            client.will_set(will_topic, "offline", qos=1)
        client.on_socket_open = _send_at_once
        if self._username:
            client.username_pw_set(self._username, self._password or None)
        if self._context:
            client.tls_set_context(self._context)
        client.connect(self._host, self._port, _KEEPALIVE_SECONDS)
        return client


def _tls_context(ca: File | None, cert: File | None, key: File | None) -> ssl.SSLContext:
    if key and not cert:
        raise InputError("key needs cert; give both")
    try:
        context = ssl.create_default_context(cafile=ca)
        # So that ca may be the broker's own certificate.
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        if cert:
            context.load_cert_chain(cert, key, password="")
    except OSError as error:
        raise InputError(f"ca, cert or key cannot be used ({error}); give PEM files, the key unencrypted") from None
    return context


def _send_at_once(_client: Client, _data: Any, sock: Any) -> None:
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
