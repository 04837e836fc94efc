"""Life data on probability paper: the points that the data give, and the fitted line with its bounds."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from relmon.life.fit import known_sigma
from relmon.life.fitted_model import Bounded, FittedModel, standard_life
from relmon.life.nonparametric import plotting_points
from relmon.life.numerics import Array, upper_normal_quantile
from relmon.life.observations import Observation, each_of, of_mode, tabulate
from relmon.plans import LifeFit
from relmon.reports.drawing import XY, Axis, Chart, log_axis, thinned
from relmon.reports.formats import number, percent
from relmon.reports.record import Record
from relmon.reports.unit_lives import UnknownLivesError, unit_lives

COLOURS = 6
_FEWEST_FAILURES = 3
_MOST_SERIES = 12
_POINTS = 150
_AGES = 13
_PERCENTS = (0.0001, 0.001, 0.01, 0.1, 0.5, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99, 99.9, 99.99)
_PAPER = {"exponential": "Exponential", "weibull": "Weibull", "lognormal": "Lognormal"}


class _Series(NamedTuple):
    name: str
    ages: Array
    fractions: Array
    model: FittedModel
    phi: Array | float
    has_intervals: bool


class LifePlot(NamedTuple):
    """A campaign's plot, or why it has none."""

    chart: Chart | None
    obstacle: str | None = None


def life_plot(record: Record) -> LifePlot | None:
    """None before the third failure."""
    status, plan = record.status, record.machine.campaign.plan
    if status.failures < _FEWEST_FAILURES:
        return None
    try:
        lives = tuple(unit_lives(record.machine, status))
    except UnknownLivesError as error:
        return LifePlot(None, f"There is no probability plot: {error}.")
    like = LifeFit(
        distribution="lognormal" if plan.stress_model or plan.distribution == "lognormal" else "weibull",
        units=0,
        failures=0,
        confidence=0.9,
    )
    return _life_plot(lives, like.model_dump_json(), status.time_unit) if lives else None


@lru_cache(maxsize=16)
def _life_plot(lives: tuple[Observation, ...], like: str, unit: str) -> LifePlot:
    chart = probability_plot(lives, [LifeFit.model_validate_json(like)], unit)
    if chart is None:
        return LifePlot(None, "There is no probability plot: the failures that are confirmed give no point for it.")
    chart.caption += " Ages are the units' own, in rack time. The plot has no part in the verdict."
    return LifePlot(chart)


def probability_plots(
    observations: Sequence[Observation], fits: Sequence[LifeFit], unit: str | None, shapes: dict[str, float]
) -> list[Chart]:
    """One for each distribution; and for each mode too, where the lines are those of the stresses."""
    has_stresses = len({each.stress for each in observations}) > 1
    together: dict[tuple[str, str | None], list[LifeFit]] = {}
    for fit in fits:
        together.setdefault((fit.distribution, fit.mode if has_stresses else None), []).append(fit)
    charts = (probability_plot(observations, each, unit, shapes.get(name)) for (name, _), each in together.items())
    return [chart for chart in charts if chart]


def probability_plot(
    observations: Sequence[Observation], fits: Sequence[LifeFit], unit: str | None, shape: float | None = None
) -> Chart | None:
    """``fits`` say what to fit: one distribution, for one mode or several. None if there is no point to show."""
    like = fits[0]
    series = [each for fit in fits for each in _series(observations, fit, shape, named=len(fits) > 1)]
    if not any(each.ages.size for each in series):
        return None
    normal, factor = like.distribution == "lognormal", like.acceleration
    fractions = np.concatenate([each.fractions for each in series])
    y = _probability_axis(float(fractions.min()), float(fractions.max()), normal)
    ages = [float(age) for each in series if each.ages.size for age in (each.ages[0], each.ages[-1])]
    ages.append(max(each.time for each in observations))
    if like.stress_model and not series[-1].model.obstacle:
        log_life = series[-1].model.log_life(lambda sigma: sigma * (y.low + y.high) / 2, None)[0]
        ages.append(math.exp(min(max(log_life or 0.0, -50.0), 50.0)))
    label = ", ".join(filter(None, ("Age in use" if factor != 1 else "Age", unit)))
    x = log_axis(label, factor * min(ages) / 2, factor * max(ages) * 2)
    of_mode = f", {like.mode}" if like.mode and len(fits) == 1 else ""
    chart = Chart(f"{_PAPER[like.distribution]} probability plot{of_mode}", x, y)
    z = upper_normal_quantile((1 - like.confidence) / (1 if like.one_sided else 2))
    for place, each in enumerate(series):
        style = f"series-{place % COLOURS}"
        if not each.model.obstacle:
            _draw_fit(chart, each, style, z, factor)
        for age, fraction in _spread(each, normal):
            point = math.log10(age * factor), standard_life(fraction, normal=normal)
            tip = f"{percent(fraction)} by {number(age * factor, 4)} {unit or ''}".strip()
            chart.mark(
                f"dot {style}",
                point,
                tip,
                None if len(series) > 1 and not each.model.obstacle else each.name or "Failures",
            )
    method = "Turnbull's" if any(each.has_intervals for each in series) else "the Kaplan–Meier"
    chart.caption = f"The points are {method} estimate."
    if not chart.lines:
        chart.caption += f" There is no fit. {series[0].model.obstacle or ''}".rstrip()
    else:
        sides = "one-sided" if like.one_sided else "two-sided"
        chart.caption += f" Shaded are the {sides} {percent(like.confidence)} likelihood-ratio bounds of the fit."
    if len(series) == 1 and like.distribution == "weibull" and not series[0].model.obstacle and shape is None:
        chart.caption += f" {_shape_text(series[0].model.log_sigma(z))}"
    return chart


def _shape_text(log_sigma: Bounded) -> str:
    value, upper, lower = (None if each is None else number(math.exp(-each), 3) for each in log_sigma)
    return f"The shape is {value}{f' ({lower} to {upper})' * bool(lower and upper)}; exponential life has 1."


def _series(
    observations: Sequence[Observation], fit: LifeFit, shape: float | None, *, named: bool
) -> Iterator[_Series]:
    rows = list(observations) if fit.mode is None else of_mode(observations, fit.mode)
    sigma, groups = known_sigma(fit.distribution, shape), dict[object, list[Observation]]()
    for row in rows:
        groups.setdefault(row.stress, []).append(row)
    shared = None
    if fit.stress_model:
        shared = FittedModel(tabulate(rows, fit.stress_model, fit.use_stress), fit.distribution, sigma)
    elif len(groups) > _MOST_SERIES:
        groups = {None: rows}
    for stress in thinned(sorted(groups, key=each_of), _MOST_SERIES):
        data = tabulate(groups[stress], fit.stress_model, fit.use_stress)
        model = shared or FittedModel(data, fit.distribution, sigma)
        name = _stress_text(stress) if len(groups) > 1 else (fit.mode or "") * named
        yield _Series(name, *plotting_points(data), model, data.phi[0] if shared else 0.0, data.has_intervals)
    if shared:
        yield _Series(f"{_stress_text(fit.use_stress)}, in use", np.empty(0), np.empty(0), shared, 0.0, False)


def _stress_text(stress: object) -> str:
    return f"Stress {' and '.join(number(each, 5) for each in each_of(stress)) or 'not given'}"


def _spread(series: _Series, normal: bool) -> list[XY]:
    """Evenly along the paper, so that the tails keep their points."""
    points = list(zip(series.ages.tolist(), series.fractions.tolist(), strict=True))
    if len(points) <= _POINTS:
        return points
    heights = [standard_life(fraction, normal=normal) for _, fraction in points]
    places = np.searchsorted(heights, np.linspace(heights[0], heights[-1], _POINTS))
    return [points[place] for place in np.unique(np.minimum(places, len(points) - 1))]


def _draw_fit(chart: Chart, series: _Series, style: str, z: float, factor: float) -> None:
    def at(log_age: float, z: float | None) -> Bounded:
        return series.model.standardised(10**log_age / factor, z, series.phi)

    x, y = chart.x, chart.y
    first, last = (at(end, None)[0] or 0.0 for end in (x.low, x.high))
    # Only where the line is on the paper, and somewhat beyond.
    reach = y.high - y.low
    left, right = np.interp([y.low - reach, y.high + reach], [first, last], [x.low, x.high]).tolist()
    if left < right:
        band = [(age, at(age, z)) for age in np.linspace(left, right, _AGES).tolist()]
        chart.line(style, [(age, fitted or 0.0) for age, (fitted, _, _) in (band[0], band[-1])], series.name or "Fit")
        lower = [(age, y.low - reach if low is None else low) for age, (_, low, _) in band]
        upper = [(age, y.high + reach if high is None else high) for age, (_, _, high) in band]
        chart.area(style, lower + upper[::-1])


def _probability_axis(least: float, most: float, normal: bool) -> Axis:
    low, high = (
        standard_life(each, normal=normal)
        for each in (least / 2, max(min(2 * most, 0.7), (1 + 2 * most) / 3 * (most > 0.5)))
    )
    ticks: list[tuple[float, str]] = []
    for each in _PERCENTS:
        height = standard_life(each / 100, normal=normal)
        if low <= height <= high and (not ticks or height - ticks[-1][0] > (high - low) / 16):
            ticks.append((height, f"{each:g}"))
    return Axis("Failed, %", low, high, ticks)
