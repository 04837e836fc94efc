"""What is refused, and what a plan promises whatever it was asked."""

import doctest
import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from relmon import InputError, Plan, compare_plans, make_plan
from relmon.life import acceleration, estimates, fit
from relmon.plans import PlanRequest, design
from relmon.plans.families import FORMS, keys_of

RISKS = {"theta0": 1000, "theta1": 300, "alpha": 0.05, "beta": 0.10}
B4 = {"kind": "sequential", "theta0": 1500, "code": "B-4"}
TIMED = {"kind": "time-terminated", **RISKS, "duration": 100}
RUN = {"kind": "demonstration", "reliability": 0.9, "confidence": 0.9}
MIL = {"kind": "mil-std-105", "lot_size": 100, "duration": 10}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "kind is missing"),
        (B4 | {"kind": "sequental"}, "did you mean 'sequential'"),
        (B4 | {"teta0": 1}, "teta0 is not a known key; did you mean 'theta0'"),
        (B4 | {"code": "B-19"}, "code: 'B-19' is not a plan code"),
        (B4 | {"theta0": math.nan}, "theta0 is nan"),
        (B4 | {"theta0": math.inf}, "theta0 is inf"),
        (B4 | {"theta0": 0}, "theta0: 0 is not above 0"),
        (B4 | {"theta0": 1e300}, "theta0: .* another unit"),
        (B4 | {"n": True}, "n: true is not a number"),
        (B4 | {"n": 12.5}, "n is 12.5"),
        (B4 | {"n": 10**400}, "n is a number of more than"),
        (B4 | {"n": 8}, "n is 8, but plan B-4 without replacement needs at least 12 units"),
        (B4 | {"alpha": 0.05}, "alpha cannot be given with .*; remove alpha"),
        (B4 | {"duration": 5}, "does not take duration"),
        (B4 | {"max_total_time": 5000}, 'max_total_time .* method = "exact"'),
        ({"kind": "sequential", "theta0": 1, "theta1": 0.5, "alpha": 0.1}, "beta is missing; add beta"),
        (TIMED | {"theta1": 1000}, "make theta1 less than theta0"),
        (TIMED | {"alpha": 5}, "alpha: 5 .* write 0.05"),
        (TIMED | {"alpha": 0.95, "beta": 0.9}, "risks, not confidences"),
        (TIMED | {"n": 20}, "n cannot be given with"),
        (TIMED | {"duration": 1e-6}, "more than 1,000,000 units; lengthen duration"),
        (TIMED | {"duration": 1e6, "method": "exact"}, "duration is 1e.06.* shorten"),
        (TIMED | {"distribution": "weibull"}, "needs shape, scatter_factor or cv"),
        (TIMED | {"distribution": "nonparametric"}, "distribution 'nonparametric'"),
        (TIMED | {"sigma": 1}, "sigma does not apply"),
        (TIMED | {"distribution": "rayleigh", "replacement": True}, "remove replacement"),
        (TIMED | {"log_acceleration": 2}, "needs distribution 'lognormal'"),
        ({"kind": "time-terminated", "n": 3, "r": 4, "duration": 1}, "n is 3, but .* at least 4"),
        ({"kind": "time-terminated", "theta0": 1, "code": "B-4"}, "n is missing"),
        ({"kind": "time-terminated", "g0": 0.1, "alpha": 0.1, "r": 2, "duration": 10}, "g0 × duration is 1"),
        ({"kind": "failure-terminated", **RISKS, "wait_cost": 1}, "give both"),
        ({"kind": "failure-terminated", **RISKS, "wait_cost": 1, "unit_cost": 1, "n": 9}, "remove n"),
        ({"kind": "boundary", "accept_at": [2, 1]}, r"accept_at\[1\] is 1, below"),
        ({"kind": "boundary", "accept_at": [1, 2], "reject_at": [0]}, "one of each"),
        ({"kind": "boundary", "accept_at": [1, 2], "reject_at": [0, 3]}, "swapped"),
        ({"kind": "boundary", "accept_at": [1], "method": "exact"}, "remove method"),
        (RUN | {"n": 22, "allowed_failures": 0}, "leave out the one to solve for"),
        (RUN | {"confidence": None}, "n and confidence are missing"),
        (RUN | {"n": 5}, "raise n to 22"),
        (RUN | {"mttf": 5}, "reliability and mttf each state"),
        (RUN | {"reliability": 95}, "write 0.95"),
        (RUN | {"reliability": 1 - 1e-9}, "more than 1,000,000 units"),
        (RUN | {"mission_time": 10, "duration": 20}, "lasts one mission"),
        (RUN | {"reliability": None, "mttf": 5}, "without a distribution"),
        (RUN | {"reliability": None, "failure_rate": "5 parsecs"}, "not a failure rate"),
        (MIL | {"aql": 2}, "aql is 2, but the tables have only"),
        (MIL | {"hazard_rate": 1, "shape": 1}, "the tables cover"),
    ],
)
def test_a_refusal_names_the_keys_and_the_remedy(keys, message):
    with pytest.raises(InputError, match=message):
        make_plan(**keys)


@pytest.mark.parametrize("method", ["standard", "exact"])
@pytest.mark.parametrize("keys", [{"kind": "sequential"}, {"kind": "failure-terminated"}, TIMED])
def test_a_hopeless_ratio_is_refused(keys, method):
    with pytest.raises(InputError, match="theta1 and theta0 are so close"):
        make_plan(**RISKS | keys | {"theta1": 999.9, "method": method})


def test_parsing_names_keys_within_the_plan_and_takes_text():
    with pytest.raises(InputError, match=r"plan\.n is 0"):
        PlanRequest.parse(B4 | {"n": 0})
    with pytest.raises(InputError, match="table of keys"):
        PlanRequest.parse([1])
    assert PlanRequest.parse(B4 | {"n": "20", "replacement": "false", "r": None}).stated() == B4 | {"n": 20}


def test_every_key_is_described_and_belongs_to_some_kind():
    properties = PlanRequest.model_json_schema()["properties"]
    assert all(each["description"] for each in properties.values())
    assert {"kind"}.union(*map(keys_of, FORMS)) == set(properties)


def test_a_stored_plan_keeps_its_numbers_and_tolerates_later_fields():
    plan = make_plan(**B4)
    stored = json.loads(plan.model_dump_json()) | {"accept_at": [1.0] * 12, "added_later": 1}
    assert Plan.model_validate_json(json.dumps(stored)).boundary.accepts_at(3) == 1.0
    with pytest.raises(ValueError, match="frozen"):
        plan.n = 3


def test_behaviour_takes_a_number_or_an_array_of_any_shape():
    plan = make_plan(**B4, n=20)
    assert type(plan.accept_probability(1500)) is float
    assert plan.expected_duration(np.full((2, 3), 1500)).shape == (2, 3)
    assert plan.accept_probability([0, math.inf]) == approx([0, 1])
    assert plan.expected_total_time(math.inf) == approx(plan.h0)
    for theta in (-1, math.nan, "long", None, [1, -1]):
        with pytest.raises(InputError, match="theta is"):
            plan.accept_probability(theta)
    with pytest.raises(InputError, match="add n"):
        make_plan(**B4).expected_duration(1500)


def test_a_comparison_explains_the_plans_that_it_cannot_make():
    rows = compare_plans(**RISKS, n=10)
    assert [(row.kind, row.method) for row in rows if row.refusal] == [("sequential", "standard")]
    assert all(row.true_alpha <= 0.05 and row.true_beta <= 0.1 for row in rows if row.method == "exact")
    with pytest.raises(InputError, match="n is 2"):
        compare_plans(**RISKS, n=2)


@pytest.mark.parametrize("module", [design, estimates, fit, acceleration])
def test_the_examples_in_docstrings_hold(module):
    failed, attempted = doctest.testmod(module)
    assert (failed, attempted > 0) == (0, True)


TIMES = st.sampled_from([1e-15, 0.3, 20, 500, 3000, 1e15])
FRACTIONS = st.sampled_from([1e-6, 0.01, 0.1, 0.3, 0.9])
VALUES = dict.fromkeys(("alpha", "beta", "confidence", "reliability", "p0", "p1"), FRACTIONS) | {
    "n": st.sampled_from([1, 12, 400, 10**6]),
    "r": st.sampled_from([1, 4, 300]),
    "code": st.sampled_from(["A-1", "C-3", "E-2"]),
    "accept_at": st.lists(TIMES, min_size=1, max_size=4).map(sorted),
    "lot_size": st.sampled_from([2, 5000]),
    "aql": st.sampled_from([0.01, 10]),
    "shape": st.sampled_from([0.05, 2, 200]),
}
LIVES = [{"distribution": name, "shape": 3} for name in ("weibull", "gamma", "power")]
LIVES += [{"distribution": name, "sigma": 2} for name in ("normal", "lognormal")]


@st.composite
def requests(draw):
    kind = draw(st.sampled_from([kind for kind in FORMS if kind != "accelerated-lognormal"]))
    form = draw(st.sampled_from(FORMS[kind]))
    names = [*form.needs, *(["n"] if "n" in form.allows else [])]
    if kind == "demonstration":
        names = draw(st.permutations(["mttf", "confidence", "n", "duration"]))[:3]
    keys = {name: draw(VALUES.get(name, TIMES)) for name in names}
    if "distribution" in form.allows:
        keys |= draw(st.sampled_from([{"distribution": "exponential"}, *LIVES]))
    extra = draw(st.sampled_from([{}, {"replacement": True}, {"method": "exact"}, {"acceleration": 40}]))
    return keys | extra | {"kind": kind}


@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(requests())
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_request_gives_a_refusal_or_a_sound_plan(keys):
    try:
        plan = make_plan(**keys)
    except InputError:
        return
    assert Plan.model_validate_json(plan.model_dump_json()) == plan
    assert "Reject" in plan.rule() or "reject" in plan.rule()
    lives = np.geomspace(1e-18, 1e18, 13)
    chances = plan.accept_probability(lives)
    assert np.all((chances >= 0) & (chances <= 1))
    assert np.all(np.diff(chances) > -1e-9)
    assert np.all(plan.expected_failures(lives) <= plan.r * (1 + 1e-6))
    for true, nominal in ((plan.true_alpha, plan.alpha), (plan.true_beta, plan.beta)):
        if true is not None and nominal is not None and true > nominal:
            assert plan.method == "standard"
            assert any('method = "exact"' in warning for warning in plan.warnings)
