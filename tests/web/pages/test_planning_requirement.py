"""From a customer's words to the plans that fit. Expected figures are worked out here, from the distributions."""

import math
import random
from contextlib import suppress

import pytest
from scipy import stats

from relmon.errors import InputError
from relmon.plans import PlanRequest
from relmon.plans.options import readout_ages
from relmon.plans.requirement_words import parts_of
from relmon.web.pages import planning, planning_form
from relmon.web.pages.planning_fields import Fields
from relmon.web.pages.planning_requirement import offer

WORDS = "MTBF 5,000 h at 90 %, 20 slots, six weeks"


def options(words, **fields):
    parts, rest = parts_of(words)
    assert rest == ""
    return offer(Fields(parts | {"watch": "person"} | fields))["options"]


@pytest.mark.parametrize(
    "words",
    [
        WORDS,
        "mtbf=5000, 90% confidence, 20 units, 1008 h",
        "We have 20 slots for 42 days; show an MTTF of at least 5 000 hours with confidence 0.9",
        "5k h MTBF at 90, twenty samples in 6w",
        "200,000 FIT at 90 %, 20 slots, 1,008 h",
    ],
)
def test_one_requirement_in_any_words_gives_the_same_plans(words):
    found = options(words)
    assert [(each.plan.allowed_failures, each.fits) for each in found.offered] == [(0, True), (1, True), (2, False)]
    assert found.advised is found.offered[1]
    for each in found.offered:
        allowed, hours = each.plan.allowed_failures, each.longest
        passes = [
            stats.binom.cdf(allowed, 20, -math.expm1(-t / life)) for t, life in ((hours, 5000), (hours - 1, 5000))
        ]
        assert passes[0] <= 0.1 < passes[1]
        assert each.good_passes == pytest.approx(stats.binom.cdf(allowed, 20, -math.expm1(-hours / 15000)))


def test_words_that_were_not_used_are_given_back():
    assert parts_of(f"{WORDS} at 85 °C or 100 FIT")[1] != ""
    assert parts_of(f"{WORDS} at 85 °C")[1] == "85 °C"


def test_a_success_run_takes_the_published_sample_sizes():
    assert [each.plan.n for each in options("R95C90 at 1,000 h, 100 slots").offered] == [45, 77, 105]
    assert options("R95C90 at 1,000 h, 20 slots, six weeks").remedies == (45, None, None)


def test_a_code_takes_the_mean_life_that_its_standard_goes_by():
    assert [each.plan.theta0 for each in options("B-4, 1,500 h, 20 slots").offered] == [1500] * 3
    assert [(each.plan.theta1, each.plan.theta0) for each in options("IV-D, 500 h, 10 slots").offered] == [(500, 1000)]


def test_each_remedy_is_the_least_that_fits():
    needed = 1e7 * -math.log(0.4)  # Unit-hours without a failure, for 100 FIT at 60 %.
    remedies = options("100 FIT at 60 %, 231 slots, 1,000 h").remedies
    assert remedies == (math.ceil(needed / 1000), math.ceil(needed / 231), math.ceil(needed / 231_000))


def test_a_test_ends_at_a_readout():
    assert [each.longest for each in options(WORDS, schedule="weekly").offered[:2]] == [672, 1008]
    none, one, _ = (each.plan for each in options(WORDS, schedule="168, 500, 1000").offered)
    assert readout_ages(none, (168, 500, 1000)) == [168, 500, 576, 1000]
    assert readout_ages(one, (168, 500, 1000)) == [168, 500, 1000]


def test_slots_that_would_only_fail_good_lots_stay_empty():
    first = options("MTBF 100 h at 90 %, 500 slots, a week", schedule="daily").offered[0]
    assert (first.plan.n, first.longest) == (math.ceil(100 * math.log(10) / 24), 24)


def test_a_good_lot_that_was_stated_goes_into_the_plan_and_one_that_was_assumed_does_not():
    assert options(WORDS).advised.plan.theta0 is None
    assert options(WORDS, good="50,000 h").advised.plan.theta0 == 50_000
    with pytest.raises(InputError, match="better than the requirement"):
        options(WORDS, good="4,000")


def test_whatever_is_typed_gets_an_answer_or_a_refusal():
    seeded = random.Random(14)
    texts = [
        "0",
        "1",
        "-1",
        "1e15",
        "1e-15",
        "1e300",
        "1,5",
        "99.9999",
        "x",
        "3 km",
        "every 1 s",
        ",",
        "at",
        "B-4",
        "",
        [1],
    ]
    names = [
        "life",
        "confidence",
        "slots",
        "available",
        "shape",
        "good",
        "acceleration",
        "schedule",
        "pace",
        "goal",
        "code",
    ]
    usual = parts_of(WORDS)[0] | {
        "watch": "person",
        "rate": "100",
        "reliability": "95",
        "b_percent": "10",
        "code": "C-3",
    }
    answers = 0
    for _ in range(150):
        body = usual | {"goal": seeded.choice(list(planning.GOALS)), "replacement": seeded.random() < 0.2}
        body |= {name: seeded.choice(texts) for name in seeded.sample(names, seeded.choice((1, 2)))}
        planning.readings(body)
        with suppress(InputError):
            answers += planning.options(body).status_code == 200
    assert answers > 30


def test_a_person_is_asked_about_a_number_that_a_program_may_send_as_it_is():
    keys = {"kind": "sequential", "code": "B-4", "theta0": "1500", "n": "20", "acceleration": "77.645"}
    assert b"77.645" in planning.design(keys).body
    with pytest.raises(InputError, match="two ways"):
        planning.design(keys | {"watch": "continuous"})


def test_every_example_of_the_experts_form_has_one_reading():
    for way in planning_form.ways():
        fields = Fields(way.example)
        read = PlanRequest.parse({"kind": way.kind} | fields.all_but())
        given = {key: text.split(",") if "," in text else text for key, text in fields.given.items()}
        assert read == PlanRequest.parse({"kind": way.kind} | given)
