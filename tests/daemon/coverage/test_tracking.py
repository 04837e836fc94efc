"""How far the daemon believes that it has heard everything, instant by instant. tests/faults has the real brokers."""

import pytest

from relmon.campaign.log.entries import Outage
from relmon.daemon.coverage.tracking import Hearing
from relmon.store import outages
from relmon.store.outages import Seen
from tests.harness import lots

STOPPED, BACK = 10_000.0, 11_000.0
LONG_UP = 9_000


def resumed(memo=None, *, now=BACK, uptime=LONG_UP, dropped=0, redelivery=None):
    """A daemon that is back at a broker which has kept its session."""
    hearing = Hearing(memo or {"until": STOPPED}, None, now, doubt=None, redelivery_seconds=redelivery)
    hearing.subscribed(now, resumed=True)
    if uptime is not None:
        hearing.uptime(uptime, now, retained=True)
        hearing.overflow.dropped = dropped
    return hearing


def sound(hearing, now, messages=0):
    """A probe sent now comes back behind so many messages."""
    probe = hearing.probe(now)
    hearing.overflow.received += messages
    hearing.probe_returned(probe, now + 0.01)


def report(hearing, now, dropped=None):
    hearing.uptime(LONG_UP + now - BACK, now, retained=False)
    if dropped is not None:
        hearing.overflow.dropped = dropped
    hearing.report_ended(now)


def commit(hearing):
    heard = hearing.heard()
    hearing.committed()
    return heard


def told(hearing):
    return [(seen.outage.since, seen.outage.until, seen.outage.lossy) for seen in commit(hearing).outages]


def test_nothing_is_heard_until_a_probe_is_back_and_then_only_up_to_its_sending():
    hearing = resumed()
    probe = hearing.probe(BACK + 1)
    assert (hearing.until, hearing.drained) == (STOPPED, False)
    hearing.probe_returned(probe, BACK + 9)
    assert (hearing.until, hearing.drained, told(hearing)) == (BACK + 1, True, [])


def test_a_probe_from_before_a_lost_connection_proves_nothing():
    hearing = resumed()
    probe = hearing.probe(BACK)
    hearing.lost("down", BACK + 1)
    hearing.subscribed(BACK + 2, resumed=True)
    hearing.uptime(LONG_UP, BACK + 2, retained=True)
    hearing.probe_returned(probe, BACK + 2)
    assert (hearing.until, told(hearing)) == (STOPPED, [(STOPPED, None, False), (STOPPED, BACK + 2, False)])


@pytest.mark.parametrize(("redelivery", "wait"), [(2.5, 2.5), (None, 35)])
def test_a_broker_that_redelivers_late_is_given_its_time(redelivery, wait):
    hearing = resumed(uptime=None, redelivery=redelivery)
    sound(hearing, BACK + wait - 0.1)
    assert not hearing.drained
    sound(hearing, BACK + wait)
    assert hearing.until == BACK + wait


def test_a_probe_that_may_have_overtaken_a_backlog_proves_nothing():
    hearing = resumed()
    hearing.probe_returned(hearing.probe(BACK), BACK, overtaking=True)
    assert hearing.until == STOPPED


@pytest.mark.parametrize(("fresh", "expected"), [(1_004, []), (994, [(STOPPED, BACK, False)])])
def test_a_stale_uptime_is_waited_out_and_a_fresh_one_tells_of_a_restart(fresh, expected):
    hearing = resumed(uptime=993)
    sound(hearing, BACK)
    assert not hearing.drained
    hearing.uptime(fresh, BACK + 1, retained=False)
    sound(hearing, BACK + 2)
    assert (hearing.until, told(hearing)) == (BACK + 2, expected)


def test_a_crash_while_connecting_counts_as_an_outage_since_it_may_hide_a_lost_session():
    crashed = Hearing({"until": STOPPED}, None, BACK, doubt=None, redelivery_seconds=None)
    assert told(resumed(commit(crashed).memo, now=BACK + 5))[-1] == (STOPPED, BACK + 5, False)


def test_a_backlog_too_short_to_overflow_causes_no_wait_whatever_others_lost():
    hearing = resumed(dropped=77)
    sound(hearing, BACK, messages=700)
    assert (hearing.until, told(hearing)) == (BACK, [])


def test_steady_traffic_is_no_backlog():
    hearing = resumed()
    for second in range(100):
        hearing.overflow.received += 250
        commit(hearing)
        sound(hearing, BACK + second, messages=100)
        assert hearing.until == BACK + second


@pytest.mark.parametrize(
    ("before", "after", "lost"),
    [(0, 0, False), (40, 40, False), (0, None, False), (0, 1, True), (40, 41, True)],
)
def test_after_a_long_backlog_the_next_report_says_whether_messages_were_lost(before, after, lost):
    hearing = resumed({"until": STOPPED, "dropped": before}, dropped=None)
    sound(hearing, BACK, messages=1_000)
    sound(hearing, BACK + 1)
    assert (hearing.until, hearing.drained) == (STOPPED, False)
    report(hearing, BACK + 4, dropped=after)
    assert (hearing.until, hearing.drained) == (BACK + 1, True)
    assert told(hearing) == ([(STOPPED, BACK + 4, True)] if lost else [])
    commit(hearing)
    sound(hearing, BACK + 5)
    sound(hearing, BACK + 6)
    report(hearing, BACK + 7)
    assert (hearing.until, told(hearing)) == (BACK + 6, [])


def test_a_rise_that_is_reported_ahead_of_the_backlog_still_counts():
    hearing = resumed()
    sound(hearing, BACK)
    commit(hearing)
    probe = hearing.probe(BACK + 1)
    report(hearing, BACK + 2, dropped=3)
    hearing.probe_returned(probe, BACK + 2)
    sound(hearing, BACK + 3, messages=1_000)
    report(hearing, BACK + 12)
    assert told(hearing) == [(BACK + 1, BACK + 12, True)]


def test_what_other_clients_lost_in_calm_times_is_not_held_against_a_later_backlog():
    hearing = resumed()
    report(hearing, BACK, dropped=500)
    sound(hearing, BACK + 1)
    sound(hearing, BACK + 2, messages=5_000)
    report(hearing, BACK + 10)
    assert (hearing.until, told(hearing)) == (BACK + 2, [])


def test_a_restart_has_reset_the_count_so_a_long_backlog_is_taken_to_have_overflowed():
    hearing = resumed(uptime=5)
    hearing.uptime(6, BACK + 1, retained=False)
    sound(hearing, BACK + 1, messages=1_000)
    hearing.report_ended(BACK + 2)
    assert told(hearing)[-1] == (STOPPED, BACK + 2, True)


def test_a_count_that_never_comes_is_taken_for_a_loss():
    hearing = resumed()
    sound(hearing, BACK, messages=1_000)
    sound(hearing, BACK + 60)
    assert not hearing.drained
    sound(hearing, BACK + 70)
    assert (hearing.drained, [lossy for *_, lossy in told(hearing)]) == (True, [True])


@pytest.mark.parametrize("dropped", [9, None], ids=["count risen", "count expired"])
def test_a_crash_in_the_middle_of_a_full_queue_does_not_hide_the_overflow(dropped):
    crashed = resumed(dropped=None)
    commit(crashed)
    crashed.overflow.received += 600
    hearing = resumed(commit(crashed).memo, now=BACK + 100, dropped=dropped)
    sound(hearing, BACK + 100, messages=400)
    report(hearing, BACK + 105)
    assert told(hearing) == [(STOPPED, BACK + 105, True)]


def test_a_broker_without_reports_is_not_waited_for():
    hearing = resumed(uptime=None, redelivery=0)
    sound(hearing, BACK, messages=50_000)
    assert (hearing.until, told(hearing)) == (BACK, [])


def test_an_earlier_runs_probe_reveals_a_database_that_is_older_than_the_session():
    earlier = resumed()
    sound(earlier, BACK)
    memo = commit(earlier).memo
    bookmark = earlier.probe(BACK + 1)
    for opened, expected in ((memo, []), ({"until": STOPPED}, [(STOPPED, BACK + 50, True)])):
        hearing = resumed(opened, now=BACK + 50)
        for payload in (bookmark, bookmark, b"", b"\xff", b"a b c", b"a b nan", b"a b inf"):
            hearing.probe_returned(payload, BACK + 50)
        assert told(hearing) == expected


def test_a_reopened_store_is_known_by_its_memo_even_if_the_last_commit_was_in_doubt():
    hearing = resumed()
    old = commit(hearing).memo
    sound(hearing, BACK)
    last = commit(hearing).memo
    sound(hearing, BACK + 1)
    in_doubt = hearing.heard().memo
    assert [hearing.goes_on_from(memo) for memo in (None, old, last, in_doubt)] == [False, False, True, True]


def test_a_step_forward_is_an_outage_and_voids_the_probes_on_their_way():
    hearing = resumed()
    sound(hearing, BACK)
    probe = hearing.probe(BACK + 3_601)
    hearing.stepped(BACK + 1, BACK + 3_601)
    hearing.probe_returned(probe, BACK + 3_601)
    assert (hearing.until, told(hearing)) == (BACK, [(BACK, BACK + 3_601, False)])


def test_an_outage_keeps_its_length_across_a_step_back():
    hearing = resumed()
    sound(hearing, BACK)
    hearing.lost("down", BACK + 1)
    hearing.stepped(BACK + 100, BACK + 100 - 3_600)
    hearing.subscribed(BACK + 160 - 3_600, resumed=True)
    assert told(hearing)[-1] == (BACK - 3_600, BACK + 160 - 3_600, False)


def test_a_clock_that_is_put_right_frees_new_campaigns_but_not_those_that_ran_through_its_error(any_bench):
    bench, began = any_bench, any_bench.now
    for id in ("old", "new"):
        bench.define(lots.wall_campaign(1_000, id=id, grace=30))
    bench.send("old", {"type": "start", "at": began})
    hearing = resumed({"until": began}, now=began)
    hearing.stepped(began + 1, began + 86_400)
    bench.wait(86_500, outages=commit(hearing).outages)
    hearing.stepped(began + 86_500, began + 100)
    bench.wait(-86_400, outages=commit(hearing).outages)
    assert bench.send("new", {"type": "start", "at": bench.now}).holds == []
    bench.wait(500)
    status = bench.send("old", {"type": "heartbeat", "at": bench.now})
    assert (status.outcome, [hold.code for hold in status.holds]) == ("continue", ["outage"])
    bench.wait(600)
    assert bench.status("new").outcome == "accept"


def test_outages_with_one_beginning_are_stored_as_the_longest_and_gravest(any_bench):
    with any_bench.store.transaction() as connection:
        for until, cause, lossy in ((9, "down", False), (5, "dropped", True), (7, "restarted", False)):
            outages.record(any_bench.store, Seen(None, Outage(since=1, until=until, cause=cause, lossy=lossy), 10))
        (seen,) = outages.read(connection, ended_after=0, longer_than=30)
    assert seen.outage == Outage(since=1, until=9, cause="dropped", lossy=True)
