"""A dry run gives what the real thing then does, and leaves no trace."""

import pytest

from relmon.campaign.corrections import AmendmentRequest
from relmon.campaign.recorder import Receipt
from relmon.daemon import dry_runs
from relmon.daemon.amendments import Correction
from tests.harness.lots import campaign, timed


def foreseen(bench, action, **keys):
    request = AmendmentRequest.parse({"action": action, "author": "quality", "reason": "rig fault", **keys})
    with bench.database.read() as connection:
        return dry_runs.of_amendment(connection, "lot-1", Correction(request), Receipt(bench.now, 60))


@pytest.mark.parametrize(
    ("action", "keys", "outcome"),
    [
        ("exclude", {"unit": "A"}, "accept"),
        ("correct", {"unit": "A", "event": {"t": 50}}, "reject"),
        ("add", {"event": {"type": "readout", "t": 150, "failed": ["B"]}}, "reject"),
        ("void", {"entry": 4}, "reject"),
        ("abort", {}, "continue"),
    ],
)
def test_a_dry_run_of_a_correction_gives_its_status_and_stores_nothing(bench, action, keys, outcome):
    bench.define(campaign(timed(500, 1, 10, replacement=True)))
    beats = [{"type": "heartbeat", "t": t} for t in (100, 200, 300, 600)]
    before = bench.send("lot-1", *beats[:3], {"type": "failure", "t": 350, "unit": "A"}, beats[3])
    stored = bench.entries("lot-1"), bench.outbox("decision")
    status = foreseen(bench, action, **keys)
    assert (status.outcome, bench.status("lot-1")) == (outcome, before)
    assert (bench.entries("lot-1"), bench.outbox("decision")) == stored
    assert bench.amend("lot-1", action, **keys) == status


def test_a_dry_run_shows_the_verdict_that_the_clock_would_bring(bench):
    bench.define(campaign(timed(500, 1, 10), clock="wall", time_unit="s", grace=1))
    bench.wait(600)
    start = {"rack": "rack-a", "event": {"type": "start", "at": bench.now - 550}}
    assert foreseen(bench, "add", **start).outcome == "accept"
    bench.amend("lot-1", "add", **start)
    bench.wait(20)
    assert bench.status("lot-1").outcome == "accept"
