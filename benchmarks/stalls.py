"""How long other campaigns' decisions and pages take while one with 100,000 failures is worked on."""

import json
import time
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from itertools import count

import httpx

from benchmarks import baselines, rig
from relmon import make_plan
from relmon.campaign import Campaign, Definition
from relmon.campaign.instants import iso
from relmon.files.archive import log_lines
from relmon.store.bulk import chunks
from tests.harness import lots
from tests.harness.bench import Bench
from tests.harness.daemon import Service
from tests.harness.waiting import eventually

_PLAN = rig.PLAN | {"truncated": False}
_PROBE_SECONDS = 0.1
_PAGE_SECONDS = 1.0
_OTHERS = 5_000
_VERIFIED_ENTRIES = 49_000
"""The daemon verifies no longer log for a report."""


def run(quick):
    size = 10_000 if quick else 100_000
    slope_age = make_plan(**_PLAN).slope / _PLAN["n"]
    failures = [rig.event(10 * k + 5, slope_age) for k in range(size + 31)]
    with rig.scratch() as (folder, cleanup):
        broker = rig.site_mosquitto(folder, cleanup)
        service = Service(folder / "lab", broker=broker)
        cleanup(service.stop)
        ids = [f"lot-{i}" for i in range(_OTHERS)]
        bench = rig.define_many(service.data_dir / "relmon.db", ids, time.time(), plan=lots.timed(1000, 1, 20))
        _fill(bench, "large", failures[:size])
        *reported, last = failures[: min(size, _VERIFIED_ENTRIES)]
        _fill(bench, "reported", reported)
        filled_at, bench.now = iso(bench.now + 30), bench.now + 60
        bench.send("reported", last)
        bench.close()
        source = Bench(folder / "source.db")
        _fill(source, "past", failures[:size])
        with source.database.read() as connection:
            export = "".join(log_lines.stored_lines(connection, "past"))
        source.close()
        service.start()
        rack, decided = baselines.connect(broker.port, "rack"), {}
        rack.on_message = lambda _c, _d, message: (
            b"reject" in message.payload and decided.setdefault(message.topic.split("/")[2], time.perf_counter())
        )
        rack.subscribe("relmon/campaigns/+/verdict", 1)
        rack.loop_start()
        cleanup(rack.loop_stop)
        numbers = count()

        def send(k):
            rack.publish(rig.topic("large"), json.dumps(failures[k]), qos=1)
            service.wait("large", 120, failures=k + 1)

        def request(method, path, **options):
            httpx.request(method, f"{service.url}{path}", timeout=300, trust_env=False, **options).raise_for_status()

        def crowd():
            leaves = ("/report", "/export", f"?at={filled_at}")
            paths = ["/campaigns/reported/readout", *(f"/api/v1/campaigns/reported{leaf}" for leaf in leaves)]
            with ThreadPoolExecutor(8) as people:
                list(people.map(partial(request, "GET"), 2 * paths))

        def watch(working):
            """Gives the longest wait for a small campaign's page."""
            waits = [0.0]
            while not working.done():
                began = time.perf_counter()
                service.http.get(f"/campaigns/{ids[-1]}").raise_for_status()
                waits.append(time.perf_counter() - began)
                wait([working], _PAGE_SECONDS)
            return max(waits)

        service.http.get(f"/campaigns/{ids[-1]}")
        for label, work in (
            ("nothing else going on", lambda: time.sleep(3)),
            (f"{size:,} failures loaded", lambda: send(size)),
            ("sent 30 more, one by one", lambda: [send(k) for k in range(size + 1, size + 31)]),
            ("its page shown", lambda: request("GET", "/campaigns/large")),
            ("exported", lambda: request("GET", "/api/v1/campaigns/large/export")),
            ("corrected", lambda: service.amend("large", "exclude", entry=size // 2)),
            ("relabelled", lambda: service.amend("large", "relabel", fields={"lot": "4712"})),
            (
                "imported",
                lambda: request(
                    "POST", "/api/v1/imports", content=export, headers={"Content-Type": "application/jsonl"}
                ),
            ),
            ("a report verified", lambda: request("GET", "/api/v1/campaigns/reported/report")),
            ("wanted by eight people at once", crowd),
        ):
            began, sent = time.perf_counter(), {}
            with ThreadPoolExecutor(2) as pool:
                working = pool.submit(work)
                watching = pool.submit(watch, working)
                while not working.done():
                    sent[id := ids[next(numbers)]] = time.perf_counter()
                    rack.publish(rig.topic(id), json.dumps(lots.failure(10, failures=1)), qos=1)
                    time.sleep(_PROBE_SECONDS)
            working.result()
            took = time.perf_counter() - began
            eventually(lambda sent=sent: sent.keys() <= decided.keys())
            slowest = max(decided[id] - at for id, at in sent.items())
            print(
                f"{label}: {took:.1f} s; the slowest of {len(sent)} other decisions took {slowest:.2f} s, "
                f"and another campaign's page {watching.result():.2f} s",
                flush=True,
            )
        assert service.log.count("Connected to the broker") == 1, service.log


def _fill(bench, id, events):
    bench.writer.define([Campaign.design(Definition.parse(lots.campaign(_PLAN, id)))], bench.heard(), bench.now)
    for chunk in chunks(events):
        bench.send(id, *chunk)
    with bench.store.transaction() as connection:
        connection.exec_driver_sql("DELETE FROM outbox")
