"""The client against a real broker, with the test in the daemon's place."""

import json
import subprocess
import threading
import time

import pytest
import trustme

from relmon.rack import InputError
from relmon.rack.spool import Spool
from tests.harness.mosquitto import Mosquitto
from tests.harness.waiting import eventually

EVENTS = "relmon/campaigns/lot-1/racks/rack-a/events"
DECISION = "relmon/campaigns/lot-1/decision"


@pytest.fixture
def daemon(mosquitto, connect):
    peer = connect(mosquitto.port)
    peer.client.subscribe([(EVENTS, 1), ("relmon/racks/+/state", 1)])
    peer.publish("relmon/nothing", "so that the subscription is in place")
    return peer


def sent(daemon, kind):
    events = [json.loads(payload) for topic, payload in list(daemon.heard) if topic == EVENTS]
    return [event for event in events if event["type"] == kind]


def states(daemon):
    return [payload.decode() for topic, payload in list(daemon.heard) if topic.startswith("relmon/racks/")]


def status(revision=0, outcome="continue", state="running", seqs=(), failures=()):
    rack = {"name": "rack-a", "missing_seq": seqs, "missing_failures": failures}
    return {"revision": revision, "outcome": outcome, "state": state, "reason": "", "racks": [rack]}


def test_a_rack_is_online_then_offline_and_closing_sends_what_is_left(mosquitto, daemon, open_rack):
    with open_rack(mosquitto.port) as rack:
        for t in range(1, 121):
            rack.failure(t, t)
        rack.heartbeat(130)
    eventually(lambda: states(daemon) == ["online", "offline"])
    assert [event["seq"] for event in sent(daemon, "failure")] == list(range(1, 121))
    assert sent(daemon, "heartbeat")[-1] == {"type": "heartbeat", "t": 130, "seq": 120, "failures": 120}
    open_rack(mosquitto.port).close()
    eventually(lambda: len(states(daemon)) == 4)
    assert len(sent(daemon, "failure")) == 120


def test_a_dead_line_leaves_the_last_will(mosquitto, daemon, open_rack):
    rack = open_rack(mosquitto.port)
    assert rack.flush(30)
    rack._shut(0, orderly=False)
    eventually(lambda: states(daemon) == ["online", "offline"])


def test_no_heartbeat_passes_a_failure_on_its_way_to_the_disk(mosquitto, daemon, open_rack, monkeypatch):
    meter, read_past_it, append = [10], threading.Event(), Spool.append

    def age():
        if meter[0] > 25:
            read_past_it.set()
        return meter[0]

    def slow_disk(spool, event):
        meter[0] = 30
        assert read_past_it.wait(30)
        time.sleep(0.2)
        return append(spool, event)

    rack = open_rack(mosquitto.port, age=age, heartbeat_interval=0.01)
    rack.start(0)
    eventually(lambda: sent(daemon, "heartbeat"))
    monkeypatch.setattr(Spool, "append", slow_disk)
    rack.failure("SN-1", 25)
    eventually(lambda: sent(daemon, "heartbeat")[-1]["t"] == 30)
    assert {each["failures"] for each in sent(daemon, "heartbeat") if each["t"] == 30} == {1}


def test_heartbeats_wait_for_a_refused_readout(mosquitto, open_rack):
    errors = []
    rack = open_rack(mosquitto.port, age=lambda: 10, heartbeat_interval=0.02, on_error=errors.append)
    rack.start(0)
    with pytest.raises(InputError):
        rack.readout("SN-1", 10)
    eventually(lambda: any("could not be recorded" in each for each in errors), what=lambda: errors)


def test_heartbeats_wait_for_start_for_a_refused_failure_and_for_a_broken_meter(mosquitto, daemon, open_rack):
    meter, errors = [10], []
    rack = open_rack(mosquitto.port, age=lambda: meter[0], heartbeat_interval=0.02, on_error=errors.append)

    def told(words):
        return eventually(lambda: [error for error in errors if words in error], what=lambda: errors)

    told("calls start()")
    rack.start(0)
    with pytest.raises(InputError):
        rack.failure("", 25)
    meter[0] = 30
    told("a failure could not be recorded")
    rack.failure("SN-1", 25)
    eventually(lambda: [each for each in sent(daemon, "heartbeat") if each["t"] == 30])
    assert {each["failures"] for each in sent(daemon, "heartbeat") if each["t"] == 30} == {1}
    rack.failure("SN-2", 28)
    told("had vouched for that time already")
    meter.clear()
    assert len(told("no heartbeat was sent: list index out of range")) == 1


def test_a_program_that_hangs_falls_silent_until_the_daemon_is_back(mosquitto, daemon, open_rack):
    rack = open_rack(mosquitto.port, heartbeat_interval=0.02)
    rack.heartbeat(5)
    assert rack.flush(30)
    time.sleep(0.5)
    before = len(eventually(lambda: sent(daemon, "heartbeat")))
    assert before <= 8
    daemon.publish("relmon/daemon/state", "online")
    eventually(lambda: len(sent(daemon, "heartbeat")) > before)


def test_what_is_reported_missing_is_resent_without_a_storm(mosquitto, daemon, open_rack):
    rack = open_rack(mosquitto.port)
    rack.start()
    for t in (1, 2, 3):
        rack.failure(t, t)
    assert rack.flush(30)
    began = time.monotonic()
    for leaf in ("status", "decision") * 25:
        daemon.publish(f"relmon/campaigns/lot-1/{leaf}", status(seqs=[2, 99], failures=[3, 99]))
    daemon.publish(DECISION, status(1, "reject", "decided"))
    assert rack.wait(30)
    assert rack.flush(30)
    eventually(lambda: len(sent(daemon, "failure")) >= 5)
    again = [event["unit"] for event in sent(daemon, "failure")[3:]]
    assert set(again) == {"1", "3"}
    assert len(again) <= 2 * (1 + time.monotonic() - began)


def test_each_revision_is_announced_once_and_never_an_older_one(mosquitto, daemon, open_rack):
    calls = []

    def on_decision(decision):
        calls.append((decision.revision, decision.outcome, decision.stop))
        raise RuntimeError("a fault in the rack's program")

    accepted, reopened, rejected = status(1, "accept", "decided"), status(2), status(3, "reject", "decided")
    with open_rack(mosquitto.port, on_decision=on_decision) as rack:
        assert rack.flush(30)
        for each in (status(), accepted, accepted, "", "[1]", "{", reopened, accepted, rejected):
            daemon.publish(DECISION, each)
        eventually(lambda: len(calls) >= 3)
    assert calls == [(1, "accept", True), (2, "continue", False), (3, "reject", True)]

    calls.clear()
    daemon.publish(DECISION, accepted, retain=True)
    rack = open_rack(mosquitto.port, on_decision=on_decision)
    assert rack.flush(30)
    for each in (rejected, rejected, status(4, state="aborted")):
        daemon.publish(DECISION, each)
    eventually(lambda: len(calls) >= 2)
    assert calls == [(3, "reject", True), (4, "continue", True)]


def test_a_callback_may_report_and_close(mosquitto, daemon, open_rack):
    def on_decision(_):
        rack.stop(40)
        rack.close()

    rack = open_rack(mosquitto.port, on_decision=on_decision)
    eventually(lambda: rack.connected)
    daemon.publish(DECISION, status(1, "accept", "decided"), retain=True)
    assert rack.wait(30).outcome == "accept"
    eventually(lambda: sent(daemon, "stop"))


def test_the_wall_clock_earns_nothing_between_a_verdict_and_resume(mosquitto, daemon, open_rack):
    rack = open_rack(mosquitto.port, clock="wall", heartbeat_interval=0.02)
    rack.start()
    eventually(lambda: sent(daemon, "heartbeat"))
    daemon.publish(DECISION, status(1, "reject", "decided"), retain=True)
    assert rack.wait(30)
    rack.close()
    stopped_at = time.time()
    daemon.publish(DECISION, status(2), retain=True)
    rack = open_rack(mosquitto.port, clock="wall", heartbeat_interval=0.02)
    rack.start()
    time.sleep(0.2)
    assert max(each["at"] for each in sent(daemon, "heartbeat")) < stopped_at
    rack.resume()
    eventually(lambda: sent(daemon, "heartbeat")[-1]["at"] > stopped_at)


def test_tls_credentials_and_a_prefix(tmp_path, cleanup, open_rack):
    authority = trustme.CA()
    ca, server, client, passwords = (tmp_path / name for name in ("ca.pem", "server.pem", "rack.pem", "passwords"))
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(server)
    authority.issue_cert("rack-a").private_key_and_cert_chain_pem.write_to_path(client)
    subprocess.run(["mosquitto_passwd", "-b", "-c", passwords, "rack-a", "p@ss word"], check=True)
    listener = f"cafile {ca}\ncertfile {server}\nkeyfile {server}\nrequire_certificate true\npassword_file {passwords}"
    broker = Mosquitto(tmp_path / "broker", "log_type all", listener).start()
    cleanup(broker.stop)
    options = {"broker": f"mqtts://127.0.0.1:{broker.port}", "ca": ca, "cert": client, "username": "rack-a"}

    for wrong, words in (({"password": "hunter2"}, "check username and password"), ({"ca": None}, "certificate")):
        errors = []
        with open_rack(0, on_error=errors.append, **options | wrong):
            assert words in eventually(errors.copy)[0]
        assert "hunter2" not in errors[0]
    rack = open_rack(0, password="p@ss word", prefix="labs/north", **options)
    rack.start()
    assert rack.flush(30)
    eventually(
        lambda: "'labs/north/campaigns/lot-1/racks/rack-a/events'" in (broker.folder / "mosquitto.log").read_text()
    )
