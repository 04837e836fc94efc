from contextlib import closing

import pytest

from relmon.reports.lot_chart import lot_charts
from relmon.store.history import Historian
from tests.harness import archive
from tests.harness.bench import Bench
from tests.harness.lots import B4, C5, C5_REJECTED, campaign, failures, heartbeat, timed
from tests.harness.markup import Document
from tests.harness.showcase import HOSTILE


def fill(bench):
    def run(name, plan, *events, **keys):
        bench.define(campaign(plan, name, **{"product": HOSTILE, "lot": name} | keys))
        bench.send(name, *events)

    run("rejected", C5, *failures(C5_REJECTED), lot=HOSTILE)
    run("no-failure", timed(100, 1, 10), heartbeat(100))
    run("accelerated", C5 | {"acceleration": 10, "theta0": 10_000}, *failures(C5_REJECTED))
    run("cycles", B4, heartbeat(100), time_unit="cycles")
    success_run = {"kind": "demonstration", "reliability": 0.9, "confidence": 0.9, "mission_time": 50}
    run("success-run", success_run, heartbeat(50))
    run("simulated", B4, heartbeat(100, note="simulated"))
    run("open", B4, heartbeat(1))


def test_each_decided_lot_has_its_own_bounds_and_limits_and_each_time_unit_its_own_chart(bench):
    fill(bench)
    historian = Historian(bench.database)
    cycles, hours = lot_charts(historian, historian.summary().items, "", "")
    assert [lot.status.campaign for lot in cycles.lots] == ["cycles"]
    success_run, accelerated, no_failure, rejected = hours.lots
    # 2V = 4600, over chi-square's 95 % and 5 % points at 10 degrees of freedom, 18.307 and 3.940.
    assert rejected[2:] == pytest.approx((460, 251.27, 1167.4, 0.9), rel=1e-3)
    assert accelerated[2:] == pytest.approx((4600, 2512.7, 11674, 0.9), rel=1e-3)
    # V = 1000, over -ln 0.05.
    assert no_failure[2:] == (None, pytest.approx(333.81, rel=1e-4), None, 0.95)
    assert success_run.lower is None
    assert 0 < hours.place(rejected.lower) < hours.place(1000) < hours.place(accelerated.upper) < 100


def test_the_product_page_shows_and_explains_them_as_text(tmp_path):
    with closing(Bench(tmp_path / "relmon.db")) as bench:
        fill(bench)
    with archive.running(tmp_path) as served:
        page = Document(served.http.get("/history/products").text)
    assert "img" not in [tag for tag, keys in page.tags if keys.get("src") == "x"]
    for wanted in (
        f"{HOSTILE}: mean life of each lot, in h",
        "θ1, the unacceptable mean life θ0, the acceptable mean life",
        "at least 333.8 h, with 95 % confidence",
        "θ0 10000; in use, from an accelerated test",
        "This test gives no mean life.",
    ):
        assert wanted in page.text
