"""An event in order costs the same however long the campaign has run. Counted in calls, not timed."""

import sys

import pytest

from relmon.campaign import Campaign, Definition
from relmon.campaign.describe import describe
from relmon.campaign.evaluation import Evaluation
from tests.harness import lots


def calls_made(work):
    count = 0

    def tally(*_):
        nonlocal count
        count += 1

    sys.setprofile(tally)
    try:
        work()
    finally:
        sys.setprofile(None)
    return count


def after(steps, *, failures_every, replacement=True):
    plan = lots.timed(1e7, 5_000, 10_000, replacement=replacement)
    evaluation = Evaluation(Campaign.design(Definition.parse(lots.campaign(plan, racks={"a": 5_000, "b": 5_000}))))
    for t in range(1, steps + 1):
        count = t // failures_every
        event = lots.heartbeat(t) if t % failures_every else lots.failure(t)
        evaluation.add(event | {"rack": "a", "seq": count, "failures": count})
    evaluation.add(lots.heartbeat(steps, rack="b"))
    evaluation.finish()
    return evaluation


def cost(evaluation, event):
    def handle():
        evaluation.add(event)
        describe(evaluation.recorder.machine, evaluation.recorder.settle(0.0))

    return calls_made(handle)


@pytest.mark.parametrize("replacement", [True, False])
def test_a_failure_in_order_costs_the_same_late_as_early(replacement):
    costs = [
        cost(
            after(steps, failures_every=2, replacement=replacement),
            lots.failure(steps + 1, rack="a", seq=steps // 2 + 1, failures=steps // 2 + 1),
        )
        for steps in (40, 4_000)
    ]
    assert costs[1] <= 1.1 * costs[0]


def test_a_late_failure_does_not_reread_the_heartbeats():
    costs = [cost(after(steps, failures_every=steps // 5), lots.failure(0.5, rack="a")) for steps in (50, 5_000)]
    assert costs[1] <= 1.1 * costs[0]
