"""How far the daemon believes that it has heard everything, instant by instant. tests/faults has the real brokers."""

import pytest

from relmon.campaign.log.entries import Outage
from relmon.daemon.coverage.tracking import Coverage
from relmon.store import outages
from relmon.store.outages import Seen
from tests.harness import lots

STOPPED, BACK = 10_000.0, 11_000.0
LONG_UP = 9_000


def resumed(memo=None, *, now=BACK, uptime=LONG_UP, dropped=0, redelivery=None):
    """A daemon that is back at a broker which has kept its session."""
    coverage = Coverage(memo or {"until": STOPPED}, None, now, doubt=None, redelivery_seconds=redelivery)
    coverage.subscribed(now, resumed=True)
    if uptime is not None:
        coverage.uptime(uptime, now, retained=True)
        coverage.overflow.dropped = dropped
    return coverage


def sound(coverage, now, messages=0):
    """A probe sent now comes back behind so many messages."""
    probe = coverage.probe(now)
    coverage.overflow.received += messages
    coverage.probe_returned(probe, now + 0.01)


def report(coverage, now, dropped=None):
    coverage.uptime(LONG_UP + now - BACK, now, retained=False)
    if dropped is not None:
        coverage.overflow.dropped = dropped
    coverage.report_ended(now)


def commit(coverage):
    heard = coverage.heard()
    coverage.committed()
    return heard


def told(coverage):
    return [(seen.outage.since, seen.outage.until, seen.outage.lossy) for seen in commit(coverage).outages]


def test_nothing_is_heard_until_a_probe_is_back_and_then_only_up_to_its_sending():
    coverage = resumed()
    probe = coverage.probe(BACK + 1)
    assert (coverage.until, coverage.drained) == (STOPPED, False)
    coverage.probe_returned(probe, BACK + 9)
    assert (coverage.until, coverage.drained, told(coverage)) == (BACK + 1, True, [])


def test_a_probe_from_before_a_lost_connection_proves_nothing():
    coverage = resumed()
    probe = coverage.probe(BACK)
    coverage.lost("down", BACK + 1)
    coverage.subscribed(BACK + 2, resumed=True)
    coverage.uptime(LONG_UP, BACK + 2, retained=True)
    coverage.probe_returned(probe, BACK + 2)
    assert (coverage.until, told(coverage)) == (STOPPED, [(STOPPED, None, False), (STOPPED, BACK + 2, False)])


@pytest.mark.parametrize(("redelivery", "wait"), [(2.5, 2.5), (None, 35)])
def test_a_broker_that_redelivers_late_is_given_its_time(redelivery, wait):
    coverage = resumed(uptime=None, redelivery=redelivery)
    sound(coverage, BACK + wait - 0.1)
    assert not coverage.drained
    sound(coverage, BACK + wait)
    assert coverage.until == BACK + wait


def test_a_probe_that_may_have_overtaken_a_backlog_proves_nothing():
    coverage = resumed()
    coverage.probe_returned(coverage.probe(BACK), BACK, overtaking=True)
    assert coverage.until == STOPPED


@pytest.mark.parametrize(("fresh", "expected"), [(1_004, []), (994, [(STOPPED, BACK, False)])])
def test_a_stale_uptime_is_waited_out_and_a_fresh_one_tells_of_a_restart(fresh, expected):
    coverage = resumed(uptime=993)
    sound(coverage, BACK)
    assert not coverage.drained
    coverage.uptime(fresh, BACK + 1, retained=False)
    sound(coverage, BACK + 2)
    assert (coverage.until, told(coverage)) == (BACK + 2, expected)


def test_a_crash_while_connecting_counts_as_an_outage_since_it_may_hide_a_lost_session():
    crashed = Coverage({"until": STOPPED}, None, BACK, doubt=None, redelivery_seconds=None)
    assert told(resumed(commit(crashed).memo, now=BACK + 5))[-1] == (STOPPED, BACK + 5, False)


def test_a_backlog_too_short_to_overflow_causes_no_wait_whatever_others_lost():
    coverage = resumed(dropped=77)
    sound(coverage, BACK, messages=700)
    assert (coverage.until, told(coverage)) == (BACK, [])


def test_steady_traffic_is_no_backlog():
    coverage = resumed()
    for second in range(100):
        coverage.overflow.received += 250
        commit(coverage)
        sound(coverage, BACK + second, messages=100)
        assert coverage.until == BACK + second


@pytest.mark.parametrize(
    ("before", "after", "lost"),
    [(0, 0, False), (40, 40, False), (0, None, False), (0, 1, True), (40, 41, True)],
)
def test_after_a_long_backlog_the_next_report_says_whether_messages_were_lost(before, after, lost):
    coverage = resumed({"until": STOPPED, "dropped": before}, dropped=None)
    sound(coverage, BACK, messages=1_000)
    sound(coverage, BACK + 1)
    assert (coverage.until, coverage.drained) == (STOPPED, False)
    report(coverage, BACK + 4, dropped=after)
    assert (coverage.until, coverage.drained) == (BACK + 1, True)
    assert told(coverage) == ([(STOPPED, BACK + 4, True)] if lost else [])
    commit(coverage)
    sound(coverage, BACK + 5)
    sound(coverage, BACK + 6)
    report(coverage, BACK + 7)
    assert (coverage.until, told(coverage)) == (BACK + 6, [])


def test_a_rise_that_is_reported_ahead_of_the_backlog_still_counts():
    coverage = resumed()
    sound(coverage, BACK)
    commit(coverage)
    probe = coverage.probe(BACK + 1)
    report(coverage, BACK + 2, dropped=3)
    coverage.probe_returned(probe, BACK + 2)
    sound(coverage, BACK + 3, messages=1_000)
    report(coverage, BACK + 12)
    assert told(coverage) == [(BACK + 1, BACK + 12, True)]


def test_what_other_clients_lost_in_calm_times_is_not_held_against_a_later_backlog():
    coverage = resumed()
    report(coverage, BACK, dropped=500)
    sound(coverage, BACK + 1)
    sound(coverage, BACK + 2, messages=5_000)
    report(coverage, BACK + 10)
    assert (coverage.until, told(coverage)) == (BACK + 2, [])


def test_a_restart_has_reset_the_count_so_a_long_backlog_is_taken_to_have_overflowed():
    coverage = resumed(uptime=5)
    coverage.uptime(6, BACK + 1, retained=False)
    sound(coverage, BACK + 1, messages=1_000)
    coverage.report_ended(BACK + 2)
    assert told(coverage)[-1] == (STOPPED, BACK + 2, True)


def test_a_count_that_never_comes_is_taken_for_a_loss():
    coverage = resumed()
    sound(coverage, BACK, messages=1_000)
    sound(coverage, BACK + 60)
    assert not coverage.drained
    sound(coverage, BACK + 70)
    assert (coverage.drained, [lossy for *_, lossy in told(coverage)]) == (True, [True])


@pytest.mark.parametrize("dropped", [9, None], ids=["count risen", "count expired"])
def test_a_crash_in_the_middle_of_a_full_queue_does_not_hide_the_overflow(dropped):
    crashed = resumed(dropped=None)
    commit(crashed)
    crashed.overflow.received += 600
    coverage = resumed(commit(crashed).memo, now=BACK + 100, dropped=dropped)
    sound(coverage, BACK + 100, messages=400)
    report(coverage, BACK + 105)
    assert told(coverage) == [(STOPPED, BACK + 105, True)]


def test_a_broker_without_reports_is_not_waited_for():
    coverage = resumed(uptime=None, redelivery=0)
    sound(coverage, BACK, messages=50_000)
    assert (coverage.until, told(coverage)) == (BACK, [])


def test_an_earlier_runs_probe_reveals_a_database_that_is_older_than_the_session():
    earlier = resumed()
    sound(earlier, BACK)
    memo = commit(earlier).memo
    bookmark = earlier.probe(BACK + 1)
    for opened, expected in ((memo, []), ({"until": STOPPED}, [(STOPPED, BACK + 50, True)])):
        coverage = resumed(opened, now=BACK + 50)
        for payload in (bookmark, bookmark, b"", b"\xff", b"a b c", b"a b nan", b"a b inf"):
            coverage.probe_returned(payload, BACK + 50)
        assert told(coverage) == expected


def test_a_reopened_store_is_known_by_its_memo_even_if_the_last_commit_was_in_doubt():
    coverage = resumed()
    old = commit(coverage).memo
    sound(coverage, BACK)
    last = commit(coverage).memo
    sound(coverage, BACK + 1)
    in_doubt = coverage.heard().memo
    assert [coverage.goes_on_from(memo) for memo in (None, old, last, in_doubt)] == [False, False, True, True]


def test_a_step_forward_is_an_outage_and_voids_the_probes_on_their_way():
    coverage = resumed()
    sound(coverage, BACK)
    probe = coverage.probe(BACK + 3_601)
    coverage.stepped(BACK + 1, BACK + 3_601)
    coverage.probe_returned(probe, BACK + 3_601)
    assert (coverage.until, told(coverage)) == (BACK, [(BACK, BACK + 3_601, False)])


def test_an_outage_keeps_its_length_across_a_step_back():
    coverage = resumed()
    sound(coverage, BACK)
    coverage.lost("down", BACK + 1)
    coverage.stepped(BACK + 100, BACK + 100 - 3_600)
    coverage.subscribed(BACK + 160 - 3_600, resumed=True)
    assert told(coverage)[-1] == (BACK - 3_600, BACK + 160 - 3_600, False)


def test_a_clock_that_is_put_right_frees_new_campaigns_but_not_those_that_ran_through_its_error(any_bench):
    bench, began = any_bench, any_bench.now
    for id in ("old", "new"):
        bench.define(lots.wall_campaign(1_000, id=id, grace=30))
    bench.send("old", {"type": "start", "at": began})
    coverage = resumed({"until": began}, now=began)
    coverage.stepped(began + 1, began + 86_400)
    bench.wait(86_500, outages=commit(coverage).outages)
    coverage.stepped(began + 86_500, began + 100)
    bench.wait(-86_400, outages=commit(coverage).outages)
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
