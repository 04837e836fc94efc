"""Silence is not survival: what an acceptance must wait for."""

import itertools

import pytest

import relmon
from tests.harness import lots
from tests.harness.lots import campaign, failure, failures, heartbeat, timed

TWO = {"racks": {"a": 12, "b": 8}}


def evaluate(plan, *events, until=None, **keys):
    return relmon.evaluate(campaign(plan, **keys), events, until=until)


def on(rack, *events):
    return [each | {"rack": rack} for each in events]


def holds(status):
    return [(hold.code, hold.rack) for hold in status.holds]


def test_acceptance_waits_for_every_rack_whatever_failures_follow():
    events = on("a", heartbeat(50), *(failure(t) for t in range(60, 80)))
    status = evaluate(lots.B4, *events, **TWO)
    assert (status.outcome, holds(status), status.confirmed_t) == ("continue", [("awaiting_rack", "b")], 0)
    assert evaluate(lots.B4, *events, *on("b", heartbeat(44)), **TWO).t == 43.5375


def test_a_silent_racks_time_is_left_out_of_the_estimate():
    status = evaluate(lots.B4, *on("a", failure(20), heartbeat(30)), **TWO)
    assert (status.total_time, status.estimate.mean_life) == (20 * 30, 12 * 30)


def test_rejection_does_not_wait_for_a_silent_rack():
    assert evaluate(lots.B4, *on("a", failure(1), failure(2)), **TWO).outcome == "reject"


def test_a_failure_terminated_acceptance_waits_until_just_before_its_last_failure():
    plan = lots.C5 | {"n": 20}
    events = on("a", *failures(lots.C5_REJECTED))
    assert holds(evaluate(plan, *events, *on("b", heartbeat(299)), **TWO)) == [("awaiting_rack", "b")]
    assert evaluate(plan, *events, *on("b", failure(300)), **TWO).outcome == "accept"


def test_a_rack_with_no_units_left_holds_nothing_up():
    # 8 × 10 from b, so a must bring 790.75 with 12 units.
    status = evaluate(lots.B4, *on("a", heartbeat(70)), *on("b", {"type": "stop", "t": 10}), **TWO)
    assert (status.outcome, status.t) == ("accept", pytest.approx(790.75 / 12))
    gap = evaluate(lots.B4, *on("a", heartbeat(70)), *on("b", {"type": "stop", "t": 10, "failures": 1}), **TWO)
    assert holds(gap) == [("missing_events", "b")]


def test_a_count_reveals_a_lost_failure_and_names_it():
    events = failures(lots.B4_ACCEPTED)
    status = evaluate(lots.B4, *events[:2], *events[3:], heartbeat(300, failures=5), heartbeat(400), until=500)
    assert (status.outcome, holds(status)) == ("continue", [("missing_events", "rack-1")])
    assert (status.racks[0].missing_failures, status.confirmed_t) == ([3], 55)


def test_seq_reveals_a_lost_withdrawal():
    status = evaluate(timed(100, 1, 5), {"type": "start", "t": 0, "seq": 1}, heartbeat(100, seq=2, failures=0))
    assert (status.state, status.racks[0].missing_seq) == ("held", [2])


def test_a_gap_after_the_acceptance_holds_nothing_up():
    assert evaluate(lots.B4, heartbeat(50, failures=0), heartbeat(90, failures=3)).outcome == "accept"


def test_counts_are_in_the_order_of_reporting_not_of_time():
    first, found_later = failure(80, failures=1), failure(20, failures=2)
    assert evaluate(timed(100, 3, 5), first, found_later, heartbeat(100, failures=2)).outcome == "accept"
    assert evaluate(timed(100, 3, 5), found_later, heartbeat(100, failures=1)).outcome == "continue"


def test_uncounted_failures_satisfy_only_a_later_count():
    assert evaluate(timed(100, 2, 5), failure(40), heartbeat(100, failures=1)).outcome == "accept"
    for events in itertools.permutations([heartbeat(100, failures=1), failure(150)]):
        assert evaluate(timed(100, 1, 5), *events).outcome == "continue"


def test_an_absurd_count_costs_nothing_to_describe():
    status = evaluate(lots.B4, heartbeat(1, seq=2_000_000_000))
    assert status.racks[0].missing_seq == list(range(1, 101))


def test_rejection_waits_while_a_gap_may_hide_an_install():
    # The line is at 107.85: 20 × 5.3 is below it, 21 × 5.3 is not.
    early = [failure(2, seq=2, failures=1), failure(5.3, seq=3, failures=2)]
    assert holds(evaluate(lots.B4, *early)) == [("missing_events", "rack-1")]
    assert evaluate(lots.B4, *early, {"type": "start", "t": 0, "seq": 1}).outcome == "reject"
    assert evaluate(lots.B4, early[0], failure(5, seq=3, failures=2)).outcome == "reject"


def test_rejection_does_not_wait_for_a_gap_that_is_known_to_be_a_failure():
    assert evaluate(lots.B4, failure(2, seq=2, failures=2), failure(5, seq=3, failures=3)).outcome == "reject"


def test_rejection_waits_for_an_empty_slot_only_where_refilling_it_would_matter():
    vacant = on("b", {"type": "withdraw", "t": 0, "unit": "w", "seq": 1})
    # The line is at 107.85: 19 × 5.5 is below it, 20 × 5.5 is not.
    assert evaluate(lots.B4, *vacant, *on("a", failure(1), failure(5.5)), **TWO).outcome == "continue"
    assert evaluate(lots.B4, *vacant, *on("a", failure(1), failure(5)), **TWO).outcome == "reject"


def test_a_second_pause_at_the_same_age_fills_its_place_in_seq():
    kinds = ["start", "pause", "resume", "pause", "resume"]
    events = [{"type": kind, "t": 10 * (seq > 1), "seq": seq} for seq, kind in enumerate(kinds, 1)]
    assert evaluate(lots.B4, *events, heartbeat(50, seq=5)).outcome == "accept"


def test_a_failure_sent_again_under_a_new_seq_counts_once():
    events = [failure(10, seq=1, failures=1), failure(10, seq=2, failures=1), heartbeat(100, seq=2, failures=1)]
    status = evaluate(timed(100, 2, 5), *events)
    assert (status.outcome, status.failures) == ("accept", 1)


def test_ids_tell_apart_two_failures_of_one_slot_at_one_age():
    events = [failure(10, "slot", id="a"), failure(10, "slot", id="b"), failure(10, "slot", id="a")]
    assert evaluate(timed(100, 5, 5, replacement=True), *events).failures == 2


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ([failure(10, id="x"), failure(20, id="x")], "already names another event"),
        ([failure(10, "u"), failure(20, "u"), failure(35, "u")], "failed already"),
        ([failure(35, "u"), failure(20, "u"), failure(10, "u")], "failed already"),
        ([failure(10), {"type": "stop", "t": 100}, failure(10, rack="other")], "is unknown"),
        ([{"type": "start", "t": 50}, failure(20), heartbeat(200)], "below the meter's reading"),
        ([{"type": "start", "t": 12_000}, {"type": "start", "t": 0}, heartbeat(12_100)], "a second start"),
    ],
)
def test_a_contradiction_holds_acceptance(events, cause):
    status = evaluate(timed(100, 3, 5), *events, until=100)
    assert [hold.code for hold in status.holds] == ["bad_message"]
    assert cause in status.holds[0].message


def test_more_failures_than_units_is_a_bad_message():
    events = [*on("a", failure(1), failure(2)), *on("b", heartbeat(100))]
    status = evaluate(timed(100, 2, 5), *events, racks={"a": 1, "b": 4})
    assert (status.best_case.failures, holds(status)) == (1, [("bad_message", "a")])


def test_a_count_rules_a_contradiction_out_only_if_it_does_not_include_it():
    twice = [failure(10, "u"), failure(20, "u")]
    assert evaluate(timed(100, 2, 5), *twice, heartbeat(100, failures=1)).outcome == "accept"
    assert evaluate(timed(100, 2, 5), *twice, heartbeat(100, failures=2)).outcome == "continue"


@pytest.mark.parametrize(
    "events",
    [
        [failure(10, failures=1), failure(60, failures=1), heartbeat(100, failures=1)],
        [failure(10, failures=1), heartbeat(20, failures=1), heartbeat(100, failures=0)],
        [heartbeat(120, failures=0, at=1.77e9), heartbeat(3, failures=0, at=1.78e9)],
    ],
)
def test_a_counter_or_meter_that_restarts_cannot_clear_its_own_hold(events):
    assert holds(evaluate(timed(100, 3, 5), *events)) == [("bad_message", "rack-1")]


def test_with_the_wall_clock_a_resume_without_its_pause_holds():
    events = [{"type": "start", "at": 1.77e9}, {"type": "resume", "at": 1.77e9 + 50}]
    status = evaluate(timed(100, 3, 5), *events, {"type": "heartbeat", "at": 1.77e9 + 100}, clock="wall", time_unit="s")
    assert "missing pause" in status.holds[0].message


def test_with_the_wall_clock_nothing_counts_before_the_start_is_known():
    status = evaluate(timed(100, 1, 5), {"type": "failure", "at": 1.77e9, "unit": 1}, heartbeat(100), clock="wall")
    assert (status.outcome, holds(status)) == ("continue", [("awaiting_rack", "rack-1")])


def test_an_acceptance_on_uncounted_evidence_says_so():
    assert "neither failures nor seq" in evaluate(lots.B4, heartbeat(50)).warnings[0]
    assert evaluate(lots.B4, heartbeat(50, failures=0)).warnings == []


def test_a_rack_name_that_the_embedded_broker_cannot_carry_is_warned_of_until_it_reports():
    racks = {"left side": 20}
    assert "no topic with a space" in evaluate(lots.B4, racks=racks).warnings[0]
    assert evaluate(lots.B4, heartbeat(1), racks=racks).warnings == []


def test_failures_after_a_lost_resume_are_not_put_at_the_age_of_the_pause():
    def at(seconds, kind, seq):
        return {"type": kind, "at": 1.77e9 + seconds, "seq": seq, "unit": seq}

    def status(*events):
        return evaluate(timed(100, 1, 5), *events, clock="wall", time_unit="s")

    known = [at(0, "start", 1), at(10, "pause", 2), at(500, "failure", 4)]
    for events in itertools.permutations(known):
        assert (status(*events).outcome, holds(status(*events))) == ("continue", [("missing_events", "rack-1")])
    assert status(*known, at(20, "resume", 3)).outcome == "accept"
    assert status(*known, at(600, "withdraw", 3)).outcome == "reject"


@pytest.mark.parametrize(("second_failure", "outcome"), [(199, "reject"), (201, "continue")])
def test_a_rejection_after_twice_the_duration_waits_for_a_rack_that_may_have_run_a_substitute(second_failure, outcome):
    # Rack a's withdrawal is not made up for. On rack b a unit can leave at 100, and its substitute serve by 200.
    on_a = [
        failure(10, "u1"),
        {"type": "withdraw", "t": 20, "unit": "u2"},
        {"type": "install", "t": 150, "unit": "substitute"},
        failure(second_failure, "substitute"),
    ]
    events = [*on("a", *on_a), *on("b", heartbeat(5, seq=0))]
    assert evaluate(timed(100, 2, 20), *events, **TWO).outcome == outcome
    on_b = [
        {"type": "withdraw", "t": 100, "unit": "u3", "seq": 1},
        {"type": "install", "t": 100, "unit": "s", "seq": 2},
    ]
    whole = evaluate(timed(100, 2, 20), *events, *on("b", *on_b, heartbeat(250, seq=2)), **TWO)
    assert whole.outcome == {"reject": "reject", "continue": "accept"}[outcome]
