"""Each exact formula against lots of simulated units, walked failure by failure."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from relmon import make_plan
from relmon.plans import accept_chance, compare_plans

LOTS = 20_000
RISKS = {"theta0": 1000, "theta1": 300, "alpha": 0.05, "beta": 0.10, "n": 24}
TABLE = {"accept_at": [700, 1500, 1500, 2600, 3000], "reject_at": [0, 100, 0, 900, 2000], "n": 6}
EXPONENTIAL = [
    {"kind": "failure-terminated", **RISKS},
    {"kind": "failure-terminated", **RISKS, "early_accept": True},
    {"kind": "time-terminated", **RISKS},
    {"kind": "sequential", **RISKS},
    {"kind": "sequential", **RISKS, "method": "exact", "acceleration": 3},
    {"kind": "boundary", **TABLE},
    {"kind": "demonstration", "failure_rate": 0.005, "confidence": 0.9, "allowed_failures": 2, "n": 5},
]
PLANS = [keys | {"replacement": replacement} for keys in EXPONENTIAL for replacement in (False, True)]
PLANS += [
    {"kind": "sequential", **RISKS, "truncated": False, "replacement": True, "method": method}
    for method in ("standard", "exact")
]


def walk(plan, lives, k=0, total_time=0.0, t=0.0):
    """Run the lots to their verdicts from a common point; ``lives(shape)`` draws remaining lives."""
    boundary, running = plan.boundary, plan.n if plan.replacement else plan.n - k
    deaths = t + lives((LOTS, running))
    lot, age, total = np.arange(LOTS), np.full(LOTS, t), np.full(LOTS, total_time)
    result = {name: np.zeros(LOTS) for name in ("accepted", "failures", "total_time", "duration", "replaced")}
    while lot.size:
        slot = deaths[lot].argmin(axis=1)
        failure = deaths[lot, slot]
        if boundary.axis == "age":
            acceptance = np.full(len(lot), boundary.duration)
        else:
            acceptance = age + ((boundary.accepts_at(k) or np.inf) - total) / running
        failed, then = failure <= acceptance, np.minimum(failure, acceptance)
        total, age = total + running * (then - age), then
        last = failed & (k + 1 == boundary.r)
        goes_on = failed & ~last & (total > boundary.rejects_at(k + 1))
        accepted = ~failed | (last & (total >= (boundary.accept_at_last_failure or np.inf)))
        for name, value in zip(result, (accepted, k + failed, total, age, k), strict=True):
            result[name][lot] = value
        deaths[lot, slot] = age + lives(len(lot)) if plan.replacement else np.inf
        lot, age, total = lot[goes_on], age[goes_on], total[goes_on]
        k, running = k + 1, running - (not plan.replacement)
    return result


def exponential(mean):
    random = np.random.default_rng(1)
    return lambda shape: random.exponential(mean, shape)


def agrees(exact, sample):
    return exact == approx(sample.mean(), abs=4 * sample.std() / LOTS**0.5 + 1e-9)


def assert_behaves_as_simulated(plan, theta, lots):
    assert 0.05 < lots["accepted"].mean() < 0.95
    assert agrees(plan.accept_probability(theta), lots["accepted"])
    assert agrees(plan.expected_failures(theta), lots["failures"])
    assert agrees(plan.expected_total_time(theta), lots["total_time"])
    assert agrees(plan.expected_duration(theta), lots["duration"])
    if plan.longest_duration:
        assert 0.7 < lots["duration"].max() / plan.longest_duration <= 1 + 1e-9


@pytest.mark.parametrize("keys", PLANS, ids=lambda keys: keys["kind"])
def test_exponential_plans(keys):
    plan = make_plan(**keys)
    lives = exponential(520 / plan.acceleration)
    assert_behaves_as_simulated(plan, 520, walk(plan, lives))
    point = {"failures": 2, "total_time": 900 / plan.acceleration, "t": 900 / plan.acceleration / plan.n}
    chance = accept_chance(plan, 520, **point, running=plan.n if plan.replacement else plan.n - 2)
    assert agrees(chance, walk(plan, lives, *point.values())["accepted"])


@pytest.mark.parametrize(
    ("life", "truth"),
    [
        ({"distribution": "weibull", "shape": 0.5}, stats.weibull_min(0.5, scale=900)),
        ({"distribution": "rayleigh"}, stats.rayleigh(scale=500)),
        ({"distribution": "lognormal", "sigma": 0.7}, stats.lognorm(0.7, scale=500)),
        ({"distribution": "normal", "sigma": 50}, stats.norm(430, 50)),
        ({"distribution": "gamma", "shape": 3}, stats.gamma(3, scale=200)),
        ({"distribution": "power", "shape": 2}, stats.powerlaw(2, scale=700)),
    ],
    ids=lambda value: value["distribution"] if isinstance(value, dict) else "",
)
def test_other_distributions(life, truth):
    plan = make_plan(kind="time-terminated", n=12, r=5, duration=200, acceleration=2, **life)
    random = np.random.default_rng(2)
    assert_behaves_as_simulated(plan, truth.mean(), walk(plan, lambda size: truth.rvs(size, random) / 2))
    later = walk(plan, lambda size: truth.isf(truth.sf(340) * random.random(size)) / 2 - 170, 2, 0.0, 170.0)
    assert agrees(accept_chance(plan, truth.mean(), failures=2, total_time=0, t=170, running=10), later["accepted"])


@pytest.mark.parametrize(("replacement", "longest"), [(True, 300 / 10), (False, 300 / 9)])
def test_the_longest_test_ends_where_the_table_closes(replacement, longest):
    # A second failure comes before V = 300 or not at all, and up to 400 it rejects.
    table = {"accept_at": [100, 300, 9000], "reject_at": [0, 0, 400]}
    plan = make_plan(kind="boundary", **table, n=10, replacement=replacement)
    assert plan.longest_duration == approx(longest)
    assert walk(plan, exponential(200))["duration"].max() == approx(longest, rel=0.001)


def test_the_longest_test_ends_at_the_last_acceptance_value_where_the_lines_stay_below_the_cap():
    plan = make_plan(kind="sequential", code="B-1", theta0=1000, n=5, replacement=True)
    assert plan.longest_duration == approx(walk(plan, exponential(100))["duration"].max())


def test_the_chance_far_along_endless_lines():
    plan = make_plan(kind="sequential", **RISKS, truncated=False, replacement=True)
    point = {"failures": 5000, "total_time": 5000 * plan.slope + 123.0, "t": 0.0}
    lots = walk(plan, exponential(520), *point.values())
    assert agrees(accept_chance(plan, 520, **point, running=24), lots["accepted"])


def test_a_table_too_wide_to_reweight():
    plan = make_plan(kind="boundary", accept_at=[1e-4] * 120 + [5000.0], n=200)
    assert plan.accept_probability([1e-4 / 110, 1e-4 / 130]) == approx(stats.poisson.cdf(119, [110, 130]))


def test_the_units_that_a_comparison_expects():
    for row in compare_plans(**RISKS, replacement=True):
        lots = walk(row.plan, exponential(300))
        assert agrees(row.expected_units_theta1, 24 + lots["replaced"])
        assert agrees(row.expected_duration_theta1, lots["duration"])
        assert row.most_units == 24 + lots["replaced"].max()
