"""From publishing a deciding event to receiving its decision, at 100 events a second, with a dashboard open."""

import json
import shutil
import statistics
import subprocess
import sys
import time

from playwright.sync_api import sync_playwright

from benchmarks import baselines, rig
from tests.harness import lots
from tests.harness.daemon import Service
from tests.harness.waiting import eventually

_PER_SECOND = 100


def run(quick):
    ids = [f"lot-{i}" for i in range(300 if quick else 3_000)]
    with rig.scratch() as (folder, cleanup):
        broker = rig.site_mosquitto(folder, cleanup)
        bare, stored = _echoes(broker.port, ids), _echoes(broker.port, ids, folder / "echo.db")
        service = Service(folder / "lab", broker=broker)
        cleanup(service.stop)
        plan = lots.timed(1000, 1, 20)
        rig.define_many(service.data_dir / "relmon.db", ids, time.time(), plan=plan).close()
        service.start()
        with sync_playwright() as playwright:
            flags = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
            browser.new_page().goto(service.url)
            time.sleep(3)
            ours = _round_trips(broker.port, ids)
            browser.close()
    for label, milliseconds in (("bare echo", bare), ("echo after a commit", stored), ("relmon", ours)):
        p99 = statistics.quantiles(milliseconds, n=100)[98]
        print(f"{label}: median {statistics.median(milliseconds):.2f} ms, p99 {p99:.1f} ms")
    ratios = [statistics.median(ours) / statistics.median(each) for each in (bare, stored)]
    print(f"ratios of medians {ratios[0]:.1f} and {ratios[1]:.1f}, over {len(ids):,} decisions")


def _echoes(port, ids, *database):
    command = [sys.executable, "-m", "benchmarks.baselines", "echo", str(port), *database]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as echo:
        try:
            echo.stdout.readline()
            return _round_trips(port, [f"echo-{each}" for each in ids])
        finally:
            echo.terminate()


def _round_trips(port, ids):
    sent, received = {}, {}

    def note(_client, _data, message):
        if b'"outcome":"reject"' in message.payload and not message.retain:
            received.setdefault(message.topic.split("/")[2], time.perf_counter())

    client = baselines.connect(port, "rack")
    client.on_message = note
    client.subscribe("relmon/campaigns/+/decision", 1)
    client.loop_start()
    began = time.perf_counter() + 1
    for number, campaign in enumerate(ids):
        time.sleep(max(0.0, began + number / _PER_SECOND - time.perf_counter()))
        sent[campaign] = time.perf_counter()
        client.publish(rig.topic(campaign), json.dumps(lots.failure(10, failures=1)), qos=1)
    eventually(lambda: len(received) == len(ids))
    client.disconnect()
    client.loop_stop()
    return [1000 * (received[each] - sent[each]) for each in ids]
