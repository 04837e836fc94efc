"""The client against the real daemon."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from relmon.rack.link import Link
from tests.harness import lots
from tests.harness.lots import campaign, failure, heartbeat
from tests.harness.waiting import eventually


class Program:
    def __init__(self, broker, campaign, spool):
        command = [sys.executable, Path(__file__).with_name("rack_program.py"), broker.url, campaign, spool]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def report(self, *events):
        for event in events:
            print(json.dumps(event), file=self.process.stdin, flush=True)
            assert self.process.stdout.readline() == "recorded\n"

    def verdict(self):
        status = json.loads(self.process.communicate(timeout=100)[0])
        return {key: status[key] for key in ("outcome", "revision", "t", "failures", "total_time", "estimate")}

    def kill(self):
        self.process.kill()
        self.process.wait(30)


def test_a_killed_rack_and_a_dead_broker_leave_the_verdict_as_it_was(serve, mosquitto, tmp_path, cleanup):
    def boot(name):
        program = Program(mosquitto, name, tmp_path / "spool")
        cleanup(program.kill)
        return program

    lab = serve(broker=mosquitto)
    first, second, third, fourth, fifth = map(failure, lots.B4_ACCEPTED)
    for name in ("calm", "troubled"):
        lab.define(campaign(id=name))
    calm = boot("calm")
    calm.report(first, second, third, fourth, fifth, heartbeat(210))
    undisturbed = calm.verdict()
    assert (undisturbed["outcome"], undisturbed["t"], undisturbed["total_time"]) == ("accept", 196.7625, 3935.25)

    rack = boot("troubled")
    rack.report(first)
    lab.wait("troubled", failures=1)
    rack.report(second)
    rack.kill()
    rack = boot("troubled")
    rack.report(second, heartbeat(60))
    mosquitto.kill()
    # Were the next two lost, the heartbeat would accept the lot at 104.8 h.
    rack.report(third, fourth, heartbeat(150))
    rack.kill()
    rack = boot("troubled")
    rack.report(fifth)
    eventually(lambda: not lab.ready)
    mosquitto.start()
    rack.report(heartbeat(210))
    assert rack.verdict() == undisturbed


@pytest.mark.parametrize("lost", [{1}, {3, 4}, {13}], ids=["start", "two failures", "the very last event"])
def test_events_that_the_broker_loses_are_sent_again(lab, lot, open_rack, monkeypatch, lost):
    to_lose, publish = set(lost), Link._publish

    def lossy(link, client, event, seq):
        if seq in to_lose:
            to_lose.remove(seq)
        else:
            publish(link, client, event, seq)

    monkeypatch.setattr(Link, "_publish", lossy)
    lab.define(campaign(id=lot))
    rack = open_rack(lab.mqtt_port, lot, heartbeat_interval=0.1)
    rack.start()
    for t in lots.B4_REJECTED:
        rack.failure(f"SN-{t}", t)
    assert (rack.wait(40).outcome, rack.decision.status["total_time"], to_lose) == ("reject", 6700, set())
    eventually(lambda: lab.status(lot)["racks"][0]["missing_seq"] == [])


def test_every_kind_of_event_counts_from_the_meters_origin(lab, lot, open_rack):
    lab.define(campaign(id=lot))
    meter, errors = [5_000], []
    rack = open_rack(lab.mqtt_port, lot, age=lambda: meter[0], heartbeat_interval=0.05, on_error=errors.append)
    rack.start()
    rack.withdraw("SN-1", 5_010, note="für die Analyse")
    rack.pause(5_015)
    rack.resume(5_015)
    rack.install("SN-21", 5_020)
    rack.failure("SN-2", 5_030, mode="fan", replaced=False)
    meter[0] = 5_100
    # 20·10 + 19·10 + 20·10 = 590 by age 30; then 19 units earn the rest of 870.75 + 612.9.
    assert rack.wait(40).status["t"] == pytest.approx(30 + (1483.65 - 590) / 19)
    assert errors == []


def test_the_wall_clock_needs_no_times(lab, lot, open_rack):
    lab.define(lots.wall_campaign(0.5, r=3, id=lot, heartbeat_timeout=60))
    rack = open_rack(lab.mqtt_port, lot, clock="wall", heartbeat_interval=0.05)
    rack.start()
    decision = rack.wait(40)
    assert (decision.outcome, decision.status["t"], decision.status["evidence"]) == ("accept", 0.5, "racks")


def test_a_rebooted_rack_learns_the_verdict_and_its_reversal(lab, lot, open_rack):
    lab.define(campaign(lots.timed(100, 1, 5), lot))
    with open_rack(lab.mqtt_port, lot) as rack:
        rack.failure("SN-7", 40)
    lab.wait(lot, outcome="reject")
    calls = []
    rack = open_rack(lab.mqtt_port, lot, on_decision=calls.append)
    assert rack.wait(40).outcome == "reject"
    lab.amend(lot, "void", unit="SN-7")
    eventually(lambda: len(calls) == 2)
    eventually(lambda: rack.wait(0) is None)
    lab.amend(lot, "abort")
    assert rack.wait(40).state == "aborted"
    assert [(each.outcome, each.stop) for each in calls] == [("reject", True), ("continue", False), ("continue", True)]


def test_a_rack_hears_the_daemons_objections_to_its_own_events_only(lab, peer, lot, open_rack):
    lab.define(campaign(id=lot, racks={"rack-a": 20}))
    errors = []
    rack = open_rack(lab.mqtt_port, lot, "rack-A", on_error=errors.append)
    assert rack.flush(30)
    peer.send(lot, "garbled")
    rack.start()
    assert eventually(errors.copy) == ["relmon says: rack 'rack-A' is not in this campaign; did you mean 'rack-a'?"]
