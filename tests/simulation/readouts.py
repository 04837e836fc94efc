"""Racks that only look now and then, and send no counts; and the verdict that their readouts deserve.

As in ``story``, it is worked out in exact fractions with none of relmon's campaign code.
"""

from fractions import Fraction
from itertools import pairwise

from tests.simulation import story as stories
from tests.simulation.lies import PACE, Attended, assert_clean
from tests.simulation.world import EPOCH


class ReadoutRack:
    """With replacement, a dead unit is replaced when it is found."""

    def __init__(self, world, name, units, mean_life):
        self.world, self.name, rng = world, name, world.rng
        self.readouts, self._sent, dead = [], 0, []
        every, serials = rng.choice([2, 5, 7, 12]), iter(range(10_000))
        for t in range(every, stories.HORIZON + every, every):
            running = units if world.story.plan_keys["replacement"] else units - len(dead)
            dead = [] if world.story.plan_keys["replacement"] else dead
            dead = dead + [f"u{next(serials)}" for _ in range(running) if rng.random() < every / (mean_life + every)]
            self.readouts.append((t, dead))

    def act(self, now):
        world = self.world
        while self._sent < len(self.readouts) and EPOCH + self.readouts[self._sent][0] <= now:
            t, dead = self.readouts[self._sent]
            self._sent += 1
            readout = {"type": "readout", "t": t, "failed": dead}
            if world.mistypes and world.rng.random() < 0.15:
                world.mistypes, readout = False, readout | {"t": t * 1000, "true_t": t}
                world.count["mistyped readouts"] += 1
            world.carry(self.name, readout)

    @property
    def is_done(self):
        return self._sent == len(self.readouts)


class ReadoutWorld(Attended):
    def _populate(self):
        rng = self.rng
        self.story, self.clock, self.corrected = stories.tell(rng, eventful=False), "rack", set()
        # With replacement, a lost readout may take a failure with it.
        self.reliable = self.story.plan_keys["replacement"] or rng.random() < 0.5
        self.loss, mean_life = rng.choice([0.05, 0.3]), rng.choice([25, 60, 150, 400])
        self.mistypes = self.reliable and rng.random() < 0.3
        self.is_honest = not self.mistypes
        self.racks = [ReadoutRack(self, name, units, mean_life) for name, units in self.story.racks.items()]

    def _keys(self):
        return PACE | self.rng.choice([{}, {"monitoring": "readouts"}])

    def _read_status(self):
        super()._read_status()
        if self.is_honest:
            self.count["clean statuses"] += 1
            assert_clean(self.latest)

    def _judge(self):
        final, entries = self._record(lasting=False)
        self.count["readout lots"] += 1
        if self.reliable:
            truth = verdict(self.story.plan, {rack.name: rack.readouts for rack in self.racks})
            if truth is None:
                assert not [each for each in self.published if each["outcome"] != "continue"]
                return self.count
            return self._compare(truth, final, honest=False)
        # A lost readout is one that was never made: each verdict must be right for those that had come.
        heard = {rack.name: [] for rack in self.racks}
        for entry in entries:
            if entry.kind == "event":
                heard[entry.rack].append((int(entry.body.t), entry.body.failed))
            elif entry.kind == "decision":
                assert entry.body.outcome == (verdict(self.story.plan, heard) or ["continue"])[0], entry
        assert final.outcome == (verdict(self.story.plan, heard) or ["continue"])[0]
        return self.count


def verdict(plan, readouts):
    """Outcome, t, failures and V; None if these readouts decide nothing."""
    intervals, vouched = [], []
    for own, units in zip(readouts.values(), _shares(len(readouts)), strict=True):
        known = set()
        for (before, _), (t, dead) in pairwise([(0, ()), *sorted(own)]):
            intervals += [(before, t)] * len(set(dead) - known)
            known |= set(dead)
        is_empty = not plan.replacement and len(known) == units
        vouched.append(float("inf") if is_empty else max((t for t, _ in own), default=0))
    found = _first_line(plan, intervals)
    return None if found is None or (found[0] == "accept" and min(vouched) < found[1]) else found


def _shares(racks):
    return {1: [8], 2: [5, 3], 3: [3, 3, 2]}[racks]


def _total_time(plan, intervals, t, where):
    """With each failure at the share ``where`` of its interval. A replacement joins when it is found."""
    lost = 0
    for before, found in intervals:
        failed = before + where * (found - before)
        lost += max(0, (min(t, found) if plan.replacement else t) - failed)
    return Fraction(stories.UNITS * t - lost)


def _first_line(plan, intervals):
    by_age = plan.accept_at is None and plan.h0 is None
    enough = plan.kind == "failure-terminated" and stories.exact(plan.acceptability_constant) * plan.r
    found_so_far = 0
    for t in range(1, 10 * stories.HORIZON):
        # At worst, all whose intervals have begun have failed.
        k = sum(before < t for before, _ in intervals)
        before, now = (_total_time(plan, intervals, age, 0) for age in (t - 1, t))
        if enough and k >= plan.r > sum(since < t - 1 for since, _ in intervals) and before >= enough:
            return "accept", t - 1, plan.r, before
        if by_age and t == plan.duration and k < plan.r:
            return "accept", t, k, now
        line = None if by_age or (plan.r and k >= plan.r) else stories.accepts_at(plan, k)
        if line is not None and now >= line:
            return "accept", t - 1 + (line - before) / (now - before), k, line
        # At best, each has failed only when it is found.
        late = _total_time(plan, intervals, t, 1)
        for _ in (each for each in intervals if each[1] == t and not (by_age and each[0] >= plan.duration)):
            found_so_far += 1
            if found_so_far == plan.r and enough and late >= enough:
                return _by_midpoints(plan, intervals, enough)
            if found_so_far == plan.r or (not by_age and late <= stories.rejects_at(plan, found_so_far)):
                return "reject", t, found_so_far, late
    return None


def _by_midpoints(plan, intervals, enough):
    midpoints = sorted(Fraction(before + found, 2) for before, found in intervals)
    last = midpoints[plan.r - 1]

    def total_time(t):
        return _total_time(plan, intervals, t, Fraction(1, 2))

    if plan.accept_at[0] is not None and total_time(last) > enough:
        t = next(Fraction(half, 2) for half in range(1, 1000) if total_time(Fraction(half, 2)) >= enough)
        before, now = total_time(t - Fraction(1, 2)), total_time(t)
        return "accept", t - (now - enough) / (now - before) / 2, sum(each < t for each in midpoints), enough
    return "accept" if total_time(last) >= enough else "reject", last, plan.r, total_time(last)
