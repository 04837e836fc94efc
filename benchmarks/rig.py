"""What the benchmarks share: scratch folders, a process's use of the machine, and a stream of events."""

import json
import os
import subprocess
import tempfile
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from relmon.campaign import Campaign, Definition
from relmon.daemon.coverage.tracking import Heard
from tests.harness.bench import Bench
from tests.harness.mosquitto import TUNED, Mosquitto
from tests.harness.mqtt import Peer
from tests.harness.waiting import eventually

PLAN = {"kind": "sequential", "code": "C-12", "theta0": 1000, "n": 20, "replacement": True}
"""Sixty failures at most. Sequential, since its status is the dearest to work out."""
SLOPE_AGE = 36.5
"""Failures this far apart in age keep that plan's path between its lines."""


@contextmanager
def scratch():
    """A folder, and a way to stop what is started in it."""
    with tempfile.TemporaryDirectory(prefix="relmon-bench-") as folder, ExitStack() as stack:
        yield Path(folder), stack.callback


def site_mosquitto(folder, cleanup):
    """Tuned for a site. It saves its queues when it stops, so that no save falls into a measurement."""
    broker = Mosquitto(folder / "mosquitto", TUNED.replace("autosave_interval 1", "autosave_interval 0"))
    cleanup(broker.stop)
    return broker.start()


def resident_megabytes(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def event(number, slope_age=SLOPE_AGE):
    """A rack's n-th event, from 1: one in ten is a failure, the others are heartbeats, and all are counted."""
    t, failures = round(number * slope_age / 10, 4), (number + 5) // 10
    if number % 10 == 5:
        return {"type": "failure", "t": t, "unit": f"SN-{failures}", "failures": failures}
    return {"type": "heartbeat", "t": t, "failures": failures}


def topic(campaign, prefix="relmon"):
    return f"{prefix}/campaigns/{campaign}/racks/rack-a/events"


def define_many(address, ids, now, **keys):
    """Put campaigns of one plan straight into a database."""
    if isinstance(address, Path):
        address.parent.mkdir(parents=True, exist_ok=True)
    bench = Bench(address)
    first = Campaign.design(Definition.parse({"id": "first", **keys}))
    campaigns = [first.model_copy(update={"definition": first.definition.model_copy(update={"id": i})}) for i in ids]
    bench.writer.define(campaigns, Heard(now), now)
    return bench


def publish_all(peer, messages):
    """Publish as fast as the broker takes them, and wait until it has them all."""
    for count, (where, payload) in enumerate(messages, 1):
        info = peer.client.publish(where, payload if isinstance(payload, str) else json.dumps(payload), qos=1)
        if count % 400 == 0:
            info.wait_for_publish(60)
    info.wait_for_publish(60)


@contextmanager
def acceptances(port):
    """Gives a function that says when each accepted campaign's decision was received, by its topic.

    mosquitto_sub listens. A client in Python would take as much of the machine as what it is to measure.
    """
    accepted, ready = {}, "bench/ready"
    command = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(port), "-q", "1", "-R", "-F", "%U %t %p"]
    with tempfile.NamedTemporaryFile() as file, Path(file.name).open("rb") as heard:

        def read():
            for line in heard:
                if not line.endswith(b"\n"):
                    heard.seek(-len(line), os.SEEK_CUR)
                    break
                if b'"outcome":"accept"' in line:
                    instant, where, _ = line.split(b" ", 2)
                    accepted.setdefault(where, float(instant))
            return accepted

        with subprocess.Popen([*command, "-t", "relmon/campaigns/+/decision", "-t", ready], stdout=file) as watcher:
            try:
                with closing(Peer(port, listen=False)) as peer:
                    eventually(lambda: peer.client.publish(ready, "?").mid and Path(file.name).stat().st_size)
                yield read
            finally:
                watcher.terminate()
