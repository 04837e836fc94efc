"""Doubts as the daemon meets them: one message after another, across restarts, and settled by a person."""

import pytest

from relmon.errors import ConflictError, InputError
from relmon.store import alert_queue, overview
from relmon.store.verify import verify_all
from tests.harness.bench import T0, Bench
from tests.harness.lots import B4, campaign, event, failure, heartbeat, readout, timed, wall_campaign

TT, T1, HOUR = timed(500, 2, 10), timed(500, 1, 10), 3600
OVEN = {"topic": "ovens/{rack}/log", "campaign": "lot-1", "fields": {"type": "event", "t": "hours", "unit": "slot"}}


@pytest.fixture
def lab(tmp_path, cleanup):
    """Whatever is done must verify, and read the same after a restart."""
    mapping = OVEN | {"types": {"ALIVE": "heartbeat", "FAIL": "failure"}}
    bench = Bench(tmp_path / "relmon.db", alerts=[{"name": "qa", "url": "json://localhost"}], mappings=[mapping])
    cleanup(bench.close)
    yield bench
    status = bench.send("lot-1", [])
    bench.restart()
    assert bench.send("lot-1", []) == status
    assert [each.problems for each in verify_all(bench.database)] == [[]]


def one_by_one(lab, *events):
    for each in events:
        status = lab.send("lot-1", each)
    return status


def settle(lab, reading, **event):
    status = lab.status("lot-1")
    questions = (each for each in (*status.holds, status.review, *status.doubts) if each)
    correction = next(way.correction for each in questions for way in each.readings if way.name == reading)
    return lab.amend("lot-1", **correction | ({"event": event} if event else {}))


def verdicts(lab):
    return [each.body.outcome for each in lab.entries("lot-1", "decision")]


def doubts(status):
    return [hold.doubt or hold.code for hold in status.holds]


@pytest.mark.parametrize(("reading", "outcome"), [("found", "reject"), ("exact", "accept")])
def test_failures_found_together_are_held_though_they_arrive_one_by_one(lab, reading, outcome):
    lab.define(campaign(TT))
    status = one_by_one(lab, *map(heartbeat, (100, 200, 336)), *(failure(504, u) for u in range(1, 11)), heartbeat(504))
    assert (doubts(status), verdicts(lab), "last heard at 336 h" in status.holds[0].message) == (
        ["found_late"],
        [],
        True,
    )
    lab.restart()
    assert settle(lab, reading).outcome == outcome


def test_a_lone_failure_past_the_line_accepts_after_a_moment_and_a_slow_tie_takes_that_back(lab):
    lab.define(campaign(TT))
    assert lab.send("lot-1", failure(504, 1)).state == "running"
    lab.wait(2.1)
    assert doubts(lab.send("lot-1", failure(504, 2))) == ["found_late"]
    assert verdicts(lab) == ["accept", "continue"]


def test_a_failure_that_a_person_enters_past_the_line_is_in_doubt(lab):
    lab.define(campaign(T1))
    lab.send("lot-1", heartbeat(300))
    lab.amend("lot-1", "add", event=failure(503, 1))
    assert doubts(lab.amend("lot-1", "add", event=heartbeat(503))) == ["found_late"]
    assert settle(lab, "found", since=501).outcome == "accept"


def test_a_second_count_at_the_same_age_takes_an_acceptance_back(lab):
    lab.define(campaign(T1))
    assert doubts(one_by_one(lab, heartbeat(500, failures=0), heartbeat(500, failures=1))) == ["missing_events"]


def test_a_poll_is_settled_once_and_for_its_further_repeats(lab):
    lab.define(campaign(B4))
    assert doubts(one_by_one(lab, *(failure(t, "A") for t in (10, 10.5, 11)))) == ["possible_repeat"]
    settle(lab, "repeat")
    status = one_by_one(lab, failure(11.5, "A"), failure(12, "A"), heartbeat(99))
    assert (status.outcome, status.failures, status.t) == ("accept", 1, (1483.65 + 2) / 20)


def test_a_settlement_can_be_taken_back(lab):
    lab.define(campaign(B4))
    one_by_one(lab, failure(2, "A"), failure(2.5, "A"))
    assert settle(lab, "new").outcome == "reject"
    assert doubts(lab.amend("lot-1", "restore", entry=3)) == ["possible_repeat"]


@pytest.mark.parametrize(("reading", "figures"), [("reset", ("continue", 72, 3)), ("right", ("reject", 2, 2))])
def test_a_reset_meter_goes_on_from_where_it_stood(lab, reading, figures):
    lab.define(campaign(B4))
    before = [failure(40, 1, failures=1), heartbeat(70, failures=1), heartbeat(0.5, failures=1)]
    assert doubts(one_by_one(lab, *before, failure(1, 2, failures=2), failure(2, 3, failures=3))) == ["meter_reset"]
    status = settle(lab, reading)
    assert (status.outcome, status.t, status.failures, status.holds) == (*figures, [])
    if reading == "reset":
        # 870.75 + 3 × 612.9 = 20 × 135.4725
        assert [lab.send("lot-1", heartbeat(t, failures=3)).outcome for t in (65, 66)] == ["continue", "accept"]


def test_a_lifetime_meter_that_wraps_is_mended_the_same_way(lab):
    lab.define(campaign(TT))
    one_by_one(lab, event("start", 65_300), heartbeat(65_500), heartbeat(10), heartbeat(20))
    assert settle(lab, "reset", t=65_536).t == 256
    assert lab.send("lot-1", heartbeat(264)).outcome == "accept"


@pytest.mark.parametrize("glitch", [heartbeat(65535), failure(4294967295, 1), heartbeat(18234), readout(500)])
def test_with_a_pace_a_new_campaign_cannot_be_accepted_at_once(lab, glitch):
    lab.define(campaign(TT, pace="real"))
    status = lab.send("lot-1", glitch)
    assert (status.state, status.t, doubts(status)) == ("held", 0, ["implausible_age"])


def test_an_age_stays_in_doubt_by_the_time_of_its_receipt_and_is_dismissed(lab):
    lab.define(campaign(TT, pace="real"))
    lab.wait(100 * HOUR)
    one_by_one(lab, heartbeat(99), heartbeat(600), heartbeat(100))
    lab.wait(700 * HOUR)
    assert doubts(lab.send("lot-1", heartbeat(101))) == ["implausible_age"]
    assert settle(lab, "wrong").state == "running"
    assert lab.send("lot-1", heartbeat(500)).outcome == "accept"


def test_a_confirmed_age_bears_out_those_that_keep_pace_with_it(lab):
    lab.define(campaign(TT, pace="real"))
    one_by_one(lab, heartbeat(300), heartbeat(300.1))
    assert settle(lab, "right").t == 300.1
    lab.wait(100 * HOUR)
    assert (lab.send("lot-1", heartbeat(400)).t, doubts(lab.send("lot-1", heartbeat(500)))) == (
        400,
        ["implausible_age"],
    )


def test_a_start_that_comes_late_makes_a_lifetime_meters_ages_plausible(lab):
    lab.define(campaign(TT, pace="real"))
    for hours in (100, 200, 300, 400):
        lab.wait(100 * HOUR)
        lab.send("lot-1", heartbeat(18_000 + hours))
    lab.restart()
    status = lab.send("lot-1", event("start", 18_000))
    assert (status.state, status.t, status.doubts) == ("running", 400, [])


def test_a_mistyped_age_is_corrected(lab):
    lab.define(campaign(TT, pace="real", began="2026-05-01T00:00:00Z"))
    lab.send("lot-1", readout(336))
    assert doubts(lab.amend("lot-1", "add", event=readout(5040, "A"))) == ["implausible_age"]
    with pytest.raises(InputError, match="needs the true t"):
        settle(lab, "wrong")
    assert settle(lab, "wrong", t="504").total_time == 4836


def test_with_a_pace_an_old_start_does_not_let_the_clock_accept(lab):
    lab.define(wall_campaign(1000, grace=1, pace="real"))
    lab.send("lot-1", {"type": "start", "at": T0 - 5000})
    lab.wait(20)
    assert doubts(lab.status("lot-1")) == ["implausible_age"]
    assert settle(lab, "right").outcome == "accept"


def test_a_rack_that_has_kept_pace_may_not_leap(lab):
    lab.define(campaign(TT))
    for minutes in range(0, 25, 6):
        lab.send("lot-1", heartbeat(minutes / 60))
        lab.wait(360)
    lab.restart()
    assert doubts(lab.send("lot-1", heartbeat(65535))) == ["implausible_age"]
    # A backlog after a long silence is no leap.
    lab.wait(500 * HOUR)
    status = one_by_one(lab, heartbeat(1), heartbeat(250), heartbeat(500))
    assert (status.outcome, any("reported within" in each for each in status.warnings)) == ("accept", False)


def test_a_verdict_that_outran_real_time_says_so(lab):
    lab.define(campaign(TT))
    lab.wait(5)
    assert "500 h of test, reported within 5 s" in lab.send("lot-1", heartbeat(500, failures=0)).warnings[0]


@pytest.mark.parametrize(("reading", "outcome"), [("stood", "continue"), ("ran", "accept")])
def test_time_that_the_meter_gained_in_a_pause_is_settled(lab, reading, outcome):
    lab.define(campaign(TT))
    one_by_one(lab, event("pause", 100), event("resume", 150), heartbeat(500))
    status = settle(lab, reading)
    assert (status.outcome, status.holds, status.doubts) == (outcome, [], [])


@pytest.mark.parametrize("delivered", [failure(31.5, "b", failures=1), failure(30, "a", failures=1)])
def test_an_added_failure_stays_excluded_when_the_rack_delivers_it(lab, delivered):
    lab.define(campaign(timed(500, 1, 10, replacement=True)))
    lab.send("lot-1", heartbeat(500, failures=1))
    lab.amend("lot-1", "add", event=failure(30, "a", failures=1))
    lab.amend("lot-1", "exclude", unit="a")
    assert (lab.send("lot-1", delivered).outcome, verdicts(lab)[-1]) == ("accept", "accept")
    assert lab.amend("lot-1", "restore", unit="a").outcome == "reject"


def test_an_unnumbered_addition_stays_excluded_too(lab):
    lab.define(campaign(timed(500, 1, 10, replacement=True)))
    lab.amend("lot-1", "add", rack="rack-a", event=failure(30, "a"))
    lab.amend("lot-1", "exclude", unit="a")
    assert lab.send("lot-1", failure(30, "a", failures=1), heartbeat(500, failures=1)).outcome == "accept"


def test_a_failure_in_a_readout_is_excluded_by_its_unit_whichever_readout_lists_it_first(lab):
    lab.define(campaign(timed(500, 2, 10, replacement=True)))
    assert one_by_one(lab, readout(100), readout(300, "a", "b")).outcome == "reject"
    assert lab.amend("lot-1", "exclude", unit="b").failures == 1
    assert lab.send("lot-1", readout(200, "b")).failures == 1
    assert lab.amend("lot-1", "restore", unit="b").outcome == "reject"
    assert lab.amend("lot-1", "void", unit="a").failures == 1


def test_a_late_readout_finds_its_place_among_those_that_were_forgotten(lab):
    lab.define(campaign(TT))
    one_by_one(lab, *map(readout, range(10, 301, 10)))
    lab.restart()
    # The unit ran to 150 h: 9 × 500 + 150.
    assert lab.send("lot-1", readout(155, "a"), readout(500)).total_time == 4650


def test_a_rack_that_repeats_its_state_costs_no_memory(lab):
    lab.define(campaign(timed(1e6, 2, 10, replacement=True)))
    one_by_one(lab, *(readout(t, *["a"] * (t > 20)) for t in range(1, 60)))
    (campaign_in_memory,) = lab.writer.memory.get(["lot-1"]).values()
    rack = campaign_in_memory.machine.racks["rack-a"]
    assert [each.age for each in rack.heartbeats] == [1, 20, 21, 59]
    assert len(rack.fold.worst.units.steps) == 4


@pytest.mark.parametrize("next_lot", [[], [event("start", 0, seq=1)]], ids=["counted", "started anew"])
def test_the_next_lots_failures_leave_a_verdict_standing_for_a_person_to_see(lab, next_lot):
    lab.define(campaign(TT))
    one_by_one(lab, failure(100, "A", failures=1, seq=1), heartbeat(500, failures=1, seq=1))
    status = one_by_one(lab, *next_lot, failure(20, "B", failures=1), failure(30, "C", failures=2))
    assert (status.outcome, status.revision, status.failures) == ("accept", 1, 1)
    assert "that stands" in status.warnings[0]
    with lab.database.read() as connection:
        assert overview.under_review(connection, 5)[0] == 1
        assert any("in doubt" in alert.title for alert in alert_queue.undelivered(connection, lab.now + 1))
    assert settle(lab, "uphold").review is None
    with lab.database.read() as connection:
        assert overview.under_review(connection, 5)[0] == 0


def test_a_person_can_say_that_the_doubtful_failure_was_this_lots(lab):
    lab.define(campaign(TT))
    one_by_one(lab, failure(100, "A", failures=1), heartbeat(500, failures=1), failure(20, "B", failures=1))
    assert settle(lab, "this-lot").outcome == "reject"


def test_a_heartbeat_retained_from_an_earlier_campaign_of_the_id_never_vouches(lab):
    lab.publish("relmon/campaigns/lot-1/racks/rack-a/events", heartbeat(500), retained=True)
    lab.restart()
    status = lab.define(campaign(TT))
    assert (status.state, status.t, "has not been heard" in status.holds[0].message) == ("held", 0, True)
    assert lab.send("lot-1", heartbeat(1)).state == "running"
    status = lab.send("lot-1", heartbeat(500), retained=True)
    assert (status.state, status.t, status.warnings) == ("running", 1, [])


def test_a_failure_retained_on_the_campaigns_own_topic_is_a_doubt(lab):
    lab.define(campaign(T1))
    assert doubts(lab.send("lot-1", failure(100, failures=1), retained=True)) == ["left_over"]
    settle(lab, "other-lot")
    assert lab.send("lot-1", heartbeat(500, failures=0)).outcome == "accept"


@pytest.mark.parametrize("old", [{"event": "ALIVE", "hours": 500}, {"event": "FAIL", "hours": 5, "slot": 3}])
def test_nothing_retained_on_a_mapped_topic_counts_for_the_next_lot(lab, old):
    lab.define(campaign(T1))
    lab.publish("ovens/rack-a/log", old, retained=True)
    assert (lab.status("lot-1").t, lab.status("lot-1").failures) == (0, 0)
    lab.publish("ovens/rack-a/log", {"event": "ALIVE", "hours": 500})
    assert lab.status("lot-1").outcome == "accept"


def test_a_settlement_that_does_not_fit_is_refused(lab):
    lab.define(campaign(B4))
    one_by_one(lab, failure(2, "A"), failure(2.5, "A"))
    with pytest.raises(InputError, match="use one of: repeat, new"):
        lab.amend("lot-1", "settle", entry=3, reading="same")
    with pytest.raises(ConflictError, match="in no doubt"):
        lab.amend("lot-1", "settle", entry=2, reading="new")
    with pytest.raises(InputError, match="no meaning for the reading"):
        lab.amend("lot-1", "settle", entry=3, reading="new", event={"t": 1})


def test_one_reset_that_is_settled_again_at_an_earlier_report_is_added_once(lab):
    lab.define(campaign(timed(500, 3, 10), monitoring="continuous"))
    one_by_one(lab, event("start", 1000, seq=1), heartbeat(1100, seq=1), heartbeat(12, seq=2))
    settle(lab, "reset", t=1100)
    lab.send("lot-1", failure(10, 1, seq=2))
    settle(lab, "reset", t=1100)
    status = lab.send("lot-1", heartbeat(400, seq=2))
    assert (status.outcome, status.total_time) == ("accept", 9 * 500 + 110)
