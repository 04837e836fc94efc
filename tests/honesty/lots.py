"""Lots drawn from SciPy's distributions, with none of relmon's mathematics."""

import heapq
import math

import numpy as np
from scipy import stats

import relmon

MOST_FAILURES = 400


def life_of(plan, mean, shape=None):
    """In use. A plan that assumes no distribution is tried on exponential life."""
    name, shape = ("weibull", shape) if shape else (plan.distribution, plan.shape or plan.sigma or 1.0)
    if name == "normal":
        return stats.norm(mean, shape)
    family = {"lognormal": stats.lognorm, "gamma": stats.gamma, "power": stats.powerlaw}.get(name, stats.weibull_min)
    return family(shape, scale=mean / family.mean(shape))


def stressed_lives(plan, failing):
    """Of a lot with this fraction failing by the life limit, at each of an accelerated plan's stresses."""
    sigma, z = plan.sigma or 1.0, stats.norm.ppf
    scale = {"arrhenius": lambda s: 1 / (s + 273.15), "inverse-power": math.log, "linear": float}[plan.stress_model]
    use, high = scale(plan.use_stress), scale(plan.high_stress)

    def at(stress):
        hastened = (scale(stress) - use) / (high - use) * (z(plan.p_high) - z(plan.p_use))
        return stats.lognorm(sigma, scale=plan.life_limit * math.exp(-sigma * (z(failing) + hastened)))

    return {"low": at(plan.low_stress), "high": at(plan.high_stress)}


class Draws:
    """Rack lives from a distribution, a block at a time."""

    def __init__(self, life, random, acceleration=1.0):
        self.life, self.random, self.acceleration, self.stock = life, random, acceleration, []

    def take(self, count):
        if len(self.stock) < count:
            self.stock = (np.maximum(self.life.rvs(count + 500, self.random), 0) / self.acceleration).tolist()
        return [self.stock.pop() for _ in range(count)]


def failures(plan, draws, units, end):
    """The ages at which a rack's failures become known. A failed unit is replaced only then."""
    every = plan.readout_every

    def known(age):
        return max(1, math.ceil(age / every)) * every if every else age

    slots, found = sorted(map(known, draws.take(units))), []
    while slots and slots[0] <= end and (len(found) < (plan.r or MOST_FAILURES) or slots[0] == found[-1]):
        found.append(heapq.heappop(slots))
        if plan.replacement:
            heapq.heappush(slots, found[-1] + known(*draws.take(1)))
    return found


def decide(keys, plan, racks):
    """``racks`` gives each name its draws, units and stress."""
    every, events, ends = plan.readout_every, [], []
    end = plan.longest_duration or 1e9
    for rack, (draws, units, _) in racks.items():
        found = failures(plan, draws, units, end * (1 + 1e-9))
        ends.append(found[-1] if len(found) >= (plan.r or MOST_FAILURES) else end * (1 + 1e-9))
        names = [(age, f"{rack}-{number}") for number, age in enumerate(found)]
        if every:
            # Of the readouts that find nothing, only the last before a failure says anything.
            looks = {round(age / every) - back for age in found for back in (0, 1)} - {0}
            listed = {look: [unit for age, unit in names if round(age / every) == look] for look in sorted(looks)}
            events += [{"type": "readout", "rack": rack, "t": n * every, "failed": dead} for n, dead in listed.items()]
        else:
            events += [{"type": "failure", "rack": rack, "t": age, "unit": unit} for age, unit in names]
    defined = {rack: {"units": units, "stress": stress} for rack, (_, units, stress) in racks.items()}
    campaign = {"id": "lot", "plan": keys, "racks": defined, "monitoring": "readouts" if every else "continuous"}
    return relmon.evaluate(campaign, events, until=min(ends))
