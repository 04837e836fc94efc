"""The expected fits are those of lifelines 0.30.3, and the bounds surpyval 0.30's by likelihood ratio."""

import math
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

from relmon import Observation, fit_life
from relmon.life.nonparametric import kaplan_meier, turnbull
from relmon.life.observations import tabulate

FEW = [*(Observation(t, True) for t in (120, 300, 410, 700, 950)), Observation(1000, False, 100)]
FAILURES = {85: (610, 820, 940), 105: (230, 390, 480, 660, 870), 125: (70, 115, 160, 210, 330, 520)}
STRESSED = [Observation(t, True, 1, stress) for stress, times in FAILURES.items() for t in times]
STRESSED += [Observation(1000, False, 17, 85), Observation(1000, False, 5, 105)]


def triple(estimate):
    return estimate.value, estimate.lower, estimate.upper


def test_five_failures_among_a_hundred_survivors():
    weibull, lognormal, exponential = (fit_life(FEW, name) for name in ("weibull", "lognormal", "exponential"))
    assert triple(weibull.estimates["scale"]) == approx((15765.9, 3920.98, 706078), rel=1e-4)
    assert triple(weibull.estimates["shape"]) == approx((1.09473, 0.476164, 2.099307), rel=1e-4)
    assert [*map(math.log, triple(lognormal.estimates["median"]))] == approx([10.52812, 8.80219, 15.15506], rel=1e-5)
    assert triple(lognormal.estimates["sigma"]) == approx((2.17300, 1.231639, 4.702855), rel=1e-4)
    assert exponential.estimates["mean_life"].value == approx(20496)
    fitted = [fit.log_likelihood for fit in (weibull, lognormal, exponential)]
    assert fitted == approx([-54.619773, -54.505502, -54.639925])


@pytest.mark.parametrize(
    ("distribution", "model", "expected", "log_likelihood"),
    [
        ("lognormal", "arrhenius", {"activation_energy": 0.745675, "median": 83061.8, "sigma": 0.755670}, -106.597973),
        ("weibull", "arrhenius", {"activation_energy": 0.780066, "scale": 142355, "shape": 1.678885}, -107.625529),
        ("lognormal", "inverse-power", {"exponent": 6.271268, "median": 297998, "sigma": 0.766659}, -106.797163),
        ("weibull", "inverse-power", {"exponent": 6.645587, "scale": 590583, "shape": 1.653629}, -107.820236),
    ],
)
def test_a_stress_model(distribution, model, expected, log_likelihood):
    fit = fit_life(STRESSED, distribution, stress_model=model, use_stress=40)
    assert {name: fit.estimates[name].value for name in expected} == approx(expected, rel=5e-4)
    assert (fit.log_likelihood, fit.warnings) == (approx(log_likelihood), ())
    assert all(each.lower < each.value < each.upper for each in fit.estimates.values())


def test_three_failures_have_both_bounds():
    """The bounds are the roots of a profile likelihood computed with scipy.stats.lognorm."""
    data = [*(Observation(t, True) for t in (321, 460, 720)), Observation(1000, False, 9)]
    life = fit_life(data, "lognormal", confidence=0.95).estimates["b10_life"]
    assert (life.lower, life.upper) == approx((76.3559, 1329.60), rel=1e-4)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_time_unit_does_not_matter(unit):
    fit = fit_life([row._replace(time=row.time * unit) for row in FEW])
    assert triple(fit.estimates["scale"]) == approx((15765.9 * unit, 3920.98 * unit, 706078 * unit), rel=1e-4)


def test_a_known_shape_has_the_closed_form():
    scale = math.sqrt(sum(row.count * row.time**2 for row in FEW) / 5)
    assert fit_life(FEW, "weibull", shape=2).estimates["scale"].value == approx(scale, rel=1e-5)


def test_with_no_failure_there_is_a_lower_bound_or_a_reason():
    none = [Observation(1000, False, 100)]
    assert triple(fit_life(none, "exponential").estimates["mean_life"]) == (None, approx(1e5 / math.log(20)), None)
    assert fit_life(none, "weibull", shape=2).estimates["scale"].lower == approx(1e4 / math.log(20) ** 0.5)
    for distribution in ("weibull", "lognormal"):
        fit = fit_life(none, distribution)
        assert (fit.estimates, "No unit failed" in fit.warnings[0]) == ({}, True)


def test_doubtful_data_are_pointed_out():
    assert "pooled" in fit_life(STRESSED, "exponential").warnings[0]
    assert "no scatter" in fit_life([Observation(5, True, 3)]).warnings[0]
    swapped = [row._replace(stress=210 - row.stress) for row in STRESSED]
    for model in ("arrhenius", "inverse-power", "linear"):
        assert "grows with stress" in fit_life(swapped, "exponential", stress_model=model, use_stress=40).warnings[0]


@pytest.mark.parametrize(
    ("data", "options", "why"),
    [
        ([], {}, "no observations"),
        ([Observation(math.nan, True)], {}, "observation 1: time"),
        ([Observation(1, True, -2)], {}, "observation 1: count"),
        (FEW, {"distribution": "weibul"}, "did you mean 'weibull'"),
        (FEW, {"confidence": 90}, "confidence is 90"),
        (FEW, {"stress_model": "linear", "use_stress": 1}, "a stress for every"),
        (STRESSED, {"stress_model": "linear"}, "needs use_stress"),
    ],
)
def test_bad_input_is_refused(data, options, why):
    with pytest.raises(ValueError, match=why):
        fit_life(data, **options)


READOUTS = [Observation(t, True, k, since=since) for since, t, k in ((0, 168, 6), (168, 500, 2), (500, 1000, 2))]
READOUTS += [Observation(1000, False, 67)]
ONE_IN_TWENTY = [Observation(900, True), Observation(1000, False, 19)]


def seeded():
    """Life, temperature, voltage and age at entry of 120 units."""
    random = np.random.default_rng(16)
    celsius, volts = np.repeat([85.0, 105, 125, 125], 30), np.repeat([10.0, 5, 5, 10], 30)
    scale = np.exp(0.6 / 8.617333262e-5 * (1 / (celsius + 273.15) - 1 / 378.15)) * (volts / 5) ** -1.5 * 1200
    life = (scale * random.weibull(1.7, 120)).round(1)
    entered = np.where(np.arange(120) % 3 == 0, random.uniform(0, 300, 120), 0).round()
    return list(zip(life.tolist(), celsius.tolist(), volts.tolist(), entered.tolist(), strict=True))


def entered_late():
    return [Observation(min(t, 1000), t <= 1000, entered=entered) for t, _, _, entered in seeded() if t > entered]


def parameters(fit):
    values = {name: each.value for name, each in fit.estimates.items()}
    pair = (values["scale"], values["shape"]) if "scale" in values else (math.log(values["median"]), values["sigma"])
    return *pair, fit.log_likelihood


def test_failures_found_at_readouts_have_surpyvals_fit_and_bounds():
    estimates = fit_life(READOUTS, at=500).estimates
    assert estimates["scale"].value == approx(627879, rel=1e-3)
    assert triple(estimates["shape"]) == approx((0.306225, 0.118904, 0.626525), rel=1e-4)
    assert triple(estimates["reliability_at_500"])[1:] == approx((0.830573, 0.939656), rel=1e-5)


@pytest.mark.parametrize(
    ("distribution", "in_intervals", "late"),
    [
        ("weibull", (710.4577, 0.963302, -166.786815), (720.9099, 1.062972, -643.773638)),
        ("lognormal", (6.106491, 1.251024, -168.552250), (6.141475, 1.178125, -641.617667)),
    ],
)
def test_intervals_and_late_entry(distribution, in_intervals, late):
    lives = [t for t, *_ in seeded()]
    found = [Observation(b, True, sum(a < t <= b for t in lives), since=a) for a, b in pairwise((0, 168, 500, 1000))]
    found.append(Observation(1000, False, sum(t > 1000 for t in lives)))
    assert parameters(fit_life(found, distribution)) == approx(in_intervals, rel=1e-4)
    assert parameters(fit_life(entered_late(), distribution)) == approx(late, rel=1e-4)
    assert fit_life(entered_late(), "exponential").estimates["mean_life"].value == approx(717.6035, rel=1e-5)


@pytest.mark.parametrize(
    ("distribution", "expected"),
    [("weibull", (0.562860, 1.583068, -638.170354)), ("lognormal", (0.557454, 1.403539, -648.655316))],
)
def test_two_stresses(distribution, expected):
    data = [Observation(min(t, 1000), t <= 1000, stress=(celsius, volts)) for t, celsius, volts, _ in seeded()]
    model = {"stress_model": ("arrhenius", "inverse-power"), "use_stress": (40, 5)}
    fit = fit_life(data, distribution, **model)
    found = fit.estimates["activation_energy"].value, fit.estimates["exponent"].value, fit.log_likelihood
    assert found == approx(expected, rel=1e-3)
    assert "rose together" in fit_life(data[:60], distribution, **model).warnings[0]


def test_the_points_of_a_plot_are_lifelines_kaplan_meier_and_surpyvals_turnbull():
    ages, fractions = kaplan_meier(tabulate(entered_late(), None, None))
    assert fractions[np.searchsorted(ages, [200, 500, 900], "right") - 1] == approx(
        [0.261904, 0.474868, 0.703554], 1e-5
    )
    assert turnbull(tabulate(entered_late(), None, None))[1] == approx(fractions, abs=1e-4)
    data = [Observation(b, True, k, since=a) for a, b, k in ((0, 200, 3), (100, 300, 2), (250, 600, 4), (500, 900, 2))]
    data += [Observation(400, True), Observation(700, False, 3), Observation(1000, False, 5)]
    ages, fractions = turnbull(tabulate(data, None, None))
    assert dict(zip(ages, fractions, strict=True)) == approx({200: 0.25, 400: 0.366667, 600: 0.6}, rel=1e-4)


def test_a_known_shape_has_chi_square_bounds():
    assert fit_life(ONE_IN_TWENTY, shape=1).estimates["mean_life"].lower == approx(4195, abs=0.5)
    assert fit_life(ONE_IN_TWENTY, shape=2).estimates["scale"].lower == approx((19.81e6 / 4.743865) ** 0.5)


@pytest.mark.parametrize("since", [None, 500])
def test_one_failure_at_the_last_readout_does_not_give_the_bound_of_none(since):
    data = [Observation(1000, True, since=since), Observation(1000, False, 230)]
    assert fit_life(data, "exponential").estimates["mean_life"].lower == approx(231_000 / 4.743865, rel=2e-3)


def test_a_test_ends_at_a_failure_if_the_user_says_so_or_no_unit_survived():
    ended = fit_life(ONE_IN_TWENTY, "exponential", terminated="failure")
    assert ended.estimates["mean_life"].lower == approx(19_900 / math.log(20))
    assert fit_life(ONE_IN_TWENTY[:1], "exponential").estimates["mean_life"].lower == approx(900 / math.log(20))


def test_reliability_and_b_lives_follow_the_acceleration():
    scale, shape = 10 * 15765.9, 1.09473
    estimates = fit_life(FEW, at=[20_000], b_life=[1], acceleration=10, one_sided=True, confidence=0.95).estimates
    assert triple(estimates["scale"]) == (approx(scale, rel=1e-4), approx(39209.8, rel=1e-4), None)
    assert estimates["b1_life"].value == approx(scale * (-math.log(0.99)) ** (1 / shape), rel=1e-4)
    assert estimates["reliability_at_20000"].value == approx(math.exp(-((20_000 / scale) ** shape)), rel=1e-4)


def test_a_mode_is_fitted_with_the_others_as_suspensions():
    data = [Observation(100, True, mode="fan"), Observation(300, True, 2, mode="cap"), Observation(500, False)]
    assert fit_life(data, "exponential", mode="fan").estimates["mean_life"].value == approx(1200)
    assert "2 failure modes were pooled" in fit_life(data, "exponential").warnings[-1]


def test_failures_that_stop_early_are_a_weak_subpopulation():
    data = [*(Observation(t, True) for t in (1, 2, 5, 9)), Observation(5000, False, 200)]
    assert all("weak subpopulation" in fit_life(data, name).warnings[-1] for name in ("weibull", "lognormal"))


@pytest.mark.parametrize("distribution", ["weibull", "lognormal"])
@pytest.mark.parametrize("since", [0, 500])
def test_one_readout_with_failures_gives_no_shape(distribution, since):
    fit = fit_life([Observation(1000, True, 3, since=since), Observation(1000, False, 20)], distribution)
    assert (fit.estimates, "readouts do not show" in fit.warnings[0]) == ({}, True)
