import csv
from pathlib import Path

import pytest
from pytest import approx

from relmon import InputError, compare_plans, evaluate, make_plan

with Path(__file__).with_name("published").joinpath("781_plans.csv").open(encoding="utf-8") as table:
    NAMED = list(csv.DictReader(table))
KEYS = {"kind": "mil-hdbk-781", "theta1": 500, "n": 10, "replacement": True}


@pytest.mark.parametrize("row", NAMED, ids=lambda row: row["code"])
def test_a_named_plan_has_its_risks_and_an_exact_twin_that_is_no_slower_on_a_good_lot(row):
    named, twin = compare_plans(code=row["code"], theta1=500, n=10, replacement=True)
    plan = named.plan
    assert (plan.r, plan.alpha, plan.beta) == (int(row["r"]), float(row["alpha"]), float(row["beta"]))
    assert (plan.theta0, plan.max_total_time) == approx((500 * float(row["d"]), 500 * float(row["longest"])))
    assert (plan.true_alpha, plan.true_beta) == approx((float(row["true_alpha"]), float(row["true_beta"])), abs=6e-5)
    assert (plan.decided_by == "count") == (row["family"] == "fixed")
    assert "your contract's copy" in plan.warnings[-1]
    assert (twin.true_alpha, twin.true_beta) == approx((plan.true_alpha, plan.true_beta), abs=3e-4)
    assert twin.expected_duration_theta0 <= named.expected_duration_theta0 * 1.001


def test_it_is_decided_on_the_rack_in_multiples_of_theta1():
    campaign = {"id": "a", "plan": KEYS | {"code": "ivd", "acceleration": 2}}
    failures = [{"type": "failure", "t": t, "unit": str(t)} for t in (5, 17.5)]
    assert evaluate(campaign, failures[:1], until=200).t == approx(4.18 * 250 / 10)
    assert evaluate(campaign, failures, until=200).outcome == "reject"


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        (KEYS | {"code": "XVIII-D"}, "use I-D, II-D"),
        (KEYS | {"code": "B-4"}, "use I-D, II-D"),
        (KEYS | {"code": "IV-D", "replacement": False, "n": 5}, "at least 8 units"),
        ({"kind": "sequential", "code": "IV-D", "theta0": 1000}, "use the kind 'mil-hdbk-781'"),
    ],
)
def test_a_plan_that_cannot_be_meant_is_refused(keys, remedy):
    with pytest.raises(InputError, match=remedy):
        make_plan(**keys)
