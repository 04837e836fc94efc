"""What the clock may vouch for after the daemon was stopped, and Mosquitto ran on or did not."""

import shutil
import time

import pytest

from tests.faults import steps
from tests.faults.steps import clocked, held_by_outage, start
from tests.harness import lots
from tests.harness.mosquitto import TUNED
from tests.harness.waiting import eventually


def test_a_kept_session_accepts_only_where_nothing_can_have_gone_unheard(serve, mosquitto, connect):
    lab, rack = serve(broker=mosquitto), connect(mosquitto.port)
    for id in ("quiet", "failed", "will", "qos-0"):
        lab.define(clocked(id))
    lab.define(clocked("earlier", 3600))
    rack.send("earlier", start(), rack="small", qos=0)
    steps.clock_accepts(lab, rack, "before")
    assert lab.stop() == 0
    assert eventually(connect(mosquitto.port).daemon_states) == ["offline"]

    began = time.time()
    rack.send("quiet", start(began))
    rack.send("failed", start(began))
    steps.send_many(rack, "earlier", [{"type": "heartbeat", "at": began + k / 1e4} for k in range(300)], "small")
    rack.send("failed", steps.failure_after(began))
    rack.send("qos-0", start(began), rack="small")
    rack.send("qos-0", steps.failure_after(began), rack="small", qos=0)
    dying = connect(mosquitto.port, will="dying", listen=False)
    dying.send("will", start(began), rack="dying")
    dying.client.loop_stop()
    dying.client.socket().close()
    steps.let_it_fall_due()
    lab.start()

    accepted = rack.wait("quiet", outcome="accept")
    assert (accepted["t"], accepted["evidence"], accepted["revision"]) == (steps.DURATION, "clock", 1)
    assert rack.wait("failed", outcome="reject")["revision"] == 1
    steps.clock_accepts(lab, rack)
    held_by_outage(lab, "will", "the rack was offline")
    assert held_by_outage(lab, "qos-0", "QoS 0")["failures"] == 0
    rack.send("will", {"type": "heartbeat", "at": time.time(), "failures": 0}, rack="dying")
    rack.wait("will", outcome="accept")
    rack.send("qos-0", {"type": "heartbeat", "at": time.time(), "failures": 1}, rack="small")
    eventually(lambda: [hold["code"] for hold in lab.status("qos-0")["holds"]][:1] == ["missing_events"])


def restart(broker):
    broker.stop()
    # Mosquitto's uptime is in whole seconds.
    time.sleep(2.1)
    broker.start()


def drop_session(broker):
    with steps.in_the_daemons_place(broker.port, clean=True):
        steps.let_it_fall_due()


@pytest.mark.parametrize(
    ("settings", "fault", "cause"),
    [
        (TUNED, restart, "the broker was restarted"),
        ("sys_interval 1", restart, "had lost the daemon's session"),
        (TUNED, drop_session, "had lost the daemon's session"),
    ],
    ids=["restarted with persistence", "restarted without", "session dropped"],
)
def test_a_broker_that_failed_meanwhile_holds_the_campaign(serve, mosquitto_with, connect, settings, fault, cause):
    broker = mosquitto_with(settings)
    lab, rack = serve(broker=broker), connect(broker.port)
    lab.define(clocked("due"))
    lab.define(lots.campaign(id="decided"))
    rack.send("decided", *lots.failures(lots.B4_REJECTED))
    decision = rack.wait("decided", outcome="reject")
    assert lab.stop() == 0
    began = time.time()
    fault(broker)
    lab.start()
    rack = connect(broker.port)
    rack.send("due", start(began))
    steps.clock_accepts(lab, rack)
    held_by_outage(lab, "due", cause)
    assert connect(broker.port).wait("decided") == decision
    assert lab.amend("due", "close_outage")["outcome"] == "accept"


def test_data_put_back_from_an_older_copy_is_found_out_by_what_the_broker_kept(serve, mosquitto, connect, tmp_path):
    lab, rack = serve(broker=mosquitto), connect(mosquitto.port)
    lab.define(clocked("due"))
    steps.copy_database(lab, tmp_path / "snapshot.db")
    began = time.time()
    rack.send("due", steps.failure_after(began))
    steps.clock_accepts(lab, rack)
    assert lab.stop() == 0
    shutil.rmtree(lab.data_dir)
    lab.data_dir.mkdir()
    shutil.copy(tmp_path / "snapshot.db", lab.data_dir / "relmon.db")
    lab.start()
    rack.send("due", start(began))
    steps.clock_accepts(lab, rack)
    assert held_by_outage(lab, "due", "older copy")["failures"] == 0
