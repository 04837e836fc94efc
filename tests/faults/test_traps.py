"""Traps of the libraries that no other test here springs. The daemon runs in this process."""

import json
import socket
import sqlite3
import threading
import time
from contextlib import closing, contextmanager

import pytest

from relmon.campaign import Definition
from relmon.daemon import intake
from relmon.daemon.broker.embedded import EmbeddedBroker
from relmon.daemon.coverage import probes
from relmon.daemon.schedule import Schedule
from relmon.errors import InputError
from relmon.settings.model import Settings
from relmon.store import log
from relmon.web.server import serving
from tests.faults import steps
from tests.harness import lots
from tests.harness.mosquitto import TUNED
from tests.harness.waiting import eventually


@contextmanager
def running(folder, broker, *campaigns, **settings):
    with serving(
        Settings(data_dir=folder, broker=broker and broker.url, mqtt_port=0, http_port=0, **settings)
    ) as daemon:
        for keys in campaigns:
            daemon.define(Definition.parse(keys))
        eventually(lambda: not daemon.problems(), what=daemon.problems)
        yield daemon


def status(daemon, id):
    with daemon.database.read() as connection:
        return log.read_status(connection, id)


def test_a_job_that_is_late_still_runs():
    fired, release = [], threading.Event()

    def wake(job):
        fired.append(job)
        release.wait(60)

    schedule = Schedule(wake)
    schedule.start()
    try:
        schedule.once("tick", 0)
        eventually(lambda: fired)
        adding = threading.Thread(target=schedule.once, args=["check", 0])
        adding.start()
        # APScheduler's own patience is one second.
        time.sleep(1.2)
        release.set()
        eventually(lambda: fired == ["tick", "check"])
        schedule.once("check", 0)
        eventually(lambda: fired == ["tick", "check", "check"])
    finally:
        release.set()
        schedule.stop()


def test_replayed_retained_messages_and_old_subscriptions_change_nothing(tmp_path, mosquitto, connect):
    rack = connect(mosquitto.port)
    with running(tmp_path, mosquitto, steps.tally("tally"), prefix="before", client_id="one") as daemon:
        sock = daemon.session.link._client.socket()
        assert sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
    rack.send("tally", lots.failure(1), retain=True)
    rack.send("tally", "garbled", rack="rack-b", retain=True)
    for t in (2, 3):
        with running(tmp_path, mosquitto, client_id="one") as daemon:
            rack.publish("before/campaigns/tally/racks/rack-a/events", lots.failure(t))
            rack.send("tally", lots.heartbeat(t))
            eventually(lambda t=t: status(daemon, "tally").t == t)
            assert status(daemon, "tally").failures == 1
    assert len(steps.entries(tmp_path / "relmon.db", "tally", "bad_message")) == 1


@pytest.mark.parametrize("session_is_kept", [True, False])
def test_the_first_releases_session_is_used_for_as_long_as_it_lasts(tmp_path, mosquitto, connect, session_is_kept):
    rack, account = connect(mosquitto.port), {"broker_username": "relmon-daemon", "broker_password": "for-tests"}
    with running(tmp_path, mosquitto, steps.tally("tally"), client_id=steps.DAEMON_ID):
        pass
    with closing(sqlite3.connect(tmp_path / "relmon.db")) as database, database:
        database.execute("UPDATE memos SET value = json_remove(value, '$.first_session') WHERE name = 'hearing'")
    rack.send("tally", lots.failure(1))
    if not session_is_kept:
        with steps.in_the_daemons_place(mosquitto.port, clean=True):
            pass
    for t in (2, 3):
        with running(tmp_path, mosquitto, **account) as daemon:
            rack.send("tally", lots.heartbeat(t))
            eventually(lambda t=t: status(daemon, "tally").t == t)
            assert status(daemon, "tally").failures == session_is_kept
    rack.send("tally", lots.failure(4))
    with steps.in_the_daemons_place(mosquitto.port, clean=False) as queued:
        time.sleep(0.3)
    assert any(topic.endswith("rack-a/events") for topic in queued) == session_is_kept


def test_a_message_that_trips_relmon_up_is_stored_and_acknowledged(tmp_path, mosquitto_with, connect, monkeypatch):
    def tripping(payload, *more):
        assert payload != b"trap"
        return parse_message(payload, *more)

    parse_message = intake.parse_message
    monkeypatch.setattr(intake, "parse_message", tripping)
    broker = mosquitto_with("max_inflight_messages 1")
    with running(tmp_path, broker, steps.tally("tally")) as daemon:
        connect(broker.port).send("tally", b"trap", lots.failure(1))
        eventually(lambda: status(daemon, "tally").failures == 1)
    assert [bad.payload for bad in steps.entries(tmp_path / "relmon.db", "tally", "bad_message")] == ["trap"]


def test_a_probe_does_not_overtake_a_backlog_on_a_mapped_topic(tmp_path, connect):
    mappings = [{"topic": "plant/{campaign}/{rack}"}]
    with running(tmp_path, None, steps.tally("busy"), steps.clocked("due"), mappings=mappings) as daemon:
        config = json.loads((tmp_path / "broker/nats.conf").read_text())
        assert config["jetstream"]["sync_interval"] == "always"
        rack = connect(daemon.session.embedded.address.port)
        with steps.locked(daemon.settings):
            eventually(lambda: "database" in daemon.problems())
            began = time.time()
            rack.send("due", steps.start(began), rack="old")
            for t in range(1, 2_001):
                rack.publish("plant/busy/old", lots.heartbeat(t), wait=False)
            rack.publish("plant/due/old", steps.failure_after(began), wait=False)
            eventually(rack.publish("plant/busy/old", lots.heartbeat(4_000), wait=False).is_published, 90)
            steps.let_it_fall_due()
        eventually(lambda: status(daemon, "due").outcome == "reject")
        assert status(daemon, "due").revision == 1
        daemon.define(Definition.parse(steps.clocked("afterwards")))
        rack.publish("plant/afterwards/old", steps.start())
        eventually(lambda: status(daemon, "afterwards").outcome == "accept")


def test_an_acl_that_swallows_the_probes_is_reported(tmp_path, mosquitto_with, monkeypatch):
    monkeypatch.setattr(probes, "_UNANSWERED_SECONDS", 0.5)
    (tmp_path / "acl").write_text("topic read #\n")
    broker = mosquitto_with(TUNED, listener=f"allow_anonymous true\nacl_file {tmp_path / 'acl'}")
    with serving(Settings(data_dir=tmp_path, broker=broker.url, http_port=0)) as daemon:
        eventually(lambda: "ACL" in daemon.problems().get("broker", ""), what=daemon.problems)
        assert not daemon.session.coverage.drained


def test_a_refused_subscription_is_reported_and_nothing_counts_as_heard(tmp_path, cleanup):
    password = "only-for-a-rack"
    broker = EmbeddedBroker(Settings(data_dir=tmp_path, mqtt_port=0, rack_passwords={"rack-a": password}))
    cleanup(broker.stop)
    broker.ensure_running()
    login = {"broker": str(broker.address), "broker_username": "rack-a", "broker_password": password}
    with serving(Settings(data_dir=tmp_path, http_port=0, **login)) as daemon:
        refusal = "refused to deliver relmon/campaigns/+/racks/+/events"
        eventually(lambda: refusal in daemon.problems().get("broker", ""), what=daemon.problems)
        assert not daemon.session.coverage.drained


def test_a_failure_that_nats_passes_over_in_a_full_window_is_waited_for(tmp_path, connect):
    counted_by_none = lots.campaign(lots.timed(500, 1, 10), "uncounted")
    with running(tmp_path, None, steps.tally("busy"), counted_by_none, steps.clocked("due"), mqtt_sync="1m") as daemon:
        rack = connect(daemon.session.embedded.address.port)
        eventually(lambda: daemon.session.coverage.drained)
        with steps.locked(daemon.settings):
            began = time.time()
            rack.send("due", steps.start(began))
            # These take the places of the last fifty events in the window, which then come two seconds late.
            for _ in range(50):
                rack.publish("relmon/racks/rack-b/state", "online")
            steps.send_many(rack, "busy", [lots.heartbeat(t) for t in range(1, 970)])
            rack.send("due", steps.failure_after(began))
            rack.send("uncounted", {"type": "failure", "unit": "SN-1", "t": 100})
            steps.send_many(rack, "busy", [lots.heartbeat(t) for t in range(970, 1_020)])
            rack.send("uncounted", {"type": "heartbeat", "t": 600})
            steps.let_it_fall_due()
        for id in ("due", "uncounted"):
            eventually(lambda id=id: status(daemon, id).outcome == "reject")
        assert [status(daemon, id).revision for id in ("due", "uncounted")] == [1, 1]


def test_a_second_daemon_with_stale_data_of_its_own_is_found_out(tmp_path, mosquitto, connect):
    rack, ours, theirs = connect(mosquitto.port), tmp_path / "ours", tmp_path / "theirs"
    with running(theirs, mosquitto):
        pass
    with running(ours, mosquitto, steps.clocked("due", 3600, grace=600)):
        began = time.time()
        rack.send("due", steps.start(began))
    # It distrusts this broker for an hour, so what it has heard stays older than our start.
    with running(theirs, mosquitto, steps.clocked("due"), redelivery_wait=3600):
        rack.send("due", steps.failure_after(began))
        eventually(lambda: steps.entries(theirs / "relmon.db", "due", "event"))
    with running(ours, mosquitto) as daemon:
        eventually(lambda: daemon.session.coverage.stored_until > began and daemon.session.coverage.drained)
        rack.send("due", steps.start(began))
        eventually(lambda: any("another relmon" in hold.message for hold in status(daemon, "due").holds))
        assert status(daemon, "due").failures == 0


def test_the_embedded_broker_takes_61_mapped_topics_and_more_are_refused_at_the_start(tmp_path):
    mappings = [{"topic": f"oven/{i}", "campaign": "lot-1", "rack": f"oven-{i}"} for i in range(62)]
    with pytest.raises(InputError, match="62 topics, but the embedded broker takes 61"):
        EmbeddedBroker(Settings(data_dir=tmp_path, mappings=mappings))
    with running(tmp_path, None, mappings=mappings[:61], mqtt_sync="1m") as daemon:
        eventually(lambda: not daemon.problems(), what=daemon.problems)
