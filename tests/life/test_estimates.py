import math

import numpy as np
import pytest
from pytest import approx

from relmon import mean_life_bounds
from relmon.plans import Spacings


def test_bounds_follow_the_chi_square_table():
    # χ²(0.95; 10) = 18.307, χ²(0.05; 10) = 3.940, χ²(0.95; 12) = 21.026
    life = mean_life_bounds(2300, 5, 0.90, terminated="failure")
    assert (life.estimate, life.lower, life.upper) == approx((460, 4600 / 18.307, 4600 / 3.940), rel=1e-4)
    assert mean_life_bounds(2300, 5, 0.90).lower == approx(4600 / 21.026, rel=1e-4)


def test_no_failure_gives_a_lower_bound_and_a_median_estimate():
    life = mean_life_bounds(1000, 0, 0.90)
    assert (life.estimate, life.upper) == (None, math.inf)
    assert (life.lower, life.median_estimate) == approx((2000 / 5.991, 1000 / 0.693), rel=1e-3)


@pytest.mark.parametrize(
    "arguments",
    [
        (-1, 1, 0.9),
        (math.nan, 1, 0.9),
        ("9", 1, 0.9),
        (9, 1.5, 0.9),
        (9, True, 0.9),
        (9, 1, 90),
        (9, 0, 0.9, "failure"),
        (9, 1, 0.9, "x"),
    ],
)
def test_bad_input_is_refused(arguments):
    with pytest.raises(ValueError, match=", but "):
        mean_life_bounds(*arguments)


def warnings_after(total_times):
    """The warnings after each failure."""
    spacings = Spacings()
    for total_time in total_times.tolist():
        spacings = spacings.after_failure(total_time)
        yield spacings.warnings()


def total_times(lives):
    """Total time on test at each failure, without replacement."""
    lives = np.sort(lives)
    return np.cumsum(lives) + lives * np.arange(len(lives))[::-1]


def test_false_alarms_are_two_percent_at_any_count_and_rare_over_a_whole_test():
    random = np.random.default_rng(4)
    tests = (np.cumsum(random.exponential(size=30)) for _ in range(3000))
    alarms = np.array([[bool(found) for found in warnings_after(test)] for test in tests])
    assert not alarms[:, :4].any()
    assert 0.01 < alarms[:, 4:].mean() < 0.022
    assert alarms.mean(axis=0).max() < 0.03
    assert alarms[:, :12].any(axis=1).mean() < 0.08
    assert alarms.any(axis=1).mean() < 0.16


@pytest.mark.parametrize("interval", [0.001, 0.02, 0.1, 0.5, 5])
def test_periodic_inspection_raises_no_more_false_alarms(interval):
    random = np.random.default_rng(5)
    tests = (total_times(np.ceil(random.exponential(size=50) / interval) * interval)[:40] for _ in range(400))
    alarms = np.array([[bool(found) for found in warnings_after(test)] for test in tests])
    assert alarms.mean() < 0.022


@pytest.mark.parametrize(
    ("shape", "interval", "words"),
    [(3, 1e-9, "wear-out (trend"), (0.4, 1e-12, "early failures (trend"), (4, 0.05, "wear-out (trend")],
)
def test_life_that_is_not_exponential_is_noticed(shape, interval, words):
    random = np.random.default_rng(6)
    tests = (total_times(np.ceil(random.weibull(shape, 40) / interval) * interval)[:30] for _ in range(100))
    assert sum(words in " ".join(list(warnings_after(test))[-1]) for test in tests) > 85


def test_failures_like_clockwork_or_in_bursts_are_noticed():
    assert "more evenly" in list(warnings_after(np.arange(1.0, 11) ** 1.01))[-1][0]
    assert "clusters" in list(warnings_after(np.cumsum([100, 0.01, 0.02] * 4)))[-1][0]


def test_failures_at_time_zero_are_harmless():
    assert not any(warnings_after(np.zeros(9)))
