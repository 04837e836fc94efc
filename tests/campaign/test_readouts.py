"""Failures that are found rather than seen. Figures are worked out in the comments."""

import random

import pytest

import relmon
from tests.harness import lots
from tests.harness.lots import B4, campaign, event, failure, heartbeat, readout, timed


def evaluate(plan, *events, **keys):
    return relmon.evaluate(campaign(plan, **keys), events)


def figures(status):
    return status.outcome, status.t, status.failures, status.total_time


def test_the_worst_case_accepts_once_the_next_readout_is_in():
    # V = 20t − 24 reaches 1483.65 at 75.3825.
    events = [readout(24), readout(48, "SN-03"), readout(72)]
    waiting = evaluate(B4, *events)
    assert (figures(waiting), waiting.best_case.total_time) == (("continue", 72, 1, 1416), 1440)
    assert figures(evaluate(B4, *events, readout(96))) == ("accept", 75.3825, 1, 1483.65)


def test_the_best_case_rejects():
    # Three failures at 24 h give V = 480, below 720.75. Two are above their line, 107.85, though at 0 h they were not.
    assert figures(evaluate(B4, readout(24, 1, 2, 3))) == ("reject", 24, 3, 480)
    assert figures(evaluate(B4, readout(24, 1, 2), *map(readout, (48, 120)))) == ("accept", 107.2275, 2, 2096.55)


def test_a_failure_whose_interval_begins_before_the_acceptance_counts():
    plan, dead = timed(1000, 3, 20), range(1, 6)
    assert figures(evaluate(plan, readout(500), readout(1003, *dead)))[:2] == ("reject", 1003)
    assert evaluate(plan, *(failure(1003, unit, since=500) for unit in dead)).outcome == "reject"
    assert figures(evaluate(plan, readout(1000), readout(1003, *dead))) == ("accept", 1000, 0, 20_000)
    assert figures(evaluate(plan, readout(500), readout(1003, 1))) == ("accept", 1000, 1, 19_500)


def test_without_replacement_a_unit_stays_failed_whether_it_is_listed_or_not():
    plan = timed(500, 3, 10)
    whole = [readout(168, "A"), readout(336, "A", "B"), readout(504, "A", "B")]
    only_new = [readout(168, "A"), readout(336, "B"), readout(504)]
    assert figures(evaluate(plan, *whole)) == figures(evaluate(plan, *only_new)) == ("accept", 500, 2, 4168)
    assert evaluate(plan, *whole).warnings == []
    # A lost readout only widens the interval.
    assert figures(evaluate(plan, *whole[1:])) == ("accept", 500, 2, 4000)


def test_with_replacement_a_slot_earns_again_from_the_last_readout_that_listed_it():
    events = [readout(24), readout(48, 3), readout(72, 3), readout(96), readout(120)]
    assert figures(evaluate(B4, *events)) == ("accept", pytest.approx((1483.65 + 48) / 20), 1, 1483.65)


def test_an_install_makes_the_next_listing_a_new_failure():
    plan, found = timed(500, 2, 10, replacement=True), readout(48, 3)
    assert evaluate(plan, found, readout(72, 3)).failures == 1
    assert evaluate(plan, found, event("install", 48, 3), readout(72, 3)).outcome == "reject"
    # Good in between, it may have been replaced, or only have flickered.
    assert evaluate(plan, found, readout(72), readout(96, 3)).holds[0].doubt == "possible_repeat"


def test_a_unit_failed_after_its_own_install():
    events = [event("withdraw", 10, "A"), event("install", 90, "S"), readout(100, "S"), readout(500)]
    # 9 × 500, 10 for A, and nothing for S.
    assert figures(evaluate(timed(500, 3, 10), *events)) == ("accept", 500, 1, 4510)


def test_a_failure_that_details_a_listing_is_the_same_one():
    assert evaluate(timed(500, 1, 10), readout(336), failure(504, 3, mode="fan"), readout(504, 3)).outcome == "reject"
    assert figures(evaluate(timed(500, 2, 10), failure(400, 3), readout(504, 3))) == ("accept", 500, 1, 4900)


def test_a_failure_with_since_vouches_no_further():
    status = evaluate(timed(500, 2, 10), failure(600, 1, since=300))
    assert (status.outcome, status.confirmed_t) == ("continue", 300)


def test_with_readout_monitoring_only_looks_vouch_and_a_failure_dates_from_the_last():
    plan, keys = timed(500, 2, 10), {"monitoring": "readouts"}
    assert evaluate(plan, heartbeat(300), failure(600), event("withdraw", 700, "w"), **keys).outcome == "continue"
    events = [heartbeat(100), heartbeat(200), heartbeat(300), failure(450), heartbeat(450), event("stop", 500)]
    assert figures(evaluate(plan, *events, **keys)) == ("accept", 500, 1, 4800)


def test_a_failure_terminated_test_takes_midpoints_where_its_two_cases_disagree():
    # C-5 accepts at V = 2432.6. Five of ten failing at age x give V = 10x.
    def status(before, found):
        return evaluate(lots.C5, readout(before), readout(found, *range(1, 6)))

    assert [status(*ages).outcome for ages in ((250, 300), (200, 240))] == ["accept", "reject"]
    assert figures(status(200, 300)) == ("accept", 250, 5, 2500)
    assert figures(status(200, 280)) == ("reject", 240, 5, 2400)
    assert ["midpoint" in status(*ages).reason for ages in ((200, 300), (200, 280), (250, 300))] == [True, True, False]


@pytest.mark.parametrize("replacement", [True, False])
def test_neither_order_nor_repeats_change_what_readouts_say(replacement):
    plan, rng = timed(300, 4, 10, replacement=replacement), random.Random(3)
    events = [
        readout(t, *[unit for unit, (a, b) in {1: (40, 70), 2: (150, 400)}.items() if a <= t <= b])
        for t in range(0, 400, 10)
    ]
    expected = figures(evaluate(plan, *events))
    # With replacement the slots lose 40 h and all from 140 h: 9t + 100 = 3000.
    assert expected == (("accept", pytest.approx(2900 / 9), 2, 3000) if replacement else ("accept", 300, 2, 2570))
    for _ in range(20):
        assert figures(evaluate(plan, *rng.sample(events * 2, 2 * len(events)))) == expected


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "failed is missing"),
        ({"dead": ["A"]}, "relmon ignores 'dead'"),
        ({"failed": None}, "failed is missing"),
        ({"failed": 2}, "list the dead units"),
        ({"failed": "SN-03"}, "list the dead units"),
        ({"failed": [0, 0, 1, 0]}, "each slot's state"),
        ({"failed": [True, False]}, "names no unit"),
        ({"failed": [""]}, "names no unit"),
    ],
)
def test_a_list_that_could_be_read_in_two_ways_is_refused(keys, words):
    with pytest.raises(relmon.InputError, match=words):
        evaluate(B4, {"type": "readout", "t": 24, **keys})


@pytest.mark.parametrize("since", ["Monday", 700, -1])
def test_a_failure_whose_since_is_unusable_counts_from_the_last_look(since):
    status = evaluate(timed(500, 1, 10), heartbeat(300), failure(600, since=since))
    assert (status.outcome, "must be a test age" in status.warnings[0]) == ("reject", True)


def test_on_other_events_these_keys_are_still_the_racks_own():
    assert evaluate(B4, heartbeat(50, failures=0, failed=0, since="boot")).warnings == []
    assert "send the type" in evaluate(B4, heartbeat(5, failed=["A"])).warnings[0]


def test_a_unit_that_had_served_before_it_was_last_seen_good_changes_no_figure():
    events = [readout(12, "1", rack="a"), readout(24, "1", "2", rack="a"), readout(21, rack="b")]
    status = evaluate(timed(20, 2, 8), *events, readout(28, "1", rack="b"), racks={"a": 4, "b": 4})
    assert (status.outcome, status.t, status.total_time) == ("reject", 24, 7 * 24 + 12)


@pytest.mark.parametrize("kind", ["heartbeat", "stop"])
def test_dead_units_that_are_listed_under_another_type_are_not_passed_over(kind):
    keys = lots.campaign(lots.timed(500, 3, 10))
    listing = {"type": kind, "t": 500, "failed": ["a", "b"]}
    status = relmon.evaluate(keys, [listing])
    assert (status.outcome, [hold.code for hold in status.holds]) == ("continue", ["missing_events"])
    assert 'send the type "readout"' in status.warnings[0]
    reported = [listing, lots.failure(10, "a"), lots.failure(20, "b")]
    assert {relmon.evaluate(keys, each).outcome for each in (reported, reported[::-1])} == {"accept"}
    assert relmon.evaluate(keys, [listing | {"failed": [0, 0, 0]}]).outcome == "accept"
