"""Racks that serve one lot after another: nothing of one counts in the next."""

import json

import pytest

from relmon.daemon.mqtt.topics import Message
from relmon.errors import ConflictError, InputError, NotFoundError
from relmon.store import overview, queues, racks
from tests.harness.bench import Bench
from tests.harness.lots import campaign, failure, heartbeat, readout, timed, wall_campaign

EVENTS = "relmon/racks/oven/events"
PLAN = timed(500, 1, 4)


def assign(lab, lot, rack="oven"):
    return lab.writer.assign([rack], lot, lab.heard(), lab.now, author="ann")[0]


def refused(lab):
    with lab.database.read() as connection:
        return [each.error for each in overview.refused_since(connection, 0, 100)]


@pytest.fixture
def lab(bench):
    for name in ("lot-1", "lot-2"):
        bench.define(campaign(PLAN, name))
    assign(bench, "lot-1")
    return bench


def test_events_go_to_the_assignment_which_is_logged_published_and_kept(any_bench):
    lab = any_bench
    for name, event, outcome in (("lot-1", heartbeat(500), "accept"), ("lot-2", readout(5, "7"), "reject")):
        lab.define(campaign(PLAN, name))
        assign(lab, name)
        lab.restart()
        lab.publish(EVENTS, event)
        assert lab.outbox("assignment")[-1] == {"campaign": name, "outcome": outcome, "state": "decided", "revision": 1}
        assert lab.outbox("verdict")[-1] == {"outcome": outcome, "state": "decided", "revision": 1}
    assert assign(lab, None).campaign is None
    assert lab.outbox("assignment")[-1] == dict.fromkeys(("campaign", "outcome", "state", "revision"))
    logged = [(each.rack, each.body.assigned, each.body.author) for each in lab.entries("lot-1", "assignment")]
    assert logged == [("oven", True, "ann"), ("oven", False, "ann")]


def test_the_short_topics_fit_an_arduinos_buffer(bench):
    bench.define(campaign(PLAN, "c" * 32))
    assign(bench, "c" * 32, "r" * 32)
    with bench.database.read() as connection:
        short = [each for each in queues.unsent(connection, 0, 99) if not each.topic.endswith("decision")]
    # PubSubClient's header, the topic's length, a packet id; and room for a revision of five digits.
    assert [5 + 2 + 2 + len(each.topic) + len(each.payload) + 4 <= 256 for each in short] == [True, True]


@pytest.mark.parametrize("event", [heartbeat(500), failure(5), readout(5, "7"), b"FAIL"])
def test_a_retained_message_counts_for_nothing_even_once_the_rack_is_heard(lab, event):
    lab.publish(EVENTS, heartbeat(1))
    lab.publish(EVENTS, event, retained=True)
    status = lab.status("lot-1")
    assert (status.state, status.t, status.failures) == ("running", 1, 0)


def test_a_backlog_belongs_to_the_earlier_lot_and_the_rack_is_told_only_after_it(lab):
    lab.drained = False
    assert assign(lab, "lot-2").waiting
    lab.restart()
    lab.publish(EVENTS, failure(400, failures=1))
    assert lab.outbox("assignment")[-1]["campaign"] == "lot-1"
    lab.drained = True
    lab.wait(1)
    assert lab.outbox("assignment")[-1]["campaign"] == "lot-2"
    assert (lab.status("lot-1").outcome, lab.status("lot-2").failures) == ("reject", 0)
    # Had the next lot been started too early, that failure would have been its own.
    lab.publish(EVENTS, heartbeat(500))
    assert lab.status("lot-2").state == "held"
    lab.publish(EVENTS, readout(500))
    assert lab.status("lot-2").outcome == "accept"


def test_what_is_dated_before_the_assignment_or_delivered_again_after_it_does_not_count(lab):
    lab.now += 3600
    assign(lab, "lot-2")
    again = Message(EVENTS, json.dumps(heartbeat(600)).encode(), lab.now, redelivered=True)
    lab.writer.write([again], lab.heard(), lab.now)
    lab.publish(EVENTS, heartbeat(500, at=lab.now - 60), failure(5, at=lab.now - 60))
    status = lab.status("lot-2")
    assert (status.t, status.failures, [hold.code for hold in status.holds]) == (0, 0, ["bad_message"])


def test_the_clock_does_not_vouch_for_a_rack_that_has_left(lab):
    lab.define(wall_campaign(1000, id="timed"))
    assign(lab, "timed")
    lab.publish(EVENTS, {"type": "start", "at": lab.now})
    lab.wait(100)
    assign(lab, "lot-2")
    lab.wait(2000)
    assert [hold.code for hold in lab.status("timed").holds] == ["outage"]


def test_a_meter_that_ran_for_another_lot_in_between_earns_nothing_unasked(tmp_path, cleanup):
    mapping = {"topic": "o/{rack}", "fields": {"t": "h"}, "units": "s", "good": [1], "meter": "lifetime"}
    lab = Bench(tmp_path / "relmon.db", mappings=[mapping])
    cleanup(lab.close)
    for name, hours in (("lot-1", (9_000, 9_100)), ("lot-2", (9_100, 9_600)), ("lot-1", (9_600, 9_700))):
        lab.define(campaign(PLAN, name))
        assign(lab, name)
        lab.publish("o/oven", *({"h": each, "s": [1] * 4} for each in hours))
        lab.wait(61)
    assert [hold.doubt for hold in lab.status("lot-1").holds] == ["aged_in_pause"]
    assert lab.status("lot-2").outcome == "accept"


def test_a_rack_with_no_campaign_is_listed_and_its_failures_are_kept(bench):
    bench.publish(EVENTS, *(heartbeat(t) for t in range(50)), failure(60))
    with bench.database.read() as connection:
        (rack,) = racks.read(connection)
    assert (rack.campaign, rack.heard_at is not None, len(refused(bench))) == (None, True, 2)
    assert "relmon rack assign oven" in rack.refused.error


def test_a_failure_under_a_mapping_that_is_gone_is_kept_and_an_empty_message_is_ignored(lab):
    lab.publish("old/oven/log", {"ev": "FAIL"})
    for topic in (EVENTS, "relmon/campaigns/lot-1/racks/oven/events", "old/oven/log"):
        lab.publish(topic, b"")
    (error,) = refused(lab)
    assert (error.startswith("no mapping has this topic"), lab.status("lot-1").state) == (True, "pending")


def test_an_assignment_that_cannot_be_is_refused_whole(lab):
    lab.define(campaign(PLAN, "listed", racks={"oven": 2, "oven-2": 2}))
    lab.publish(EVENTS, heartbeat(500))
    for names, lot, kind, error in (
        (["oven"], "lot-9", NotFoundError, "no campaign 'lot-9'"),
        (["oven", "oven2"], "listed", InputError, "did you mean 'oven-2'"),
        (["oven-2"], "lot-1", ConflictError, "is decided"),
        (["oven", "oven-2"], "lot-2", ConflictError, "lists no racks"),
        (["a/b"], "lot-2", InputError, "cannot name a rack"),
        (["owen"], None, NotFoundError, "no rack 'owen'"),
    ):
        with pytest.raises(kind, match=error):
            lab.writer.assign(names, lot, lab.heard(), lab.now)
    assert (assign(lab, "lot-1").campaign, len(lab.entries("lot-1", "assignment"))) == ("lot-1", 1)
