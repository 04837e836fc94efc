"""The daemon's clock and the silent-rack watch, with time moved by hand."""

import pytest

from relmon.campaign.log.entries import Outage
from relmon.store import queues
from relmon.store.outages import Seen
from relmon.store.verify import verify_all
from tests.harness import lots
from tests.harness.bench import T0
from tests.harness.lots import campaign, heartbeat


@pytest.fixture
def lab(bench):
    """1,000 s on the wall clock with a grace of 30 s, started at T0. The second failure rejects."""
    bench.define(lots.wall_campaign(1000, grace=30))
    bench.send("lot-1", {"type": "start", "at": T0})
    yield bench
    assert all(each.problems == [] for each in verify_all(bench.database))


def event(lab, kind, **keys):
    return lab.send("lot-1", {"type": kind, "at": lab.now, **keys})


def after(lab, seconds, **heard):
    lab.wait(seconds, **heard)
    return lab.status("lot-1")


def outage(lab, seconds, **keys):
    seen = Seen(None, Outage(since=lab.now, until=lab.now + seconds, cause="it was down", **keys), lab.now + seconds)
    return after(lab, seconds, outages=(seen,), graces_passed=(0, seconds))


def codes(status):
    return [hold.code for hold in status.holds]


def test_the_clock_accepts_a_grace_after_the_line_and_reports_the_line(lab):
    assert lab.status("lot-1").projected_at == "2026-05-28T20:43:20Z"
    assert (after(lab, 1029.9).outcome, lab.status("lot-1").t) == ("continue", 999.9)
    with lab.database.read() as connection:
        assert queues.next_check(connection) == pytest.approx(T0 + 1030, abs=0.01)
    status = after(lab, 0.2)
    assert (status.outcome, status.t, status.total_time, status.evidence) == ("accept", 1000, 5000, "clock")
    with lab.database.read() as connection:
        assert queues.next_check(connection) is None


def test_a_failure_within_the_grace_still_counts(lab):
    event(lab, "failure", unit=1)
    lab.wait(1020)
    assert lab.send("lot-1", {"type": "failure", "at": T0 + 999, "unit": 2}).outcome == "reject"


def test_the_clock_vouches_only_for_what_has_been_heard(lab):
    assert after(lab, 5000, until=T0 + 500).t == 470


def test_the_clock_stands_still_in_a_pause(lab):
    lab.wait(400)
    event(lab, "pause")
    assert (after(lab, 5000).t, lab.status("lot-1").projected_at) == (400, None)
    event(lab, "resume")
    assert (after(lab, 629).outcome, after(lab, 2).outcome) == ("continue", "accept")


def test_a_sequential_line_moves_the_appointment_with_each_failure(bench):
    bench.define(campaign(clock="wall", time_unit="s", grace=1))
    bench.send("lot-1", {"type": "start", "at": T0})
    for t in lots.B4_ACCEPTED:
        bench.wait(T0 + t - bench.now)
        event(bench, "failure", unit=t)
    assert after(bench, 37).outcome == "continue"
    assert after(bench, 0.8).t == 196.7625


def test_the_clock_does_not_vouch_past_a_known_gap(lab):
    event(lab, "heartbeat", failures=1)
    assert codes(after(lab, 2000)) == ["missing_events"]


def test_a_rack_that_sends_an_old_start_is_given_time_for_its_backlog(bench):
    bench.define(lots.wall_campaign(1000, r=1, grace=30))
    assert bench.send("lot-1", {"type": "start", "at": T0 - 5000}).outcome == "continue"
    assert after(bench, 9).outcome == "continue"
    assert after(bench, 2).outcome == "accept"
    assert "start was 5,000 s old" in bench.status("lot-1").warnings[0]


def test_a_break_shorter_than_the_grace_is_no_outage(lab):
    lab.wait(100)
    assert outage(lab, 29).holds == []
    assert after(lab, 1000).outcome == "accept"


def test_a_known_loss_is_an_outage_however_short(lab):
    lab.wait(100)
    outage(lab, 2, lossy=True)
    assert codes(after(lab, 1000)) == ["outage"]


@pytest.mark.parametrize("closing", ["count", "operator"])
def test_an_outage_holds_until_it_is_closed(lab, closing):
    lab.wait(100)
    assert codes(outage(lab, 60)) == ["outage"]
    lab.restart()
    assert (after(lab, 2000).t, codes(event(lab, "heartbeat"))) == (70, ["outage"])
    status = event(lab, "heartbeat", failures=0) if closing == "count" else lab.amend("lot-1", "close_outage")
    assert status.outcome == "accept"


def test_a_count_from_before_the_outage_does_not_close_it(lab):
    lab.wait(100)
    outage(lab, 60)
    assert codes(lab.send("lot-1", {"type": "heartbeat", "at": T0 + 105, "failures": 0})) == ["outage"]


def test_an_outage_within_the_grace_after_the_line_may_hide_a_late_failure(lab):
    lab.wait(1001)
    assert codes(outage(lab, 60)) == ["outage"]


def test_an_outage_before_the_start_holds_nothing(lab):
    outage(lab, 60)
    lab.define(lots.wall_campaign(100, id="later", grace=30))
    lab.send("later", {"type": "start", "at": lab.now})
    lab.wait(131)
    assert lab.status("later").outcome == "accept"


def test_an_offline_rack_is_an_outage_once_it_outlasts_the_grace(lab):
    lab.wait(100)
    lab.publish("relmon/racks/rack-a/state", b"offline")
    assert (after(lab, 20).holds, codes(after(lab, 11))) == ([], ["outage"])
    lab.restart()
    assert after(lab, 2000).t == 70
    lab.publish("relmon/racks/rack-a/state", b"online")
    assert codes(after(lab, 1)) == ["outage"]
    assert event(lab, "heartbeat", failures=0).outcome == "accept"


def test_another_racks_will_does_not_matter(lab):
    lab.publish("relmon/racks/rack-z/state", b"offline")
    assert after(lab, 1031).outcome == "accept"


def test_after_a_verdict_is_taken_back_the_clock_waits_for_resume(lab):
    lab.wait(300)
    event(lab, "failure", unit=1)
    assert event(lab, "failure", unit=2).outcome == "reject"
    lab.wait(5000)
    lab.amend("lot-1", "void", unit="2")
    status = after(lab, 5000)
    assert (status.outcome, status.t, codes(status)) == ("continue", 300, ["awaiting_rack"])
    assert event(lab, "resume").holds == []
    assert (after(lab, 729).outcome, after(lab, 2).outcome) == ("continue", "accept")


@pytest.mark.parametrize("kind", ["heartbeat", "pause", "stop"])
def test_a_rack_that_stopped_on_a_verdict_earns_nothing_by_telling_the_time(bench, kind):
    bench.define(lots.wall_campaign(100, r=1, heartbeat_timeout=1e6))
    event(bench, "start")
    bench.wait(10)
    event(bench, "failure", unit=1, failures=1)
    bench.wait(200)
    event(bench, kind, failures=1)
    status = bench.amend("lot-1", "void", unit="1")
    assert (status.outcome, status.t) == ("continue", pytest.approx(10, abs=0.01))
    assert bench.amend("lot-1", "add", event={"type": "resume", "at": T0 + 10.01}).outcome == "accept"


def test_times_ahead_of_their_receipt_are_bad_messages(lab):
    lab.send("lot-1", {"type": "heartbeat", "at": T0 + 3600}, heartbeat(1000))
    assert ["ahead of its receipt" in each["error"] for each in lab.outbox("errors")] == [True, False]
    assert (lab.status("lot-1").t, len(lab.entries("lot-1", "bad_message"))) == (0, 2)


def test_until_the_backlog_is_drained_only_counts_accept(bench):
    bench.drained = False
    for name, beat in (("counted", heartbeat(50, failures=0)), ("uncounted", heartbeat(50))):
        bench.define(campaign(id=name))
        bench.send(name, beat)
    assert [bench.status(name).outcome for name in ("counted", "uncounted")] == ["accept", "continue"]
    bench.restart()
    bench.drained = True
    bench.wait(1)
    assert bench.status("uncounted").outcome == "accept"


def test_a_rejection_does_not_wait_for_the_backlog_over_a_slot_emptied_too_late_to_matter(bench):
    bench.drained = False
    bench.define(campaign(lots.C5))
    withdrawals = [{"type": "withdraw", "t": 300, "unit": unit} for unit in range(1, 5)]
    assert bench.send("lot-1", *map(lots.failure, lots.C5_REJECTED), *withdrawals).outcome == "reject"


def test_with_a_heartbeat_timeout_only_racks_vouch(bench):
    bench.define(lots.wall_campaign(100, heartbeat_timeout=60))
    assert after(bench, 1000).state == "pending"
    event(bench, "start")
    assert (after(bench, 59).holds, codes(after(bench, 500))) == ([], ["rack_silent"])
    assert event(bench, "heartbeat").outcome == "accept"


def test_a_paused_racks_repeated_heartbeat_is_a_sign_of_life(bench):
    bench.define(campaign(heartbeat_timeout=60))
    for _ in range(4):
        bench.send("lot-1", heartbeat(5))
        assert after(bench, 50).holds == []
    assert codes(after(bench, 11)) == ["rack_silent"]


def test_a_rack_that_fell_silent_after_the_line_holds_nothing_up(bench):
    bench.define(campaign(heartbeat_timeout=60, racks={"a": 10, "b": 10}))
    bench.send("lot-1", heartbeat(50), rack="a")
    assert [hold.rack for hold in after(bench, 61).holds] == ["b"]
    assert bench.send("lot-1", heartbeat(50), rack="b").outcome == "accept"


def test_no_rack_is_blamed_for_the_time_that_the_daemon_was_away(bench):
    bench.define(campaign(heartbeat_timeout=60))
    bench.send("lot-1", heartbeat(5))
    assert after(bench, 1000, listening_since=T0 + 990).holds == []
