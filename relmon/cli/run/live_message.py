"""The next message on a mapped topic, heard beside the daemon and without disturbing it."""

import secrets
import sys
import time
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from relmon.cli.site import Site
from relmon.daemon.broker.embedded import listener_login
from relmon.daemon.coverage.probes import ESCORT
from relmon.errors import InputError, ServiceError
from relmon.rack.endpoint import Endpoint
from relmon.settings.accounts import DAEMON_USER

_OWN_ACCOUNT = "give an account that may read the topic, with --broker mqtt://USER:PASSWORD@HOST"


def next_message(site: Site, broker: str | None, filters: list[str], timeout: float) -> tuple[str, bytes]:
    """Its topic and payload. A retained one will do."""
    endpoint = _endpoint(site, broker)
    heard: list[MQTTMessage] = []

    def connected(client: Client, _data: Any, _flags: Any, reason: ReasonCode, _more: Any) -> None:
        if reason.is_failure:
            raise ServiceError(f"the broker at {endpoint} refused the connection ({reason}); {_OWN_ACCOUNT}")
        client.subscribe([(each, 0) for each in filters])
        print(f"Waiting for a message on {', '.join(filters)}", file=sys.stderr, flush=True)

    def received(_client: Client, _data: Any, message: MQTTMessage) -> None:
        if message.payload and not message.payload.startswith(ESCORT):
            heard.append(message)

    try:
        client = endpoint.connect(f"relmontry{secrets.token_hex(6)}", None)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ServiceError(f"the broker at {endpoint} cannot be reached ({cause}); check it, or give a file") from None
    client.on_connect, client.on_message = connected, received
    deadline = time.monotonic() + timeout
    while not heard and time.monotonic() < deadline:
        if client.loop(0.1):
            raise ServiceError(f"the broker at {endpoint} closed the connection; check whether it needs mqtts://")
    client.disconnect()
    if not heard:
        raise ServiceError(
            f"nothing came on {', '.join(filters)} within {timeout:g} s; check the device's topic and the broker's "
            "ACL, and see relmon rack list for devices that were turned away"
        )
    return heard[0].topic, bytes(heard[0].payload)


def _endpoint(site: Site, broker: str | None) -> Endpoint:
    """Never with the daemon's account: a broker that ties sessions to accounts would discard its queue."""
    settings, login = site.settings, None
    external = settings.external_broker()
    if broker and any(f"//{name}:" in f"//{broker}" for name in (DAEMON_USER, external and external.username) if name):
        raise InputError(f"the daemon's own account could cost it its queue; {_OWN_ACCOUNT}")
    if broker is None and external is None:
        if (broker := site.whereabouts.get("broker")) is None:
            raise ServiceError("no daemon runs here, so nor does its broker; start one, or give --broker or a file")
        login = listener_login(settings)
    address = broker or str(external)
    authority = (settings.broker_ca or settings.mqtt_cert) if address.startswith("mqtts:") else None
    user, password = login or (None, None)
    return Endpoint(address, user, password, authority, None, None)
