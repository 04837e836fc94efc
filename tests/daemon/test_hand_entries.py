"""A person's routine entries, on the real writer."""

import pytest

from relmon.campaign.recorder import Receipt
from relmon.daemon import dry_runs
from relmon.daemon.hand_entries import HandEntry
from relmon.errors import ConflictError, InputError
from tests.harness.lots import campaign, timed

SERIALS = [f"SN-{n:02}" for n in range(1, 11)]
HOUR = 3600


def define(bench, plan=None, **keys):
    bench.define(campaign(plan or timed(1000, 3, 10), **{"monitoring": "readouts", **keys}))


def enter(bench, **keys):
    """Each entry is tried first, and must then do just what its dry run said."""
    entry = HandEntry.parse({"author": "day shift", "rack": "oven", **keys}, readout="type" not in keys)
    before = bench.entries("lot-1")
    with bench.database.read() as connection:
        foreseen = dry_runs.of_entry(connection, "lot-1", entry, Receipt(bench.now, 60))
    assert bench.entries("lot-1") == before
    status, _ = bench.writer.enter("lot-1", entry, bench.heard(), bench.now)
    assert status == foreseen
    return status


def events(bench):
    return [entry.body for entry in bench.entries("lot-1", "event")]


def test_readouts_decide_a_lot_and_are_no_corrections(any_bench):
    define(bench := any_bench, serials=SERIALS)
    enter(bench, t=168, failed=[])
    enter(bench, t=500, failed=["sn 3", 7])
    bench.restart()
    status = enter(bench, t=1000, failed=["SN-03"])
    assert (status.outcome, status.failures) == ("accept", 2)
    assert [each.listed for each in events(bench)] == [(), ("SN-03", "SN-07"), ("SN-03",)]
    assert {(each.entered_by, each.is_proven) for each in events(bench)} == {("day shift", False)}
    assert bench.entries("lot-1", "amendment") == []
    assert bench.outbox("decision")[-1]["outcome"] == "accept"


def test_one_failure_found_at_48_hours_is_accepted_once_the_readout_at_96_is_in(bench):
    """Plan B-4 accepts one failure at V = 1483.65, and V = 20t - 24."""
    define(bench, campaign()["plan"])
    enter(bench, t=24, failed=[])
    enter(bench, t=48, failed=[3], replaced={"3": 3})
    assert enter(bench, t=72, failed=[]).outcome == "continue"
    status = enter(bench, t=96, failed=[])
    assert (status.outcome, status.t) == ("accept", pytest.approx(75.3825))


def test_a_replaced_slot_can_fail_again_and_an_unreplaced_one_earns_nothing(bench):
    define(bench, timed(1000, 9, 10, replacement=True))
    enter(bench, t=100, failed=["1", "2"], replaced={"1": "N-1"})
    status = enter(bench, t=600, failed=["2"], replaced={"2": "2"})
    # Slot 1 lost the first 100 h, and slot 2 all 600.
    assert (status.failures, status.total_time, status.doubts) == (2, 5300, [])
    assert enter(bench, t=700, failed=["2", "N-1"]).failures == 4


@pytest.mark.parametrize("id", [None, "tap-1"])
@pytest.mark.parametrize("clock", ["rack", "wall"])
def test_a_repeated_save_counts_once(bench, clock, id):
    define(bench, timed(1000, 3, 10, replacement=True), clock=clock)
    enter(bench, type="start")
    bench.wait(100 * HOUR)
    for _ in range(3):
        status = enter(bench, t=100 if clock == "rack" else None, failed=["4"], replaced={"4": "4"}, id=id)
        bench.wait(5)
        bench.restart()
    assert status.failures == 1
    assert [each.type for each in events(bench)] == ["start", "readout", "install"]


def test_an_id_holds_for_good_but_the_same_finding_tomorrow_is_a_new_readout(bench):
    define(bench, clock="wall")
    enter(bench, type="start")
    ages = []
    for id in (None, None, "a", "a"):
        bench.wait(24 * HOUR)
        ages.append(enter(bench, failed=[], id=id).t)
    assert ages == [24, 48, 72, 72]
    with pytest.raises(ConflictError, match="says otherwise"):
        enter(bench, failed=["1"], id="a")


def test_a_pause_stops_the_wall_clock(bench):
    define(bench, clock="wall")
    with pytest.raises(ConflictError, match="enter its start first"):
        enter(bench, failed=[])
    for kind in ("start", "pause", "resume"):
        enter(bench, type=kind)
        bench.wait(10 * HOUR)
    assert enter(bench, failed=[]).t == 20


def test_a_voided_readout_can_be_entered_again(bench):
    define(bench)
    enter(bench, t=100, failed=["1"])
    bench.amend("lot-1", "void", entry=2)
    assert enter(bench, t=100, failed=["1"]).failures == 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"failed": ["SN-O3"]}, "did you mean 'SN-0?3'"),
        ({"failed": [], "fialed": ["SN-03"]}, "did you mean 'failed'"),
        ({}, "failed is missing"),
        ({"failed": [], "t": None}, "t is missing"),
        ({"failed": [], "t": -1}, "t is -1"),
        ({"failed": [], "t": [1]}, r"t is \[1\]"),
        ({"failed": [], "author": None}, "author is missing"),
        ({"failed": [], "author": 7}, "author is 7"),
        ({"failed": [], "author": " "}, "author is ' '"),
        ({"failed": [], "rack": "ovne"}, "did you mean 'oven'"),
        ({"failed": [], "replaced": {"SN-03": "N-1"}}, "not among the failed"),
        ({"failed": [3], "replaced": {"3": "SN-04"}}, "a unit of this test already"),
        ({"failed": [3, 4], "replaced": {"3": "N-1", "4": "n1"}}, "a unit of this test already"),
        ({"failed": [3], "replaced": {"3": " "}}, "unit is missing"),
        ({"failed": [3], "replaced": ["N-1"]}, "name each new unit"),
        ({"type": "puase"}, "did you mean 'pause'"),
        ({"type": "pause", "failed": ["SN-03"]}, "not a known key"),
    ],
)
def test_a_refused_entry_leaves_nothing_behind(bench, keys, message):
    define(bench, timed(1000, 3, 10, replacement=True), serials=SERIALS, racks={"oven": 10})
    with pytest.raises(InputError, match=message):
        given = {"author": "day shift", "t": 100, **keys}
        bench.writer.enter("lot-1", HandEntry.parse(given, readout="type" not in keys), bench.heard(), bench.now)
    assert enter(bench, t=50, failed=[]).failures == 0
    assert len(events(bench)) == 1


def test_nothing_is_replaced_in_a_plan_without_replacement(bench):
    define(bench)
    with pytest.raises(InputError, match="without replacement"):
        enter(bench, t=100, failed=[1], replaced={"1": "1"})


@pytest.mark.parametrize(
    ("reached", "schedule", "text", "meant"),
    [
        (0, None, "504 h", 504),
        (0, None, "3 weeks", 504),
        (0, None, "90min", 1.5),
        (0, None, "168,5", 168.5),
        (0, None, "1 000", 1000),
        (0, None, "1,000.5 hrs", 1000.5),
        (0, None, "75.382", 75.382),
        (0, None, "24,125", 24.125),
        (500, None, "1,000", 1000),
        (0, [1000], "1,000", 1000),
        (0, None, "1,000", "may be 1 h or 1000 h; write 1 or 1000"),
        (0, None, "1,125", "write 1.1250 or 1125"),
        (500, None, "1.000", "may be 1 h or 1000 h"),
        (0, None, "500 cycles", "cannot be turned into h"),
        (0, None, "5OO", "cannot be turned into h"),
        (0, None, "soon", "not a number"),
    ],
)
def test_a_typed_age_is_taken_only_where_it_has_one_meaning(bench, reached, schedule, text, meant):
    define(bench, schedule=schedule)
    enter(bench, t=reached, failed=[])
    if isinstance(meant, str):
        with pytest.raises(InputError, match=meant):
            enter(bench, t=text, failed=[])
    else:
        assert enter(bench, t=text, failed=[]).racks[0].t == meant
