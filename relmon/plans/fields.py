"""Every number that a designed plan holds, as it is stored."""

import math
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from relmon.life.acceleration import StressModel
from relmon.life.numerics import tidy
from relmon.plans.keys import Distribution, Level, Method
from relmon.plans.risks.corridor import ending_count

Fields = dict[str, Any]
"""The fields of a plan that a design settles; the others are copied from the request."""


class PlanFields(BaseModel):
    # Plans are stored for years: every field but kind has a default, and unknown ones are skipped.
    model_config = ConfigDict(frozen=True, extra="ignore", allow_inf_nan=False, defer_build=True)

    kind: str
    method: Method = "standard"
    code: str | None = None
    n: int | None = None
    r: int | None = None
    replacement: bool = False
    acceleration: float = 1.0
    theta0: float | None = None
    theta1: float | None = None
    alpha: float | None = None
    beta: float | None = None
    true_alpha: float | None = None
    true_beta: float | None = None
    acceptability_constant: float | None = None
    duration: float | None = None
    h0: float | None = None
    h1: float | None = None
    slope: float | None = None
    max_total_time: float | None = None
    accept_at: tuple[float | None, ...] | None = None
    reject_at: tuple[float, ...] | None = None
    truncated: bool | None = None
    wald_expected_failures: tuple[float, float, float, float] | None = None
    early_accept: bool | None = None
    expected_cost: float | None = None
    p0: float | None = None
    p1: float | None = None
    distribution: Distribution = "exponential"
    shape: float | None = None
    sigma: float | None = None
    log_acceleration: float | None = None
    confidence: float | None = None
    allowed_failures: int | None = None
    reliability: float | None = None
    mission_time: float | None = None
    mttf: float | None = None
    failure_rate: float | None = None
    b_life: float | None = None
    b_percent: float | None = None
    scale: float | None = None
    total_time: float | None = None
    solved_for: str | None = None
    time_unit: str | None = None
    lot_size: int | None = None
    level: Level | None = None
    aql: float | None = None
    code_letter: str | None = None
    life_limit: float | None = None
    stress_model: StressModel | None = None
    use_stress: float | None = None
    low_stress: float | None = None
    high_stress: float | None = None
    low_share: float | None = None
    low_units: int | None = None
    high_units: int | None = None
    p_use: float | None = None
    p_high: float | None = None
    variance_factor: float | None = None
    simulated_lots: int | None = None
    undecided_share: float | None = None
    readout_every: float | None = None
    shape_range: tuple[float, float] | None = None
    hazard_rate: float | None = None
    prior_failures: float | None = None
    prior_time: float | None = None
    warnings: tuple[str, ...] = ()

    @property
    def power(self) -> float:
        """The lines are values of V = Σ age^power. It is 1 unless they are for Weibull life."""
        return self.shape or 1.0 if self.accept_at is not None or self.h0 is not None else 1.0

    def in_time(self, v: float) -> float:
        """A value of V as users see it: for Weibull life, the age at which all the units would reach it."""
        return v if self.power == 1 else math.pow(max(v, 0.0) / (self.n or 1), 1 / self.power)

    @property
    def life_in_words(self) -> str:
        """Such as "weibull with shape 2"."""
        if self.shape_range:
            return f"{self.distribution} with any shape from {self.shape_range[0]:g} to {self.shape_range[1]:g}"
        if self.stress_model or not (self.shape or self.sigma):
            return self.distribution
        return f"{self.distribution} with {'shape' if self.shape else 'sigma'} {self.shape or self.sigma:g}"

    def next_readout(self, age: float) -> float:
        """When the units are first looked at, from an age on."""
        every = self.readout_every
        return tidy(math.ceil(age / every * (1 - 1e-11)) * every) if every else age

    @property
    def longest_duration(self) -> float | None:
        """The test age by which there is a verdict at the latest; None when nothing bounds it."""
        if self.accept_at is None:
            return self.duration and self.next_readout(self.duration)
        if self.n is None or self.max_total_time is None:
            return None
        # The slowest test is one in which each failure comes as soon as it can without rejecting.
        accept = np.array(self.accept_at)
        entered = np.maximum.accumulate(self.reject_at or 0 * accept)
        # Under readouts the k-th failure may be found too late to reject, so every row can be reached.
        k = np.arange(len(accept) if self.readout_every else ending_count(accept, entered))
        # Each failure may cost its slot a whole interval between readouts.
        entered, idle = entered[k], (self.readout_every or 0.0) * k
        if self.readout_every and self.power != 1:
            entered, idle = 0 * entered, 0 * idle
        running = self.n - k * (not self.replacement)
        ages = np.append(0.0, np.cumsum(np.diff(entered) / running[:-1]))
        longest = np.max(ages + (accept[k] + idle - entered) / running)
        return self.next_readout(tidy(float(longest ** (1 / self.power))))
