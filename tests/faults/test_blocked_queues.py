"""An item that always fails, in each queue of a running daemon."""

import sqlite3
from contextlib import closing

import pytest
from paho.mqtt.client import Client

from relmon.daemon.aside import LARGE, WORKING
from relmon.daemon.mqtt.buffering import BufferedClient
from relmon.settings.model import Settings
from relmon.web.server import serving
from tests.faults import steps
from tests.harness import lots
from tests.harness.mosquitto import TUNED
from tests.harness.waiting import eventually

ONE = lots.timed(100, 1, 5)


def refused(lab):
    with closing(sqlite3.connect(lab.data_dir / "relmon.db")) as database:
        return dict(database.execute("SELECT topic, error FROM strays WHERE kind = 'refused'"))


def test_a_decision_too_large_for_the_broker_is_listed_and_the_next_goes_out(serve, mosquitto_with, connect):
    broker = mosquitto_with(f"{TUNED}\nmax_packet_size 4000")
    lab, rack = serve(broker=broker), connect(broker.port)
    lab.define(lots.campaign(lots.timed(100, 1, 60), "wide", racks={f"rack-{k}": {"units": 1} for k in range(60)}))
    lab.define(lots.campaign(ONE))
    rack.send("lot-1", lots.failure(10))
    rack.wait("lot-1", outcome="reject")
    eventually(lambda: len(refused(lab)) == 2, what=lambda: lab.log)
    assert sorted(refused(lab)) == ["relmon/campaigns/wide/decision", "relmon/campaigns/wide/status"]
    assert "largest packet size" in lab.http.get("/").text
    steps.ready(lab)


def test_an_event_a_definition_and_a_request_that_cannot_be_stored_stop_no_other(serve, connect):
    lab = serve()
    rack = connect(lab.mqtt_port)
    for id in ("lot-1", "lot-2"):
        lab.define(lots.campaign(ONE, id))
    with closing(sqlite3.connect(lab.data_dir / "relmon.db", timeout=30)) as database:
        when = "WHEN new.body LIKE '%Ω%'"
        database.execute(f"CREATE TRIGGER no BEFORE INSERT ON entries {when} BEGIN SELECT RAISE(ABORT, 'no'); END")
    rack.send("lot-1", lots.failure(10, note="10 MΩ"), lots.heartbeat(100), wait=False)
    rack.send("lot-2", lots.heartbeat(100, failures=0), wait=False)
    for id, lot in (("lot-3", "Ω"), ("lot-4", "O")):
        rack.publish(f"relmon/campaigns/{id}/define", lots.campaign(ONE, id, lot=lot), wait=False)
    rack.wait("lot-2", outcome="accept")
    rack.wait("lot-4")
    assert "failed to store" in rack.wait("lot-3", "errors")["error"]
    assert lab.wait("lot-1", state="held", t=100)["revision"] == 0
    abort = {"action": "abort", "author": "quality", "reason": "Ω"}
    assert lab.http.post("/api/v1/campaigns/lot-4/amendments", json=abort).status_code == 503
    assert lab.amend("lot-4", "abort")["state"] == "aborted"
    steps.assert_verified(lab.data_dir / "relmon.db")


@pytest.mark.parametrize(
    "gone", [("_sock_recv", "_sock_send"), ("_sock_send",), ("_packet_read", "_handle_pubackcomp")]
)
def test_a_paho_that_no_longer_calls_the_replaced_methods_still_works(mosquitto, connect, tmp_path, monkeypatch, gone):
    for name in gone:
        monkeypatch.setattr(BufferedClient, name, getattr(Client, name))
    with serving(Settings(data_dir=tmp_path, broker=mosquitto.url, http_port=0)) as daemon:
        eventually(lambda: not daemon.problems())
        rack = connect(mosquitto.port)
        rack.define(lots.campaign())
        steps.send_many(rack, "lot-1", lots.failures(lots.B4_REJECTED))
        assert rack.wait("lot-1", outcome="reject")["t"] == 335


def test_a_correction_to_a_large_campaign_is_answered_with_its_outcome(serve, connect):
    lab = serve()
    lab.define(steps.tally("tally"))
    connect(lab.mqtt_port).send("tally", lots.failures(range(1, LARGE + 100)))
    lab.wait("tally", failures=LARGE + 99)
    lab.kill()
    status = lab.start().amend("tally", "exclude", entry=5)
    assert (status["failures"], WORKING in status["warnings"]) == (LARGE + 98, False)
