"""200 racks of 64 slots send a snapshot a second through Mosquitto: the daemon's CPU, and what is stored."""

import json
import random
import sqlite3
import time
from contextlib import closing

from benchmarks import rig
from relmon.daemon.mqtt.topics import Message
from tests.harness.bench import Bench
from tests.harness.daemon import Service
from tests.harness.mqtt import Peer

_SLOTS = 64
_KEYS = {
    "plan": {"kind": "time-terminated", "n": _SLOTS, "r": 10, "duration": 1000},
    "limits": {"min": 11.4, "max": 12.6, "confirm": 3},
}
_MAPPING = {"topic": "ovens/{rack}/state", "fields": {"t": "hours"}, "meter": "lifetime", "units": "volts"}
_CONFIG = """log_level = "warning"
[[mappings]]
topic = "ovens/{rack}/state"
fields = { t = "hours" }
meter = "lifetime"
units = "volts"
"""
_WARM_UP_SECONDS = 5


def _snapshot(second, noise):
    """Readings that never repeat; three units are dead from the second snapshot on."""
    volts = [0.0 if slot < 3 and second else round(noise.gauss(12, 0.05), 3) for slot in range(_SLOTS)]
    return json.dumps({"hours": round(18_234 + second / 3600, 5), "volts": volts})


def _assigned(address, racks):
    bench = rig.define_many(address, [f"lot-{k}" for k in range(racks)], time.time(), **_KEYS)
    for k in range(racks):
        bench.writer.assign([f"oven-{k}"], f"lot-{k}", bench.heard(), bench.now)
    bench.close()


def _cpu(racks, seconds):
    noise = random.Random(1)
    with rig.scratch() as (folder, cleanup):
        service = Service(folder / "lab", broker=rig.site_mosquitto(folder, cleanup), config=_CONFIG)
        _assigned(service.data_dir / "relmon.db", racks)
        cleanup(service.stop)
        pid, peer = service.start().process.pid, Peer(service.mqtt_port, listen=False)
        cleanup(peer.close)
        began, before = time.monotonic(), 0.0
        for second in range(_WARM_UP_SECONDS + seconds):
            if second == _WARM_UP_SECONDS:
                before, measured_from = rig.cpu_seconds(pid), time.monotonic()
            # Spread over the second, which is the dearest: each is then a batch of its own.
            for k in range(racks):
                time.sleep(max(0.0, began + second + k / racks - time.monotonic()))
                info = peer.client.publish(f"ovens/oven-{k}/state", _snapshot(second, noise), qos=1)
        info.wait_for_publish(60)
        # This is answered only once all before it is stored.
        assert not service.http.put("/api/v1/racks/oven-0/assignment", json={"campaign": None}).json()["waiting"]
        used, elapsed = rig.cpu_seconds(pid) - before, time.monotonic() - measured_from
        assert {service.status(f"lot-{k}")["failures"] for k in range(racks)} == {3}
    print(
        f"{racks} racks for {elapsed:.0f} s: {used / elapsed:.2f} of a core, {1e3 * used / racks / seconds:.2f} ms each"
    )


def _stored(seconds):
    """One rack on the real writer and database, under a clock that runs faster."""
    noise = random.Random(1)
    with rig.scratch() as (folder, _):
        path = folder / "relmon.db"
        _assigned(path, 1)
        empty = _size(path)
        with closing(Bench(path, mappings=[_MAPPING])) as bench:
            for first in range(0, seconds, 10):
                batch = range(first, first + 10)
                messages = [Message("ovens/oven-0/state", _snapshot(k, noise).encode(), bench.now + k) for k in batch]
                bench.writer.write(messages, bench.heard(), bench.now + batch[-1], check=False)
            entries = len(bench.entries("lot-0"))
        megabytes = (_size(path) - empty) / 1e6 * 86_400 / seconds
    print(f"{seconds:,} snapshots of one rack: {entries:,} entries, {megabytes:.2f} MB a rack and day")


def _size(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size").fetchone()[
            0
        ]


def run(quick):
    _cpu(200, 12 if quick else 120)
    _stored(8_640 if quick else 86_400)
