"""Demonstrations with a prior, over a range of shapes, and of a hazard rate."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

from relmon import InputError, evaluate, make_plan

NIST = {"kind": "demonstration", "mttf": 500, "confidence": 0.8, "allowed_failures": 2}
NIST |= {"prior_failures": 2.863, "prior_time": 1522.46}
RANGE = {"kind": "demonstration", "confidence": 0.9, "shape_range": [0.7, 4]}
SHAPES = np.linspace(0.7, 4, 2000)


def test_the_published_bayesian_tests_and_the_classical_risk_beside_them():
    plan = make_plan(**NIST)
    assert (round(plan.total_time, 3), plan.beta, round(plan.true_beta, 3)) == (1756.117, 0.2, 0.319)
    assert "rests on the prior" in plan.warnings[0]
    assert round(make_plan(**NIST | {"mttf": 600, "prior_failures": 2, "prior_time": 1400}).total_time) == 1909


@pytest.mark.parametrize("replacement", [True, False])
@pytest.mark.parametrize("unknown", ["n", "duration", "confidence", "mttf", "allowed_failures"])
def test_a_bayesian_test_is_solved_for_any_one_figure(unknown, replacement):
    keys = NIST | {"n": 10, "duration": 1756.11724 / (10 if replacement else 8), "replacement": replacement}
    assert getattr(make_plan(**keys | {unknown: None}), unknown) == approx(keys[unknown])


def test_a_passed_bayesian_test_states_the_requirement_and_what_the_test_alone_shows():
    failures = [{"type": "failure", "t": t, "unit": t} for t in (1, 2)]
    shown = evaluate({"id": "a", "plan": NIST | {"n": 10}}, failures, until=1000).demonstrated
    assert shown.mean_life == 500
    assert f"the test alone shows {math.floor(100 * 1756.117 / stats.gamma.ppf(0.8, 3)) / 100}" in shown.statement


@pytest.mark.parametrize("duration", [1000, 2100, 3000])
def test_a_range_of_shapes_holds_its_confidence_throughout_with_no_unit_to_spare(duration):
    plan = make_plan(**RANGE, mttf=2000, duration=duration)
    surviving = np.exp(-((duration * special.gamma(1 + 1 / SHAPES) / 2000) ** SHAPES)).max()
    assert surviving**plan.n <= 0.1 < surviving ** (plan.n - 1)
    assert plan.true_beta == approx(surviving**plan.n, rel=1e-5)


def test_the_worst_shape_may_lie_inside_the_range():
    plan = make_plan(**RANGE, mttf=2000, n=2)
    needed = 2000 / special.gamma(1 + 1 / SHAPES) * (math.log(10) / 2) ** (1 / SHAPES)
    assert (plan.duration, 1 < plan.shape < 3.9) == (approx(needed.max()), True)
    assert evaluate({"id": "a", "plan": RANGE | {"mttf": 2000, "n": 2}}, [], until=9000).demonstrated.mean_life == 2000


def test_each_form_of_what_is_shown_takes_its_own_worst_shape():
    plan = make_plan(**RANGE, n=10, duration=1000, mission_time=500, b_percent=50)
    scales = 1000 * (10 / math.log(10)) ** (1 / SHAPES)
    assert plan.reliability == approx(np.exp(-((500 / scales) ** SHAPES)).min())
    assert plan.b_life == approx((scales * math.log(2) ** (1 / SHAPES)).min())


@pytest.mark.parametrize(
    ("life", "family"),
    [
        ({"distribution": "weibull", "shape": 2}, stats.weibull_min),
        ({"distribution": "lognormal", "sigma": 2}, stats.lognorm),
        ({"distribution": "gamma", "shape": 2}, stats.gamma),
        ({"distribution": "power", "shape": 2}, stats.powerlaw),
        ({"distribution": "normal", "sigma": 400}, lambda _, scale: stats.norm(scale, 400)),
    ],
)
def test_a_hazard_rate_is_met_at_the_end_of_the_mission(life, family):
    plan = make_plan(kind="demonstration", hazard_rate=1e-4, mission_time=1000, confidence=0.9, duration=1500, **life)
    just_meets = family(2, scale=plan.scale)
    assert just_meets.pdf(1000) / just_meets.sf(1000) == approx(1e-4)
    assert plan.n == math.ceil(math.log(0.1) / just_meets.logsf(1500))


@pytest.mark.parametrize("rate", ["2 per 100,000 h", "2/100000h", "2/1e5 hours", "20000 PPM/K", "20 ppm/h", "2 %/K"])
def test_rates_come_in_the_units_of_the_trade(rate):
    for key in ("failure_rate", "hazard_rate"):
        plan = make_plan(kind="demonstration", confidence=0.9, n=10, mission_time=100, **{key: rate})
        assert (getattr(plan, key), plan.time_unit) == (approx(2e-5), "h")


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        (NIST | {"prior_time": None, "n": 5}, "give both"),
        (NIST | {"prior_time": 1e6}, "nothing to test"),
        (NIST | {"distribution": "weibull", "shape": 2}, "for exponential life"),
        (NIST | {"shape_range": [1, 2]}, "for exponential life"),
        (RANGE | {"mttf": 5, "n": 5, "shape_range": [3, 2]}, "lower shape first"),
        (RANGE | {"mttf": 5, "n": 5, "shape_range": [3]}, "the lowest and the highest"),
        (RANGE | {"mttf": 5, "n": 5, "shape": 2}, "keep only one"),
        (RANGE | {"hazard_rate": 1e-4, "n": 5}, "needs mission_time"),
    ],
)
def test_assumptions_at_odds_are_refused(keys, remedy):
    with pytest.raises(InputError, match=remedy):
        make_plan(**keys)
