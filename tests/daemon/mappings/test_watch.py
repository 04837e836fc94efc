"""Any story of snapshots, against a plain count of what they show."""

import json
import random
from itertools import pairwise

import pytest

from relmon.campaign import Campaign, Definition
from relmon.campaign.log.payloads import Parsed
from relmon.campaign.recorder import Receipt, Recorder
from relmon.daemon.mappings import slots
from relmon.daemon.mappings.snapshots import read_snapshot
from relmon.daemon.mappings.watch import Watch
from relmon.settings.mappings import Mapping
from tests.harness.bench import T0
from tests.harness.lots import campaign, timed

STATES = {"topic": "{rack}", "units": "s", "good": ["."], "bad": ["x"], "empty": ["_"]}
SEEDS = 60


def story(seed):
    """Hours and three slots. The third stays good, so that the rack never goes bad as a whole."""
    draw, hours, states = random.Random(seed), 0, [".", "."]
    snapshots = [(0, "...")]
    for _ in range(draw.randint(1, 15)):
        hours += draw.choice((0, 1, 1, 5))
        states = [draw.choice("..x_") if draw.random() < 0.3 else each for each in states]
        snapshots.append((hours, "".join("?" if draw.random() < 0.15 else each for each in states) + "."))
    return [*snapshots, (hours + 1, "".join(states) + ".")]


def shown(column, *, replacement):
    """A slot's failures, and its hours: between two good readings, or from the last dead one to its replacement."""
    known = [(hours, state) for hours, state in column if state != "?"]
    failures, earned = 0, 0
    is_dead = False
    for (before, was), (hours, state) in pairwise(known):
        earned += (hours - before) * (state == "." and (replacement if is_dead else was == "."))
        failures += state == "x" and not is_dead
        is_dead = state == "x" or (is_dead and not (replacement and state == "."))
    return failures, earned


@pytest.mark.parametrize("replacement", [False, True])
@pytest.mark.parametrize("clock", ["rack", "wall"])
def test_no_failure_is_lost_or_doubled_and_no_slot_earns_time_that_it_was_not_seen_to_run(clock, replacement):
    mapping = Mapping(**STATES, fields={"t" if clock == "rack" else "at": clock})
    plan = timed(1e6, 3, 3) if not replacement else timed(1e6, 40, 3, replacement=True)
    lot = Campaign.design(Definition.parse(campaign(plan, clock=clock, monitoring="readouts")))
    for seed in range(SEEDS):
        recorder, memory, seen, snapshots = Recorder.begin(lot, T0), slots.Memory(), {}, story(seed)
        for hours, states in snapshots:
            now = T0 + 3600 * hours

            def log(event, recorder=recorder, seen=seen, now=now):
                assert not recorder.receive("a", Parsed(event), event.key("a", recorder.wall), seen, Receipt(now, 120))

            payload = json.dumps({"rack": hours, "wall": now, "s": list(states)}).encode()
            snapshot = read_snapshot(mapping, payload, "a", lot.definition, now)
            Watch(memory, recorder.machine, "a", now, log).take(snapshot, lifetime=False, live=True)
            memory = slots.from_json(slots.to_json(memory))
        columns = [shown([(h, states[k]) for h, states in snapshots], replacement=replacement) for k in range(3)]
        point, (failures, earned) = recorder.settle(now).point, map(sum, zip(*columns, strict=True))
        assert point.failures == failures, (seed, snapshots)
        assert point.total_time <= earned + 1e-3, (seed, snapshots)
