"""Every fit that is asked of one sample, as ``relmon fit`` and the page give them."""

from collections.abc import Mapping, Sequence
from typing import Any

from relmon.errors import InputError
from relmon.files.cells.units import converted, convertible
from relmon.files.tables.observations import Sample
from relmon.plans import Estimate, LifeFit, fit_life

_MOST_MODES = 12


def fit_sample(
    sample: Sample, distribution: str | None, shapes: Mapping[str, float], *, by_mode: bool = False, **settings: Any
) -> list[LifeFit]:
    """For each mode, the best first. ``settings`` are those of ``fit_life``."""
    names: list[Any] = [distribution] if distribution else ["exponential", "weibull", "lognormal"]
    if sample.repaired_units is not None:
        if distribution not in (None, "exponential") or shapes:
            raise InputError("the units' own lives are not known, so only exponential can be fitted")
        names, settings = ["exponential"], settings | {"terminated": settings.get("terminated") or "time"}
    fits = []
    for mode in _modes(sample) if by_mode else [None]:
        found = [fit_life(sample.observations, name, shape=shapes.get(name), mode=mode, **settings) for name in names]
        fits += sorted(found, key=lambda each: (each.aic is None, each.aic or 0))
    return [_completed(fit, sample) for fit in fits]


def _modes(sample: Sample) -> Sequence[str | None]:
    modes = dict.fromkeys(each.mode for each in sample.observations if each.failed)
    if not modes or None in modes:
        raise InputError("--by-mode needs the mode of every failure; fill them in, or give --column mode=NAME")
    if len(modes) > _MOST_MODES:
        raise InputError(f"there are {len(modes)} failure modes; group them into at most {_MOST_MODES}")
    return list(modes)


def _completed(fit: LifeFit, sample: Sample) -> LifeFit:
    estimates, unit = dict(fit.estimates), sample.unit or "h"
    if (rate := estimates.get("failure_rate")) and convertible(unit, "h"):
        per_billion_hours = 1e9 * converted(1.0, "h", unit)
        estimates["fit"] = Estimate(**{name: each and each * per_billion_hours for name, each in rate})
    return fit.model_copy(update={"estimates": estimates, "units": sample.repaired_units or fit.units})
