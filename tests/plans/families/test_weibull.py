import math

import pytest
from pytest import approx

from relmon import InputError, evaluate, make_plan

RISKS = {"theta0": 1500, "theta1": 1000, "alpha": 0.1, "beta": 0.1}
WEIBULL = {"distribution": "weibull", "shape": 2}
CODED = {"kind": "sequential", "code": "B-4", "theta0": 1500, "n": 12} | WEIBULL
ETA = 1500 / math.gamma(1.5)
H0, SLOPE = 0.5805 * ETA**2, 0.4086 * ETA**2


def run(*events, until=5000, **keys):
    named = [{"type": kind, "t": t, "unit": unit} for kind, t, unit in events]
    return evaluate({"id": "a", "plan": CODED | keys}, named, until=until)


def test_a_known_shape_takes_far_fewer_failures():
    assert [make_plan(kind="failure-terminated", **RISKS, **life).r for life in (WEIBULL, {})] == [11, 41]


def test_a_codes_table_and_risks_hold_for_the_sum_of_squared_ages():
    plan = make_plan(**CODED)
    assert (plan.h0, plan.theta0, plan.theta1) == approx((H0, 1500, 1500 * math.sqrt(0.205)))
    assert plan.true_alpha == approx(0.029466, abs=1e-6)
    assert make_plan(**CODED, acceleration=10).h0 == approx(H0 / 100)


def test_the_status_speaks_of_ages_and_of_real_total_time():
    accepts = math.sqrt((H0 + SLOPE - 100**2) / 11)
    status = run(("failure", 100, "a"), until=200)
    assert (status.total_time, status.projected_t) == approx((100 + 11 * 200, accepts))
    assert status.accept_total_time == approx(100 + 11 * accepts)
    assert status.estimate.mean_life == approx(math.gamma(1.5) * math.sqrt(100**2 + 11 * 200**2))
    status = run(("failure", 100, "a"))
    assert (status.outcome, status.t) == ("accept", approx(accepts))


def test_a_substitute_starts_at_age_zero_and_a_returning_unit_at_its_own():
    t = run(("withdraw", 100, "a"), ("install", 150, "new")).t
    assert 11 * t**2 + 100**2 + (t - 150) ** 2 == approx(H0)
    t = run(("withdraw", 100, "a"), ("install", 150, "a")).t
    assert 11 * t**2 + (t - 50) ** 2 == approx(H0)
    t = run(("withdraw", 100, "a"), ("install", 150, "new"), ("failure", 200, "new")).t
    assert 11 * t**2 + 100**2 + 50**2 == approx(H0 + SLOPE)


def test_the_status_says_how_long_the_next_failure_would_reject():
    line = 2 * SLOPE - 0.7453 * ETA**2
    age = math.sqrt((line - 10**2) / 11)
    assert run(("failure", 10, "a"), until=20).reject_total_time == approx(10 + 11 * age)
    outcomes = [run(("failure", 10, "a"), ("failure", age * by, "b")).outcome for by in (0.999, 1.001)]
    assert outcomes == ["reject", "accept"]


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"replacement": True}, "remove replacement"),
        ({"shape": None}, "needs shape"),
        ({"distribution": "gamma"}, "exponential or weibull"),
        ({"shape": 100}, "another time unit"),
    ],
)
def test_what_the_tables_cannot_serve_is_refused(keys, remedy):
    with pytest.raises(InputError, match=remedy):
        make_plan(**CODED | keys)
