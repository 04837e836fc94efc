"""Many open campaigns on the wall clock: memory, idle load, and all their checks due at one instant."""

import subprocess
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
        due = time.time() + idle_seconds + (25 if quick else 50)
        start = {"type": "start", "at": due - _GRACE - _ACCEPTS_AT_HOURS * 3600}
        with closing(Peer(broker.port, listen=False)) as rack:
            rig.publish_all(rack, ((rig.topic(each), start) for each in ids))
        read_acceptances = _record_decisions(broker.port, folder / "decisions", cleanup)

        time.sleep(max(0.0, due - idle_seconds - 2 - time.time()))
        assert service.status(ids[-1])["t"] > 43
        before = rig.cpu_seconds(pid)
        time.sleep(idle_seconds)
        load = (rig.cpu_seconds(pid) - before) / idle_seconds
        print(f"{len(ids):,} open, all in memory: {rig.resident_megabytes(pid):.0f} MB, idle {load:.1%} of a core")
        # Polling would take processor time from the daemon.
        time.sleep(10)
        accepted = eventually(lambda: len(found := read_acceptances()) == len(ids) and found, 120)
        assert min(accepted.values()) >= due
        print(f"all due together: the last decision is received {max(accepted.values()) - due:.2f} s later")


def _record_decisions(port, path, cleanup):
    """With mosquitto_sub, which takes less of the two cores from the daemon than a Python subscriber."""
    command = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(port), "-q", "1", "-t", "relmon/campaigns/+/decision"]
    with path.open("wb") as output:
        cleanup(subprocess.Popen([*command, "-F", "%U %t %p"], stdout=output).terminate)

    def read_acceptances():
        lines = [line.split(b" ", 2) for line in path.read_bytes().splitlines() if b'"outcome":"accept"' in line]
        return {topic: float(received_at) for received_at, topic, _ in reversed(lines)}

    return read_acceptances
