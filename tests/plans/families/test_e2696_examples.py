"""The worked examples of ASTM E2696, and figures computed independently for the same plans."""

import math

import pytest
from pytest import approx

from relmon import make_plan
from relmon.life.numerics import waiting_factor

B4 = {"kind": "sequential", "theta0": 1500, "theta1": 300, "alpha": 0.05, "beta": 0.10}
CODES = [f"{letter}-{number}" for letter in "ABCDE" for number in range(1, 19)]


def failure_terminated(**keys):
    return make_plan(kind="failure-terminated", **keys)


def time_terminated(**keys):
    return make_plan(kind="time-terminated", **keys)


def test_plan_c5_stated_either_way():
    for plan in (failure_terminated(theta0=1000, alpha=0.1, r=5), failure_terminated(theta0=1000, code="c5")):
        assert round(plan.acceptability_constant) == 487
        assert plan.accept_probability(500) == approx(0.4645, abs=5e-5)
        assert plan.true_alpha == 0.1


def test_an_estimate_of_460_rejects_and_one_of_884_accepts():
    boundary = failure_terminated(theta0=1000, code="C-5", n=10).boundary
    assert 5 * 460 < boundary.accept_at_last_failure < 5 * 884
    assert (boundary.axis, boundary.r, boundary.accept_at) == ("total_time", 5, (None,) * 5)


def test_early_accept_gives_the_same_verdict_sooner():
    keys = {"theta0": 1000, "code": "C-5", "n": 10}
    waits, early = failure_terminated(**keys), failure_terminated(**keys, early_accept=True)
    assert early.accept_at == (waits.boundary.accept_at_last_failure,) * 5
    assert early.accept_probability(700) == waits.accept_probability(700)
    assert early.expected_duration(1000) < 0.5 * waits.expected_duration(1000)


def test_waiting_factors():
    assert [waiting_factor(2, 2), waiting_factor(2, 5), waiting_factor(5, 5)] == approx([1.5, 0.45, 2.2833], abs=5e-5)
    assert failure_terminated(theta0=1000, alpha=0.1, r=2, n=5).expected_duration(1000) == approx(450)


@pytest.mark.parametrize(("replacement", "n", "cost"), [(False, 16, 2531), (True, 10, 2900)])
def test_the_cheapest_n(replacement, n, cost):
    plan = failure_terminated(theta0=1000, alpha=0.1, r=10, wait_cost=1, unit_cost=100, replacement=replacement)
    assert (plan.n, round(plan.expected_cost)) == (n, cost)


@pytest.mark.parametrize("unit_cost", [0.01, 3, 70, 1e6])
def test_no_other_n_is_cheaper(unit_cost):
    costs = {n: 1000 * sum(1 / (n - k) for k in range(7)) + unit_cost * n for n in range(7, 1200)}
    assert failure_terminated(theta0=1000, alpha=0.1, r=7, wait_cost=1, unit_cost=unit_cost).n == min(
        costs, key=costs.get
    )


def test_two_risks():
    plan = failure_terminated(theta0=900, theta1=300, alpha=0.05, beta=0.10)
    assert (plan.r, round(plan.acceptability_constant)) == (8, 448)
    plan = failure_terminated(theta0=110, theta1=100, alpha=0.05, beta=0.10)
    assert (plan.r, round(plan.acceptability_constant, 2)) == (956, 104.15)


@pytest.mark.parametrize(
    ("alpha", "beta", "printed", "enough"), [(0.01, 0.01, 136, 133), (0.01, 0.05, 101, 99), (0.05, 0.10, 55, 54)]
)
def test_exact_needs_fewer_failures_than_the_standard_prints(alpha, beta, printed, enough):
    keys = {"theta0": 3, "theta1": 2, "alpha": alpha, "beta": beta}
    assert (failure_terminated(**keys).r, failure_terminated(**keys, method="exact").r) == (printed, enough)


def test_a_plan_from_the_consumers_side_alone():
    plan = failure_terminated(theta1=1000, beta=0.10, r=5)
    assert plan.acceptability_constant == approx(1000 * 15.987 / 10, rel=1e-4)  # χ²(0.9; 10) = 15.987
    assert (plan.true_beta, plan.true_alpha) == (0.10, None)


def test_the_duration_of_a_time_terminated_plan():
    keys = {"theta0": 1000, "alpha": 0.10, "r": 5, "n": 10}
    plan, exact = time_terminated(**keys), time_terminated(**keys, method="exact")
    assert (round(plan.duration), round(plan.true_alpha, 4)) == (314, 0.1031)
    assert 'method = "exact"' in plan.warnings[0]
    assert (round(exact.duration, 2), exact.true_alpha, exact.warnings) == (311.04, 0.10, ())
    assert (plan.boundary.axis, plan.boundary.r, plan.boundary.duration) == ("age", 5, plan.duration)
    replaced = time_terminated(**keys, replacement=True)
    assert round(replaced.duration) == 243
    assert replaced.boundary.accept_at == approx((10 * replaced.duration,) * 5)


def test_an_exact_code_plan_says_where_its_beta_holds():
    plan = time_terminated(theta0=1000, code="C-5", n=10, method="exact")
    assert round(plan.duration, 2) == 311.04
    assert plan.theta1 < 304
    assert 0.0999 < plan.accept_probability(plan.theta1) <= 0.10
    assert "not at the code's 304" in plan.warnings[0]


def test_the_units_of_a_time_terminated_plan():
    keys = {"theta0": 10000, "theta1": 2000, "alpha": 0.1, "beta": 0.1, "duration": 500}
    assert (time_terminated(**keys).r, time_terminated(**keys).n) == (3, 23)
    assert time_terminated(**keys, replacement=True).n == 22


def test_plans_for_rates_and_fractions():
    plan = time_terminated(g0=1e-5, g1=1e-4, alpha=0.10, beta=0.05, duration=1000)
    assert (plan.r, plan.n) == (2, 53)
    plan = time_terminated(p0=0.0025, alpha=0.05, r=3, duration=400)
    assert (plan.n, round(plan.accept_probability_at_fraction(0.0175), 3)) == (327, 0.074)
    plan = time_terminated(p0=0.0025, p1=0.0175, alpha=0.05, beta=0.05, duration=400, method="exact")
    assert (plan.n, plan.r) == (441, 4)


def test_lognormal_life_with_a_known_factor():
    keys = {"distribution": "lognormal", "sigma": 0.8, "theta0": 20000, "theta1": 8000, "duration": 400}
    plan = time_terminated(**keys, alpha=0.05, beta=0.10, acceleration=10)
    assert (plan.n, plan.r, round(plan.true_alpha, 4), round(plan.true_beta, 4)) == (15, 3, 0.0430, 0.0956)


def test_log_acceleration_divides_the_mean_log_life():
    plan = time_terminated(distribution="lognormal", sigma=0.5, log_acceleration=2, n=3, r=1, duration=100)
    # Mean log life 2·ln 100 in use is ln 100 on the rack: half fail by 100.
    assert plan.accept_probability(math.exp(2 * math.log(100) + 0.5**2 / 2)) == approx(1 / 8)


@pytest.mark.parametrize("replacement", [False, True])
def test_no_smaller_time_terminated_plan_holds_both_risks(replacement):
    def passing(theta, n, r):
        if replacement:
            return sum(math.exp(-n * 200 / theta) * (n * 200 / theta) ** k / math.factorial(k) for k in range(r))
        p = 1 - math.exp(-200 / theta)
        return sum(math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(min(r, n + 1)))

    holding = [
        (n, r) for n in range(1, 40) for r in range(1, 15) if passing(1000, n, r) >= 0.95 and passing(300, n, r) <= 0.1
    ]
    keys = {"theta0": 1000, "theta1": 300, "alpha": 0.05, "beta": 0.1, "method": "exact"}
    plan = time_terminated(**keys, duration=200, replacement=replacement)
    assert (plan.n, plan.r) == min(holding)
    again = time_terminated(**keys, n=plan.n, replacement=replacement)
    assert again.duration <= 200
    assert (again.true_alpha <= 0.05, again.true_beta) == (True, 0.1)


def test_plan_b4():
    plan = make_plan(**B4, n=20, replacement=True)
    assert (plan.title, plan.h0, plan.h1, plan.slope) == ("sequential B-4", 870.75, -1117.95, 612.9)
    assert (plan.r, plan.max_total_time, plan.longest_duration) == (12, 7354.8, 367.74)
    assert plan.accept_at[5] == 3935.25 == 20 * 196.7625
    lives = [1500, 612.9, 300]
    assert plan.accept_probability(lives) == approx([0.970534, 0.600323, 0.093328], abs=5e-7)
    assert plan.expected_total_time(lives) == approx([1364.54, 1876.47, 1098.28], abs=0.005)
    assert [round(count, 1) for count in plan.wald_expected_failures] == [1.8, 3.0, 2.6, 0.9]


def test_b4_stays_undecided_until_the_twelfth_failure_of_the_example():
    boundary = make_plan(**B4, n=20, replacement=True).boundary
    for k, t in enumerate([25, 55, 70, 100, 160, 190, 200, 225, 235, 290, 320, 335], start=1):
        assert boundary.rejects_at(k) < 20 * t < boundary.accepts_at(k - 1)
    assert boundary.r == k


def test_risks_that_no_code_has_use_walds_formulas_unrounded():
    plan = make_plan(kind="sequential", theta0=200, theta1=100, alpha=0.2, beta=0.2)
    assert (plan.code, plan.h0, plan.slope) == (None, approx(200 * math.log(4)), approx(200 * math.log(2)))


def test_an_untruncated_plan_has_only_its_lines():
    plan = make_plan(**B4, truncated=False, replacement=True)
    assert (plan.r, plan.accept_at, plan.max_total_time) == (None, None, None)
    assert plan.boundary.accepts_at(100) == 870.75 + 100 * 612.9
    # Acceptance never overshoots, so Wald's identity is exact on that side.
    assert plan.accept_probability(307.5) / plan.accept_probability(1500) == approx(0.1 / 0.95, rel=1e-3)


def test_most_sequential_codes_miss_beta_and_none_uses_all_of_alpha():
    plans = [make_plan(kind="sequential", code=code, theta0=1) for code in CODES]
    assert all(plan.true_alpha < plan.alpha for plan in plans)
    assert sum(plan.true_beta > 0.1005 for plan in plans) == 76
    assert round(max(plan.true_beta for plan in plans), 3) == 0.137


@pytest.mark.parametrize("kind", ["failure-terminated", "time-terminated", "sequential"])
@pytest.mark.parametrize("method", ["standard", "exact"])
def test_acceleration_shortens_the_test_and_keeps_the_risks(kind, method):
    keys = {**B4, "kind": kind, "n": 20, "method": method}
    plain, hastened = make_plan(**keys), make_plan(**keys, acceleration=10)
    assert hastened.theta0 == 1500
    assert hastened.accept_probability(700) == approx(plain.accept_probability(700), rel=1e-3)
    assert hastened.expected_duration(700) == approx(plain.expected_duration(700) / 10, rel=1e-3)
