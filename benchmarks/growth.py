"""The cost of an event, and of a start, as the stored history grows tenfold."""

import json
import statistics
import time

from benchmarks import rig
from relmon import make_plan
from relmon.daemon.mqtt.topics import Message
from tests.harness.daemon import Service
from tests.harness.mqtt import Peer

_BATCH = 1_000
_TIMED_BATCHES = 30
_PLAN = rig.PLAN | {"truncated": False}
"""It stays undecided for as long as its failures keep to the slope."""


def run(quick):
    small, large = (10_000, 100_000) if quick else (100_000, 1_000_000)
    for campaigns in (1, 1_000):
        with rig.scratch() as (folder, cleanup):
            stores = [_History(folder / str(size), campaigns, size) for size in (small, large)]
            # Turn about, so that the machine's moods fall on both alike.
            timings = [[store.add_batch() for store in stores] for _ in range(_TIMED_BATCHES)]
            early, late = (1e6 * statistics.median(column) / _BATCH for column in zip(*timings, strict=True))
            print(
                f"in {campaigns:,} campaign(s): {early:.0f} µs an event at {small:,}, {late:.0f} µs at {large:,}; "
                f"ratio {late / early:.2f}"
            )
            for store in stores:
                assert store.bench.status("lot-0").state == "running"
                store.bench.close()
            print(f"  stored: {stores[1].path.stat().st_size / stores[1].count:.0f} bytes an event, with its indexes")
            service = Service(folder / str(large))
            cleanup(service.stop)
            began = time.perf_counter()
            service.start()
            ready = time.perf_counter()
            rack = Peer(service.mqtt_port, listen=False)
            cleanup(rack.close)
            beat = rig.event(stores[1].count // campaigns + 1, stores[1].slope_age)
            rack.send("lot-0", beat)
            service.wait("lot-0", t=beat["t"])
            print(
                f"  start to ready {ready - began:.2f} s; its next event then takes {time.perf_counter() - ready:.2f} s"
            )


class _History:
    def __init__(self, folder, campaigns, size):
        self.path, self.campaigns, self.count = folder / "relmon-data/relmon.db", campaigns, 0
        self.bench = rig.define_many(self.path, [f"lot-{i}" for i in range(campaigns)], time.time(), plan=_PLAN)
        self.slope_age = make_plan(**_PLAN).slope / _PLAN["n"]
        while self.count < size:
            self.add_batch(10 * _BATCH)

    def add_batch(self, size=_BATCH):
        """Seconds from the payloads to the synced commit. Each campaign gets at least ten events at a time."""
        bench, messages = self.bench, []
        for serial in range(self.count, self.count + size):
            turn, step = divmod(serial, 10)
            number = turn // self.campaigns * 10 + step + 1
            payload = json.dumps(rig.event(number, self.slope_age)).encode()
            messages.append(Message(rig.topic(f"lot-{turn % self.campaigns}"), payload, time.time()))
        self.count += size
        began = time.perf_counter()
        bench.writer.write(messages, bench.heard(), time.time(), check=False)
        seconds = time.perf_counter() - began
        with bench.store.transaction() as connection:
            connection.exec_driver_sql("DELETE FROM outbox")
        return seconds
