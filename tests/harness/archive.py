"""A small lab's year, for the historian's tests."""

from contextlib import closing, contextmanager
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from relmon.settings.model import Settings
from relmon.web.server import serving
from tests.harness import lots
from tests.harness.bench import Bench
from tests.harness.daemon import http_client
from tests.harness.lots import campaign, failure, failures, heartbeat
from tests.harness.waiting import eventually, free_port

HOSTILE = '=1+1\x1b[2J 100%_"é\\'


def seconds(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


def fill(bench):
    """Newest first: odd, held, waiting, given-up, fan-1, psu-2, psu-1."""

    def on(text):
        bench.now = seconds(text)

    on("2026-02-20T08:00")
    bench.define(campaign(id="psu-1", lot="4711", product="PSU-350"))
    on("2026-03-02T08:00")
    bench.define(campaign(id="psu-2", lot="4712", product="PSU-350", racks={"rack-a": 12, "rack-b": 8}))
    on("2026-03-10T08:00")
    modes = ("fan", "fan", "capacitor", "fan", None)
    bench.send("psu-2", *(each | {"mode": mode} for each, mode in zip(failures(lots.B4_ACCEPTED), modes, strict=True)))
    bench.send("psu-2", heartbeat(250, failures=5), failure(260, failures=6, mode="after the verdict"))
    bench.send("psu-2", heartbeat(250, failures=0), rack="rack-b")
    on("2026-04-01T23:30")
    bench.send("psu-1", *(each | {"mode": "solder"} for each in failures(lots.B4_REJECTED)))
    on("2026-04-03T10:00")
    bench.amend("psu-1", "exclude", unit="SN-335", reason="The chamber overheated.")
    on("2026-04-05T10:00")
    bench.send("psu-1", failure(340, failures=13, mode="solder"))
    on("2026-07-01T08:00")
    bench.define(campaign(lots.C5, "fan-1", lot="F-9", product="Lüfter"))
    bench.send("fan-1", *(each | {"unit": f"F{each['t']}"} for each in failures(lots.C5_REJECTED)), rack="rack-c")
    bench.define(campaign(id="given-up", product="PSU-350"))
    bench.amend("given-up", "abort", reason="Wrong firmware.")
    bench.define(campaign(id="waiting", product="PSU-350"))
    bench.define(campaign(id="held"))
    bench.send("held", b"{not json", heartbeat(100))
    on("2026-07-02T08:00")
    bench.define(campaign(id="odd", lot=HOSTILE, product="@home"))
    bench.send("odd", failure(5, "-7", mode="+mode", note="a\nb\x9b31m", kind="mine", excluded=True, raw="\0"))
    return bench


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def lab(request, tmp_path_factory):
    """The year on each database in turn, to be read only."""
    sqlite = request.param == "sqlite"
    address = (
        tmp_path_factory.mktemp("lab") / "relmon.db" if sqlite else request.getfixturevalue("postgres").new_database()
    )
    with closing(Bench(address)) as bench:
        yield fill(bench)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """A daemon in this process on the year's data, as ``daemon``, with its client ``http``."""
    data_dir = tmp_path_factory.mktemp("served")
    with closing(Bench(data_dir / "relmon.db")) as bench:
        fill(bench)
    with running(data_dir) as service:
        yield service


@contextmanager
def running(data_dir, **settings):
    ports = {"http_port": free_port(), "mqtt_port": free_port()}
    with (
        serving(Settings(data_dir=data_dir, **ports, **settings)) as daemon,
        http_client(daemon.base_url) as http,
    ):
        eventually(lambda: not daemon.problems(), 60, daemon.problems)
        yield SimpleNamespace(daemon=daemon, http=http, data_dir=data_dir, **ports)
