"""``python -m tests.simulation.readout_risks [LOTS]``: what readouts do to the consumer's risk.

The same lots of the unacceptable mean life are decided twice: watched all the time, and only looked at.
"""

import math
import random
import sys
from functools import cache

from relmon.campaign import Campaign, Definition
from relmon.campaign.evaluation import Evaluation
from tests.harness import lots

PLANS = {
    "B-4, 20 units replaced": (lots.B4, 307.5),
    "B-4, 20 units": (lots.B4 | {"replacement": False}, 307.5),
    "10 units for 314 h, r = 5": (lots.timed(314, 5, 10), 300),
    "10 units replaced for 243 h, r = 5": (lots.timed(243, 5, 10, replacement=True), 300),
    "C-5, 10 units": (lots.C5, 304),
}
INTERVALS = (8, 24, 168)


@cache
def _campaign(name):
    return Campaign.design(Definition.parse(lots.campaign(PLANS[name][0], monitoring="continuous")))


def _accepted(name, seed, every):
    """With ``every``, a dead unit is found, and replaced, at the next readout."""
    campaign, mean_life = _campaign(name), PLANS[name][1]
    slots = [random.Random(f"{seed}/{slot}") for slot in range(campaign.units)]
    dying = [slot.expovariate(1 / mean_life) for slot in slots]
    evaluation, serial = Evaluation(campaign), 0
    while (first := min(dying)) < math.inf:
        t = math.ceil(first / every) * every if every else first
        dead = [slot for slot, age in enumerate(dying) if age <= t]
        names = range(serial, serial := serial + len(dead))
        events = [lots.readout(t - every), lots.readout(t, *names)] if every else [lots.failure(t, f"u{serial}")]
        for event in events:
            evaluation.add(event)
        if (outcome := evaluation.recorder.settle(0.0).outcome) != "continue":
            return outcome == "accept"
        for slot in dead:
            dying[slot] = t + slots[slot].expovariate(1 / mean_life) if campaign.plan.replacement else math.inf
    raise AssertionError("a lot whose units have all failed is decided")


def risks(name, intervals, count):
    """The share accepted when watched; then for each interval, the share and the standard error of the difference."""
    watched = [_accepted(name, seed, None) for seed in range(count)]
    found = []
    for every in intervals:
        differences = [_accepted(name, seed, every) - watched[seed] for seed in range(count)]
        found.append(((sum(watched) + sum(differences)) / count, math.sqrt(sum(map(abs, differences))) / count))
    return sum(watched) / count, found


if __name__ == "__main__":
    for name in PLANS:
        watched, found = risks(name, INTERVALS, int(sys.argv[1]) if len(sys.argv) > 1 else 20_000)
        cells = (
            f"every {every} h {risk:.4f} (± {error:.4f})" for every, (risk, error) in zip(INTERVALS, found, strict=True)
        )
        print(f"{name}: watched {watched:.4f}; {'; '.join(cells)}", flush=True)
