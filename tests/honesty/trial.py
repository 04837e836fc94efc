"""The plans on trial, and what is counted for each."""

from collections import Counter
from typing import NamedTuple
from zlib import crc32

import numpy as np
from scipy import stats

import relmon
from relmon.plans import PlanRequest
from relmon.plans.families import FAMILIES
from tests.honesty.lots import Draws, decide, life_of, stressed_lives

B4 = "kind=sequential theta0=1500 theta1=300 alpha=0.05 beta=0.1 n=20"
WEAR = "theta0=1500 theta1=900 alpha=0.1 beta=0.1 n=24 distribution=weibull shape=2 acceleration=3"
STRESSED = (
    "kind=accelerated-lognormal p0=0.01 p1=0.1 alpha=0.05 beta=0.1 life_limit=1000 use_stress=40 high_stress=125 "
    "p_high=0.9"
)
SHOWN = "kind=demonstration mttf=1000 confidence=0.8 allowed_failures=1 n=8 theta0=2500"
VARIANTS = [
    f"{B4} replacement=true method=exact",
    f"{B4} replacement=true truncated=false",
    f"{B4} replacement=true readout_every=24",
    f"{B4} readout_every=72",
    f"kind=sequential {WEAR} method=exact",
    f"kind=sequential {WEAR} method=exact readout_every=48",
    f"kind=failure-terminated {WEAR} early_accept=true readout_every=48",
    "kind=failure-terminated theta0=1000 code=C-5 n=10 replacement=true readout_every=100",
    "kind=time-terminated theta0=1000 code=C-5 n=10 readout_every=168",
    "kind=time-terminated theta0=1000 code=C-5 n=10 replacement=true readout_every=168",
    "kind=mil-hdbk-781 code=IV-D theta1=500 n=3 replacement=true readout_every=168",
    "kind=boundary accept_at=1000,1010 reject_at=0,990 theta0=3000 theta1=450 n=5 readout_every=100",
    f"{SHOWN} distribution=lognormal sigma=0.8 acceleration=5",
    f"{SHOWN} distribution=gamma shape=3",
    f"{STRESSED} duration=1000 p_use=0.03 method=exact",
    f"{STRESSED} duration=500 p_use=0.005 sigma=0.7 readout_every=100",
]


def _keys(words):
    pairs = (word.split("=") for word in words.split())
    return PlanRequest.parse({key: text.split(",") if "," in text else text for key, text in pairs if text}).stated()


def plans():
    """Every kind's own examples, so that no new kind escapes, and what they leave out."""
    return [
        f"kind={kind} {words}" for kind, family in FAMILIES.items() for words in family.examples.values()
    ] + VARIANTS


class Count(NamedTuple):
    what: str
    happened: int
    lots: int
    stated: float
    is_a_limit: bool

    @property
    def surprise(self):
        """The chance of a count so far off, if the stated figure is true."""
        above = stats.binom.sf(self.happened - 1, self.lots, self.stated)
        return above if self.is_a_limit else 2 * min(above, stats.binom.cdf(self.happened, self.lots, self.stated))


def counts(words, lots):
    """For good lots and bad: how many were accepted, and how often each bound missed the truth."""
    keys = _keys(words)
    plan = relmon.make_plan(**keys)
    if plan.true_alpha is None and plan.true_beta is None:
        keys = _keys(f"{words} theta0=6000 theta1=2000")
        plan = relmon.make_plan(**keys)
    random = np.random.RandomState(crc32(words.encode()))
    good = None if plan.true_alpha is None else 1 - plan.true_alpha
    for name, theta, failing, stated in (
        ("good", plan.theta0, plan.p0, good),
        ("bad", plan.theta1, plan.p1, plan.true_beta),
    ):
        if stated is None:
            continue
        if plan.stress_model:
            lives, truth = stressed_lives(plan, failing), {"reliability": 1 - failing}
            racks = {
                rack: (Draws(life, random), getattr(plan, f"{rack}_units"), getattr(plan, f"{rack}_stress"))
                for rack, life in lives.items()
            }
        else:
            life = life_of(plan, theta)
            racks, truth = {"rack": (Draws(life, random, plan.acceleration), plan.n, None)}, _truth(plan, life)
        statuses = [decide(keys, plan, racks) for _ in range(lots)]
        assert plan.stress_model or all(each.state == "decided" for each in statuses), words
        yield Count(f"{name} lots accepted", sum(each.outcome == "accept" for each in statuses), lots, stated, False)
        yield from _misses(name, plan, [(each, truth) for each in statuses], not plan.prior_time)
    if plan.prior_time:
        # A posterior's confidence is over lots that come from its prior.
        lives = [life_of(plan, plan.prior_time / rate) for rate in random.gamma(plan.prior_failures, size=lots)]
        racks = [{"rack": (Draws(life, random, plan.acceleration), plan.n, None)} for life in lives]
        tried = [(decide(keys, plan, rack), _truth(plan, life)) for rack, life in zip(racks, lives, strict=True)]
        yield from _misses("prior", plan, tried, True)


def _truth(plan, life):
    age = plan.mission_time or (plan.duration or 1) * plan.acceleration
    return {
        "mean_life": life.mean(),
        "reliability": life.sf(age),
        "b_life": life.ppf((plan.b_percent or 10) / 100),
        "hazard_rate": life.pdf(age) / life.sf(age) if plan.hazard_rate else None,
    }


def _misses(name, plan, tried, with_statement):
    missed, risk = Counter(), {}
    for status, truth in tried:
        if estimate := status.estimate:
            on_rack = truth["mean_life"] / plan.acceleration
            missed["lower bound"] += int(estimate.lower > on_rack)
            missed["upper bound"] += int((estimate.upper or np.inf) < on_rack)
            risk |= dict.fromkeys(("lower bound", "upper bound"), (1 - estimate.confidence) / 2)
        for field, true in truth.items() if with_statement and status.demonstrated else ():
            if shown := getattr(status.demonstrated, field):
                # A lot that just meets a requirement stands for one that just misses it.
                is_wrong = true >= shown * (1 - 1e-8) if field == "hazard_rate" else true <= shown * (1 + 1e-8)
                missed[f"demonstrated {field}"] += int(is_wrong)
                risk[f"demonstrated {field}"] = 1 - status.demonstrated.confidence
    return [Count(f"{name} lots: {what} missed", int(missed[what]), len(tried), risk[what], True) for what in risk]
