"""Risks under wear-out and under readouts."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from relmon import InputError, evaluate, make_plan
from relmon.plans.risks import simulation

B4 = {"kind": "sequential", "theta0": 1500, "theta1": 300, "alpha": 0.05, "beta": 0.1, "n": 20}
LAST = {"kind": "failure-terminated", "theta0": 1000, "code": "C-5", "n": 8}
WEIBULL = {"distribution": "weibull", "shape": 1.7}


def test_b4_passes_most_bad_lots_that_wear_out():
    assert [(row.shape, round(row.true_beta, 2)) for row in make_plan(**B4).wear_out[1:]] == [(1.5, 0.57), (2, 0.9)]


def test_a_count_at_one_age_has_binomial_risks_under_wear_out():
    plan = make_plan(kind="time-terminated", n=20, r=3, duration=200, theta1=1000)
    passing = stats.binom.cdf(2, 20, stats.weibull_min(2, scale=1000 / math.gamma(1.5)).cdf(200))
    assert (plan.wear_out[2].true_alpha, plan.wear_out[2].true_beta) == (None, approx(passing))


def test_replaced_units_wear_out_from_new():
    plan = make_plan(kind="time-terminated", n=2, r=7, duration=1000, theta1=300, replacement=True)
    ages = stats.weibull_min(2, scale=300 / math.gamma(1.5)).rvs((40_000, 2, 8), random_state=1).cumsum(axis=2)
    assert plan.wear_out[2].true_beta == approx(np.mean((ages <= 1000).sum(axis=(1, 2)) < 7), abs=0.02)


@pytest.mark.parametrize("keys", [B4, B4 | {"replacement": True}, LAST, LAST | {"early_accept": True}])
def test_constant_readouts_are_as_good_as_watching(keys):
    watched, read = make_plan(**keys), make_plan(**keys, readout_every=0.001)
    assert (read.true_alpha, read.true_beta) == approx((watched.true_alpha, watched.true_beta), abs=0.003)
    assert read.expected_duration(700) == approx(watched.expected_duration(700), rel=0.01)
    assert read.accept_at == watched.accept_at


@pytest.mark.parametrize("every", [10, 50, 170])
@pytest.mark.parametrize(
    "keys",
    [
        B4,
        B4 | WEIBULL,
        B4 | {"replacement": True, "method": "exact"},
        {"kind": "time-terminated", "n": 4, "r": 4, "duration": 500, "replacement": True, "theta1": 300},
        LAST | {"replacement": True},
        LAST | {"replacement": True, "early_accept": True},
        LAST | WEIBULL | {"early_accept": True},
    ],
)
def test_each_simulated_lot_gets_the_verdict_that_a_campaign_gives_it_at_the_same_readout(keys, every):
    keys = keys | {"readout_every": every}
    plan = make_plan(**keys)
    test, scale = plan._behaviour, 550 / plan.life.mean_per_scale
    ages = simulation._failure_ages(plan.n, plan.r, plan.replacement, plan.power, every / scale * plan.replacement, 25)
    for found in simulation._next_readout(scale * ages, every).T:
        events = [{"type": "failure", "t": t, "since": t - every, "unit": k} for k, t in enumerate(found.tolist())]
        lot = simulation._decided(test, found[:, None], every)
        for now, outcome in (
            (lot.duration - every, "continue"),
            (lot.duration, ["reject", "accept"][int(lot.accepted)]),
        ):
            heard = [event for event in events if event["t"] <= now]
            assert evaluate({"id": "a", "plan": keys, "monitoring": "readouts"}, heard, until=now).outcome == outcome
        assert lot.duration <= (plan.longest_duration or math.inf)


def test_a_readout_past_the_end_counts_more_failures_and_is_warned_of():
    plan = make_plan(kind="time-terminated", n=20, r=3, duration=200, theta0=5000, readout_every=168)
    assert plan.true_alpha == approx(stats.binom.sf(2, 20, -math.expm1(-336 / 5000)))
    assert (plan.longest_duration, "A last readout at 200" in plan.warnings[0]) == (336, True)


@pytest.mark.parametrize("keys", [B4 | {"n": None}, {"kind": "boundary", "accept_at": [100, 200]}])
def test_readouts_need_the_number_of_units(keys):
    with pytest.raises(InputError, match="add n"):
        make_plan(**keys, readout_every=24)
