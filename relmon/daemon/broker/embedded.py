"""The embedded broker: a NATS server with its MQTT listener, as a child process."""

import json
import os
import secrets
import shutil
import socket
import ssl
import subprocess
import sys
import sysconfig
import time
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from relmon.daemon import ports
from relmon.daemon.broker import permissions
from relmon.daemon.coverage.tracking import WINDOW_MESSAGES
from relmon.errors import InputError, ServiceError
from relmon.settings import accounts, certificates
from relmon.settings.model import Broker, Settings, reachable_host

ACK_WAIT_SECONDS = 2
"""Short, because for so long after a restart a lot is accepted only on events that carry a count."""
_START_SECONDS = 60.0
_CONFIG = "nats.conf"
_LISTENER = "relmon listener"
"""With a space, which no rack's account has."""
_MAPPED_TOPICS = 65_535 // WINDOW_MESSAGES - 4
"""A session's packet ids must suffice for a window on each subscription, and four of those are relmon's own."""
_PORT_REMEDY = "to use the broker that runs there, pass --broker mqtt://127.0.0.1:{port}; or choose another --mqtt-port"


class EmbeddedBroker:
    def __init__(self, settings: Settings) -> None:
        if (mapped := len({each for mapping in settings.mappings for each in mapping.filters()})) > _MAPPED_TOPICS:
            raise InputError(
                f"the mappings have {mapped} topics, but the embedded broker takes {_MAPPED_TOPICS}; "
                "cover several racks with {rack} in one topic, or use --broker"
            )
        self._settings = settings
        self._folder = settings.broker_dir
        self.log = self._folder / "nats.log"
        self._process: subprocess.Popen[bytes] | None = None
        self._port = settings.mqtt_port
        self._password = SecretStr(secrets.token_hex(16))
        self._context: ssl.SSLContext | None = None

    @property
    def address(self) -> Broker:
        tls = self._settings.mqtt_cert is not None
        host = reachable_host(self._settings.mqtt_host)
        return Broker(host, self._port, tls, accounts.DAEMON_USER, self._password)

    def tls_context(self) -> ssl.SSLContext | None:
        """Trusts the certificate that the broker started with, even once the file has been renewed."""
        return self._context

    def ensure_running(self) -> None:
        """Start the broker, or start it again if it has died."""
        if self._process is not None and self._process.poll() is None:
            return
        self.stop()
        remedy = _PORT_REMEDY.format(port=self._port)
        self._port = ports.claim(self._settings.mqtt_host, self._port, purpose="the embedded broker", remedy=remedy)
        if self._settings.mqtt_cert is not None:
            try:
                self._context = certificates.trusting_only(self._settings.mqtt_cert, "mqtt_cert")
            except InputError as error:
                # A running daemon waits for its broker, and must not end over it.
                raise ServiceError(str(error)) from None
        config, log = self._folder / _CONFIG, self.log
        try:
            self._folder.mkdir(mode=0o700, exist_ok=True)
            # It holds passwords.
            config.touch(mode=0o600)
            # NATS reads JSON, but for its \u escapes.
            text = json.dumps(self._config(log), indent=1, ensure_ascii=False)
            config.write_text(text, encoding="utf-8", errors="surrogateescape")
            with log.open("ab") as output:
                self._process = subprocess.Popen(
                    [sys.executable, "-I", "-S", Path(__file__).with_name("watchdog.py"), _binary(), "-c", config],
                    stdin=subprocess.PIPE,
                    stdout=output,
                    stderr=output,
                    # Ctrl-C must reach the daemon alone, which still has things to publish.
                    start_new_session=True,
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                )
        except OSError as error:
            raise ServiceError(f"the embedded broker cannot be started in {self._folder}: {error.strerror}") from None
        self._await_listener(self._process, log)

    def _await_listener(self, process: "subprocess.Popen[bytes]", log: Path) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while process.poll() is None and time.monotonic() < deadline:
            try:
                socket.create_connection((self.address.host, self._port), timeout=1).close()
            except OSError:
                time.sleep(0.02)
            else:
                return
        self.stop()
        last_line = log.read_text(encoding="utf-8", errors="replace").strip().splitlines()[-1:]
        raise ServiceError(f"the embedded broker did not start: {' '.join(last_line)}; see {log}, or use --broker")

    def stop(self) -> None:
        if self._process is not None:
            try:
                self._process.communicate(timeout=10)
            except subprocess.TimeoutExpired:
                self._process.kill()
            self._process = None

    def _config(self, log: Path) -> dict[str, Any]:
        settings = self._settings
        users = [permissions.user(accounts.DAEMON_USER, self._password.get_secret_value())]
        mqtt: dict[str, Any] = {
            "host": settings.mqtt_host,
            "port": self._port,
            "ack_wait": f"{ACK_WAIT_SECONDS}s",
            "max_ack_pending": WINDOW_MESSAGES,
        }
        if settings.rack_passwords:
            users.append(permissions.listener(_LISTENER, secrets.token_hex(16)))
            for rack, password in settings.rack_passwords.items():
                users.append(
                    permissions.rack_user(rack, password.get_secret_value(), settings.prefix, settings.mappings)
                )
        else:
            users.append(permissions.user("anonymous", secrets.token_hex(16)))
            mqtt["no_auth_user"] = "anonymous"
        if settings.mqtt_cert and settings.mqtt_key:
            mqtt["tls"] = {"cert_file": str(settings.mqtt_cert.resolve()), "key_file": str(settings.mqtt_key.resolve())}
        return {
            "server_name": "relmon",
            # NATS always opens its own port. No user may log in there.
            "listen": "127.0.0.1:-1",
            "log_file": str(log),
            "logfile_size_limit": 5_000_000,
            "logfile_max_num": 2,
            # Above relmon's own limit, so that an oversized message is answered rather than cut off.
            "max_payload": 8 * 1024 * 1024,
            "jetstream": {"store_dir": str(self._folder), "sync_interval": settings.mqtt_sync},
            "authorization": {"users": users},
            "mqtt": mqtt,
        }


def listener_login(settings: Settings) -> tuple[str, str] | None:
    """For ``relmon rack try``, if the running broker wants passwords. Whoever can read its folder may listen."""
    try:
        users = json.loads((settings.broker_dir / _CONFIG).read_bytes())["authorization"]["users"]
    except (OSError, ValueError):
        return None
    return next(((each["user"], each["password"]) for each in users if each["user"] == _LISTENER), None)


def _binary() -> str:
    scripts = [sysconfig.get_path("scripts"), sysconfig.get_path("scripts", sysconfig.get_preferred_scheme("user"))]
    found = shutil.which("nats-server", path=os.pathsep.join(scripts)) or shutil.which("nats-server")
    if found is None:
        raise ServiceError("there is no nats-server for the embedded broker; put one on PATH, or use --broker")
    return found
