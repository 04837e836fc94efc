"""Who may do what on the embedded broker, in the terms of NATS."""

from collections.abc import Sequence
from typing import Any

from relmon.settings.mappings import Mapping


def user(name: str, password: str) -> dict[str, Any]:
    return {"user": name, "password": password, "allowed_connection_types": ["MQTT"]}


def listener(name: str, password: str) -> dict[str, Any]:
    """It hears everything, and can say nothing."""
    return user(name, password) | {"permissions": {"publish": {"deny": [">"]}}}


def rack_user(rack: str, password: str, prefix: str, mappings: Sequence[Mapping]) -> dict[str, Any]:
    """A rack writes its own events and state, and reads what the daemon publishes."""
    writes = [f"{prefix}/campaigns/+/racks/{rack}/events", f"{prefix}/racks/{rack}/state"]
    writes.append(f"{prefix}/racks/{rack}/events")
    writes += [topic for each in mappings if each.rack in (None, rack) for topic in each.filters(rack)]
    reads = [f"{prefix}/campaigns/+/{leaf}" for leaf in ("decision", "verdict", "status", "errors")]
    reads += [f"{prefix}/daemon/state", f"{prefix}/racks/{rack}/assignment"]
    permissions = {
        # Some releases of NATS open their own subjects, where messages are stored, to every MQTT client.
        "publish": {"allow": [_subject(topic) for topic in writes], "deny": ["$MQTT.>"]},
        # NATS delivers QoS 1 through a subject of its own.
        "subscribe": {"allow": [*(_subject(topic) for topic in reads), "$MQTT.sub.>"]},
    }
    return user(rack, password) | {"permissions": permissions}


def _subject(topic: str) -> str:
    """NATS's spelling of an MQTT topic filter."""
    return ".".join("*" if level == "+" else level.replace(".", "//") or "/" for level in topic.split("/"))
