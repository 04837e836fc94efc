from types import SimpleNamespace

from relmon.campaign.verdict.assessment import assess
from relmon.reports.campaign_chart import campaign_chart
from relmon.store import log
from tests.harness.lots import campaign, failure, failures, heartbeat, timed


def standings(record):
    return {each.event.unit: (each.standing, each.k) for each in record.failures()}


def test_every_failure_says_whether_it_counts_and_why_not(bench, record_of):
    bench.define(campaign(timed(500, 4, 10)))
    bench.send("lot-1", *(failure(t, unit) for t, unit in ((10, "A"), (20, "B"), (30, "C"), (520, "D"))))
    bench.amend("lot-1", "exclude", unit="A")
    bench.amend("lot-1", "void", unit="B")
    bench.amend("lot-1", "add", event=failure(5, "E"))
    assert standings(record_of(bench)) == {
        "E": ("counted", 1),
        "A": ("excluded", None),
        "B": ("void", None),
        "C": ("counted", 2),
        "D": ("served", None),
    }


def test_a_failure_after_the_decision_point_is_listed_but_not_counted(shown, record_of):
    assert standings(record_of(shown, "reversed"))["SN-130"] == ("late", None)


def test_an_exclusion_keeps_its_author_through_a_later_correction(bench, record_of):
    bench.define(campaign())
    bench.send("lot-1", failure(25))
    bench.amend("lot-1", "exclude", unit="SN-25", author="quality")
    bench.amend("lot-1", "correct", unit="SN-25", event={"t": 26}, author="operator")
    (only,) = record_of(bench).failures()
    assert (only.standing, only.t, only.ruling.author) == ("excluded", 26, "quality")


def test_a_record_that_catches_up_equals_one_read_anew(any_bench, record_of):
    bench = any_bench
    bench.define(campaign(racks={"rack-a": 12, "rack-b": 8}))
    record = record_of(bench)
    for step in (
        lambda: bench.send("lot-1", *failures([25, 55]), heartbeat(56, failures=2), heartbeat(60, failures=2)),
        lambda: bench.send("lot-1", heartbeat(30, failures=0), failure(20, failures=1), rack="rack-b"),
        lambda: bench.amend("lot-1", "exclude", unit="SN-55"),
        lambda: bench.send("lot-1", heartbeat(300, failures=1), rack="rack-b"),
        lambda: bench.send("lot-1", heartbeat(300, failures=2)),
    ):
        status = step()
        with bench.database.read() as connection:
            assert record.catch_up(connection, log.find_campaign(connection, "lot-1"))
        anew = record_of(bench)
        assert (record.failures(), campaign_chart(record)) == (anew.failures(), campaign_chart(anew))
        assert (record.status, assess(record.machine).outcome) == (status, status.outcome)
    assert status.outcome == "accept"


def test_a_failure_counts_once_a_status_that_lagged_has_caught_up(bench, record_of):
    bench.define(campaign())
    record = record_of(bench)
    bench.send("lot-1", failure(25))
    with bench.database.read() as connection:
        row = log.find_campaign(connection, "lot-1")
        record.catch_up(connection, SimpleNamespace(**{**row._mapping, "status": record.row.status}))
        assert standings(record) == {"SN-25": ("late", None)}
        record.catch_up(connection, row)
    assert standings(record) == {"SN-25": ("counted", 1)}


def test_a_voided_heartbeat_calls_for_reading_anew(bench, record_of):
    bench.define(campaign())
    bench.send("lot-1", heartbeat(10), heartbeat(4000))
    record = record_of(bench)
    bench.amend("lot-1", "void", entry=3)
    with bench.database.read() as connection:
        assert not record.catch_up(connection, log.find_campaign(connection, "lot-1"))
    assert record_of(bench).machine.racks["rack-a"].fold.reach == 10
