"""The broker is absent, dies or stands still while the daemon runs; or the daemon stands still."""

import os
import signal
import time
from pathlib import Path

from relmon.daemon.mqtt.connection import KEEPALIVE_SECONDS
from tests.faults import steps
from tests.faults.steps import clocked, held_by_outage, start
from tests.harness.waiting import eventually


def test_an_absent_broker_is_waited_for_and_its_outage_holds_until_closed(serve, mosquitto, connect):
    mosquitto.stop()
    lab = serve(broker=mosquitto, start=False).start(ready=False)
    for id in ("counted", "closed"):
        lab.define(clocked(id))
    lab.define(clocked("running", 3600))
    lab.define(clocked("patient", 3600, grace=600))
    eventually(lambda: "refused" in steps.unready(lab, "broker"))
    mosquitto.start()
    steps.ready(lab)
    rack = connect(mosquitto.port)
    assert rack.wait("counted")["state"] == "pending"
    for id in ("running", "patient"):
        rack.send(id, start())
    steps.clock_accepts(lab, rack, "before")

    mosquitto.kill()
    began = time.time()
    assert mosquitto.url in steps.unready(lab, "broker")
    held_by_outage(lab, "running", "and still: the broker was down")
    steps.let_it_fall_due()
    mosquitto.start()
    steps.ready(lab)
    rack = connect(mosquitto.port)
    for id in ("counted", "closed"):
        rack.send(id, start(began))
    rack.send("counted", {"type": "heartbeat", "at": time.time()})
    steps.clock_accepts(lab, rack)
    for id in ("counted", "closed", "running"):
        held_by_outage(lab, id, "the broker was down")
    assert lab.status("patient")["state"] == "running"

    rack.send("counted", {"type": "heartbeat", "at": time.time(), "failures": 0})
    assert rack.wait("counted", outcome="accept")["evidence"] == "racks"
    lab.amend("closed", "close_outage")
    assert rack.wait("closed", outcome="accept")["evidence"] == "clock"
    assert rack.daemon_states()[-1] == "online"


def test_a_rack_whose_last_will_came_is_held_and_its_neighbour_is_not(serve, any_broker, connect):
    lab = serve(broker=any_broker)
    rack, dying = connect(lab.mqtt_port), connect(lab.mqtt_port, will="dying", listen=False)
    lab.define(clocked("running", 3600))
    lab.define(clocked("due"))
    dying.send("running", start(), rack="dying")
    dying.client.loop_stop()
    dying.client.socket().close()
    held_by_outage(lab, "running", "the rack was offline")
    began = time.time()
    steps.clock_accepts(lab, rack)
    rack.publish("relmon/racks/dying/state", "online", retain=True)
    rack.send("due", start(began), rack="dying")
    steps.clock_accepts(lab, rack, "later")
    held_by_outage(lab, "due", "the rack was offline")
    lab.amend("due", "close_outage")
    rack.wait("due", outcome="accept")


def a_probe_waits_at(port):
    sockets = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
    unread = [int(each[4].split(":")[1], 16) for each in sockets if each[1].endswith(f":{port:04X}")]
    return max(unread) > len("relmon/daemon/probe")


def test_a_broker_that_stands_still_is_noticed_and_what_it_had_not_read_comes_first(serve, mosquitto, connect):
    lab, rack = serve(broker=mosquitto), connect(mosquitto.port)
    for id in ("failed", "due"):
        lab.define(clocked(id))
    with steps.frozen(mosquitto.process.pid):
        eventually(lambda: a_probe_waits_at(mosquitto.port))
        began = time.time()
        rack.send("failed", start(began), wait=False)
        for _ in range(450):
            rack.publish("elsewhere", b"", wait=False)
        rack.send("failed", steps.failure_after(began), wait=False)
        # Too short for the link to be dropped.
        time.sleep(1.1)
    assert rack.wait("failed", outcome="reject")["revision"] == 1

    with steps.frozen(mosquitto.process.pid):
        rack.send("due", start(), wait=False)
        assert "did not answer" in steps.unready(lab, "broker")
    steps.ready(lab)
    steps.clock_accepts(lab, rack)
    held_by_outage(lab, "due", "unreachable")


def test_a_daemon_that_stands_still_loses_nothing_and_vouches_for_none_of_that_time(serve, mosquitto, connect):
    lab, rack = serve(broker=mosquitto), connect(mosquitto.port)
    for id in ("failed", "due"):
        lab.define(clocked(id))
    # With its broker, as when their virtual machine is paused: the connection then survives.
    with steps.frozen(lab.process.pid):
        began = time.time()
        rack.send("due", start(began))
        rack.send("failed", start(began), steps.failure_after(began))
        with steps.frozen(mosquitto.process.pid):
            time.sleep(1.5 * KEEPALIVE_SECONDS + 0.1)
    assert rack.wait("failed", outcome="reject")["revision"] == 1
    held_by_outage(lab, "due", "the daemon stood still")
    steps.ready(lab)
    steps.clock_accepts(lab, rack)
    assert lab.status("due")["revision"] == 0
    assert "jumped" not in lab.log


def test_the_embedded_broker_is_started_again_when_it_or_its_watchdog_dies(serve, connect):
    lab = serve()
    for victim in (1, 0):
        pids = steps.embedded_broker(lab)
        os.kill(pids[victim], signal.SIGKILL)
        eventually(lambda pids=pids: not any(map(steps.is_alive, pids)))
        assert steps.embedded_broker(lab) != pids
        steps.ready(lab)
    steps.clock_accepts(lab, connect(lab.mqtt_port))
