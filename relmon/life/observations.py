"""Censored life data: one row for each group of like units."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from relmon.errors import InputError, shown
from relmon.life.acceleration import check_stress, linearised
from relmon.life.numerics import LARGEST_VALUE, Array


class Observation(NamedTuple):
    """``count`` units that failed at ``time``, or were still running then."""

    time: float
    failed: bool
    count: int = 1  # type: ignore[assignment]
    stress: float | tuple[float, ...] | None = None
    """A pair, for a model with two stresses."""
    since: float | None = None
    """For units that were found failed at ``time``: the last age at which they were seen good, which may be 0."""
    entered: float | None = None
    """The age from which the units were watched; had they failed before it, they would not be in the data."""
    mode: str | None = None


class LifeData(NamedTuple):
    """Checked observations as columns."""

    time: Array
    failed: Array
    count: Array  # type: ignore[assignment]
    phi: Array
    """[row, stress]: the linearised stress, less that of use. It has no column without a stress model."""
    pooled: bool
    """The stresses differ, but no model takes that into account."""
    since: Array
    """Equal to ``time``, but for failures in an interval."""
    entered: Array

    @property
    def failures(self) -> int:
        return int(self.count @ self.failed)

    @property
    def has_intervals(self) -> bool:
        return bool((self.since < self.time).any())

    def obstacle(self) -> str | None:
        """Why no distribution can be fitted to the logarithms of these times, if that is plain."""
        if not self.failures:
            return "No unit failed, so the model cannot be fitted; test for longer."
        if np.any(self.time[self.failed == 1] == 0):
            return "A unit failed at time 0, which the model has no place for; correct or remove that failure."
        phi = self.phi[self.failed == 1]
        if phi.size and not np.ptp(phi, axis=0).all():
            return (
                "Units failed at one stress only, so the effect of stress cannot be estimated; "
                "test the others for longer."
            )
        if phi.shape[1] > 1 and np.linalg.matrix_rank((phi - phi[0]) / np.ptp(phi, axis=0), tol=1e-9) < phi.shape[1]:
            return "The two stresses rose together, so their effects cannot be told apart; test a third combination."
        return None


def each_of(value: Any) -> tuple[Any, ...]:
    """One stress or model, or several, as a tuple."""
    return () if value is None else tuple(value) if isinstance(value, tuple | list) else (value,)


def of_mode(observations: Iterable[Observation], mode: str | None) -> list[Observation]:
    """The failures of one mode. A unit that failed in another is a survivor, to when it was last seen good."""
    return [
        row._replace(failed=False, time=row.time if row.since is None else max(row.since, row.entered or 0), since=None)
        if row.failed and row.mode != mode
        else row
        for row in observations
    ]


def with_units(observations: Iterable[Observation]) -> list[Observation]:
    """The rows that hold a unit. Plain tuples are taken as observations."""
    rows = (row if type(row) is Observation else Observation(*row) for row in observations)
    return [row for row in rows if row.count != 0]


def tabulate(
    observations: Iterable[Observation], model: str | Sequence[str] | None, use_stress: float | Sequence[float] | None
) -> LifeData:
    """Check the observations, and their stresses against the model."""
    rows = with_units(observations)
    if not rows:
        raise InputError("there are no observations; give at least one unit's time")
    time, count = _column(rows, "time", [row.time for row in rows]), _column(rows, "count", [row.count for row in rows])
    failed = np.array([bool(row.failed) for row in rows], dtype=float)
    since = _column(rows, "since", [row.since if row.failed and row.since is not None else row.time for row in rows])
    entered = _column(rows, "entered", [row.entered or 0.0 for row in rows])
    for name, sound, remedy in (
        ("time", (time >= 0) & (time <= LARGEST_VALUE), "give a number from 0 to 1e15"),
        ("count", (count > 0) & (count <= 1e12) & (count == np.floor(count)), "give a whole number of units"),
        ("since", (since >= 0) & (since <= time), "give an age from 0 to its time"),
        ("entered", (entered >= 0) & (entered <= time), "give an age from 0 to its time"),
    ):
        if not sound.all():
            place = int(sound.argmin())
            raise InputError(f"observation {place + 1}: {name} is {shown(getattr(rows[place], name))}; {remedy}")
    stresses = [tuple(row.stress) if type(row.stress) is list else row.stress for row in rows]  # type: ignore[comparison-overlap]
    phi = _linearised(stresses, each_of(model), each_of(use_stress))
    pooled = not model and len(set(stresses) - {None}) > 1
    return LifeData(time, failed, count, phi, pooled, np.maximum(since, entered), entered)


def _column(rows: list[Observation], name: str, values: list[Any]) -> Array:
    try:
        return np.array(values, dtype=float).reshape(len(rows))
    except (TypeError, ValueError, OverflowError):
        place = next(place for place, each in enumerate(values) if not isinstance(each, float | int) or each > 1e300)
        raise InputError(f"observation {place + 1}: {name} is {shown(values[place])}; give a number") from None


def _linearised(stresses: list[Any], models: tuple[str, ...], use: tuple[float, ...]) -> Array:
    if not models:
        if use:
            raise InputError("use_stress needs a stress_model; add arrhenius, inverse-power or linear")
        return np.empty((len(stresses), 0))
    if not use:
        raise InputError("stress_model needs use_stress, the stress at which to state life; add it")
    if len(use) != len(models):
        raise InputError(f"stress_model names {len(models)} and use_stress {len(use)}; give a stress for each model")
    for model, value in zip(models, use, strict=True):
        check_stress(model, "use_stress", value)
    for stress in set(stresses):
        if len(each_of(stress)) != len(models):
            wanted = "a stress" if len(models) == 1 else f"{len(models)} stresses"
            raise InputError(f"stress_model needs {wanted} for every observation; add a stress column")
        for model, value in zip(models, each_of(stress), strict=True):
            check_stress(model, "stress", float(value))
    columns = np.array(stresses, dtype=float).reshape(len(stresses), -1).T
    return np.column_stack([linearised(m, s) - linearised(m, u) for m, s, u in zip(models, columns, use, strict=True)])
