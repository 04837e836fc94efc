"""Simulated lives follow what was asked for."""

import math
from statistics import fmean

import pytest

from relmon.campaign import Campaign, Definition
from relmon.errors import InputError
from relmon.rack.lots import draw_lot
from tests.harness import lots


def designed(plan, **keys):
    return Campaign.design(Definition.parse(lots.campaign(plan, **keys)))


def within_chance(count, n, p):
    return abs(count - n * p) < 4 * math.sqrt(n * p * (1 - p))


@pytest.mark.parametrize(
    ("keys", "shape", "failing"),
    [
        ({}, None, 1 - math.exp(-0.25)),
        ({"acceleration": 2}, None, 1 - math.exp(-0.5)),
        ({}, 2, 1 - math.exp(-math.pi / 4 * 0.25**2)),
    ],
    ids=["exponential", "accelerated", "weibull"],
)
def test_the_share_failing_by_a_quarter_of_the_mean_life(keys, shape, failing):
    lot = draw_lot(designed(lots.timed(250, 1_500, 2_000, **keys)), seed=1, mean_life=1_000, shape=shape)
    assert within_chance(sum(each.t <= 250 for each in lot.failures), 2_000, failing)
    assert len({each.unit for each in lot.failures}) == len(lot.failures)


def test_replaced_units_fail_too():
    lot = draw_lot(designed(lots.timed(1_000, 1_500, 10, replacement=True)), seed=1, mean_life=10)
    assert sum(each.t <= 1_000 for each in lot.failures) == pytest.approx(1_000, abs=4 * math.sqrt(1_000))


def test_the_mean_wait_for_the_fifth_of_ten_failures_is_the_standards():
    campaign = designed(lots.C5)
    waits = [draw_lot(campaign, seed=seed).failures[4].t for seed in range(100)]
    assert fmean(waits) == pytest.approx(1_000 * sum(1 / n for n in range(6, 11)), rel=0.18)


def test_stress_hastens_failures_as_the_plan_guessed():
    plan = {
        "kind": "accelerated-lognormal",
        "life_limit": 1_000,
        "duration": 1_000,
        "use_stress": 40,
        "high_stress": 125,
        "p0": 0.01,
        "p1": 0.10,
        "alpha": 0.05,
        "beta": 0.10,
        "p_use": 0.01,
        "p_high": 0.90,
    }
    small = designed(plan, racks={"warm": {"units": 52, "stress": 60}, "hot": {"units": 9, "stress": 125}})
    failures = [each for seed in range(30) for each in draw_lot(small, seed=seed).failures if each.t <= 1_000]
    assert within_chance(sum(each.rack == "hot" for each in failures), 30 * 9, 0.90)
    # 60 °C is 0.281 of the way in 1/K, so z is −2.326 + 0.281·3.608.
    assert within_chance(sum(each.rack == "warm" for each in failures), 30 * 52, 0.0948)


@pytest.mark.parametrize(
    "plan",
    [
        lots.B4 | {"truncated": False},
        lots.B4 | {"replacement": False},
        lots.C5 | {"early_accept": True},
        {"kind": "boundary", "n": 5, "accept_at": [100, 200], "reject_at": [0, 10]},
        {"kind": "demonstration", "reliability": 0.9, "confidence": 0.9, "mission_time": 100},
        {"kind": "demonstration", "distribution": "normal", "sigma": 900, "mttf": 1_000, "confidence": 0.9, "n": 9},
        {"kind": "mil-std-105", "lot_size": 930, "aql": 1.5, "duration": 1_000},
    ],
    ids=lambda plan: plan["kind"],
)
def test_every_kind_of_plan_has_a_lot_by_default_and_a_seed_repeats_it(plan):
    campaign = designed(plan)
    lot = draw_lot(campaign, seed=5)
    assert 0 < lot.end < math.inf
    assert lot == draw_lot(campaign, seed=5)


@pytest.mark.parametrize("keys", [{"mean_life": 0}, {"mean_life": math.nan}, {"shape": -1}])
def test_an_impossible_lot_is_refused(keys):
    with pytest.raises(InputError, match=f"--{next(iter(keys)).replace('_', '-')} is"):
        draw_lot(designed(lots.B4), seed=1, **keys)
