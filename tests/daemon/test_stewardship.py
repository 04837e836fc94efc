"""Labels, serials, racks that are replaced, and signatures."""

import random

import pytest

import relmon
from relmon.errors import ConflictError, InputError
from relmon.store import alert_queue, overview
from relmon.store.verify import verify_all
from tests.harness.bench import Bench
from tests.harness.lots import B4, C5, campaign, event, failure, heartbeat, readout, timed

TT, HOUR = timed(500, 2, 10), 3600
SERIALS = [f"SN-{number:03}" for number in range(101, 111)]


@pytest.fixture
def lab(tmp_path, cleanup):
    """Whatever is done must verify, and read the same after a restart."""
    bench = Bench(tmp_path / "relmon.db", alerts=[{"name": "qa", "url": "json://localhost"}])
    cleanup(bench.close)
    yield bench
    status = bench.send("lot-1", [])
    bench.restart()
    assert bench.send("lot-1", []) == status
    assert not [each for each in verify_all(bench.database) if each.problems]


def listed(lab):
    with lab.database.read() as connection:
        return [status.campaign for status in overview.under_review(connection, 10)[1]]


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({"serials": SERIALS[:9]}, "serials lists 9 units, but 10 go on test"),
        ({"serials": [*SERIALS[:9], " SN-101 "]}, "'SN-101' is listed twice"),
        ({"serials": [*SERIALS[:9], " "]}, "it is empty"),
        ({"serials": "SN-101"}, "serials"),
        ({"racks": {"a": {"units": 4, "serials": SERIALS[:5]}, "b": 6}}, "racks.a.serials lists 5 units, but 4"),
        ({"serials": SERIALS, "racks": {"a": {"units": 10, "serials": SERIALS}}}, "give them in one place"),
        ({"schedule": [500, 168]}, "is no schedule"),
        ({"schedule": 0}, "is no schedule"),
        ({"schedule": "24 h"}, "is no schedule"),
    ],
)
def test_serials_and_schedules_are_checked_at_the_start(keys, error):
    with pytest.raises(InputError, match=error):
        relmon.evaluate(campaign(TT, **keys), [])


@pytest.mark.parametrize("name", ["SN-102", "sn 102", "2", "Slot 02", "ch2"])
def test_a_unit_is_known_by_its_serial_or_its_slot(name):
    status = relmon.evaluate(campaign(TT, serials=SERIALS), [failure(10, "SN-101"), failure(20, name)])
    assert (status.outcome, status.doubts) == ("reject", [])


def test_a_failure_by_slot_and_again_by_serial_may_be_one():
    status = relmon.evaluate(campaign(TT, serials=SERIALS), [failure(10, "2"), failure(20, "SN-102")])
    assert (status.state, status.holds[0].doubt) == ("held", "possible_repeat")


def test_listed_serials_that_look_alike_are_different_units():
    serials = ["A-1", "A-01", *SERIALS[2:]]
    assert relmon.evaluate(campaign(TT, serials=serials), [failure(10, "A-1"), failure(20, "A-01")]).outcome == "reject"


def test_a_replacement_may_have_any_serial():
    plan = timed(500, 3, 10, replacement=True)
    events = [failure(10, "SN-101"), failure(100, "X-7"), event("install", 100, "X-8"), failure(300, "X-8")]
    assert relmon.evaluate(campaign(plan, serials=SERIALS), events).outcome == "reject"


@pytest.mark.parametrize(("reading", "outcome"), [("this-lot", "reject"), ("other-lot", "accept")])
def test_a_serial_that_is_not_listed_is_a_doubt(lab, reading, outcome):
    lab.define(campaign(TT, serials=SERIALS))
    (hold,) = lab.send("lot-1", readout(100, "SN-101"), readout(200, "SN-101", "SN-1O2")).holds
    assert hold.doubt == "unknown_unit"
    assert "nearest: 'SN-1" in hold.message
    lab.amend("lot-1", "settle", entry=hold.entries[0], reading=reading)
    status = lab.send("lot-1", readout(300, "SN-101", "SN-1O2"), readout(500, "SN-101", "SN-1O2"))
    assert (status.outcome, status.doubts) == (outcome, [])


def test_mending_the_serials_settles_the_doubt(lab):
    lab.define(campaign(TT, racks={"rack-a": {"units": 10, "serials": SERIALS}}))
    assert lab.send("lot-1", failure(10, "SN-101"), failure(20, "SN-999")).state == "held"
    status = lab.amend("lot-1", "relabel", fields={"serials": {"rack-a": [*SERIALS[:9], "SN-999"]}})
    assert status.outcome == "reject"


def test_a_label_can_be_mended_and_the_plan_cannot(lab):
    keys = campaign(TT, lot="4171", product="PSU", customer="A")
    lab.define(keys)
    before = lab.send("lot-1", heartbeat(500))
    status = lab.amend("lot-1", "relabel", fields={"lot": 4711, "product": None})
    assert (status.lot, status.product, status.revision, status.outcome) == ("4711", None, before.revision, "accept")
    assert lab.define(keys).lot == "4711"
    for fields, error in [
        ({"plan": {}}, "define a new campaign"),
        ({"n": 5}, "define a new campaign"),
        ({"custmer": "B"}, "customer"),
        ({"serials": ["1"]}, "lists 1 units"),
        ({"serials": {"x": SERIALS}}, "does not list"),
        ({"lot": "x" * 500}, "lot"),
        ({"customer": "A"}, "labelled so already"),
        ({}, "fields is missing"),
    ]:
        with pytest.raises(InputError, match=error):
            lab.amend("lot-1", "relabel", fields=fields)


@pytest.mark.parametrize(
    ("checked", "due"), [(None, 168), (100, 168), (166, 400), (168, 400), (401, 500), (497, 500), (500, None)]
)
def test_the_next_readout_is_on_the_schedule_or_the_one_that_accepts(checked, due):
    events = [event("start", 0), *([readout(checked)] if checked else [])]
    assert relmon.evaluate(campaign(TT, schedule=[168, 400]), events).racks[0].next_readout == due


@pytest.mark.parametrize(("checked", "due"), [(10, 24), (23.5, 48), (24, 48), (100, 120), (490, 500)])
def test_a_schedule_may_be_an_interval(checked, due):
    assert relmon.evaluate(campaign(TT, schedule=24), [readout(checked)]).racks[0].next_readout == due


def test_no_rack_can_pass_for_a_person(lab):
    lab.define(campaign(TT))
    lab.send("lot-1", failure(5, 1, entered_by_hand={"author": "approver", "proven": True}))
    assert lab.entries("lot-1", "event")[0].body.entered_by is None


@pytest.mark.parametrize("meter", [None, 0, 7000])
def test_moving_the_units_to_another_rack_leaves_the_verdict_as_it_was(lab, meter):
    rng, plans = random.Random(meter), [B4, C5, timed(500, 4, 10), timed(300, 5, 10, replacement=True)]
    for number in range(1, 13):
        plan, moved, name = plans[number % 4], rng.randrange(5, 120), f"lot-{number}"
        ages = sorted(rng.sample(range(1, 600), 7))
        events = [*(failure(age + 0.5, f"U{age}") for age in ages), heartbeat(5000)]
        whole = relmon.evaluate(campaign(plan, monitoring="continuous"), events)
        lab.define(campaign(plan, id=name, monitoring="continuous"))
        before, after = ([each for each in events if (each["t"] < moved) == side] for side in (True, False))
        numbered = [each | {"failures": count} for count, each in enumerate(before, 1)]
        status = lab.send(name, *numbered, event("stop", moved, failures=len(before)))
        if status.state != "decided":
            assert lab.amend(name, "replace_rack", by="rack-b").racks[0].replaced_by == "rack-b"
            shift = 0 if meter is None else meter - moved
            after = [each | {"t": each["t"] + shift, "failures": count} for count, each in enumerate(after, 1)]
            after[-1]["failures"] -= 1
            for each in [*([] if meter is None else [event("start", meter)]), *after]:
                status = lab.send(name, each, rack="rack-b")
        assert (status.outcome, status.failures) == (whole.outcome, whole.failures)
        assert (status.t, status.total_time) == pytest.approx((whole.t, whole.total_time))


def test_the_dead_stay_dead_on_the_new_rack(lab):
    lab.define(campaign(TT, serials=SERIALS, monitoring="readouts"))
    lab.send("lot-1", readout(168, "SN-103"))
    lab.amend("lot-1", "replace_rack", rack="rack-a", by="rack-b")
    status = lab.send("lot-1", readout(500, "SN-103"), rack="rack-b")
    assert (status.outcome, status.failures) == ("accept", 1)
    assert [(each.state, each.running, each.failures) for each in status.racks] == [
        ("stopped", 0, 1),
        ("running", 9, 0),
    ]


def test_the_time_between_two_racks_earns_nothing(lab):
    lab.define(campaign(TT, clock="wall", monitoring="readouts"))
    lab.send("lot-1", {"type": "start", "at": lab.now})
    lab.wait(200 * HOUR)
    lab.send("lot-1", {"type": "pause", "at": lab.now})
    lab.wait(50 * HOUR)
    lab.amend("lot-1", "replace_rack", by="rack-b")
    lab.send("lot-1", {"type": "start", "at": lab.now}, rack="rack-b")
    lab.wait(299 * HOUR)
    status = lab.send("lot-1", {"type": "readout", "at": lab.now, "failed": []}, rack="rack-b")
    assert (status.outcome, status.t) == ("continue", 499)
    lab.wait(HOUR)
    assert lab.send("lot-1", {"type": "readout", "t": 500, "failed": []}, rack="rack-b").outcome == "accept"


def test_what_the_old_rack_still_owes_or_says_is_not_lost(lab):
    lab.define(campaign(TT))
    lab.send("lot-1", heartbeat(200, failures=1))
    lab.amend("lot-1", "replace_rack", by="rack-b")
    assert [each.code for each in lab.send("lot-1", heartbeat(500), rack="rack-b").holds] == ["missing_events"]
    status = lab.send("lot-1", failure(150, 1, failures=1), heartbeat(900, failures=1), failure(950, 2, failures=2))
    assert (status.state, status.holds[0].doubt) == ("held", "unit_absent")
    assert "after the units had moved to rack rack-b" in status.holds[0].message
    status = lab.amend("lot-1", "settle", entry=status.holds[0].entries[0], reading="off-test")
    assert (status.outcome, status.failures) == ("accept", 1)


def test_a_new_rack_that_counts_from_0_with_no_start_is_asked_about(lab):
    lab.define(campaign(TT))
    lab.send("lot-1", heartbeat(200))
    lab.amend("lot-1", "replace_rack", by="rack-b")
    (hold,) = lab.send("lot-1", failure(20, 1), rack="rack-b").holds
    lab.amend("lot-1", "settle", entry=hold.entries[0], reading="reset")
    status = lab.send("lot-1", heartbeat(300), rack="rack-b")
    assert (status.outcome, status.total_time) == ("accept", 9 * 500 + 220)


def test_a_rack_is_replaced_once_and_by_a_new_one(lab):
    lab.define(campaign(TT, racks={"rack-a": 5, "rack-b": 5}))
    lab.amend("lot-1", "replace_rack", rack="rack-a", by="rack-c")
    for keys, error in [
        ({"rack": "rack-a", "by": "rack-d"}, "moved to rack rack-c already"),
        ({"rack": "rack-c", "by": "rack-b"}, "has its own units"),
        ({"rack": "rack-c"}, "by is missing"),
        ({"by": "rack-d"}, "name rack-b or rack-c"),
        ({"rack": "rack-c", "by": "a/b"}, "cannot name a rack"),
    ]:
        with pytest.raises(InputError, match=error):
            lab.amend("lot-1", "replace_rack", **keys)
    lab.send("lot-1", heartbeat(500), rack="rack-b")
    assert lab.send("lot-1", heartbeat(500), rack="rack-c").outcome == "accept"


def test_a_signature_needs_a_login_and_a_verdict(lab):
    lab.define(campaign(TT))
    with pytest.raises(ConflictError, match="no verdict to sign"):
        lab.sign("lot-1")
    lab.send("lot-1", heartbeat(500))
    with pytest.raises(InputError, match="needs an approver's login"):
        lab.amend("lot-1", "sign")
    with pytest.raises(ConflictError, match="not signed"):
        lab.sign("lot-1", action="unsign", reason="why")
    lab.sign("lot-1")
    with pytest.raises(ConflictError, match="already"):
        lab.sign("lot-1")
    assert lab.sign("lot-1", "second").signed_by == "approver"


def test_a_signed_verdict_is_disputed_and_not_reversed(lab):
    lab.define(campaign(TT))
    lab.send("lot-1", heartbeat(500))
    signed = lab.sign("lot-1")
    for action, keys in [("abort", {}), ("relabel", {"fields": {"lot": "1"}}), ("void", {"entry": 2})]:
        with pytest.raises(ConflictError, match="signed by approver"):
            lab.amend("lot-1", action, **keys)
    status = lab.send("lot-1", failure(100, 1))
    assert (status.revision, status.total_time, status.disputed, listed(lab)) == (1, 5000, False, [])
    assert (status.estimate, status.demonstrated.statement) == (signed.estimate, signed.demonstrated.statement)
    assert status.warnings[0].startswith("The figures are those that were signed.")
    status = lab.send("lot-1", failure(200, 2))
    assert (status.outcome, status.revision, status.signed_at, status.disputed) == ("accept", 1, signed.signed_at, True)
    assert listed(lab) == ["lot-1"]
    lab.restart()
    lab.send("lot-1", heartbeat(600))
    with lab.database.read() as connection:
        titles = [each.title for each in alert_queue.undelivered(connection, lab.now + HOUR, 10)]
    assert sorted(titles) == ["Campaign lot-1: accepted", "Campaign lot-1: signed as accepted, but disputed"]
    assert (lab.amend("lot-1", "acknowledge").disputed, listed(lab)) == (True, [])
    status = lab.sign("lot-1", action="unsign", reason="two late failures")
    assert (status.outcome, status.revision, status.signed_by, status.disputed) == ("reject", 2, None, False)


def test_a_reversed_verdict_is_listed_until_it_is_acknowledged(lab):
    lab.define(campaign(TT))
    assert not lab.send("lot-1", heartbeat(500)).reversed
    with pytest.raises(ConflictError, match="no reversed or disputed"):
        lab.amend("lot-1", "acknowledge")
    status = lab.send("lot-1", failure(100, 1), failure(200, 2))
    assert status.to_acknowledge.startswith("The lot was accepted, and is now rejected.")
    lab.wait(1000 * HOUR)
    lab.restart()
    assert (status.reversed, listed(lab)) == (True, ["lot-1"])
    assert (lab.amend("lot-1", "acknowledge").reversed, listed(lab)) == (False, [])
    assert lab.amend("lot-1", "void", unit="1").reversed


def test_a_test_does_not_end_on_a_failure_that_may_not_have_happened():
    events = [*(failure(900 + number, number) for number in range(1, 5)), failure(950, "SN-999")]
    status = relmon.evaluate(campaign(C5, serials=SERIALS), events)
    assert (status.state, status.holds[0].doubt) == ("held", "unknown_unit")
