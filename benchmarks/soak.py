"""Ten minutes of steady traffic through Mosquitto, in which campaigns keep beginning and ending."""

import json
import time

from benchmarks import rig
from tests.harness.daemon import Service
from tests.harness.mqtt import Peer

_EVENTS_PER_CAMPAIGN = 100
_OPEN = 100
_ROUND_SECONDS = 0.2
"""In a round each open campaign gets one event, one ends and one begins: 500 events a second."""


def run(quick):
    minutes = 1 if quick else 10
    rounds = int(minutes * 60 / _ROUND_SECONDS)
    with rig.scratch() as (folder, cleanup):
        service = Service(folder / "lab", broker=rig.site_mosquitto(folder, cleanup), config='log_level = "warning"')
        cleanup(service.stop)
        pid = service.start().process.pid
        rack = Peer(service.mqtt_port, listen=False)
        cleanup(rack.close)
        began, memory, sent = time.monotonic(), [], 0
        for turn in range(rounds):
            time.sleep(max(0.0, began + turn * _ROUND_SECONDS - time.monotonic()))
            service.define({"id": f"lot-{turn}", "plan": rig.PLAN})
            for campaign in range(max(0, turn - _OPEN + 1), turn + 1):
                number = turn - campaign + 1
                event = rig.event(number) | ({"t": 1e6} if number == _EVENTS_PER_CAMPAIGN else {})
                info = rack.client.publish(rig.topic(f"lot-{campaign}"), json.dumps(event), qos=1)
                sent += 1
            info.wait_for_publish(60)
            if (turn + 1) % (rounds // 10) == 0:
                assert service.http.get("/").is_success
                memory.append(rig.resident_megabytes(pid))
        print("resident MB at each tenth:", " ".join(f"{each:.0f}" for each in memory), flush=True)
        service.wait(f"lot-{rounds - _OPEN}", timeout=120, outcome="accept")
        service.stop()
        print(f"{sent:,} events and {rounds - _OPEN + 1:,} finished campaigns in {time.monotonic() - began:.0f} s")
        print(f"stored: {(service.data_dir / 'relmon.db').stat().st_size / sent:.0f} bytes an event, all included")
