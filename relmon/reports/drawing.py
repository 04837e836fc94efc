"""A chart as data, which the template chart.html turns into SVG.

Places are percentages of the plot, so one drawing fits a phone, a wall and a sheet of paper with its text
at reading size. It costs a thousandth of what matplotlib would, which matters beside the daemon's writer.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeVar

from relmon.reports.formats import number

_T = TypeVar("_T")
XY = tuple[float, float]
Anchor = Literal["start", "middle", "end"]
MOST_POINTS = 400
"""A screen cannot tell more apart."""


class Axis(NamedTuple):
    label: str
    low: float
    high: float
    ticks: list[tuple[float, str]]

    def percent(self, value: float) -> float:
        # Far outside the plot a browser stops drawing, so keep near it.
        return round(min(max(100 * (value - self.low) / (self.high - self.low), -1000), 1000), 2)


def linear_axis(label: str, high: float, *, whole: bool = False, margin: float = 0.0, ticks: int = 6) -> Axis:
    """From 0, with ticks at round numbers. ``margin`` keeps a line along 0 clear of the frame."""
    high = high if high > 0 else 1.0
    power = 10.0 ** math.floor(math.log10(high / ticks))
    step = next(power * factor for factor in (1, 2, 5, 10) if high / (power * factor) <= ticks + 1)
    step = max(step, 1.0) if whole else step
    values = [step * count for count in range(int(high / step * (1 + 1e-9)) + 1)]
    return Axis(label, -margin * high, high, [(value, short(value, high)) for value in values])


def log_axis(label: str, least: float, most: float) -> Axis:
    """Values on it are given as their logarithms to base 10."""
    low, high = math.log10(least), math.log10(most)
    factors = (1, 2, 5) if high - low < 2.2 else (1,)
    powers = range(math.floor(low), math.ceil(high) + 1, math.ceil((high - low) / 7))
    values = [factor * 10.0**power for power in powers for factor in factors]
    return Axis(label, low, high, [(math.log10(each), short(each, each)) for each in values if least <= each <= most])


def short(value: float, largest: float) -> str:
    """A tick's text, of at most about six characters."""
    for size, suffix in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if value and largest >= max(size, 1e5):
            return f"{number(value / size, 4)}{suffix}"
    return number(value, 4)


def thinned(items: Sequence[_T], most: int = MOST_POINTS) -> list[_T]:
    """Evenly chosen, with the first and the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(place * (len(items) - 1) / (most - 1))] for place in range(most)]


class Shape(NamedTuple):
    style: str
    points: str


class Mark(NamedTuple):
    style: str
    x: float
    y: float
    text: str
    anchor: Anchor = "middle"
    dx: float = 0
    dy: float = 0
    """In lines of text, downwards."""


@dataclass
class Chart:
    """A ``style`` is a class of shared.css. Giving a ``legend`` lists that style under the chart."""

    title: str
    x: Axis
    y: Axis
    caption: str = ""
    areas: list[Shape] = field(default_factory=list)
    lines: list[Shape] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    labels: list[Mark] = field(default_factory=list)
    legend: dict[tuple[str, str], str] = field(default_factory=dict)

    def place(self, point: XY) -> XY:
        return self.x.percent(point[0]), round(100 - self.y.percent(point[1]), 2)

    def _shape(self, style: str, points: Iterable[XY]) -> Shape:
        return Shape(style, " ".join("{:g},{:g}".format(*self.place(point)) for point in points))

    def area(self, style: str, points: Iterable[XY]) -> None:
        self.areas.append(self._shape(style, points))

    def line(self, style: str, points: Sequence[XY], legend: str | None = None) -> None:
        if len(set(points)) > 1:
            self.lines.append(self._shape(style, points))
            if legend:
                self.legend["line", style] = legend

    def mark(self, style: str, point: XY, tooltip: str, legend: str | None = None) -> None:
        self.marks.append(Mark(style, *self.place(point), tooltip))
        if legend:
            self.legend["mark", style] = legend

    def label(self, style: str, point: XY, text: str, anchor: Anchor = "middle", dx: float = 0, dy: float = 0) -> None:
        self.labels.append(Mark(style, *self.place(point), text, anchor, dx, dy))
