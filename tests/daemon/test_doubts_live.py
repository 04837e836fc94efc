"""Doubtful traffic over real MQTT, and what the rack client makes of stale and restored verdicts."""

import shutil

import pytest

from relmon.rack import Rack
from tests.harness.daemon import Service
from tests.harness.lots import B4, campaign, event, failure, heartbeat, readout, timed
from tests.harness.mqtt import Peer
from tests.harness.waiting import eventually

TT = timed(500, 2, 10)
FOUND = [heartbeat(336), *(failure(504, unit) for unit in range(1, 11))]
NAMED = [failure(10, "A"), event("install", 10, "C"), failure(20, "B"), event("install", 20, "D"), failure(400, "C")]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    yield from Service(tmp_path_factory.mktemp("doubts") / "lab").as_fixture()


@pytest.fixture(scope="module")
def rack(lab):
    peer = Peer(lab.mqtt_port)
    yield peer
    peer.close()


@pytest.mark.parametrize(
    ("keys", "events", "expected"),
    [
        (campaign(TT, "found"), FOUND, {"state": "held"}),
        (campaign(TT, "looked", monitoring="readouts"), FOUND, {"outcome": "reject"}),
        (campaign(TT, "glitch", pace="real"), [heartbeat(65535)], {"state": "held"}),
        (campaign(B4, "polled"), [failure(t, "A") for t in (10, 10.01, 10.02)], {"state": "held"}),
        (campaign(timed(500, 3, 2, replacement=True), "named"), NAMED, {"outcome": "reject", "t": 400}),
        (
            campaign(B4, "read"),
            [readout(24), readout(48, 3), readout(72), readout(96)],
            {"t": 75.3825, "outcome": "accept"},
        ),
    ],
    ids=lambda value: value.get("id") if isinstance(value, dict) else "",
)
def test_no_wrong_verdict_is_ever_published(lab, rack, keys, events, expected):
    lab.define(keys)
    for each in events:
        rack.send(keys["id"], each)
    lab.wait(keys["id"], **expected)
    assert {each["outcome"] for each in rack.messages(keys["id"])} <= {"continue", expected.get("outcome")}


def test_the_command_that_a_hold_names_settles_it(lab, rack):
    lab.define(campaign(TT, "typed"))
    rack.send("typed", FOUND)
    command = lab.wait("typed", state="held")["holds"][0]["message"].rpartition("relmon ")[2].replace("|exact", "")
    assert "typed: REJECT" in lab.run(*command.split(), "--author", "quality", "--reason", "checked weekly").stdout
    assert "since = 336" in lab.run("campaign", "log", "typed").stdout


def test_the_client_reports_readouts_and_intervals(lab, tmp_path):
    lab.define(campaign(timed(500, 3, 10), "client"))
    with Rack("client", "rack-a", spool=tmp_path, broker=f"mqtt://127.0.0.1:{lab.mqtt_port}") as client:
        client.readout([], 168)
        client.readout({"SN-03"}, 336)
        client.failure("SN-04", 450, since=400)
        client.readout(["SN-03", "SN-04"], 504)
        # 8 × 500 + 168 + 400
        assert client.wait(30).status["total_time"] == 4568


def test_a_client_does_not_act_on_the_verdict_of_an_earlier_campaign_of_its_id(serve, mosquitto, connect, tmp_path):
    old, peer = serve(broker=mosquitto, name="old"), connect(mosquitto.port)
    old.define(campaign(TT))
    peer.send("lot-1", heartbeat(500, failures=0), retain=True)
    peer.wait("lot-1", outcome="accept")
    # While that campaign is the daemon's, a new spool learns of its verdict.
    with Rack("lot-1", "rack-a", spool=tmp_path / "first", broker=mosquitto.url) as client:
        assert client.wait(30).outcome == "accept"
    old.stop()
    with Rack("lot-1", "rack-a", spool=tmp_path / "second", broker=mosquitto.url) as client:
        new = serve(broker=mosquitto, name="new")
        eventually(lambda: "is not defined" in new.log)
        assert (new.define(campaign(TT))["state"], client.decision) == ("held", None)
        client.heartbeat(1)
        eventually(lambda: client.status and client.status["state"] == "running")
        assert client.decision is None


def test_a_client_follows_a_daemon_that_was_restored_to_before_its_verdict(serve, mosquitto, tmp_path):
    lab = serve(broker=mosquitto)
    lab.define(campaign(timed(500, 3, 10)))
    assert lab.run("backup", tmp_path / "backup.db").returncode == 0
    decisions = []
    with Rack(
        "lot-1", "rack-a", spool=tmp_path / "spool", broker=mosquitto.url, on_decision=decisions.append
    ) as client:
        for t in (10, 20, 30):
            client.failure(f"SN-{t}", t)
        client.heartbeat(40)
        client.wait(30)
        lab.amend("lot-1", "void", unit="SN-20")
        eventually(lambda: client.decision.revision == 2)
        lab.stop()
        shutil.rmtree(lab.data_dir)
        assert lab.run("restore", tmp_path / "backup.db").returncode == 0
        lab.start()
        # It sends the three failures again, and stops on a rejection that has a lower revision than it has seen.
        eventually(lambda: (client.decision.outcome, client.decision.revision) == ("reject", 1))
    assert [each.outcome for each in decisions if each.revision] == ["reject", "continue", "reject"]
