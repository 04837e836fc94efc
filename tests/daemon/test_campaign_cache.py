"""Which campaigns the writer keeps in memory."""

import gc
import weakref

from relmon.daemon import campaign_cache
from tests.harness.lots import campaign, failure, heartbeat


def tidy_up(memory):
    assert not all(memory.tidy() for _ in range(20))


def test_finished_campaigns_leave_memory_at_a_quiet_moment_or_a_limit_and_come_back_whole(bench, monkeypatch, cleanup):
    monkeypatch.setattr(campaign_cache, "_FINISHED", 2)
    monkeypatch.setattr(campaign_cache, "_FORGOTTEN_WHEN_IDLE", 3)
    gc.disable()
    cleanup(gc.enable)
    machines = weakref.WeakSet()
    for i in range(7):
        bench.define(campaign(id=f"lot-{i}"))
        machines.add(bench.writer.memory.get([f"lot-{i}"])[f"lot-{i}"].machine)
        bench.send(f"lot-{i}", heartbeat(50))
    assert len(machines) == 5
    tidy_up(bench.writer.memory)
    assert len(machines) == 2
    assert bench.send("lot-0", failure(10)).revision == 2


def test_the_latest_open_campaigns_are_loaded_before_their_next_event(any_bench, monkeypatch):
    monkeypatch.setattr(campaign_cache, "_LOADED_AHEAD", 2)
    for id in ("oldest", "older", "newer", "decided"):
        any_bench.define(campaign(id=id))
    any_bench.send("decided", heartbeat(50))
    any_bench.restart()
    tidy_up(any_bench.writer.memory)
    asked, load = [], campaign_cache.load
    monkeypatch.setattr(campaign_cache, "load", lambda to, ids, *more: asked.extend(ids) or load(to, ids, *more))
    for id in ("oldest", "older", "newer", "decided"):
        assert any_bench.send(id, heartbeat(51)).outcome == "accept"
    assert asked == ["oldest", "decided"]


def test_loading_ahead_does_not_replace_a_campaign_that_an_event_has_brought_in(bench):
    bench.define(campaign())
    bench.restart()
    bench.send("lot-1", heartbeat(1))
    in_use = bench.writer.memory.get(["lot-1"])
    tidy_up(bench.writer.memory)
    assert bench.writer.memory.get(["lot-1"]) == in_use
