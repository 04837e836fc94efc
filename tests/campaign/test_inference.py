"""Bounds after a stop, and what a test has demonstrated."""

import math

import pytest
from pytest import approx
from scipy import stats

from relmon import arrhenius_factor, evaluate, make_plan
from relmon.plans.demonstrated import Result, lower_limit, upper_limit

B4 = {"kind": "sequential", "code": "B-4", "theta0": 1500, "n": 20, "replacement": True}
SHOWN = {"kind": "demonstration", "confidence": 0.9, "n": 20}
MTTF = SHOWN | {"distribution": "exponential", "mttf": 5000}


def run(plan, ages=(), until=1e6, **keys):
    failures = [{"type": "failure", "t": t, "unit": t} for t in ages]
    return evaluate({"id": "a", "plan": plan, **keys}, failures, until=until)


@pytest.mark.parametrize("truncated", [True, False])
def test_the_bounds_of_b4_allow_for_its_stop(truncated):
    estimate = run(B4 | {"truncated": truncated}, (25, 55, 70, 100, 160)).estimate
    assert (estimate.lower, estimate.upper) == approx((256.19, 1524.74), abs=0.005)


@pytest.mark.parametrize(
    ("result", "tail", "limits"),
    [(Result(9.74, 5, "accept"), 0.2, (1.0459, 2.5225)), (Result(3.46, 4, "reject", True), 0.1, (0.5428, 2.3998))],
)
def test_the_limits_of_plan_iv_d(result, tail, limits):
    plan = make_plan(kind="mil-hdbk-781", code="IV-D", theta1=1)
    assert (lower_limit(plan, result, tail), upper_limit(plan, result, tail)) == approx(limits, abs=5e-5)


def test_a_table_with_level_lines_gives_the_chi_square_bounds():
    level = {"kind": "boundary", "accept_at": [1000] * 400, "n": 1, "replacement": True}
    for ages, total, counts in ((range(1, 301), 1000, (301, 300)), (range(1, 401), 400, (400, 400))):
        estimate = run(level, ages).estimate
        assert (estimate.lower, estimate.upper) == approx(total / stats.gamma.ppf([0.95, 0.05], counts))


@pytest.mark.parametrize("replacement", [False, True])
@pytest.mark.parametrize("failures", [0, 2])
def test_a_passed_demonstration_shows_its_requirement(failures, replacement):
    shown = run(MTTF | {"allowed_failures": failures, "replacement": replacement}, (1, 2)[:failures]).demonstrated
    assert (shown.confidence, shown.mean_life, shown.failure_rate, shown.fit) == (0.9, 5000, 2e-4, 2e5)
    assert shown.statement.startswith("With 90 % confidence, the mean life is at least 5000 h")


@pytest.mark.parametrize(
    "life",
    [
        {"distribution": "weibull", "shape": 2},
        {"distribution": "lognormal", "sigma": 0.8, "log_acceleration": 1.2},
        {"distribution": "normal", "sigma": 300},
        {"distribution": "gamma", "shape": 3, "acceleration": 7},
        {"distribution": "power", "shape": 2},
        {"shape_range": [1, 3]},
        {"n": None},
    ],
)
def test_so_does_one_of_any_distribution(life):
    for field, value, rest in (("reliability", 0.95, {"mission_time": 1000}), ("b_life", 1000, {"b_percent": 10})):
        shown = run(SHOWN | {field: value} | rest | life).demonstrated
        assert value <= getattr(shown, field) <= value * 1.001
        assert shown.failure_rate is None


def test_the_published_fit_rate_of_a_qualification_test():
    keys = {"kind": "demonstration", "distribution": "exponential", "n": 231, "duration": 1000, "confidence": 0.6}
    shown = run(keys | {"acceleration": arrhenius_factor(0.7, 55, 125)}).demonstrated
    assert (round(shown.fit, 2), shown.fit) == (51.09, approx(50.9, rel=0.005))
    assert "in use" in shown.statement
    assert run(keys, time_unit="cycles").demonstrated.fit is None


def test_a_running_test_shows_only_what_every_rack_vouches_for():
    beats = [{"type": "heartbeat", "rack": rack, "t": t} for rack, t in (("a", 30), ("b", 10))]
    campaign = {"id": "a", "plan": B4, "racks": {"a": 10, "b": 10}}
    assert evaluate(campaign, beats).demonstrated.mean_life == approx(200 / math.log(10))
    assert evaluate(campaign, beats[:1]).demonstrated is None


def test_part_of_a_mission_shows_no_reliability_for_the_whole():
    shown = run(SHOWN | {"n": None, "reliability": 0.95, "mission_time": 1000}, until=400).demonstrated
    assert (shown.reliability, shown.mean_life) == (None, None)
    assert "over 400 h is at least 95.01 %" in shown.statement


def test_a_hazard_rate_is_shown_once_it_has_a_limit():
    plan = SHOWN | {"distribution": "power", "shape": 2, "hazard_rate": 1e-4, "mission_time": 1000}
    assert (run(plan, until=1).demonstrated.hazard_rate, run(plan).demonstrated.hazard_rate) == (None, approx(1e-4))


def test_withdrawn_units_show_nothing():
    events = [{"type": "withdraw", "t": 1, "unit": unit} for unit in range(5)]
    shown = evaluate({"id": "a", "plan": MTTF}, events, until=100).demonstrated
    assert shown.mean_life == approx(15 * 100 / math.log(10))


def test_bounds_after_readouts_hold_those_of_any_timing_within_the_intervals():
    events = [{"type": "failure", "t": t, "since": t - 24, "unit": t} for t in (24, 48)]
    read = evaluate({"id": "a", "plan": B4}, events, until=500).estimate
    for ages in ((1, 25), (24, 48)):
        watched = run(B4, ages).estimate
        assert read.lower <= watched.lower * (1 + 1e-9)
        assert read.upper > watched.upper
