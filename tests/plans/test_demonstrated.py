"""The statement of what a test has shown claims no more than it has, and is there whenever something was shown."""

from pytest import approx

from relmon import make_plan
from relmon.plans.demonstrated import by_count, by_fit


def success_run(**keys):
    plan = make_plan(kind="demonstration", mission_time=100, **keys)
    return plan, by_count(plan, plan.duration, 0, plan.n, "h")


def test_a_confidence_just_short_of_a_round_figure_is_not_rounded_up_to_it():
    assert 0.8999 < 1 - 0.999**2301 < 0.9
    assert success_run(reliability=0.999, n=2301)[1].statement.startswith("With 89.99 % confidence")


def test_far_more_units_than_needed_show_a_reliability_and_not_a_certainty():
    plan, shown = success_run(reliability=0.9, n=1000)
    assert plan.confidence < 1
    assert (shown.confidence, shown.reliability) == (0.999999, approx(1e-6 ** (1 / 1000)))


def test_no_test_shows_that_every_unit_survives():
    _, shown = success_run(distribution="weibull", shape=4, mttf=1e6, confidence=0.9, n=10)
    assert shown.reliability < 1
    assert "at least 99.99999999 %" in shown.statement


def test_an_accelerated_test_that_passed_no_simulated_bad_lot_shows_its_nominal_confidence():
    keys = {"p0": 0.01, "p1": 0.1, "alpha": 0.05, "beta": 0.1, "life_limit": 1000, "duration": 1000, "n": 500}
    plan = make_plan(kind="accelerated-lognormal", **keys, use_stress=40, high_stress=125, p_use=0.01, p_high=0.9)
    shown = by_fit(plan, "h")
    assert (plan.true_beta, shown.confidence, shown.reliability) == (0, 0.9, 0.9)
