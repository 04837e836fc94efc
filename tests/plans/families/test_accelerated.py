import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from relmon import Observation, Plan, arrhenius_factor, inverse_power_factor, make_plan
from relmon.plans import accept_chance, check_stresses, judge
from relmon.reports.plan_facts import facts, risks

KEYS = {"kind": "accelerated-lognormal", "p0": 0.01, "p1": 0.10, "alpha": 0.05, "beta": 0.10}
KEYS |= {"p_use": 0.01, "p_high": 0.90, "duration": 1000, "life_limit": 1000, "use_stress": 40, "high_stress": 125}

# What relmon 0.1.0 designed by the exact method, for each p_use.
STORED = {
    0.03: {
        "n": 46,
        "true_alpha": 0.0445,
        "true_beta": 0.0922,
        "acceptability_constant": 1.74037951578,
        "low_stress": 50.8,
        "low_share": 0.9182,
    },
    0.1: {
        "n": 34,
        "true_alpha": 0.0392,
        "true_beta": 0.0852,
        "acceptability_constant": 1.7723911309,
        "low_stress": 43.38,
        "low_share": 0.926,
    },
}


@pytest.fixture(scope="module")
def plan():
    return make_plan(**KEYS)


def way(stress):
    return (1 / (stress + 273.15) - 1 / 313.15) / (1 / 398.15 - 1 / 313.15)


def test_the_computed_example(plan):
    assert (round(plan.acceptability_constant, 4), round(plan.variance_factor, 3), plan.n) == (1.7391, 7.742, 61)
    assert (round(way(plan.low_stress), 2), round(plan.low_share, 2)) == (0.28, 0.85)
    assert (plan.low_units, plan.high_units) == (52, 9)
    assert (plan.boundary.axis, plan.boundary.r, plan.boundary.duration) == ("age", None, 1000)
    assert accept_chance(plan, 1000, failures=0, total_time=0, t=0, running=61) is None


def test_exact_holds_the_risks_with_about_as_many_units():
    exact = make_plan(**KEYS, method="exact")
    assert exact.true_alpha <= 0.05
    assert exact.true_beta <= 0.10
    assert (50 < exact.n < 75, exact.warnings) == (True, ())


def test_judging_whole_lots_agrees_with_the_stated_risk():
    # At this life limit a lot that fails as guessed is exactly the unacceptable one.
    sigma, end_use, end_high, lots = 0.8, stats.norm.ppf(0.04), stats.norm.ppf(0.9), 700
    limit = 1000 * math.exp(sigma * (stats.norm.ppf(0.1) - end_use))
    plan = make_plan(**KEYS | {"life_limit": limit, "sigma": sigma, "p_use": 0.04})
    random, accepted = np.random.default_rng(3), 0
    for _ in range(lots):
        data = []
        for units, stress in ((plan.low_units, plan.low_stress), (plan.high_units, 125)):
            median = 1000 * math.exp(-sigma * (end_use + way(stress) * (end_high - end_use)))
            lives = median * random.lognormal(0, sigma, units)
            data += [Observation(life, True, 1, stress) for life in lives[lives < 1000]]
            data.append(Observation(1000, False, int(sum(lives >= 1000)), stress))
        accepted += judge(plan, data).outcome == "accept"
    assert accepted / lots == approx(plan.true_beta, abs=3 * math.sqrt(0.1 * 0.9 / lots))


@pytest.mark.parametrize("p_use", [0.03, 0.1])
def test_a_good_lot_reaches_a_verdict_whatever_was_guessed(p_use):
    plan = make_plan(**KEYS | {"p_use": p_use}, method="exact")
    slope = stats.norm.ppf(0.9) - stats.norm.ppf(p_use)
    failing = stats.norm.cdf(stats.norm.ppf(0.01) + way(plan.low_stress) * slope)
    assert (1 - failing) ** plan.low_units < 0.012
    assert (plan.true_alpha <= 0.05, plan.true_beta <= 0.1) == (True, True)


def test_a_missing_sigma_is_asked_for_only_where_it_matters(plan):
    assert not any("sigma" in warning for warning in plan.warnings)
    assert "give your own guess as sigma" in make_plan(**KEYS | {"duration": 800}).warnings[-1]


@pytest.mark.parametrize(("p_use", "unaccepted"), [(0.03, 0.27), (0.1, 0.74)])
def test_a_plan_stored_by_the_first_release_is_shown_with_its_real_risks(p_use, unaccepted):
    stored = Plan(**KEYS | {"p_use": p_use}, **STORED[p_use], stress_model="arrhenius", distribution="lognormal")
    assert risks(stored, "h")[0].true == approx(unaccepted, abs=0.025)
    assert f"{100 * stored.true_alpha:.4g}" in dict(facts(stored, "h"))["As first stated"]


def test_the_verdict_turns_at_the_life_limit(plan):
    # With no survivors and two stresses, the fit is the mean log life of each, and sigma is 0.5.
    def lot(at_use):
        medians = {stress: at_use * math.exp(-3 * way(stress)) for stress in (60, 125)}
        return [Observation(m * math.exp(d), True, 5, s) for s, m in medians.items() for d in (-0.5, 0.5)]

    turning = 1000 * math.exp(0.5 * 1.7391)
    assert judge(plan, lot(turning * 1.001)).outcome == "accept"
    outcome, reason = judge(plan, lot(turning * 0.999))
    assert (outcome, "below the life limit of 1000" in reason) == ("reject", True)


@pytest.mark.parametrize(
    ("data", "why"),
    [
        ([(1000, False, 52, 60), (1000, False, 9, 125)], "No unit failed"),
        ([(1000, False, 52, 60), (200, True, 4, 125), (300, True, 5, 125)], "one stress only"),
        ([(900, True, 52, 60), (200, True, 9, 125)], "no scatter"),
        ([(0, True, 1, 60), (700, True, 1, 60), (200, True, 9, 125)], "time 0"),
        ([], "no observations"),
    ],
)
def test_data_that_cannot_identify_the_model_get_no_verdict(plan, data, why):
    outcome, reason = judge(plan, [Observation(*row) for row in data])
    assert (outcome, why in reason) == (None, True)


@pytest.mark.parametrize(
    ("racks", "why"),
    [
        ({}, "two or more"),
        ({"a": (52, 60), "b": (9, 60)}, "two or more"),
        ({"a": (52, None), "b": (9, 125)}, "racks.a has no stress"),
        ({"a": (52, 40), "b": (9, 125)}, "above plan.use_stress"),
    ],
)
def test_racks_must_suit_the_plan(plan, racks, why):
    with pytest.raises(ValueError, match=why):
        check_stresses(plan, racks)
    check_stresses(make_plan(kind="sequential", code="B-4", theta0=1), racks)
    check_stresses(plan, {"a": (52, 60), "b": (9, 125)})


def test_acceleration_factors():
    assert arrhenius_factor(0.7, 55, 125) == approx(math.exp(0.7 * 11604.5 * (1 / 328.15 - 1 / 398.15)), rel=1e-4)
    assert inverse_power_factor(3, 12, 24) == approx(8)
    for arguments, why in (((0.7, -300, 125), "absolute zero"), ((70, 55, 125), "electronvolts")):
        with pytest.raises(ValueError, match=why):
            arrhenius_factor(*arguments)
    with pytest.raises(ValueError, match="above 0"):
        inverse_power_factor(3, 0, 24)
