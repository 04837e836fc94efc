"""Each chart is read back through its axes, and held against the standard's worked examples."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from relmon.plans import make_plan
from relmon.reports.campaign_chart import campaign_chart
from relmon.reports.drawing import linear_axis
from relmon.reports.plan_preview import plan_charts
from tests.harness.bench import Bench
from tests.harness.lots import campaign, failure, failures, heartbeat, timed


@pytest.fixture
def chart_of(shown, record_of):
    return lambda name: campaign_chart(record_of(shown, name))


def read(chart, x, y):
    across, up = chart.x.high - chart.x.low, chart.y.high - chart.y.low
    return (
        pytest.approx(chart.x.low + float(x) / 100 * across, abs=across / 5000),
        pytest.approx(chart.y.high - float(y) / 100 * up, abs=up / 5000),
    )


def line(chart, style):
    pairs = [pair for shape in chart.lines if shape.style == style for pair in shape.points.split()]
    return [read(chart, *pair.split(",")) for pair in dict.fromkeys(pairs)]


def marks(chart, style):
    return [read(chart, mark.x, mark.y) for mark in chart.marks if mark.style == style]


def test_b4_has_the_standards_three_lines(chart_of):
    chart = chart_of("accepted")
    corner = ((7354.8 - 870.75) / 612.9, 7354.8)
    assert line(chart, "accept") == [(0, 870.75), corner]
    assert line(chart, "reject") == [(1117.95 / 612.9, 0), (12, 12 * 612.9 - 1117.95)]
    assert line(chart, "truncation") == [corner, (12, 7354.8), (12, 6236.85)]


def test_the_staircase_ends_on_the_acceptance_line_not_at_the_last_heartbeat(chart_of):
    chart = chart_of("accepted")
    steps = [(1, 500), (2, 1100), (3, 1400), (4, 2000), (5, 3200)]
    assert marks(chart, "failure") == steps
    assert line(chart, "path") == [(0, 0), *(p for k, v in steps for p in ((k - 1, v), (k, v))), (5, 3935.25)]
    assert marks(chart, "end accept") == [(5, 3935.25)]
    assert line(chart, "unconfirmed") == marks(chart, "target") == []


def test_the_stretch_past_the_slowest_rack_is_drawn_as_unconfirmed(chart_of):
    chart = chart_of("two-racks")
    assert line(chart, "path")[-1] == (4, 20 * 130)
    assert line(chart, "unconfirmed") == [(4, 2600), (4, 3200), (5, 3200), (5, 20 * 180)]
    assert marks(chart, "target") == [(5, 3935.25)]
    assert "130 h not every rack is confirmed" in chart.caption


def test_the_last_failure_of_c5_falls_short_of_five_times_487(chart_of):
    chart = chart_of("last-failure")
    assert marks(chart, "end reject") == [(5, 5 * 460)]
    assert line(chart, "reject") == [(5, 0), (5, 5 * 486.518)]


def test_a_test_of_fixed_length_shows_failures_against_its_own_axis(chart_of):
    by_age, by_total = chart_of("timed"), chart_of("total-time")
    assert line(by_age, "path") == [(0, 0), (120, 0), (120, 1), (260, 1), (260, 2), (340, 2)]
    assert line(by_age, "reject") == [(0, 4), (500, 4)]
    assert marks(by_total, "end accept") == [(10 * 243, 2)]


def test_a_substitute_moves_the_acceptance_line_to_the_end_of_its_service(bench, record_of):
    bench.define(campaign(timed(500, 1, 5)))
    bench.send("lot-1", {"type": "withdraw", "t": 90, "unit": "A"}, {"type": "install", "t": 100, "unit": "B"})
    assert line(campaign_chart(record_of(bench)), "accept")[-1] == (600, 1)


def test_a_contracts_table_is_drawn_row_by_row(chart_of):
    chart = chart_of("contract")
    assert line(chart, "accept") == [(0, 4400), (1, 5790), (2, 7180), (3, 8560), (4, 9740)]
    assert line(chart, "reject")[:3] == [(2, 0), (3, 700), (4, 2080)]


def test_an_untruncated_plan_has_no_truncation_line(chart_of):
    chart = chart_of("endless")
    assert line(chart, "truncation") == []
    assert line(chart, "accept")[-1] == (12, 870.75 + 12 * 612.9)


def test_an_accelerated_test_marks_the_life_that_its_verdict_names(shown, chart_of):
    judged = float(shown.status("accelerated").reason.partition("sigma) is ")[2].partition(",")[0])
    assert marks(chart_of("accelerated"), "end accept") == [(0, math.log10(judged))]
    running = chart_of("accelerating")
    assert line(running, "fit") == []
    assert len(marks(running, "failure")) == shown.status("accelerating").failures


def test_thousands_of_failures_make_a_small_drawing_that_still_ends_at_the_last(bench, record_of):
    bench.define(campaign(timed(5000, 4000, 100, replacement=True)))
    bench.send("lot-1", failures(range(1, 3001)))
    chart = campaign_chart(record_of(bench))
    assert len(line(chart, "path")) < 1000 and len(chart.marks) < 10
    assert line(chart, "path")[-1] == (300_000, 3000)


def test_a_failure_at_age_zero_can_be_drawn(bench, record_of):
    bench.define(campaign())
    bench.send("lot-1", failure(0, failures=1), heartbeat(0, failures=1))
    assert marks(campaign_chart(record_of(bench)), "failure") == [(1, 0)]


def test_the_operating_characteristic_marks_the_true_risks():
    _, curve = plan_charts(make_plan(kind="failure-terminated", code="C-5", theta0=1000, n=10), "h")
    assert marks(curve, "end accept") == [(1000, 0.90)]


@given(st.floats(1e-9, 1e15), st.booleans())
def test_an_axis_has_a_few_distinct_short_ticks_within_its_range(high, whole):
    ticks = linear_axis("", high, whole=whole).ticks
    texts = [text for _, text in ticks]
    assert (1 if whole else 3) <= len(set(texts)) == len(texts) <= 8
    assert max(map(len, texts)) <= 7 and ticks[-1][0] <= high * (1 + 1e-8)


def test_weibull_lines_and_their_path_are_drawn_as_ages(tmp_path, cleanup, record_of):
    lab = Bench(tmp_path / "relmon.db")
    cleanup(lab.close)
    plan = {"kind": "sequential", "code": "B-4", "theta0": 1500, "n": 12, "distribution": "weibull", "shape": 2}
    lab.define({"id": "lot-1", "plan": plan})
    lab.send("lot-1", failure(100), heartbeat(200))
    chart = campaign_chart(record_of(lab))
    assert line(chart, "accept")[0] == (0, 1500 / math.gamma(1.5) * math.sqrt(0.5805 / 12))
    assert marks(chart, "failure") == [(1, 100)]
    assert marks(chart, "end continue") == [(1, math.sqrt((100**2 + 11 * 200**2) / 12))]
