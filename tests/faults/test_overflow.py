"""Mosquitto drops what does not fit its queue for the daemon, and tells no publisher."""

import time

import pytest

from relmon.daemon.coverage.probes import Probes
from relmon.daemon.coverage.tracking import Coverage
from relmon.daemon.mqtt.topics import Topics
from tests.faults import steps
from tests.faults.steps import clocked, held_by_outage, start
from tests.harness import lots

BACKLOG = 1_500


def crowd_out_a_failure(rack):
    """Two racks start, a third sends a backlog, and then one of the two reports a failure."""
    began = time.time()
    for id in ("quiet", "failed", "patient"):
        rack.send(id, start(began))
    steps.send_many(rack, "busy", [lots.heartbeat(t) for t in range(1, BACKLOG + 1)])
    rack.send("failed", steps.failure_after(began))
    steps.let_it_fall_due()


def define_all(lab):
    lab.define(steps.tally("busy"))
    lab.define(clocked("quiet"))
    lab.define(clocked("failed"))
    lab.define(clocked("patient", 3600, grace=600))


def assert_all_are_held(lab, rack):
    for id in ("quiet", "failed", "patient"):
        assert held_by_outage(lab, id, "max_queued_messages")["failures"] == 0
    assert lab.status("busy")["t"] < BACKLOG
    steps.clock_accepts(lab, rack)
    assert lab.status("failed")["revision"] == 0
    rack.send("quiet", {"type": "heartbeat", "at": time.time(), "failures": 0})
    rack.wait("quiet", outcome="accept")


def test_a_default_mosquitto_that_overflowed_for_a_stopped_daemon_holds_the_clock(serve, mosquitto_with, connect):
    broker = mosquitto_with("")
    lab, rack = serve(broker=broker), connect(broker.port)
    define_all(lab)
    assert lab.stop() == 0
    crowd_out_a_failure(rack)
    assert_all_are_held(lab.start(), rack)


def test_so_does_one_that_overflowed_for_a_slow_daemon(serve, mosquitto_with, connect):
    broker = mosquitto_with("sys_interval 1")
    lab, rack = serve(broker=broker), connect(broker.port)
    define_all(lab)
    with steps.locked(lab):
        steps.unready(lab, "database")
        crowd_out_a_failure(rack)
    assert_all_are_held(lab, rack)

    # Messages dropped for some other client hold nothing, while the daemon keeps up.
    idler = connect(broker.port, listen=False)
    idler.client.manual_ack_set(True)
    idler.client.subscribe("elsewhere", 1)
    lab.define(clocked("running", 3600))
    rack.send("running", start())
    for _ in range(BACKLOG):
        sent = idler.publish("elsewhere", b"", wait=False)
    sent.wait_for_publish(60)
    steps.clock_accepts(lab, rack, "undisturbed", at=time.time() + 1.5)
    assert lab.status("running")["holds"] == []


def test_the_same_backlog_in_a_tuned_mosquitto_holds_nothing(serve, mosquitto, connect):
    lab, rack = serve(broker=mosquitto), connect(mosquitto.port)
    define_all(lab)
    steps.clock_accepts(lab, rack, "before")
    assert lab.stop() == 0
    crowd_out_a_failure(rack)
    lab.start()
    assert rack.wait("failed", outcome="reject")["revision"] == 1
    assert rack.wait("quiet", outcome="accept")["evidence"] == "clock"
    assert (lab.status("busy")["t"], lab.status("patient")["holds"]) == (BACKLOG, [])


@pytest.mark.parametrize(
    "order",
    [
        ("uptime", "publish/messages/dropped", "publish/messages/sent", "bytes/received"),
        ("uptime", "bytes/received", "publish/messages/dropped", "publish/messages/sent"),
    ],
    ids=["2.0", "2.1"],
)
def test_the_dropped_count_is_waited_for_in_the_order_of_either_version(order):
    coverage = Coverage(None, None, 100.0, doubt=None, redelivery_seconds=None)
    coverage.subscribed(100.0, resumed=False)
    coverage.uptime(50, 100.0, retained=True)
    probe = coverage.probe(101.0)
    coverage.overflow.received += BACKLOG
    coverage.probe_returned(probe, 102.0)
    probes = Probes(Topics("relmon"), lambda: 103.0, may_be_mosquitto=True, retain=True, escort_topics=[])
    for figure in order:
        probes.reported(f"$SYS/broker/{figure}", b"53", coverage, retained=False)
    assert [seen.outage.lossy for seen in coverage.heard().outages] == [True]
