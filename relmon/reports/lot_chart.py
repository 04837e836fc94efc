"""A product's lots, a row each: the mean life with its bounds, against the limits of that lot's own plan."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from relmon.campaign.status import Status
from relmon.plans import Plan
from relmon.reports.drawing import Axis, log_axis
from relmon.store.history import Historian
from relmon.store.history.documents import ProductSummary

_PRODUCTS = 6
_LOTS_OF_EACH = 12
_LOTS_OF_ONE = 60
_MARGIN = 1.5
_MOST_TICKS = 6


class Lot(NamedTuple):
    """Lives are at use conditions, as the plan's limits are."""

    status: Status
    plan: Plan
    mean_life: float | None = None
    lower: float | None = None
    """None where the test says nothing of the mean life."""
    upper: float | None = None
    confidence: float | None = None
    """Of both bounds together, or of the lower if it is alone."""


class LotChart(NamedTuple):
    product: str
    time_unit: str
    lots: list[Lot]
    """The last put on record first."""
    decided: int
    """How many lots there are, shown or not."""
    axis: Axis | None

    def place(self, life: float) -> float:
        assert self.axis is not None
        return self.axis.percent(math.log10(life))


def lot_charts(historian: Historian, rows: Iterable[ProductSummary], since: str, until: str) -> Iterator[LotChart]:
    """One for each product and time unit of a summary that has a verdict. Simulated lots are left out, as there."""
    decided: dict[str, dict[str, int]] = {}
    for row in rows:
        if row.product and (count := row.accepted + row.rejected):
            by_unit = decided.setdefault(row.product, {})
            by_unit[row.time_unit] = by_unit.get(row.time_unit, 0) + count
    most = _LOTS_OF_ONE if len(decided) == 1 else _LOTS_OF_EACH
    for product, by_unit in list(decided.items())[:_PRODUCTS]:
        found = historian.campaigns(product=product, state="decided", since=since, until=until, limit=500).items
        for unit, count in by_unit.items():
            ids = [each.campaign for each in found if each.time_unit == unit and not each.simulated][:most]
            lots = [_lot(historian.status(each), historian.plan(each)) for each in ids]
            yield LotChart(product, unit, lots, count, _axis(lots))


def _lot(status: Status, plan: Plan) -> Lot:
    estimate, shown = status.estimate, status.demonstrated
    if estimate and estimate.lower > 0:
        lives = [life and life * plan.acceleration for life in (estimate.mean_life, estimate.lower, estimate.upper)]
        confidence = estimate.confidence if estimate.upper else (1 + estimate.confidence) / 2
        return Lot(status, plan, lives[0], lives[1], lives[2], confidence)
    if shown and shown.mean_life:
        return Lot(status, plan, None, shown.mean_life, None, shown.confidence)
    return Lot(status, plan)


def _axis(lots: list[Lot]) -> Axis | None:
    drawn = [(lot.mean_life, lot.lower, lot.upper, lot.plan.theta0, lot.plan.theta1) for lot in lots if lot.lower]
    lives = [life for each in drawn for life in each if life]
    if not lives:
        return None
    axis = log_axis("", min(lives) / _MARGIN, max(lives) * _MARGIN)
    return axis._replace(ticks=axis.ticks[:: math.ceil(len(axis.ticks) / _MOST_TICKS) or 1])
