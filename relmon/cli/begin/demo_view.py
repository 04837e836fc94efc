"""The demo on a terminal: each campaign's V(t) on its way between the decision lines."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from rich.console import Console, ConsoleOptions, RenderResult
from rich.live import Live
from rich.text import Text

from relmon.campaign.status import Status
from relmon.cli.begin.demo_lots import DemoLot
from relmon.plans import Boundary

_LINE_SPACING_SECONDS = 2.0
_MARGIN = 9
_WIDEST = 100
_LINES_BESIDE_THE_CORRIDOR = 20
_VERDICT_STYLES = {"accept": "bold black on green", "reject": "bold white on red"}


class Glyphs(NamedTuple):
    reject: str
    accept: str
    between: str
    path: str
    failure: str
    head: str


_FINE = Glyphs("░", "▒", "·", "━", "×", "●")
_PLAIN = Glyphs("#", "+", ".", "=", "x", "O")


class Progress(NamedTuple):
    lot: DemoLot
    status: Status
    failure_times: list[float]
    """V(t) at each failure so far."""


@contextmanager
def display() -> Iterator[Callable[[Sequence[Progress]], None]]:
    """On a terminal, a chart that is drawn anew. In a file or a pipe, a line whenever there is news."""
    console = Console(highlight=False)
    if console.is_terminal and not console.is_dumb_terminal:
        with Live(console=console, auto_refresh=False) as live:
            yield lambda standings: live.update(Board(standings), refresh=True)
        return
    told: dict[str, tuple[float, object]] = {}

    def tell(standings: Sequence[Progress]) -> None:
        for status in (each.status for each in standings if each.status.state != "pending"):
            at, news = told.get(status.campaign, (0.0, None))
            stale = status.state != "decided" and time.monotonic() > at + _LINE_SPACING_SECONDS
            if stale or news != (status.failures, status.revision):
                told[status.campaign] = (time.monotonic(), (status.failures, status.revision))
                print(f"{status.campaign:<11}{_figures(status).plain}", flush=True)

    yield tell


class Board:
    """A Rich renderable that fits itself to the terminal's size and encoding."""

    def __init__(self, standings: Sequence[Progress]) -> None:
        self._standings = standings

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        glyphs = _PLAIN if options.ascii_only else _FINE
        width = max(10, min(options.max_width, _WIDEST) - _MARGIN - 1)
        rows = max(1, console.size.height - _LINES_BESIDE_THE_CORRIDOR)
        legend = Text.assemble(
            "Total time on test V(t) runs to the right:  ",
            (glyphs.reject * 2, "red"),
            " reject  ",
            (glyphs.accept * 2, "green"),
            " accept  ",
            (glyphs.failure, "bold"),
            " failure",
        )
        lines = [legend]
        for progress in self._standings:
            lines += [Text(), _heading(progress), *_chart(progress, glyphs, width, rows), _figures(progress.status)]
        for line in lines:
            line.no_wrap, line.overflow = True, "crop"
            yield line


def _heading(progress: Progress) -> Text:
    status = progress.status
    return Text.assemble((status.product or "", "bold"), f"  {status.plan}, {progress.lot.caption}")


def _figures(status: Status) -> Text:
    unit, decided = status.time_unit, status.state == "decided"
    word = f" {status.outcome.upper()} " if decided else status.state
    figures = f"t {status.t:,.1f} {unit}   failures {status.failures}   V(t) {status.total_time:,.1f} {unit}"
    if decided and status.evidence == "clock":
        figures += "   by the daemon's clock"
    elif status.accept_total_time:
        figures += f"   accepts at {status.accept_total_time:,.1f} {unit}"
    return Text.assemble((f"{word:<8}", _VERDICT_STYLES.get(status.outcome, "dim")), " ", figures)


def _chart(progress: Progress, glyphs: Glyphs, width: int, rows: int) -> list[Text]:
    """A sequential test's lines move with each failure, so it has a row for each count."""
    boundary, status = progress.lot.campaign.plan.boundary, progress.status
    stops = [0.0, *progress.failure_times[: status.failures], status.total_time]
    if progress.lot.campaign.plan.kind != "sequential":
        line = boundary.accept_at_last_failure or boundary.accepts_at(0)
        if line is None:
            # An age accepts. This is V(t) at that age, if nothing more fails.
            running = progress.lot.campaign.units - status.failures
            line = status.total_time + running * ((boundary.duration or 0.0) - status.t)
        reject = line if boundary.accept_at_last_failure else 0.0
        return [_row("", stops, reject, line, width / (1.25 * line), width, glyphs, is_head=True)]
    counts = _counts_shown(boundary, status.failures, rows)
    scale = width / (1.1 * (boundary.accepts_at(counts[-1]) or 1.0))
    return [
        _row(
            f"k = {k}",
            stops[k : k + 2] if k <= status.failures else [],
            boundary.rejects_at(k),
            boundary.accepts_at(k) or 0.0,
            scale,
            width,
            glyphs,
            is_head=k == status.failures,
        )
        for k in counts
    ]


def _counts_shown(boundary: Boundary, failures: int, rows: int) -> range:
    rows = min(rows, 8, boundary.r or rows)
    first = max(0, failures + 1 - rows)
    return range(first, first + rows)


def _row(
    label: str,
    stops: list[float],
    reject: float,
    accept: float,
    scale: float,
    width: int,
    glyphs: Glyphs,
    *,
    is_head: bool,
) -> Text:
    def cell(total_time: float) -> int:
        return min(width - 1, int(total_time * scale))

    cells = [(glyphs.between, "dim")] * width
    cells[: cell(reject)] = [(glyphs.reject, "red")] * cell(reject)
    cells[cell(accept) :] = [(glyphs.accept, "green")] * (width - cell(accept))
    if len(stops) > 1:
        for place in range(cell(stops[0]), cell(stops[-1])):
            cells[place] = (glyphs.path, "bold")
        for stop in stops[1:]:
            cells[cell(stop)] = (glyphs.failure, "bold")
        if is_head:
            cells[cell(stops[-1])] = (glyphs.head, "bold yellow")
    return Text.assemble((f"{label:<{_MARGIN}}", "dim"), *cells)
