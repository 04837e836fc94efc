"""Accelerated tests of lognormal life whose acceleration factor is unknown (after Li, Gao and Sun, 2015).

Stress is standardised here as a level from use (0) to the highest (1), and log life is in sigmas from
its mean. The design is the usual large-sample one; its true risks come from fitting simulated lots.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from relmon.errors import InputError
from relmon.life.acceleration import check_stress, linearised, stress_at
from relmon.life.likelihood import Samples, maximise
from relmon.life.numerics import Array, tidy, upper_normal_quantile
from relmon.plans.families.family import Family, Progress, form
from relmon.plans.fields import Fields, PlanFields
from relmon.plans.keys import PlanKeys
from relmon.plans.limits import MAX_ACCELERATED_UNITS
from relmon.plans.wording import counted, figure, rounded_up

_LOTS = 10_000
_MOST_DRAWS = 6_000_000
_SEARCH_STEPS = 9
_FEWEST_UNITS = 4
_MOST_UNDECIDED = 0.01
"""Of good lots, for want of a failure at a stress; and no more than a quarter of α."""
_TOO_MANY_UNITS = (
    f"n would be more than {MAX_ACCELERATED_UNITS:,} units; move p0 and p1 further apart, "
    "or lengthen duration so that p_use and p_high rise"
)


class _Layout(NamedTuple):
    """Where the units run. ``ends`` is the end of the test, in sigmas, at use and at the highest stress."""

    low: float
    share: float
    ends: tuple[float, float]
    readouts: tuple[float, float] | None = None
    """Their interval as a share of the duration, and the sigma that turns log life into ages."""

    def units(self, n: int) -> tuple[int, int]:
        low = min(max(round(self.share * n), 2), n - 2)
        return low, n - low


_Fits = tuple[Array, Array]
"""(μ̂ − μ)/σ at use, and σ̂/σ, of many lots. The first is −∞ where there is no fit."""


def design(request: PlanKeys, progress: Progress) -> Fields:
    """Choose k, the low stress, its share and n for a good lot; then simulate good lots and bad."""
    model, keys = request.stress_model or "arrhenius", request.model_dump()
    _check(request, model)
    u0, u1, z_alpha, z_beta = (upper_normal_quantile(keys[key]) for key in ("p0", "p1", "alpha", "beta"))
    k = (u0 * z_beta + u1 * z_alpha) / (z_alpha + z_beta)
    per_variance = ((z_alpha + z_beta) / max(u0 - u1, 1e-9)) ** 2
    layout, variance, needed = _best_layout(k, _ends(request, keys["p0"]), per_variance, keys["alpha"])
    low_stress = _low_stress(model, keys["use_stress"], keys["high_stress"], layout.low)
    level, share = _stress_level(model, keys["use_stress"], low_stress, keys["high_stress"]), round(layout.share, 4)
    layouts = [_layout(request, level, share, keys[key]) for key in ("p0", "p1")]
    n = request.n or max(math.ceil(min(needed, 1e9)), _FEWEST_UNITS)
    if n > MAX_ACCELERATED_UNITS:
        raise InputError(_TOO_MANY_UNITS)
    if request.method == "exact":
        n, k = _fewest_units(layouts, n, (u0, u1), (keys["alpha"], keys["beta"]), progress)
    good, bad = (_simulate(each, n) for each in layouts)
    undecided = float(np.mean(np.isneginf(good[0])))
    warnings = []
    if undecided >= _MOST_UNDECIDED:
        warnings.append(
            f"{undecided:.1%} of good lots have too few failures for a verdict; they count as not accepted."
        )
    if request.sigma is None and (request.duration != request.life_limit or request.readout_every):
        warnings.append(
            f"The risks depend on the scatter of log life, which is taken to be {figure(scatter_of(request), 3)}; "
            "give your own guess as sigma."
        )
    low_units, high_units = layouts[0].units(n)
    return {
        "n": n,
        "distribution": "lognormal",
        "stress_model": model,
        "acceptability_constant": tidy(k),
        "low_stress": low_stress,
        "low_share": share,
        "low_units": low_units,
        "high_units": high_units,
        "variance_factor": tidy(variance),
        "max_total_time": tidy(n * keys["duration"]),
        "simulated_lots": len(good[0]),
        "true_alpha": tidy(1 - _accepted(good, k, keys["p0"])),
        "true_beta": tidy(_accepted(bad, k, keys["p1"])),
        "undecided_share": tidy(undecided),
        "warnings": warnings,
    }


def simulated_characteristic(plan: PlanFields, failing: Array) -> Array:
    """The share of simulated lots accepted, by the true fraction failing before the life limit."""
    assert plan.n and plan.stress_model and plan.low_share and plan.acceptability_constant is not None
    level = _stress_level(plan.stress_model, plan.use_stress, plan.low_stress, plan.high_stress)
    lots = (_simulate(_layout(plan, level, plan.low_share, p), plan.n) for p in failing)
    return np.array([_accepted(each, plan.acceptability_constant, p) for each, p in zip(lots, failing, strict=True)])


def scatter_of(guesses: PlanKeys | PlanFields) -> float:
    """The sigma guess; or else the one at which a lot with p_use is a good lot, if that is plausible; or else 1."""
    assert guesses.duration and guesses.life_limit and guesses.p_use and guesses.p0
    spread = upper_normal_quantile(guesses.p0) - upper_normal_quantile(guesses.p_use)
    implied = math.log(guesses.duration / guesses.life_limit) / spread if spread else 0.0
    return guesses.sigma or (implied if 0.2 <= implied <= 3 else 1.0)


def _ends(guesses: PlanKeys | PlanFields, failing: float) -> tuple[float, float]:
    """For a lot of which this fraction fails before the life limit. Stress hastens it as much as was guessed."""
    assert guesses.duration and guesses.life_limit and guesses.p_use and guesses.p_high
    in_use = math.log(guesses.duration / guesses.life_limit) / scatter_of(guesses) - upper_normal_quantile(failing)
    return in_use, in_use + upper_normal_quantile(guesses.p_use) - upper_normal_quantile(guesses.p_high)


def _layout(guesses: PlanKeys | PlanFields, level: float, share: float, failing: float) -> _Layout:
    every = guesses.readout_every
    readouts = (every / (guesses.duration or 1.0), scatter_of(guesses)) if every else None
    return _Layout(level, share, _ends(guesses, failing), readouts)


def _accepted(fits: _Fits, k: float, failing: float) -> float:
    return float(np.mean(fits[0] - k * fits[1] >= special.ndtri(failing)))


def _check(request: PlanKeys, model: str) -> None:
    if request.replacement:
        raise InputError("an accelerated-lognormal plan does not replace units; remove replacement")
    if request.acceleration != 1:
        raise InputError("an accelerated-lognormal plan estimates the acceleration itself; remove acceleration")
    if not 0.01 <= (request.sigma or 1) <= 10:
        raise InputError(f"sigma is {request.sigma:g}, but it is the scatter of ln(life), usually 0.2 to 3; check it")
    readouts = (request.duration or 0) / request.readout_every if request.readout_every else 2
    if readouts < 2 or not math.isclose(readouts, round(readouts), rel_tol=1e-9):
        raise InputError(
            "a fit needs two or more readouts, the last at the end; make duration a multiple of readout_every"
        )
    if request.n is not None and request.method == "exact":
        raise InputError('n cannot be given with method = "exact", which chooses it; remove one of them')
    if request.n is not None and not _FEWEST_UNITS <= request.n <= MAX_ACCELERATED_UNITS:
        raise InputError(f"n is {request.n}; for this kind give {_FEWEST_UNITS} to {MAX_ACCELERATED_UNITS:,}")
    for name in ("use_stress", "high_stress"):
        check_stress(model, name, getattr(request, name))
    if math.isclose(request.use_stress or 0, request.high_stress or 0, rel_tol=1e-6, abs_tol=1e-6):
        raise InputError("use_stress and high_stress are all but equal; raise high_stress")


def _stress_level(model: str, *use_low_high: float | None) -> float:
    use, low, high = linearised(model, np.array(use_low_high))
    return float((low - use) / (high - use))


def _low_stress(model: str, use: float, high: float, level: float) -> float:
    """Rounded to what a rack can be set to: a thousandth or so of the range."""
    start, end = linearised(model, use), linearised(model, high)
    stress = stress_at(model, float(start + level * (end - start)))
    return round(stress, 2 - math.floor(math.log10(max(min(stress - use, high - stress), 1e-300))))


def _best_layout(
    k: float, ends: tuple[float, float], per_variance: float, alpha: float
) -> tuple[_Layout, float, float]:
    """The layout that needs the fewest units, on a grid that closes in; with its v, and those units.

    They must be enough for v = n·Avar(μ̂ − k·σ̂)/σ², and for a good lot to fail at both stresses, which a fit needs.
    """
    if not (ends[1] > -6 and ends[0] < 6):
        raise InputError(
            f"{'hardly any' if ends[0] < 6 else 'every'} unit of a good lot would fail within the duration; "
            "check duration, life_limit and sigma"
        )
    limits = np.array([[0.05, 0.95], [0.05, 0.95]])
    box = limits
    for _ in range(5):
        low, share = (axis.ravel() for axis in np.meshgrid(*(np.linspace(a, b, 19) for a, b in box)))
        at_low, at_high = _information(low, ends), _information(np.ones(1), ends)
        total = share[:, None, None] * at_low + (1 - share[:, None, None]) * at_high
        contrast = np.array([1.0, 0.0, -k])
        variance = np.linalg.inv(total + 1e-15 * np.eye(3)) @ contrast @ contrast
        surviving = (
            share * special.log_ndtr(-ends[0] - low * (ends[1] - ends[0])),
            (1 - share) * special.log_ndtr(-ends[1]),
        )
        for_a_verdict = math.log(min(alpha / 4, 0.8 * _MOST_UNDECIDED)) / np.minimum(np.maximum(*surviving), -1e-300)
        units = np.maximum(np.where(variance > 0, variance * per_variance, np.inf), for_a_verdict)
        best = int(np.argmin(units))
        centre, reach = np.array([[low[best]], [share[best]]]), np.diff(box) / 9
        box = np.clip(centre + reach * [-1, 1], limits[:, :1], limits[:, 1:])
    return _Layout(float(low[best]), float(share[best]), ends), abs(float(variance[best])), float(units[best])


def _information(level: Array, ends: tuple[float, float]) -> Array:
    """One unit's Fisher information about (μ at use, the slope, σ), censored at the end of the test."""
    end = np.minimum(ends[0] + level * (ends[1] - ends[0]), 30)
    failing, density = special.ndtr(end), np.exp(-(end**2) / 2) / math.sqrt(2 * math.pi)
    excess = end - density / special.ndtr(-end)
    a = failing - density * excess
    b = -density * (1 + end * excess)
    c = 2 * failing + end * b
    rows = [[a, a * level, b], [a * level, a * level**2, b * level], [b, b * level, c]]
    return np.array(rows).transpose(2, 0, 1)


@lru_cache(maxsize=32)
def _simulate(layout: _Layout, n: int) -> _Fits:
    lots = min(_LOTS, max(_MOST_DRAWS // n, 2000))
    random = np.random.RandomState(2696)  # NumPy keeps this stream fixed, so plans do not drift.
    y: list[Any] = []
    count: list[Any] = []
    for level, units in zip((layout.low, 1.0), layout.units(n), strict=True):
        end = layout.ends[0] + level * (layout.ends[1] - layout.ends[0])
        failures = random.binomial(units, special.ndtr(end), lots)
        logs = special.ndtri((1 - random.random_sample(failures.sum())) * special.ndtr(end))
        if layout.readouts:
            # A campaign's fit takes each failure at the midpoint of its interval.
            every, guess = layout.readouts
            logs = end + np.log((np.floor(np.exp(guess * (logs - end)) / every) + 0.5) * every) / guess
        lot = np.repeat(np.arange(lots), failures)
        mean, square = (np.bincount(lot, logs**power, lots) / np.maximum(failures, 1) for power in (1, 2))
        # Normal failures count only through their mean and scatter, so two rows stand for them all.
        scatter = np.sqrt(np.maximum(square - mean**2, 0.0))
        y += [mean - scatter, mean + scatter, np.full(lots, end)]
        count += [failures / 2, failures / 2, units - failures]
    x = np.column_stack([np.ones(6), np.repeat([layout.low, 1.0], 3)])
    usable = np.flatnonzero((count[0] > 0) & (count[3] > 0))
    samples = Samples(np.array(y).T[usable], np.array(count).T[usable], np.tile([1.0, 1.0, 0.0], 2), x)
    fit = maximise(samples, np.array([0.0, 0.0, 1.0]), normal=True)
    mu, sigma = np.full(lots, -np.inf), np.ones(lots)
    point, fitted = fit.point[fit.found], usable[fit.found]
    mu[fitted], sigma[fitted] = point[:, 0] / point[:, -1], 1 / point[:, -1]
    return mu, sigma


def _fewest_units(
    layouts: list[_Layout], n: int, u: tuple[float, float], risks: tuple[float, float], progress: Progress
) -> tuple[int, float]:
    """The fewest units for which some k holds both risks, with two standard errors to spare; and that k."""
    too_few, best = _FEWEST_UNITS - 1, None
    for step in range(2 * _SEARCH_STEPS):
        good, bad = (_simulate(each, n) for each in layouts)
        alpha, beta = (risk - 2 * math.sqrt(risk * (1 - risk) / len(good[0])) for risk in risks)
        if min(alpha, beta) < 5 / len(good[0]):
            raise InputError('alpha or beta is too small to confirm by simulation; use method = "standard"')
        # A lot is accepted by every k up to (μ̂ − μ + u·σ)/σ̂.
        most = np.quantile((good[0] + u[0]) / good[1], alpha, method="lower")
        least = np.quantile((bad[0] + u[1]) / bad[1], 1 - beta, method="higher")
        if np.isfinite(least) and least < most and np.mean(np.isneginf(good[0])) < _MOST_UNDECIDED:
            best = n, float(least + most) / 2
        elif n == MAX_ACCELERATED_UNITS:
            break
        else:
            too_few = n
        if best and best[0] - too_few <= max(1, best[0] // 100):
            break
        progress(min(step / _SEARCH_STEPS, 0.95))
        grown = min(math.ceil(n * (1.2 if step < 2 else 1.7)), MAX_ACCELERATED_UNITS)
        n = max((too_few + best[0]) // 2, int(best[0] * 0.8)) if best else grown
    progress(1.0)
    if best is None:
        raise InputError(_TOO_MANY_UNITS)
    return best


def _rule(plan: PlanFields, unit: str) -> str:
    degrees = " °C" if plan.stress_model == "arrhenius" else ""
    return (
        f"Test {counted(plan.low_units or 0, 'unit')} at stress {figure(plan.low_stress, 4)}{degrees} and "
        f"{plan.high_units} at {figure(plan.high_stress)}{degrees} for {rounded_up(plan.duration)} {unit}, "
        f"without replacement. Fit lognormal life with the {plan.stress_model} model. Accept if "
        f"exp(mu - {figure(plan.acceptability_constant, 5)}·sigma) at stress "
        f"{figure(plan.use_stress)}{degrees} is at least {figure(plan.life_limit)} {unit}; otherwise reject."
    )


FAMILY = Family(
    kind="accelerated-lognormal",
    summary="Runs at two raised stresses, and judges the life in use by a fit.",
    forms=(form("p0 p1 alpha beta life_limit duration use_stress high_stress p_use p_high", "stress_model sigma n"),),
    examples={
        "two fractions failing and their risks": "p0=0.01 p1=0.1 alpha=0.05 beta=0.1 life_limit=1000 duration=1000 "
        "use_stress=40 high_stress=125 p_use=0.01 p_high=0.9"
    },
    design=design,
    rule=_rule,
    decided_by="fit",
)
