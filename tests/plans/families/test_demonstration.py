"""Published demonstration plans: ASTM E3291, and Isaic-Maniu and Vodă (2009)."""

import math

import pytest
from pytest import approx
from scipy import stats

from relmon import make_plan
from relmon.plans import PlanRequest
from relmon.plans.curves import mean_life_accepted, sample_sizes


def demonstration(**keys):
    return make_plan(kind="demonstration", **keys)


def exponential(**keys):
    return demonstration(distribution="exponential", **keys)


@pytest.mark.parametrize(
    ("reliability", "confidence", "units"),
    [
        (0.9, 0.9, [22, 38, 52]),
        (0.95, 0.9, [45, 77, 105]),
        (0.95, 0.95, [59, 93, 124, 153]),
        (0.99, 0.99, [459, 662, 838]),
    ],
)
def test_success_runs(reliability, confidence, units):
    keys = {"reliability": reliability, "confidence": confidence}
    assert [demonstration(**keys, allowed_failures=c).n for c in range(len(units))] == units


def test_each_value_left_out_is_solved_for():
    assert round(demonstration(n=22, allowed_failures=1, confidence=0.9).reliability, 4) == 0.8344
    assert round(demonstration(n=250, allowed_failures=3, confidence=0.95).reliability, 3) == 0.969
    assert round(demonstration(n=22, reliability=0.95).confidence, 3) == 0.676
    assert demonstration(n=450, reliability=0.95, confidence=0.9).allowed_failures == 16


def test_exponential_life():
    assert exponential(mttf=50000, confidence=0.9, allowed_failures=5, duration=500).n == 930
    assert exponential(mttf=50000, confidence=0.9, n=1200, duration=600).allowed_failures == 9
    plan = exponential(mttf=249000, confidence=0.95, n=120, allowed_failures=2)
    assert plan.duration == approx(13174.4, abs=0.06)
    keys = {"mttf": 2500, "allowed_failures": 3, "duration": 100}
    assert round(exponential(**keys, n=150).confidence, 4) == 0.8433
    assert exponential(**keys, confidence=0.9).n == 169


@pytest.mark.parametrize("rate", [2.5e-5, "2.5e-5", "25000 FIT", "2.5 %/1000 h", "2.5%/K", "25 FPMH", "2.5e-5/h"])
def test_a_failure_rate_in_any_unit(rate):
    plan = demonstration(failure_rate=rate, confidence=0.95, n=10)
    assert (round(plan.duration), round(plan.total_time, 1), plan.failure_rate) == (11983, 119829.3, 2.5e-5)
    assert plan.time_unit == (None if rate in (2.5e-5, "2.5e-5") else "h")


@pytest.mark.parametrize(("allowed", "even_chance"), [(1, 2844), (0, 4322)])
def test_a_product_must_be_far_better_than_required_to_pass(allowed, even_chance):
    plan = exponential(mttf=1000, confidence=0.95, n=5, allowed_failures=allowed)
    assert round(mean_life_accepted(plan, [0.5])[0]) == even_chance
    assert allowed == 0 or round(plan.duration) == 1071


def test_gamma_rayleigh_and_power_life():
    gamma = {"distribution": "gamma", "shape": 2, "mttf": 1, "duration": 0.1, "confidence": 0.95}
    assert [demonstration(**gamma, allowed_failures=c).n for c in range(4)] == [170, 269, 358, 441]
    rayleigh = {"distribution": "rayleigh", "mttf": 1, "confidence": 0.9}
    assert [demonstration(**rayleigh, duration=t).n for t in (0.1, 0.4)] == [294, 19]
    power = {"distribution": "power", "shape": 2, "mttf": 1, "duration": 0.2}
    assert [demonstration(**power, confidence=c).n for c in (0.9, 0.99)] == [129, 257]


LIVES = [
    ({"distribution": "exponential"}, stats.expon(scale=1000)),
    ({"distribution": "weibull", "shape": 1.7}, stats.weibull_min(1.7, scale=1000)),
    ({"distribution": "rayleigh"}, stats.weibull_min(2, scale=1000)),
    ({"distribution": "lognormal", "sigma": 0.6}, stats.lognorm(0.6, scale=1000)),
    ({"distribution": "normal", "sigma": 200}, stats.norm(1000, 200)),
    ({"distribution": "gamma", "shape": 3}, stats.gamma(3, scale=1000)),
    ({"distribution": "power", "shape": 2.5}, stats.powerlaw(2.5, scale=1000)),
]


@pytest.mark.parametrize(("life", "truth"), LIVES, ids=[life["distribution"] for life, _ in LIVES])
def test_every_form_of_one_requirement_gives_the_same_test(life, truth):
    duration = truth.ppf(stats.beta.ppf(0.9, 2, 19)) / 4
    forms = [
        {"scale": 1000},
        {"mttf": truth.mean()},
        {"reliability": truth.sf(600), "mission_time": 600},
        {"b_life": truth.ppf(0.1), "b_percent": 10},
    ]
    test = {**life, "acceleration": 4, "n": 20, "allowed_failures": 1, "confidence": 0.9, "duration": duration}
    for form in forms:
        for unknown in ("duration", "n", "confidence", "allowed_failures"):
            plan = demonstration(**test | form | {unknown: None})
            assert (getattr(plan, unknown), plan.solved_for) == (approx(test[unknown]), unknown)
    shown = demonstration(**test, mission_time=600, b_percent=10)
    for form in forms:
        assert {key: getattr(shown, key) for key in form} == approx(form)


def test_a_weibull_shape_from_its_scatter():
    keys = {"distribution": "weibull", "mttf": 1, "confidence": 0.9, "n": 5}
    assert demonstration(**keys, scatter_factor=692.8**0.5).shape == approx(2, rel=1e-5)
    assert demonstration(**keys, cv=math.sqrt(4 / math.pi - 1)).shape == approx(2)


def test_with_replacement_the_test_runs_to_the_total_time():
    keys = {"mttf": 1000, "confidence": 0.9, "allowed_failures": 1, "replacement": True}
    for size in ({}, {"n": 10}, {"duration": 100}):
        boundary = exponential(**keys, **size).boundary
        assert (boundary.axis, boundary.r) == ("total_time", 2)
        assert boundary.accept_at == approx([3889.72] * 2, abs=0.01)  # χ²(0.9; 4) = 7.77944
    assert exponential(**keys, duration=100).n == 39
    assert exponential(**keys | {"mttf": None}, n=10, duration=388.972).mttf == approx(1000, rel=1e-5)


def test_a_nonparametric_test_lasts_one_mission():
    keys = {"reliability": 0.9, "confidence": 0.9}
    assert demonstration(**keys, mission_time=500, acceleration=5).boundary.duration == 100
    assert demonstration(b_life=500, b_percent=10, confidence=0.9).boundary.duration == 500
    with pytest.raises(ValueError, match="add mission_time"):
        _ = demonstration(**keys).boundary


def test_the_table_of_sample_sizes_holds_the_plan_itself():
    keys = {"kind": "demonstration", "distribution": "weibull", "shape": 2, "scale": 1000, "confidence": 0.9, "n": 10}
    plan = make_plan(**keys)
    sizes = sample_sizes(PlanRequest.parse(keys), plan)
    assert sizes.units[sizes.durations.index(plan.duration)][0] == 10
    for duration, units in zip(sizes.durations, sizes.units, strict=True):
        assert units[0] == math.ceil(math.log(10) / (duration / 1000) ** 2 - 1e-6)


def test_mil_std_105_from_a_hazard_rate():
    plan = make_plan(kind="mil-std-105", lot_size=930, shape=2, duration=1000, hazard_rate=3e-5)
    assert (plan.code_letter, plan.aql, plan.n, plan.allowed_failures) == ("J", 1.5, 80, 3)
    assert (plan.boundary.axis, plan.boundary.r, plan.assumes_exponential) == ("age", 4, False)
    assert plan.true_alpha == approx(stats.binom.sf(3, 80, 1 - math.exp(-0.015)))
    assert plan.accept_probability(plan.theta1) == approx(0.1)


@pytest.mark.parametrize(
    ("lot_size", "level", "aql", "n", "allowed"),
    [
        (930, "II", 0.1, 125, 0),  # an arrow down
        (930, "II", 0.25, 50, 0),  # up
        (930, "II", 0.4, 125, 1),  # down to the first plan that allows a failure
        (5000, "II", 10, 125, 21),  # up from the corner
        (8, "II", 10, 5, 1),  # no letter above A
        (10**6, "III", 0.015, 800, 0),  # no letter below R
        (50, "II", 0.01, 50, 0),  # the whole lot
    ],
)
def test_mil_std_105_follows_the_arrows(lot_size, level, aql, n, allowed):
    plan = make_plan(kind="mil-std-105", lot_size=lot_size, level=level, aql=aql, duration=100)
    assert (plan.n, plan.allowed_failures) == (n, allowed)
