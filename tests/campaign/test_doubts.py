"""A report is not a fact: where a log can be read in two ways that matter, there is no verdict."""

import itertools
from datetime import UTC, datetime, timedelta

import pytest

import relmon
from tests.harness import lots
from tests.harness.lots import B4, campaign, event, failure, heartbeat, readout, timed

TT, T1 = timed(500, 2, 10), timed(500, 1, 10)
TR = timed(500, 2, 10, replacement=True)


def evaluate(plan, *events, until=None, **keys):
    return relmon.evaluate(campaign(plan, **keys), events, until=until)


def in_any_order(plan, *events, **keys):
    """The state or outcome, and the doubts that hold; which must be the same in every order."""
    orders = itertools.permutations(events) if len(events) < 6 else (events, events[::-1])
    statuses = [evaluate(plan, *order, **keys) for order in orders]
    (found,) = {
        (each.outcome if each.state == "decided" else each.state, *sorted({h.doubt or h.code for h in each.holds}))
        for each in statuses
    }
    return found


def at(hours):
    return (datetime(2026, 3, 1, tzinfo=UTC) + timedelta(hours=hours)).isoformat()


def test_tied_failures_past_the_line_were_found_not_seen():
    events = [heartbeat(336), *(failure(504, unit) for unit in range(1, 11))]
    assert in_any_order(TT, *events) == ("held", "found_late")
    assert in_any_order(TT, *events, heartbeat(504), heartbeat(600)) == ("held", "found_late")
    assert in_any_order(TT, *events, monitoring="readouts") == ("reject",)
    assert in_any_order(TT, *events, monitoring="continuous") == ("accept",)
    status = evaluate(TT, *events)
    assert "10 failures were reported at 504 h" in status.holds[0].message
    assert (status.best_case.failures, [each.name for each in status.holds[0].readings]) == (0, ["found", "exact"])


@pytest.mark.parametrize(
    ("plan", "events"),
    [
        (TT, [heartbeat(500), failure(504, 1), failure(504, 2)]),
        (TT, [heartbeat(336), failure(502, 3), failure(504, 1), failure(504, 2)]),
        (timed(500, 3, 10), [heartbeat(336), failure(504, 1), failure(504, 2), heartbeat(504)]),
    ],
    ids=["vouched past the line", "not the first word", "too few to matter"],
)
def test_other_ties_past_the_line_hold_nothing_up(plan, events):
    assert in_any_order(plan, *events) == ("accept",)


def test_a_lone_failure_past_the_line_waits_for_missing_ones_that_may_be_tied_with_it():
    events = [heartbeat(336, failures=0), failure(504, 1, failures=1), heartbeat(504, failures=10)]
    assert in_any_order(TT, *events) == ("held", "missing_events")


def test_a_mistyped_readout_may_be_the_one_that_accepts():
    events = [readout(336, at=at(336)), readout(5040, at=at(504)), readout(672, 1, 2, at=at(672))]
    assert in_any_order(TT, *events, pace="real", began=at(0)) == ("held", "implausible_age")


def test_ties_before_the_line_are_exact():
    # V = 20 × 20 = 400 is above the line for two failures, 107.85; at age 0 it would be below.
    status = evaluate(B4, failure(20, 1), failure(20, 2), heartbeat(200))
    assert (status.outcome, status.total_time, status.doubts) == ("accept", 870.75 + 2 * 612.9, [])


def test_ties_past_a_sequential_line_are_in_doubt_too():
    assert in_any_order(B4, heartbeat(10), *(failure(48, unit) for unit in range(1, 13)))[0] == "held"


def test_two_counts_at_one_age_reveal_a_missing_failure():
    assert in_any_order(T1, heartbeat(500, failures=0), heartbeat(500, failures=1)) == ("held", "missing_events")
    assert in_any_order(T1, heartbeat(500, seq=0), heartbeat(500, seq=1)) == ("held", "missing_events")
    assert in_any_order(T1, heartbeat(501, failures=0), heartbeat(501, failures=1)) == ("accept",)


def test_two_numbered_reports_may_be_two_failures():
    events = [failure(100, 3, seq=1), failure(100, 3, seq=2), heartbeat(500, seq=2)]
    assert in_any_order(TR, *events) == ("held", "possible_repeat")
    assert in_any_order(TR, failure(100, 3, failures=1), failure(100, 3, failures=2)) == ("reject",)


@pytest.mark.parametrize("ages", [(10, 10.01, 10.02), (1, 2, 3, 4), tuple(range(24, 240, 24))])
@pytest.mark.parametrize("keys", [{}, {"replaced": False}])
def test_a_poll_that_repeats_a_failure_rejects_nothing(ages, keys):
    assert in_any_order(B4, *(failure(t, "A", **keys) for t in ages)) == ("held", "possible_repeat")
    one = evaluate(B4, *(failure(t, "A", failures=1, **keys) for t in ages))
    assert (one.failures, one.holds, one.doubts) == (1, [], [])
    counted = [failure(t, "A", failures=k, **keys) for k, t in enumerate(ages, 1)]
    assert in_any_order(B4, *counted) == ("reject",)


@pytest.mark.parametrize("replacement", [True, False])
def test_a_poll_may_repeat_several_failures_under_the_latest_count(replacement):
    events = [failure(10, "A", failures=1), *(failure(t, unit, failures=2) for t in (20, 30) for unit in "AB")]
    status = evaluate(timed(500, 3, 10, replacement=replacement), *events, heartbeat(600, failures=2))
    assert (status.outcome, status.failures, status.doubts) == ("accept", 2, [])
    assert in_any_order(timed(500, 3, 10), *events, heartbeat(600, failures=3)) == ("held", "missing_events")


def test_a_slot_earns_nothing_while_it_is_reported_dead():
    status = evaluate(B4, failure(10, "A", failures=1), failure(30, "A", failures=1), heartbeat(99, failures=1))
    assert (status.outcome, status.t) == ("accept", (1483.65 + 20) / 20)


def test_a_count_shows_a_repeat_for_what_it_is():
    events = [failure(10, "A"), failure(10.01, "A"), failure(10.02, "A"), heartbeat(99, failures=1)]
    assert in_any_order(B4, *events) == ("accept",)


def test_a_slot_that_fails_again_by_chance_is_in_no_doubt():
    status = evaluate(B4, *(failure(t, "slot-3") for t in lots.B4_REJECTED))
    assert (status.outcome, status.failures, status.doubts) == ("reject", 12, [])


@pytest.mark.parametrize("again", ["sn-03", "SN3", "SN 003"])
def test_a_unit_under_another_spelling_may_be_the_same(again):
    assert in_any_order(TT, readout(168, "SN-03"), readout(336, again)) == ("held", "possible_repeat")
    assert in_any_order(TT, readout(168, "SN-03"), readout(336, "SN-30")) == ("reject",)


@pytest.mark.parametrize(
    "gone", [[event("withdraw", 1, "A"), event("withdraw", 1, "B")], [event("stop", 1)]], ids=["withdrawn", "stopped"]
)
def test_the_failure_of_a_unit_that_had_left_holds_if_it_matters(gone):
    assert in_any_order(B4, *gone, failure(2, "A"), failure(5, "B")) == ("held", "unit_absent")


def test_a_doubt_that_cannot_change_the_verdict_holds_nothing_up():
    status = evaluate(B4, event("withdraw", 1, "A"), failure(20, "A"), heartbeat(200))
    assert (status.outcome, [each.doubt for each in status.doubts]) == ("accept", ["unit_absent"])
    assert in_any_order(B4, event("withdraw", 1, "A"), failure(1.5, "A"), failure(2), failure(5)) == ("reject",)
    assert in_any_order(timed(500, 3, 10), failure(10, "A"), failure(20, "A"), heartbeat(500)) == ("accept",)


def test_a_meter_that_was_reset_rejects_nothing():
    before = [failure(40, 1, failures=1), heartbeat(70, failures=1)]
    after = [failure(1, 2, failures=2), failure(2, 3, failures=3)]
    assert in_any_order(B4, *before, heartbeat(0.5, failures=1), *after) == ("held", "meter_reset")
    assert in_any_order(B4, *before, *after, pace="real") == ("held", "meter_reset")
    assert in_any_order(B4, *before, *after, heartbeat(3, failures=3)) == ("held", "meter_reset")


def test_without_a_pace_a_failure_that_is_reported_late_is_a_fact():
    assert in_any_order(T1, heartbeat(600, failures=0), failure(60, failures=1)) == ("reject",)


@pytest.mark.parametrize("t", [0, 0.05])
def test_installs_on_a_full_rack_at_the_start_name_its_units(t):
    installs = [event("install", t, f"SN-{unit}") for unit in range(12)]
    status = evaluate(B4, *installs, heartbeat(28))
    assert (status.state, status.total_time, status.racks[0].running, status.doubts) == ("running", 560, 20, [])


def test_a_later_install_on_a_full_rack_earns_nothing_until_it_is_confirmed():
    installs = [event("install", 10, f"SN-{unit}") for unit in range(12)]
    assert in_any_order(B4, *installs, heartbeat(35)) == ("held", "extra_unit")
    assert evaluate(B4, *installs, heartbeat(50)).t == 43.5375


@pytest.mark.parametrize("delay", [0, 0.2, 20])
def test_an_install_after_a_replaced_failure_names_the_replacement(delay):
    events = [failure(10, "A"), event("install", 10 + delay, "C"), failure(50, "B"), event("install", 50 + delay, "D")]
    status = evaluate(timed(500, 3, 2, replacement=True), *events, failure(400, "C"))
    assert (status.outcome, status.t, status.total_time, status.doubts) == ("reject", 400, 800, [])


def test_a_swap_may_be_reported_install_first():
    events = [event("install", 100, "new", seq=1), event("withdraw", 100, "old", seq=2), heartbeat(600, seq=2)]
    status = evaluate(T1, *events)
    assert (status.outcome, status.t, status.doubts) == ("accept", 600, [])


def test_noise_in_the_last_digits_moves_nothing_across_a_line():
    assert in_any_order(T1, failure(500.00000000000006, 1)) == ("reject",)
    assert in_any_order(T1, event("stop", 499.99999999999994)) == ("accept",)


def test_an_age_that_rises_in_a_pause_is_not_earned():
    assert in_any_order(TT, event("pause", 100, seq=1), heartbeat(500, seq=1)) == ("held", "aged_in_pause")
    paused = [event("pause", 100), event("resume", 150)]
    assert in_any_order(TT, *paused, heartbeat(500)) == ("held", "aged_in_pause")
    assert in_any_order(TT, *paused, heartbeat(550)) == ("accept",)
    # By the meter it failed after the test's end, but its units had run for 470 h.
    assert in_any_order(T1, *paused, failure(520)) == ("held", "aged_in_pause")
    assert in_any_order(TT, event("pause", 100), event("resume", 100.01), heartbeat(500)) == ("accept",)


def test_an_age_that_its_own_dates_contradict_is_in_doubt():
    start = event("start", 0, at=at(0))
    assert in_any_order(TT, start, heartbeat(500, at=at(500 / 60))) == ("held", "implausible_age")
    assert in_any_order(TT, heartbeat(1, at=at(1)), heartbeat(500, at=at(9))) == ("held", "implausible_age")
    assert in_any_order(TT, start, heartbeat(500, at=at(499))) == ("accept",)
    # Within ten minutes it is a replay.
    assert in_any_order(TT, start, heartbeat(500, at=at(0.1))) == ("accept",)
    long_pause = [start, event("pause", 10, at=at(10)), event("resume", 10, at=at(2000))]
    assert in_any_order(TT, *long_pause, heartbeat(500, at=at(2008))) == ("held", "implausible_age")


@pytest.mark.parametrize("glitch", [heartbeat(65535), failure(4294967295, 1), heartbeat(18234), readout(5040)])
def test_with_a_pace_an_age_beyond_it_vouches_for_nothing(glitch):
    began = (datetime.now(UTC) - timedelta(hours=30)).isoformat()
    status = evaluate(TT, heartbeat(24), glitch, pace="real", began=began)
    assert (status.state, status.t, status.holds[0].doubt) == ("held", 24, "implausible_age")


def test_a_glitch_does_not_keep_later_heartbeats_from_accepting():
    events = [heartbeat(65535, at=at(3)), heartbeat(400, at=at(400)), heartbeat(500, at=at(500))]
    assert in_any_order(TT, *events, pace="real", began=at(0)) == ("accept",)
    glitched = failure(65535, 1, at=at(3))
    assert in_any_order(TT, glitched, *events[1:], pace="real", began=at(0)) == ("accept",)
    assert in_any_order(T1, glitched, *events[1:], pace="real", began=at(0)) == ("held", "implausible_age")


def test_a_pace_may_be_in_any_unit():
    keys = {"time_unit": "cycles", "pace": 2, "began": at(0)}
    assert in_any_order(TT, heartbeat(500, at=at(250)), **keys) == ("accept",)
    assert in_any_order(TT, heartbeat(500, at=at(200)), **keys) == ("held", "implausible_age")


def test_a_finished_test_with_no_dates_is_not_held_for_its_pace():
    assert in_any_order(TT, heartbeat(500), pace="real") == ("accept",)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"pace": "real", "time_unit": "km"}, "give the most km"),
        ({"pace": 0}, "is no pace"),
        ({"pace": "fast"}, "is no pace"),
        ({"began": "2026-03-01T08:00"}, "with no offset"),
        ({"began": "last week"}, "not ISO 8601"),
        ({"monitoring": "daily"}, "'continuous' or 'readouts'"),
    ],
)
def test_a_campaign_key_that_cannot_be_used_is_explained(keys, words):
    with pytest.raises(relmon.InputError, match=words):
        evaluate(TT, **keys)


def test_one_of_two_failures_with_one_number_is_this_lots():
    both = [failure(10, "A", failures=1), failure(60, "B", failures=1)]
    assert in_any_order(TT, *both) == ("held", "count_reused")
    assert in_any_order(T1, *both) == ("reject",)
