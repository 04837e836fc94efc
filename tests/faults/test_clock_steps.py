"""The system's clock jumps. The step is injected; the machine's own clock is left alone."""

import time
from datetime import datetime, timedelta

import apscheduler.schedulers.base
from apscheduler.job import Job

from relmon.daemon.schedule import Schedule
from tests.faults import stepped_relmon, steps
from tests.faults.steps import clocked, start
from tests.harness.waiting import eventually

HOUR = 3600


def set_offset(lab, seconds):
    (lab.folder / "offset.new").write_text(str(seconds))
    (lab.folder / "offset.new").replace(lab.folder / "offset")


def test_a_step_either_way_earns_no_test_time_and_the_scheduler_goes_on(serve, any_broker, connect):
    lab = serve(broker=any_broker, main=stepped_relmon.main, start=False)
    set_offset(lab, 0)
    rack = connect(lab.start().mqtt_port)
    began = time.time()
    for id in ("skipped", "repeated"):
        lab.define(clocked(id, HOUR / 2))
    rack.send("skipped", start(began))
    lab.wait("skipped", state="running")

    set_offset(lab, HOUR)
    steps.held_by_outage(lab, "skipped", "the system clock jumped forward")
    steps.clock_accepts(lab, rack, "ahead", at=time.time() + HOUR)
    assert steps.held_by_outage(lab, "skipped", "jumped")["t"] <= time.time() - began
    began = time.time()
    rack.send("repeated", start(began + HOUR))
    lab.wait("repeated", state="running")

    set_offset(lab, -HOUR)
    eventually(lambda: "jumped by -7200 s" in lab.log)
    steps.clock_accepts(lab, rack, "behind", at=time.time() - HOUR)
    lab.define(clocked("long", 3 * HOUR))
    rack.send("long", start(time.time() - HOUR - 1))
    lab.wait("long", state="running")
    assert lab.status("repeated")["t"] <= time.time() - began
    steps.held_by_outage(lab, "skipped", "jumped")
    assert lab.ready


def test_the_scheduler_does_not_count_the_runs_that_a_jump_has_skipped(monkeypatch):
    class Ahead(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.now(tz) + timedelta(hours=1)

    def listing(job, now):
        listed.append(list_runs(job, now))
        return listed[-1]

    listed, list_runs = [], Job._get_run_times
    monkeypatch.setattr(Job, "_get_run_times", listing)
    schedule = Schedule(lambda job: None)
    schedule.start()
    try:
        schedule.every("tick", 0.1)
        monkeypatch.setattr(apscheduler.schedulers.base, "datetime", Ahead)
        eventually(lambda: len(listed) > 2)
    finally:
        schedule.stop()
    assert max(map(len, listed)) == 1
