"""The historian's lists and a campaign's page at 10,000 and at 100,000 campaigns, through the real HTTP server.

A few campaigns are run through the real writer, and their rows are then copied under new labels and dates.
"""

import sqlite3
import statistics
import sys
import time
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.harness import lots
from tests.harness.bench import T0, Bench
from tests.harness.daemon import Service

_SECONDS = 10 * 365 * 86_400
_REPEATS = 15
_LIMIT_MS, _LIMIT_RATIO = 100, 2
_LIST = "/api/v1/campaigns?"


def _originals(path: Path) -> None:
    """Serials 1 to 4: accepted, rejected, rejected under another kind of plan, and running."""
    with closing(Bench(path)) as bench:
        stories = (
            (lots.B4, [*lots.failures(lots.B4_ACCEPTED), lots.heartbeat(200, failures=5)]),
            (lots.B4, lots.failures(lots.B4_REJECTED)),
            (lots.C5, lots.failures(lots.C5_REJECTED)),
            (lots.B4, [*lots.failures([25]), lots.heartbeat(30, failures=1)]),
        )
        for number, (plan, events) in enumerate(stories, 1):
            bench.define(lots.campaign(plan, f"original-{number}"))
            bench.send(f"original-{number}", *events)


def build(path: Path, count: int) -> None:
    """Ten years: 80 % accepted, the last 1 % running; 20 products and racks, one of each retired after a year."""
    _originals(path)
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("PRAGMA synchronous = OFF")
        connection.execute("PRAGMA cache_size = -300000")
        connection.execute("CREATE TEMP TABLE copies (new INTEGER PRIMARY KEY, old, name, label, item, place, at)")
        connection.executemany(
            "INSERT INTO copies VALUES (?, ?, ?, ?, ?, ?, ?)", (_copy(n, count) for n in range(5, count + 1))
        )
        renamed = "replace({}, 'original-' || old, name)"
        changes = {
            "campaigns": {"serial": "new", "id": "name", "lot": "label", "product": "item", "created_at": "at"}
            | {
                "updated_at": "at + 1e6",
                "decided_at": "iif(decided_at, at + 1e6, NULL)",
                "status": renamed.format("status"),
            },
            "entries": {"campaign": "new", "recorded_at": "at + number", "unit": "unit || '-' || new"}
            | {"key": "new || '/' || key", "body": renamed.format("body")},
            "slots": {"campaign": "new"},
            "campaign_racks": {"campaign": "new", "rack": "place"},
            "campaign_units": {"campaign": "new", "place": "campaign_units.place"}
            | {name: f"iif(unit = '', '', {name} || '-' || new)" for name in ("unit", "folded")},
        }
        for table, changed in changes.items():
            columns = [row[1] for row in connection.execute(f"PRAGMA table_info({table})")]
            values = ", ".join(changed.get(column, column) for column in columns)
            owner = "serial" if table == "campaigns" else "campaign"
            connection.execute(f"INSERT INTO {table} SELECT {values} FROM copies CROSS JOIN {table} ON {owner} = old")


def _copy(number: int, count: int) -> tuple[object, ...]:
    original = 4 if number > 0.99 * count else {0: 2, 1: 3}.get(number % 10, 1)
    group = "retired" if number < count / 10 and number % 3 == 0 else str(number % 19)
    created_at = T0 - _SECONDS * (1 - number / count) - 2e6
    return number, original, f"lot-{number:06}", f"L{number:06}", f"PSU-{group}", f"rack-{group}", created_at


def _requests() -> dict[str, str]:
    """Each gives as many items at either size."""
    early = datetime.fromtimestamp(T0 - 0.8 * _SECONDS, UTC).year
    lists = {
        "no filter": "",
        "deep page": "after=500",
        "outcome": "outcome=reject",
        "outcome, deep page": "outcome=reject&after=1000",
        "state": "state=open",
        "state, none": "state=aborted",
        "lot": "lot=L000777",
        "product": "product=PSU-7",
        "product, retired": "product=PSU-retired",
        "rack": "rack=rack-7",
        "rack, retired": "rack=rack-retired",
        "kind": "kind=failure-terminated",
        "unit": "unit=SN-25-777",
        "since": f"since={early}",
        "until": f"until={early}",
        "since, deep page": f"since=2000&after={T0 - 0.8 * _SECONDS}_0",
        "outcome and dates": f"outcome=reject&since={early}&until={early}",
        "product and dates": "product=PSU-retired&since=2000",
        "rack and dates": f"rack=rack-7&since={early}",
        "product and outcome": "product=PSU-7&outcome=reject",
        "search, one": "search=lot-000777",
        "search, all": "search=psu",
        "search, retired": "search=retired",
        "search, unit": "search=sn-25-777",
        "search, none": "search=nothing",
        "search, two letters": "search=zq",
        "search, deep page": "search=psu&after=500",
        "search and state": "search=psu&state=open",
        "search and dates": f"search=psu&until={early}",
    }
    campaign = "campaigns/lot-000777"
    others = {"status": f"/api/v1/{campaign}", "events": f"/api/v1/{campaign}/events", "campaign page": f"/{campaign}"}
    return {name: _LIST + query for name, query in lists.items()} | others | {"first page": "/"}


def _milliseconds(service: Service, path: str) -> float:
    began = time.perf_counter()
    response = service.http.get(path)
    elapsed = 1000 * (time.perf_counter() - began)
    response.raise_for_status()
    return elapsed


def run(quick: bool) -> None:
    sizes = (2_000, 20_000) if quick else (10_000, 100_000)
    with TemporaryDirectory() as folder, ExitStack() as stack:
        services = [Service(Path(folder) / str(size)) for size in sizes]
        for size, service in zip(sizes, services, strict=True):
            service.data_dir.mkdir()
            build(service.data_dir / "relmon.db", size)
            stack.callback(service.stop)
            service.start()
        print(f"Historian over HTTP on SQLite, median of {_REPEATS} in ms")
        print(f"{'campaigns':<22}{sizes[0]:>9,}{sizes[1]:>9,}{'ratio':>7}")
        for name, path in _requests().items():
            # In turn, so that a busy moment of the machine falls on both.
            rounds = [[_milliseconds(service, path) for service in services] for _ in range(_REPEATS)]
            small, large = map(statistics.median, zip(*rounds, strict=True))
            missed = "  missed" if large > _LIMIT_MS or large / small > _LIMIT_RATIO else ""
            print(f"{name:<22}{small:>9.1f}{large:>9.1f}{large / small:>7.2f}{missed}", flush=True)
        print("These read all that they sum up:")
        for name, path in (("metrics", "/metrics"), ("summary of a product", "/api/v1/summary?product=PSU-7")):
            small, large = (statistics.median(_milliseconds(service, path) for _ in range(3)) for service in services)
            print(f"{name:<22}{small:>9.1f}{large:>9.1f}{large / small:>7.2f}")


if __name__ == "__main__":
    run(quick="--quick" in sys.argv)
