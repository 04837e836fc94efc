"""Life data: for each time, how many units failed then, or left the test unfailed."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from relmon.errors import InputError, shown
from relmon.files.cells.grid import Row, check_computed, word
from relmon.files.cells.numbers import is_number
from relmon.files.columns.layout import flag, quoted
from relmon.files.columns.vocabulary import FAILED, SAYS_UNFAILED, TRUTHS, UNFAILED
from relmon.files.tables.table import Table

_NO_MODE = ("", "-", "–", "—", "none", "n/a", "na")


class Life(NamedTuple):
    where: str
    t: float
    failed: bool
    units: int
    cells: dict[str, object]


def read_lives(table: Table) -> list[Life]:
    if "t" not in table.layout.places:
        raise InputError("it has dates but no time on test; add that column, or name it with --column t=NAME")
    lives: list[Life] = []
    for row in table.rows():
        try:
            found = list(_lives(table, row.where, table.cells(row)))
            if not table.layout.has_status and any(life.failed for life in found):
                _check_remarks(table, row)
            lives += found
        except InputError as error:
            raise InputError(f"{row.where}: {error}") from None
    # Of two times, the sum is too likely a coincidence, unless the row also lacks what the others have.
    is_bare = len(lives) > 2 and lives[-1].cells.keys() <= {"t", "count"}
    is_bare = is_bare and (len(lives) > 3 or lives[-1].cells.keys() < lives[0].cells.keys())
    if is_bare and lives[-1].t > 0 and math.isclose(lives[-1].t, sum(life.t for life in lives[:-1])):
        raise InputError(
            f"{lives[-1].where}: the time is the sum of those above it, so it may be a total; "
            "remove it, or if it is a failure, move it up the list"
        )
    if table.layout.has_status:
        _check_readouts(lives)
    elif lives and sum(map(bool, table.layout.header)) > 1:
        _check_last_mode(table, lives)
        table.options.note("no column gives a status, so every row is a failure; --column status=NAME names one")
    return lives


def _check_remarks(table: Table, row: Row) -> None:
    """With no status, a survivor may be marked where the failures have their mode."""
    layout = table.layout
    for place in (*layout.unread, *(layout.places[key] for key in ("mode", "note") if key in layout.places)):
        text = word(row.cells[place])
        if (len(text) > 1 and text in UNFAILED) or SAYS_UNFAILED.search(text):
            raise _may_have_survived(layout.header[place] or str(place + 1), shown(row.cells[place]))


def _check_last_mode(table: Table, lives: list[Life]) -> None:
    """Where failures have a mode, the units that have none at the end of the test are likely its survivors."""
    end = max(life.t for life in lives)
    modeless = [life for life in lives if word(life.cells.get("mode", "")) in _NO_MODE]
    last = next((life for life in modeless if life.failed and life.t == end), None)
    if last and len(modeless) < len(lives) and all(life.failed for life in lives):
        raise InputError(f"{last.where}: {_may_have_survived(table.layout.name('mode'), 'not given at the last time')}")


def _may_have_survived(name: str, finding: str) -> InputError:
    return InputError(
        f"{name} is {finding}, but with no status column the row would be a failure; add one, or write a "
        f"survivor's time like 500+; if the unit did fail, give --ignore {quoted(name)}"
    )


def _check_readouts(lives: list[Life]) -> None:
    """Survivors that dwindle by just the failures are the same units, counted again at each inspection."""
    groups: dict[object, dict[str, list[int]]] = {}
    for life in sorted(lives, key=lambda life: life.t):
        if "censored" in life.cells and not life.cells.keys().isdisjoint({"failed", "failures"}):
            rows = groups.setdefault((life.cells.get("rack"), life.cells.get("stress")), {})
            rows.setdefault(life.where, [0, 0])[life.failed] += life.units
    for rows in groups.values():
        counts = list(rows.values())
        dwindle = all(before - failed == left for (before, _), (left, failed) in pairwise(counts))
        if len(counts) > 1 and counts[0][0] > 1 and dwindle:
            raise InputError(
                f"{list(rows)[1]}: its survivors are those of the time before, less its failures, so they may be the "
                "same units; give a survivor only at the time when it left the test"
            )


def _lives(table: Table, where: str, cells: dict[str, object]) -> Iterator[Life]:
    values, places = table.values, table.layout.places
    for cell in cells.values():
        check_computed(cell)
    time = cells.get("t", "")
    # 500+ is the customary way to write a unit that outlived 500.
    outlived = isinstance(time, str) and time.endswith("+")
    t = values.age(str(time).rstrip("+ ") if outlived else time, cells.get("time_unit", ""))
    units = values.whole("count", cells["count"]) if "count" in cells else 1
    if "count" in places and "count" not in cells:
        table.options.note(f"{where} has no count, and stands for one unit", "count")
    for failed, share in _shares(table, cells, outlived):
        if share > 1 and units > 1:
            raise InputError(f"it has two counts; leave one out, as in --ignore {quoted(table.layout.name('count'))}")
        if share and units:
            yield Life(where, t, failed, share * units, cells)


def stress_of(table: Table, life: Life) -> float | None:
    cell = life.cells.get("stress")
    if isinstance(cell, str):
        cell = cell.removesuffix("°C").strip()
    try:
        return None if cell is None else table.values.number("stress", cell)
    except InputError as error:
        raise InputError(f"{life.where}: {error}") from None


def _shares(table: Table, cells: dict[str, object], outlived: bool) -> list[tuple[bool, int]]:
    """How many of the row's units failed, and how many did not."""
    places = table.layout.places
    failures = "failed" if "failed" in places else "failures"
    if failures in places and "censored" in places and "status" not in places:
        pair = [cells.get(key, 0) for key in (failures, "censored")]
        if all(map(is_number, pair)):
            if cells.keys().isdisjoint({failures, "censored"}):
                raise InputError("it gives neither failures nor suspensions; fill in one")
            return [(True, table.values.whole(failures, pair[0])), (False, table.values.whole("censored", pair[1]))]
    if "failures" in places and word(cells.get("failures", "")) != "1":
        name = table.layout.name("failures")
        raise InputError(
            f"{name} is {shown(cells.get('failures', ''))}, which may count this row's failures or all so far; "
            f"for this row's give {flag('count', name)}, if 0 marks a survivor {flag('failed', name)}, "
            f"and if each row is one failure --ignore {quoted(name)}"
        )
    said = {_has_failed(table, key, cells[key]) for key in ("status", "failed", "censored") if key in cells}
    said |= {False} if outlived else set()
    if len(said) > 1:
        raise InputError("it says both that the unit failed and that it did not; correct one")
    if not said and (key := next((key for key in ("status", "failed", "censored") if key in places), None)):
        raise InputError(f"{table.layout.name(key) or key} is empty; write failed or suspended")
    return [(said != {False}, 1)]


def _has_failed(table: Table, key: str, cell: object) -> bool:
    text, name = word(cell), table.layout.name(key) or str(table.layout.places[key] + 1)
    if text in TRUTHS:
        if key == "status":
            raise InputError(
                f"{name} is {shown(cell)}, and programs differ on whether 1 or yes means failed; if it does, give "
                f"{flag('failed', name)}, and if it means unfailed, {flag('censored', name)}"
            )
        return TRUTHS[text] == (key == "failed")
    if text == "f" and key == "failed":
        raise InputError(f"{name} is 'F', which may be failed or false; for failed give {flag('status', name)}")
    if text in FAILED or text in UNFAILED:
        return text in FAILED
    counts = f"; if the column counts failures, give {flag('count', name)}" if is_number(cell) else ""
    raise InputError(f"{name} is {shown(cell)}; write failed or suspended{counts}")
