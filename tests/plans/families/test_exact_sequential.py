import re

import pytest
from pytest import approx
from scipy import optimize, stats

from relmon import make_plan
from relmon.plans import PlanRequest, design_plan

# One design in four of letters A to D and numbers 2 to 12; benchmarks/exact_plans.py checks them all.
CODES = [f"{letter}-{number}" for i, letter in enumerate("ABCD") for number in range(2, 13) if (number + i) % 4 == 0]


def both(max_total_time=None, **keys):
    standard = make_plan(kind="sequential", theta0=1000, **keys)
    exact = make_plan(kind="sequential", theta0=1000, method="exact", max_total_time=max_total_time, **keys)
    assert 1 - exact.accept_probability(1000) <= exact.alpha * (1 + 1e-8)
    assert exact.accept_probability(exact.theta1) <= exact.beta * (1 + 1e-8)
    assert not exact.warnings
    lives = [1000, standard.theta1]
    return standard, exact, exact.expected_total_time(lives) / standard.expected_total_time(lives)


@pytest.mark.parametrize("code", CODES)
def test_the_longest_test_is_under_half_the_standards_at_no_cost_on_average(code):
    standard, exact, (good, bad) = both(code=code)
    assert exact.max_total_time == max(exact.accept_at) < 0.425 * standard.max_total_time
    assert good <= 1.02
    assert bad <= 1.0


@pytest.mark.parametrize(
    ("theta1", "alpha", "beta"),
    [(20, 0.001, 0.001), (50, 0.3, 0.05), (200, 0.3, 0.01), (400, 0.2, 0.2), (600, 0.8, 0.05)],
)
def test_any_two_risks_are_held(theta1, alpha, beta):
    standard, exact, _ = both(theta1=theta1, alpha=alpha, beta=beta)
    assert exact.max_total_time < 0.7 * standard.max_total_time
    both(theta1=theta1, alpha=alpha, beta=beta, truncated=False, replacement=True)


@pytest.mark.parametrize(("code", "cap", "reference"), [("B-5", 3432, [0.97, 0.87]), ("C-10", 9651, [0.98, 0.91])])
def test_a_chosen_cap_is_spent_on_a_shorter_average(code, cap, reference):
    _, exact, ratios = both(code=code, max_total_time=cap)
    assert 0.99 * cap < exact.max_total_time <= cap
    assert all(ratios.round(2) <= reference)


def test_a_cap_that_no_test_meets_is_refused_naming_the_shortest():
    with pytest.raises(ValueError, match="max_total_time is 1000") as refusal:
        both(code="B-5", max_total_time=1000)
    shortest = float(re.search(r"shortest is ([\d.]+\d)", str(refusal.value))[1])
    assert both(code="B-5", max_total_time=shortest)[1].max_total_time <= shortest

    def least_alpha(total_time):
        """Of the randomised Neyman-Pearson test."""
        bad, good = stats.poisson(total_time / 246), stats.poisson(total_time / 1000)
        k = bad.ppf(0.1)
        return good.sf(k - 1) - (0.1 - bad.cdf(k - 1)) / bad.pmf(k) * good.pmf(k)

    assert shortest == approx(optimize.brentq(lambda time: least_alpha(time) - 0.05, 1000, 3000), rel=1e-4)


def test_without_replacement_the_plan_fits_the_units_at_hand():
    plan = make_plan(kind="sequential", theta0=1000, code="B-8", n=9, method="exact")
    assert (plan.r, plan.warnings) == (9, ())


def test_endless_lines_spend_both_risks():
    _, exact, ratios = both(code="B-4", truncated=False, replacement=True)
    assert (exact.true_alpha, exact.true_beta) == approx((0.05, 0.10), rel=1e-5)
    assert all(ratios < 1)


def test_progress_only_moves_forward_and_ends_at_one():
    done = []
    design_plan(PlanRequest(kind="sequential", code="B-4", theta0=1, method="exact"), done.append)
    assert len(done) > 5
    assert done == sorted(done)
    assert (done[0] >= 0, done[-1]) == (True, 1)
