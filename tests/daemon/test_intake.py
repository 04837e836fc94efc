"""The writer's limits, and its own faults."""

import json

from relmon.campaign import limits
from relmon.daemon import campaign_cache, conclusions, intake, strays
from relmon.daemon.mqtt.topics import Message
from relmon.store import queues, store
from tests.harness import lots
from tests.harness.lots import campaign, failure, heartbeat


def stored_strays(bench, kind):
    with bench.database.read() as connection:
        return queues.read_strays(connection, [kind])


def test_an_array_is_judged_as_a_whole(bench):
    bench.define(campaign(lots.timed(100, 1, 5)))
    status = bench.send("lot-1", [heartbeat(100), failure(50)])
    assert (status.outcome, status.revision) == ("reject", 1)


def test_bad_messages_are_stored_up_to_a_limit_and_hold_beyond_it(bench):
    bench.define(campaign())
    status = bench.send("lot-1", *[b"noise"] * 500, heartbeat(50))
    assert len(bench.entries("lot-1", "bad_message")) == limits.BAD_MESSAGES_PER_RACK
    assert (status.state, len(bench.outbox("errors"))) == ("held", intake.ERRORS_PER_COMMIT)


def test_events_lost_to_the_limit_on_orphans_hold_the_campaign(bench, monkeypatch):
    monkeypatch.setattr(strays, "ORPHANS_PER_CAMPAIGN", 2)
    bench.publish("relmon/campaigns/lot-1/racks/a/events", heartbeat(1), heartbeat(50), failure(2), failure(3))
    assert "too many messages" in bench.outbox("errors")[0]["error"]
    bench.restart()
    assert [hold.code for hold in bench.define(campaign()).holds] == ["bad_message"]
    assert stored_strays(bench, "orphan") == []


def test_a_message_on_a_topic_with_an_impossible_id_is_kept_and_answered(bench):
    bench.publish("relmon/campaigns/lot.1/racks/a/events", failure(1))
    assert "letters, digits" in bench.outbox("errors")[0]["error"]
    assert json.loads(stored_strays(bench, "refused")[0].payload)["type"] == "failure"


def test_a_message_from_an_impossible_rack_holds_its_campaign(bench):
    bench.define(campaign())
    assert bench.send("lot-1", failure(1), rack="r" * 65).state == "held"


def test_a_flood_of_large_messages_is_refused_unread_and_others_go_on(bench, monkeypatch):
    monkeypatch.setattr(intake, "FLOOD_BURST_BYTES", 10_000)
    for name in ("flooded", "quiet"):
        bench.define(campaign(lots.timed(1e6, 2, 5), name))
    arrays = [[heartbeat(100 * i + j) for j in range(100)] for i in range(10)]
    assert bench.send("flooded", *arrays).t == 299
    assert "more slowly" in bench.outbox("errors")[0]["error"]
    assert bench.send("quiet", arrays[9]).t == 999
    bench.wait(1)
    assert bench.send("flooded", arrays[9]).t == 999


def test_a_fault_in_assessing_one_campaign_loses_no_event_and_decides_nothing(bench, monkeypatch):
    bench.define(campaign())
    with monkeypatch.context() as patch:
        patch.setattr(conclusions.checks, "last_heard", lambda *_: 1 / 0)
        status = bench.send("lot-1", heartbeat(50))
    assert (status.outcome, "failed to assess" in status.warnings[0]) == ("continue", True)
    assert bench.send("lot-1", heartbeat(1)).outcome == "accept"


def test_a_commit_of_more_campaigns_than_are_loaded_saved_or_kept_at_once_decides_each(bench, monkeypatch):
    for module, name in ((store, "_LOADED_AT_ONCE"), (conclusions, "_SAVED_AT_ONCE"), (campaign_cache, "_FINISHED")):
        monkeypatch.setattr(module, name, 2)
    monkeypatch.setattr(campaign_cache, "_FORGOTTEN_WHEN_IDLE", 0)
    ids = [f"lot-{i}" for i in range(7)]
    for each in ids:
        bench.define(campaign(id=each))
    bench.restart()
    payload = json.dumps(heartbeat(44)).encode()
    messages = [Message(f"relmon/campaigns/{each}/racks/a/events", payload, bench.now) for each in ids]
    bench.writer.write(messages, bench.heard(), bench.now)
    assert sorted(each["campaign"] for each in bench.outbox("decision") if each["outcome"] == "accept") == ids
    assert [bench.status(each).total_time for each in ids] == [870.75] * 7
