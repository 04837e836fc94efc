"""Many open campaigns on the wall clock: memory, idle load, and all their checks due at one instant."""

import json
import time
from contextlib import closing

from benchmarks import rig
from tests.harness.daemon import Service
from tests.harness.mqtt import Peer
from tests.harness.waiting import eventually

_GRACE = 30
_ACCEPTS_AT_HOURS = 43.5375
_PLAN = {"kind": "sequential", "code": "B-4", "theta0": 1500, "n": 20, "replacement": True}


def run(quick):
    ids = [f"lot-{i}" for i in range(1_000 if quick else 10_000)]
    idle_seconds = 5 if quick else 30
    with rig.scratch() as (folder, cleanup):
        broker = rig.site_mosquitto(folder, cleanup)
        service = Service(folder / "lab", broker=broker, config='log_level = "warning"')
        cleanup(service.stop)
        rig.define_many(
            service.data_dir / "relmon.db", ids, time.time(), plan=_PLAN, clock="wall", grace=_GRACE
        ).close()
        pid = service.start().process.pid
        due = time.time() + idle_seconds + (25 if quick else 70)
        start = {"type": "start", "at": due - _GRACE - _ACCEPTS_AT_HOURS * 3600}
        with closing(Peer(broker.port, listen=False)) as rack:
            rig.publish_all(rack, ((rig.topic(each), start) for each in ids))

        with rig.acceptances(broker.port) as accepted:
            time.sleep(max(0.0, due - idle_seconds - 2 - time.time()))
            assert service.status(ids[-1])["t"] > 43
            before = rig.cpu_seconds(pid)
            time.sleep(idle_seconds)
            load = (rig.cpu_seconds(pid) - before) / idle_seconds
            print(f"{len(ids):,} open, all in memory: {rig.resident_megabytes(pid):.0f} MB, idle {load:.1%} of a core")
            before = rig.cpu_seconds(pid)
            eventually(lambda: len(accepted()) == len(ids), 120)
            cpu = rig.cpu_seconds(pid) - before
            assert min(accepted().values()) >= due
            ours, status = max(accepted().values()) - due, service.status(ids[0])
        service.stop()
        with rig.acceptances(broker.port) as accepted, closing(Peer(broker.port, listen=False)) as bare:
            began = time.time()
            leaves = (("verdict", {"outcome": "accept"}), ("decision", status))
            texts = [(leaf, json.dumps(payload, separators=(",", ":"))) for leaf, payload in leaves]
            rig.publish_all(bare, ((f"relmon/campaigns/{id}/{leaf}", text) for id in ids for leaf, text in texts))
            eventually(lambda: len(accepted()) == len(ids), 120)
            baseline = max(accepted().values()) - began
        print(
            f"all due together: the last decision is received {ours:.2f} s later ({cpu:.2f} s of the daemon's CPU), "
            f"{ours / baseline:.1f} times bare paho publishing the same ({baseline:.2f} s)"
        )
