"""Picture files: writing one, and drawing into it the charts that were made for a page."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from relmon.errors import InputError
from relmon.reports.drawing import Chart, Shape

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNDATED: dict[str, dict[str, None]] = {".png": {}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
"""By suffix, the metadata with which the same chart gives the same file."""
_COLOURS = ("#1b58c4", "#d97d00", "#12733f", "#bd2230", "#7a4bc2", "#0b8a99")


def check_path(path: Path) -> None:
    if path.suffix.lower() not in _UNDATED:
        raise InputError(f"--plot is {path}; end it in .png, .svg or .pdf")


def write(figure: "Figure", path: Path) -> None:
    try:
        figure.savefig(path, dpi=130, metadata=_UNDATED[path.suffix.lower()])
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}; give another --plot") from None


def save(charts: Sequence[Chart], path: Path) -> None:
    """Each style must end in the number of its colour."""
    from matplotlib.figure import Figure  # Slow to import.

    columns = min(len(charts), 3)
    rows = -(-len(charts) // columns)
    figure = Figure(figsize=(6.2 * columns, 5.6 * rows), layout="constrained")
    for place, chart in enumerate(charts, 1):
        _draw(figure.add_subplot(rows, columns, place), chart)
    write(figure, path)


def _colour(style: str) -> str:
    return _COLOURS[int(style.rpartition("-")[2])]


def _columns(shape: Shape) -> list[tuple[float, ...]]:
    return list(zip(*(map(float, point.split(",")) for point in shape.points.split()), strict=True))


def _draw(axes: Any, chart: Chart) -> None:
    for shape in chart.areas:
        axes.fill(*_columns(shape), color=_colour(shape.style), alpha=0.13, linewidth=0)
    for shape in chart.lines:
        axes.plot(*_columns(shape), color=_colour(shape.style))
    axes.scatter(
        *([getattr(mark, side) for mark in chart.marks] for side in "xy"),
        18,
        [_colour(m.style) for m in chart.marks],
        zorder=3,
    )
    for (kind, style), text in chart.legend.items():
        axes.plot([], [], "-" if kind == "line" else "o", color=_colour(style), label=text.replace("$", r"\$"))
    axes.set_xticks([chart.x.percent(value) for value, _ in chart.x.ticks], [text for _, text in chart.x.ticks])
    axes.set_yticks([100 - chart.y.percent(value) for value, _ in chart.y.ticks], [text for _, text in chart.y.ticks])
    axes.set(xlim=(0, 100), ylim=(100, 0), ylabel=chart.y.label)
    axes.set_title(chart.title, parse_math=False)
    axes.set_xlabel(f"{chart.x.label}\n\n{textwrap.fill(chart.caption, 75)}", fontsize=9, parse_math=False)
    axes.grid(color="#dde2e9")
    axes.legend(loc="best", fontsize=9)
