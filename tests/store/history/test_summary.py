import random

import pytest
from scipy import integrate, stats

from relmon.errors import InputError
from relmon.plans import make_plan
from relmon.store.history import Historian, savings
from tests.harness import archive, lots
from tests.harness.lots import campaign, failure, failures, heartbeat

lab = archive.lab
B4_FIXED_TIME = 1500 * stats.chi2.ppf(0.05, 2 * 4) / 2
"""The time-terminated test of code B-4: r = 4."""


def summary(bench, **keys):
    return Historian(bench.database).summary(**keys).items


def modes(item):
    return [(each.mode, each.failures) for each in item.failure_modes]


def test_a_products_decided_lots_are_pooled(lab):
    (item,) = summary(lab, product="PSU-350")
    assert (item.campaigns, item.accepted, item.rejected, item.open, item.aborted) == (4, 1, 1, 1, 1)
    total_time = 3935.25 + 20 * 340
    assert (item.acceptance_rate, item.failures, item.total_time) == (0.5, 17, total_time)
    bounds = (2 * total_time / stats.chi2.ppf(0.95, 36), 2 * total_time / stats.chi2.ppf(0.05, 34))
    assert (item.mean_life, item.lower, item.upper) == pytest.approx((total_time / 17, *bounds))


def test_modes_leave_out_excluded_failures_and_those_after_the_verdict(lab):
    assert modes(summary(lab, product="PSU-350")[0]) == [("solder", 12), ("fan", 3), ("capacitor", 1), (None, 1)]


def test_periods_go_by_the_date_of_the_verdict(lab):
    def periods(period, **more):
        return [(item.period, item.campaigns) for item in summary(lab, product="PSU-350", period=period, **more)]

    assert periods("month") == [("2026-03", 1), ("2026-04", 1), ("2026-07", 2)]
    assert periods("quarter", until="2026-06") == [("2026-Q1", 1), ("2026-Q2", 1)]
    assert periods("year") == [("2026", 4)]
    with pytest.raises(InputError, match="did you mean 'month'"):
        periods("monthly")
    with pytest.raises(InputError, match="confidence is 90"):
        summary(lab, product="nothing", confidence=90)


def test_modes_follow_corrections_and_the_test_age_not_the_order_of_arrival(bench):
    bench.define(campaign(lots.timed(100, 2, 10), racks={"rack-a": 5, "rack-b": 5}))
    bench.send("lot-1", failure(30, mode="third"), failure(20, mode="typo"))
    bench.send("lot-1", failure(10, mode="first"), rack="rack-b")
    bench.amend("lot-1", "correct", unit="SN-20", event={"mode": "second"})
    assert modes(summary(bench)[0]) == [("first", 1), ("second", 1)]


def test_time_units_are_kept_apart_acceleration_counts_and_other_distributions_do_not(bench):
    weibull = {"kind": "demonstration", "distribution": "weibull", "shape": 2, "reliability": 0.9, "confidence": 0.9}
    for name, plan, unit in [
        ("hours", lots.timed(100, 2, 10, replacement=True), "h"),
        ("hot", lots.timed(100, 2, 10, replacement=True, acceleration=5), "h"),
        ("wear", weibull | {"mission_time": 100, "n": 10}, "h"),
        ("cycles", lots.timed(100, 2, 10, replacement=True), "cycles"),
    ]:
        bench.define(campaign(plan, name, time_unit=unit))
        bench.send(name, *failures([50] if name == "hot" else []), heartbeat(1_000))
    cycles, hours = summary(bench)
    assert (hours.accepted, hours.pooled_campaigns, hours.mean_life, hours.time_saved) == (3, 2, 6_000, None)
    assert (cycles.time_unit, cycles.mean_life, cycles.upper) == ("cycles", None, None)
    assert cycles.lower == pytest.approx(2 * 1_000 / stats.chi2.ppf(0.95, 2))


@pytest.mark.parametrize("acceleration", [1, 10])
def test_time_saved_is_against_the_fixed_test_of_the_same_code(bench, acceleration):
    for name, times in (("flawless", []), ("bad", [1, 2, 3, 4])):
        bench.define(campaign(lots.B4 | {"acceleration": acceleration}, name, product=name))
        bench.send(name, *failures([t / acceleration for t in times]), heartbeat(500))
    bad, flawless = summary(bench)
    assert flawless.time_saved * acceleration == pytest.approx(B4_FIXED_TIME - 870.75, rel=1e-3)
    assert flawless.share_saved == pytest.approx(1 - 870.75 / B4_FIXED_TIME, rel=1e-3)
    # Rejected at its second failure, with V = 40 h; the fixed test runs until its fourth.
    until_fourth, _ = integrate.quad(stats.gamma(4, scale=20).sf, 0, B4_FIXED_TIME)
    assert bad.time_saved * acceleration == pytest.approx(until_fourth - 40)


@pytest.mark.parametrize("mean_life", [3_000, 1_500, 613, 307.5, 150])
def test_the_fixed_tests_time_is_a_little_understated_so_the_saving_is_not_flattered(mean_life):
    plan, rng, estimates = make_plan(**lots.B4), random.Random(1), []
    fixed = savings.fixed_test(plan)
    for _ in range(1_000):
        total_time, k = 0.0, 0
        while (following := total_time + rng.expovariate(1 / mean_life)) <= plan.accept_at[k]:
            total_time, k = following, k + 1
            if k == plan.r or total_time <= plan.reject_at[k]:
                break
        else:
            total_time = plan.accept_at[k]
        estimates.append(savings.fixed_time(fixed, total_time, k))
    truth, _ = integrate.quad(stats.gamma(4, scale=mean_life).sf, 0, B4_FIXED_TIME)
    assert 0.85 < sum(estimates) / len(estimates) / truth < 1


@pytest.mark.parametrize("numbered", [{}, {"seq": 1}])
def test_a_failure_after_the_verdict_does_not_lend_its_mode_to_one_found_at_a_readout(any_bench, numbered):
    bench = any_bench
    bench.define(campaign(lots.timed(500, 1, 10), monitoring="readouts"))
    assert bench.send("lot-1", lots.readout(100, "A", **numbered)).outcome == "reject"
    bench.send("lot-1", failure(150, mode="later"))
    assert modes(summary(bench)[0]) == [(None, 1)]
