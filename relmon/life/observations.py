"""Censored life data: one row for each group of like units."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from relmon.errors import InputError, shown
from relmon.life.acceleration import check_stress, linearised
from relmon.life.numerics import LARGEST_VALUE, Array


class Observation(NamedTuple):
    """``count`` units that failed at ``time``, or were still running then."""

    time: float
    failed: bool
    count: int = 1  # type: ignore[assignment]
    stress: float | None = None


class LifeData(NamedTuple):
    """Checked observations as columns."""

    time: Array
    failed: Array
    count: Array  # type: ignore[assignment]
    phi: Array
    """The linearised stress, less that of use; empty without a stress model."""
    pooled: bool
    """The stresses differ, but no model takes that into account."""

    @property
    def failures(self) -> int:
        return int(self.count @ self.failed)

    def obstacle(self) -> str | None:
        """Why no distribution can be fitted to the logarithms of these times, if that is plain."""
        if not self.failures:
            return "No unit failed, so the model cannot be fitted; test for longer."
        if np.any(self.time[self.failed == 1] == 0):
            return "A unit failed at time 0, which the model has no place for; correct or remove that failure."
        if self.phi.size and len(np.unique(self.phi[self.failed == 1])) < 2:
            return (
                "Units failed at one stress only, so the effect of stress cannot be estimated; "
                "test the others for longer."
            )
        return None


def tabulate(observations: Iterable[Observation], model: str | None, use_stress: float | None) -> LifeData:
    """Check the observations, and their stresses against the model."""
    rows = [row for row in (Observation(*row) for row in observations) if row.count != 0]
    if not rows:
        raise InputError("there are no observations; give at least one unit's time")
    for number, row in enumerate(rows, start=1):
        if not 0 <= row.time <= LARGEST_VALUE:
            raise InputError(f"observation {number}: time is {shown(row.time)}; give a number from 0 to 1e15")
        if not 0 < row.count <= 1e12 or row.count != int(row.count):
            raise InputError(f"observation {number}: count is {shown(row.count)}; give a whole number of units")
    time, failed, count = np.array([(row.time, bool(row.failed), row.count) for row in rows], dtype=float).T
    stresses = {row.stress for row in rows}
    if model is None:
        if use_stress is not None:
            raise InputError("use_stress needs a stress_model; add arrhenius, inverse-power or linear")
        return LifeData(time, failed, count, np.empty(0), len(stresses - {None}) > 1)
    if use_stress is None:
        raise InputError("stress_model needs use_stress, the stress at which to state life; add it")
    check_stress(model, "use_stress", use_stress)
    for stress in stresses:
        if stress is None:
            raise InputError("stress_model needs a stress for every observation; add a stress column")
        check_stress(model, "stress", float(stress))
    phi = linearised(model, np.array([row.stress for row in rows], dtype=float)) - linearised(model, use_stress)
    return LifeData(time, failed, count, phi, False)
