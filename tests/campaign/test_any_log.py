"""Whatever racks send and people settle, sense or nonsense, the core keeps its promises."""

import random
from contextlib import suppress

import pytest

import relmon
from relmon.errors import InputError
from relmon.store.verify import verify_all
from tests.harness import lots
from tests.harness.bench import T0

PLANS = [
    lots.B4 | {"theta0": 150},
    lots.C5 | {"theta0": 100},
    lots.timed(20, 3, 4),
    lots.timed(20, 3, 4, replacement=True),
]
TYPES = [*["failure", "heartbeat", "readout"] * 4, "install", "install", "withdraw", "pause", "resume", "start", "stop"]


def any_campaign(rng, name="lot-1"):
    keys = rng.choice([{}, {}, {"monitoring": "readouts"}, {"monitoring": "continuous"}, {"clock": "wall"}])
    return lots.campaign(rng.choice(PLANS), name, time_unit="s", **keys)


def any_events(rng, campaign, count):
    counts, types = rng.choice([(), (), ("failures",), ("seq", "failures")]), rng.sample(TYPES, rng.randrange(2, 12))
    t, seq, failures, dead = 0, 0, 0, set()
    for place in range(count):
        kind = "start" if "clock" in campaign and not place else rng.choice(types)
        t = max(0, t + rng.choice([0, 0, 0.1, 1, 1, 2, 5, -6 if rng.random() < 0.2 else 1]))
        event = {"type": kind, "at": T0 + t} if "clock" in campaign else {"type": kind, "t": t}
        if kind in ("failure", "install", "withdraw"):
            event["unit"] = rng.choice("abcde")
        if kind == "failure" and rng.random() < 0.3:
            event |= rng.choice([{"since": t / 2}, {"replaced": False}])
        if kind == "readout":
            dead ^= set(rng.sample("abcde", rng.random() < 0.2))
            event["failed"] = sorted(dead)
        seq += kind != "heartbeat" and rng.random() < 0.97
        failures += kind == "failure" and rng.random() < 0.9
        numbers = {"seq": max(seq, kind != "heartbeat"), "failures": max(failures, kind == "failure")}
        yield event | {key: int(numbers[key]) for key in counts}


def verdict(status):
    return (status.outcome, status.t, status.failures, status.total_time) if status.state == "decided" else None


def check_order(seed):
    rng = random.Random(seed)
    campaign = any_campaign(rng)
    # Two messages that differ only in keys which do not name an event are one, and the first is kept.
    named = {
        repr([v for k, v in each.items() if k not in ("since", "replaced")]): each
        for each in any_events(rng, campaign, 14)
    }
    events = list(named.values())
    first = relmon.evaluate(campaign, events)
    assert first.state != "held" or first.holds
    for _ in range(3):
        assert verdict(relmon.evaluate(campaign, rng.sample(events, len(events)))) == verdict(first), seed
    return first.state


def check_store(bench, seed):
    rng = random.Random(seed)
    campaign = any_campaign(rng, f"lot-{seed}") | rng.choice([{}, {"pace": "real"}])
    name, bench.now = campaign["id"], T0 - 1
    bench.define(campaign)
    for event in any_events(rng, campaign, 25):
        bench.now = max(bench.now, event.get("at", bench.now + 1))
        status = bench.send(name, event, retained=rng.random() < 0.1)
        readings = [way for hold in (*status.holds, *status.doubts, status.review) if hold for way in hold.readings]
        with suppress(InputError):
            if readings and rng.random() < 0.3:
                bench.amend(name, **rng.choice(readings).correction)
            elif rng.random() < 0.1:
                bench.amend(name, rng.choice(["void", "exclude", "restore"]), entry=rng.randrange(2, 20))
        assert not any("failed to assess" in warning for warning in bench.status(name).warnings), seed
        if rng.random() < 0.1:
            bench.restart()
    assert [each.problems for each in verify_all(bench.database, [name])] == [[]], seed


def test_the_order_of_arrival_changes_no_verdict():
    states = [check_order(seed) for seed in range(400)]
    assert min(states.count("decided"), states.count("held")) > 40


@pytest.mark.parametrize("first", [0, 25])
def test_a_daemon_that_forgets_heartbeats_decides_as_a_replay_of_the_whole_log_does(bench, first):
    for seed in range(first, first + 25):
        check_store(bench, seed)
