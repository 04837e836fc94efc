"""Columns whose header or words alone call for a question. ``tables.questions`` weighs the others by their effect."""

import re

from relmon.errors import InputError, shown
from relmon.files.cells.grid import word
from relmon.files.cells.numbers import is_number
from relmon.files.columns.layout import OF_A_LIFE_TABLE, OF_A_LOG, Layout, are_fractions, flag, quoted
from relmon.files.columns.vocabulary import FAILED, STATUS_KEYS, TRUTHS, UNFAILED, Meaning, resembles, spelled

_LATE_ENTRY = re.compile("start|begin|install|entry|initial|offset", re.IGNORECASE)
_SEVERAL = {
    "unit": re.compile(r"\S*\d\S* ?[,;&] ?\S*\d.*|\w([,;] ?\w)+"),
    "note": re.compile(r"(x ?([2-9]|\d\d+)|([2-9]|\d\d+) ?(x|units|pcs|pieces|devices))\.?", re.IGNORECASE),
}
_LOT = re.compile("(lot|campaign)( id| no| number)?")


def check_columns(layout: Layout, values: list[list[object]], *, for_a_campaign: bool) -> None:
    for place in layout.unread:
        _check_unread(layout, place, layout.meanings.get(place), values[place])
        if for_a_campaign:
            _check_one_lot(layout.header[place], values[place])
    if not layout.is_log:
        _check_hidden_counts(layout, values)
    if not (layout.is_log or layout.places.keys().isdisjoint({"count", "on_test"})):
        _check_sum_of_times(layout)
    if "count" in layout.places and not layout.is_log and not layout.is_by_flag("count"):
        _check_count(layout.name("count"), values[layout.places["count"]])


def _check_sum_of_times(layout: Layout) -> None:
    """Beside a number of units, "unit hours" are the sum over them, and would make each many times too old."""
    if "t" in layout.places and not layout.is_by_flag("t") and spelled(name := layout.name("t")).startswith("unit "):
        raise InputError(
            f"{shown(name)} may be the sum over a row's units; if so, divide it by their number, "
            f"and if it is each unit's own time, give {flag('t', name)}"
        )


def _check_hidden_counts(layout: Layout, values: list[list[object]]) -> None:
    """Several units in one cell: 1/77, a list of serial numbers, or a remark such as "3 units"."""
    places = layout.places
    for place in [places["status"]] if "status" in places else [] if layout.has_status else layout.unread:
        if are_fractions(values[place]) and "failures" not in places:
            name = layout.title(place)
            raise InputError(
                f"the column {shown(name)} holds {shown(values[place][0])}; if that is the number failed of the number "
                f"on test, give {flag('failed', name)}, and otherwise --ignore {quoted(name)}"
            )
    for key, several in _SEVERAL.items() if places.keys().isdisjoint({"count", "on_test", "failures"}) else ():
        cells = values[places[key]] if key in places and not layout.is_by_flag(key) else []
        if found := next((cell for cell in cells if several.fullmatch(str(cell)[:200])), None):
            name = layout.title(places[key])
            raise InputError(
                f"{shown(found)} under {shown(name)} suggests several units in one row; add a count column, "
                f"or if each row is one unit, give {flag(key, name)}"
            )


def _check_count(name: str, cells: list[object]) -> None:
    numbers = {word(cell) for cell in cells}
    if len(cells) > 2 and any(numbers == set(map(str, range(first, first + len(cells)))) for first in (0, 1)):
        raise InputError(
            f"the column {shown(name)} holds 1, 2, 3 once each, so it may number the rows; "
            f"if it counts each row's units give {flag('count', name)}, and otherwise --ignore {quoted(name)}"
        )


def _check_one_lot(name: str, cells: list[object]) -> None:
    if _LOT.fullmatch(spelled(name)) and len(lots := list(dict.fromkeys(map(word, cells)))) > 1:
        raise InputError(
            f"the column {shown(name)} has both {shown(lots[0])} and {shown(lots[1])}; keep only this campaign's "
            f"rows, or if all belong to it, give --ignore {quoted(name)}"
        )


def _check_unread(layout: Layout, place: int, known: Meaning | None, cells: list[object]) -> None:
    """A column that could change the result is left out only on the user's word."""
    name, words = layout.header[place], set(map(word, cells))
    key = None if known or not name or not cells else resembles(name)
    if key == "count" and (layout.is_log or not all(map(is_number, cells))):
        key = None
    if key == "unit" and not layout.is_log and all(map(is_number, cells)):
        key = None  # "Samples" may as well count them.
    if key in layout.places or key not in (OF_A_LOG if layout.is_log else OF_A_LIFE_TABLE):
        key = None
    if layout.is_log:
        marks = words & {"suspended", "censored", "survived"} or (known and known.key == "censored" and words - {"0"})
        key = known.key if marks and known and known.key in STATUS_KEYS else key
    elif layout.has_status:
        is_rival = known and known.key == "status" and words and words <= FAILED | UNFAILED
        key = "status" if is_rival else None if key in ("status", "failed") else key
    # Letters such as C and S among others are slots or grades.
    elif any(len(each) > 1 for each in words & UNFAILED) or (words & UNFAILED and words <= FAILED | UNFAILED):
        key = "status"
    elif key is None and not known and words and words <= {*TRUTHS, "x"}:
        key = "failed"
    if not layout.is_log and _LATE_ENTRY.search(name) and any(map(is_number, cells)) and words - {"0"}:
        raise InputError(
            f"the column {shown(name)} suggests that the times do not count from 0; "
            f"if a life is the time less it, give {flag('start', name)}; "
            f"if it is when the unit was last seen good, {flag('since', name)}; "
            f"if it is the age from which the unit was watched, {flag('entered', name)}; "
            f"and otherwise --ignore {quoted(name)}"
        )
    if key == "count" and "on_test" in layout.places:
        key = None
    if key is not None:
        name = name or str(place + 1)
        inverse = f" ({flag('censored', name)} if 1 or yes marks a survivor)" if key == "failed" else ""
        if key == "count" and "status" not in layout.places:
            inverse = f" ({flag('failed', name)} for a number failed, {flag('on_test', name)} for a number on test)"
        raise InputError(
            f"the column {shown(name)} would not be read, but looks like {key}; "
            f"read it with {flag(key, name)}{inverse}, "
            f"or leave it out with --ignore {quoted(name)}"
        )
