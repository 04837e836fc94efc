"""How a rack reaches a campaign, spelled out with this daemon's own address."""

import json
import shlex
from typing import NamedTuple
from urllib.parse import urlsplit

from relmon.campaign.verdict.machine import Machine
from relmon.daemon.service import Daemon
from relmon.settings.model import is_loopback

_RACKS_LISTED = 8


class Guide(NamedTuple):
    broker: str
    local_only: bool
    topics: list[str]
    decision_topic: str
    rack_topic: str
    examples: list[tuple[str, str]]
    command: str


def connection_guide(daemon: Daemon, machine: Machine, page_host: str | None) -> Guide:
    definition, broker = machine.definition, urlsplit(daemon.session.address)
    host = broker.hostname or ""
    local_only = is_loopback(daemon.settings.mqtt_host if daemon.session.embedded else host)
    if is_loopback(host) and not local_only and page_host:
        # The broker listens on every address, and the reader has just used one that works.
        host = page_host
    topics = [daemon.topics.events(definition.id, name) for name in list(machine.racks)[:_RACKS_LISTED] or ["rack-a"]]
    if definition.clock == "wall":
        times: list[dict[str, object]] = [{"at": f"2026-03-01T{hour}:00Z"} for hour in ("08:00", "09:15", "09:20")]
    else:
        times = [{"t": t} for t in (0, 25.5, 26)]
    examples = [
        ("When the test begins", {"type": "start", **times[0], "failures": 0}),
        ("Whenever all units were checked", {"type": "readout", **times[1], "failed": ["SN-0042"]}),
    ]
    if definition.monitoring != "readouts":
        examples += [
            ("Or, when a unit fails", {"type": "failure", **times[1], "unit": "SN-0042", "failures": 1}),
            ("and every minute or so", {"type": "heartbeat", **times[2], "failures": 1}),
        ]
    start = shlex.quote(json.dumps(examples[0][1]))
    if definition.clock == "wall":
        start = start.replace(json.dumps(times[0]["at"]), "'$(date +%s)'")
    return Guide(
        broker=f"{broker.scheme}://{f'[{host}]' if ':' in host else host}:{broker.port}",
        local_only=local_only,
        topics=topics,
        decision_topic=daemon.topics.of(definition.id, "decision"),
        rack_topic=daemon.topics.of_rack("RACK", "events"),
        examples=[(when, json.dumps(event)) for when, event in examples],
        command=f"mosquitto_pub -h {shlex.quote(host)} -p {broker.port} -q 1 -t {shlex.quote(topics[0])} -m {start}",
    )
