"""The expected fits are those of lifelines 0.30.3, and the bounds surpyval 0.30's by likelihood ratio."""

import math

import pytest
from pytest import approx

from relmon import Observation, fit_life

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
