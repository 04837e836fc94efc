"""An event in order costs the same however long the campaign has run. Counted in calls, not timed."""

import sys
from functools import partial

import pytest

import relmon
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


def swapped_racks(racks):
    names = [f"r{number}" for number in range(racks)]
    campaign = lots.campaign(lots.timed(500, 3, 20 * racks), racks=dict.fromkeys(names, 20))
    events = [
        lots.event(kind, 10 + place / 100 + unit, f"{kind}-{unit}", rack=name)
        for place, name in enumerate(names)
        for unit in (1, 2)
        for kind in ("withdraw", "install")
    ]
    assert relmon.evaluate(campaign, events, until=600).outcome == "accept"


def failures_behind_a_gap(count, *, one_by_one):
    evaluation = Evaluation(Campaign.design(Definition.parse(lots.campaign(lots.timed(1e7, 5_000, 10_000)))))
    for k in range(1, count + 1):
        evaluation.add(lots.failure(k, seq=k + 1, failures=k))
        if one_by_one:
            evaluation.recorder.settle(0.0)
    assert evaluation.finish().racks[0].missing_seq == [1]


@pytest.mark.parametrize(
    "work",
    [swapped_racks, partial(failures_behind_a_gap, one_by_one=False), partial(failures_behind_a_gap, one_by_one=True)],
    ids=["racks with substitutes", "a gap in seq", "a gap in seq, assessed at each event"],
)
def test_ten_times_the_events_cost_about_ten_times_as_much(work):
    work(40)
    assert calls_made(partial(work, 400)) <= 13 * calls_made(partial(work, 40))
