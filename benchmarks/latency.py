"""From publishing a deciding event to receiving its decision, at 100 events a second, with a dashboard open."""

import json
import shutil
import statistics
import subprocess
import sys
import time

from playwright.sync_api import sync_playwright

from benchmarks import baselines, rig
from relmon.store.bulk import chunks
from tests.harness import lots
from tests.harness.daemon import Service
from tests.harness.waiting import eventually

_PER_SECOND = 100
_LABELS = {"bare": "bare echo", "stored": "echo after a commit", "relmon": "relmon"}
"""By the prefix of the topics on which each answers."""


def run(quick):
    ids = [f"lot-{i}" for i in range(300 if quick else 3_000)]
    with rig.scratch() as (folder, cleanup):
        broker = rig.site_mosquitto(folder, cleanup)
        _start_echo(broker.port, cleanup, "bare")
        _start_echo(broker.port, cleanup, "stored", folder / "echo.db")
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
            milliseconds = _round_trips(broker.port, ids)
            browser.close()
    medians = {prefix: statistics.median(each) for prefix, each in milliseconds.items()}
    for prefix, label in _LABELS.items():
        p99 = statistics.quantiles(milliseconds[prefix], n=100)[98]
        ratio = medians[prefix] / medians["bare"]
        print(f"{label}: median {medians[prefix]:.2f} ms, {ratio:.1f} times the bare echo; p99 {p99:.1f} ms")


def _start_echo(port, cleanup, *arguments):
    command = [sys.executable, "-m", "benchmarks.baselines", "echo", str(port), *arguments]
    echo = subprocess.Popen(command, stdout=subprocess.PIPE)
    cleanup(echo.communicate)
    cleanup(echo.terminate)
    echo.stdout.readline()


def _round_trips(port, ids):
    """They take turns of a second, so that all meet the same moods of the machine."""
    sent, received = {}, {}

    def note(_client, _data, message):
        if b'"outcome":"reject"' in message.payload and not message.retain:
            prefix, _, campaign, _ = message.topic.split("/")
            received.setdefault((prefix, campaign), time.perf_counter())

    client = baselines.connect(port, "rack")
    client.on_message = note
    client.subscribe("+/campaigns/+/decision", 1)
    client.loop_start()
    turns = [(prefix, campaign) for turn in chunks(ids, _PER_SECOND) for prefix in _LABELS for campaign in turn]
    began = time.perf_counter() + 1
    for number, (prefix, campaign) in enumerate(turns):
        # Each at an age of its own, or relmon could reuse a description.
        failure = json.dumps(lots.failure(10 + number / 100, failures=1))
        time.sleep(max(0.0, began + number / _PER_SECOND - time.perf_counter()))
        sent[prefix, campaign] = time.perf_counter()
        client.publish(rig.topic(campaign, prefix), failure, qos=1)
    eventually(lambda: len(received) == len(turns))
    client.disconnect()
    client.loop_stop()
    return {prefix: [1000 * (received[prefix, each] - sent[prefix, each]) for each in ids] for prefix in _LABELS}
