"""Which column holds what: by the user's word, by its header, and where that is not enough, by its values."""

import re
from collections import defaultdict
from dataclasses import dataclass

from relmon.errors import InputError, shown
from relmon.files.cells.dates import is_date, is_day, is_time_of_day
from relmon.files.cells.grid import Row, word
from relmon.files.cells.numbers import is_number
from relmon.files.cells.units import convertible, unit_mentioned, unit_named
from relmon.files.columns.vocabulary import EVENT_TYPES, FAILED, TRUTHS, UNFAILED, Meaning, meaning, resembles, spelled
from relmon.files.options import ReadOptions

_OF_BOTH = frozenset({"t", "at", "date", "time_of_day", "time_unit", "unit", "rack", "mode", "note", "failures"})
_OF_A_LOG = _OF_BOTH | {"type", "seq", "id", "replaced", "count", "since", "failed"}
_OF_A_LIFE_TABLE = _OF_BOTH | {"status", "failed", "censored", "count", "stress", "replaced"}
_ONLY_IN_LOGS = frozenset(EVENT_TYPES) - FAILED - UNFAILED
_STATUS_KEYS = frozenset({"status", "failed", "censored"})
_LATE_ENTRY = re.compile("start|begin|install|entry|initial|offset", re.IGNORECASE)
_LOT = re.compile("(lot|campaign)( id| no| number)?")
_BY_FLAG = -1


@dataclass
class Layout:
    header: list[str]
    places: dict[str, int]
    """The column of each key that the table has."""
    is_log: bool
    """An event log, rather than life data."""
    unit: str | None
    """What the time column's header says it is in."""
    unread: list[int]

    def name(self, key: str) -> str:
        return self.header[self.places[key]]

    @property
    def has_status(self) -> bool:
        return not _STATUS_KEYS.isdisjoint(self.places)


def place_of(name: str, header: list[str]) -> list[int]:
    """The columns that a flag means: by header, or else by number."""
    exact = [place for place, each in enumerate(header) if each == name]
    named = exact or [place for place, each in enumerate(header) if each and spelled(each) == spelled(name)]
    by_number = name.isascii() and name.isdigit() and len(name) < 6 and 0 < int(name) <= len(header)
    return named or ([int(name) - 1] if by_number else [])


def flag(key: str, name: str) -> str:
    """The flag that reads a column as ``key``, as it must be typed."""
    return f"--column {key}={quoted(name)}"


def quoted(name: str) -> str:
    return name if name.replace("_", "").isalnum() else f'"{name[:60]}"'


def lay_out(header: list[str], sample: list[Row], options: ReadOptions, time_unit: str | None) -> Layout:
    values = [
        [row.cells[place] for row in sample if place < len(row.cells) and row.cells[place] != ""]
        for place in range(len(header))
    ]
    ignored = {place for name in options.ignore for place in _named(name, header, "--ignore")}
    meanings = {
        place: found
        for place, name in enumerate(header)
        if place not in ignored and (found := meaning(name, time_unit))
    }
    for key, name in options.columns.items():
        place, *others = _named(name, header, f"--column {key}")
        if others:
            raise InputError(f"several columns are headed {shown(name)}; give a number: --column {key}={place + 1}")
        stated = meaning(header[place], time_unit)
        unit = stated.unit if stated else unit_mentioned(header[place], time_unit)
        meanings[place] = Meaning(key, _BY_FLAG, unit)
    _settle_times(meanings, header, values, time_unit)
    is_log = _settle_kind(meanings, header, values, for_a_campaign=time_unit is not None)
    rivals: defaultdict[str, list[int]] = defaultdict(list)
    for place, found in meanings.items():
        if found.key in (_OF_A_LOG if is_log else _OF_A_LIFE_TABLE):
            rivals[found.key].append(place)
    places = {key: _choose(key, each, meanings, header, values, time_unit) for key, each in rivals.items()}
    unread = [place for place in range(len(header)) if place not in ignored and place not in places.values()]
    layout = Layout(header, places, is_log, meanings[places["t"]].unit if "t" in places else None, unread)
    for place in unread:
        _check_unread(layout, place, meanings.get(place), values[place])
        if time_unit is not None:
            _check_one_lot(header[place], values[place])
    if "count" in places and not is_log and meanings[places["count"]].rank != _BY_FLAG:
        _check_count(layout.name("count"), values[places["count"]])
    return layout


def _named(name: str, header: list[str], option: str) -> list[int]:
    if places := place_of(name, header):
        return places
    raise InputError(f"{option} names {shown(name)}, but the columns are {', '.join(map(shown, header[:30]))}")


def _settle_times(meanings: dict[int, Meaning], header: list[str], values: list[list[object]], own: str | None) -> None:
    """A "time" may be a test age, an instant or the time of day, and a "unit" may be the unit of time."""
    has_dates = any(found.key == "date" for found in meanings.values())
    has_dates = has_dates or any(cells and all(map(is_day, cells)) for cells in values)
    for place, (key, rank, unit) in meanings.items():
        cells = values[place]
        if rank == _BY_FLAG or not cells:
            continue
        if key == "t" and rank > 0 and all(map(is_date, cells)):
            meanings[place] = Meaning("at", 2)
        elif key == "t" and has_dates and spelled(header[place]) in ("time", "zeit", "failure time", "event time"):
            if unit is None and any(map(is_time_of_day, cells)):
                meanings[place] = Meaning("time_of_day", 2)
        elif spelled(header[place]) in ("unit", "units") and all(_is_time_unit(cell, own) for cell in cells):
            meanings[place] = Meaning("time_unit", 1)


def _is_time_unit(cell: object, own: str | None) -> bool:
    """A lone D, H or S may well be a slot."""
    return bool(unit_named(str(cell), own)) and cell not in ("D", "H", "S")


def _settle_kind(
    meanings: dict[int, Meaning], header: list[str], values: list[list[object]], *, for_a_campaign: bool
) -> bool:
    """Whether the table is an event log. "Event" and "status" head the telling column of either kind."""
    flagged = {found.key for found in meanings.values() if found.rank == _BY_FLAG}
    if "type" in flagged:
        return True
    telling = {place: set(map(word, values[place])) for place, found in meanings.items() if found.key == "type"}
    telling |= {place: set(map(word, values[place])) for place, found in meanings.items() if found.key == "status"}
    has_status = any(found.key in _STATUS_KEYS for found in meanings.values())
    for place, words in telling.items() if flagged.isdisjoint({"status", "failed", "censored", "count"}) else ():
        key, rank, _ = meanings[place]
        only_events = words <= {"failure", "withdraw"} or not (has_status or words & (FAILED | UNFAILED | {*TRUTHS}))
        is_sure = for_a_campaign and (rank == 0 or any(found.key == "unit" for found in meanings.values()))
        if words & _ONLY_IN_LOGS or (key == "type" and is_sure and only_events):
            if key == "status":
                meanings[place] = Meaning("type", 2)
            return True
    for place, (key, rank, _) in list(meanings.items()):
        if key == "id" and rank != _BY_FLAG:
            meanings[place] = Meaning("unit", 3)
        elif spelled(header[place]) == "failure" and rank != _BY_FLAG and _numbers_rows(values[place]):
            meanings[place] = Meaning("seq", 2)
        elif key == "type" and spelled(header[place]) == "event" and telling[place] <= {*TRUTHS}:
            meanings[place] = Meaning("failed", 1)
        elif key == "type" and (not has_status or telling[place] & (FAILED | UNFAILED)):
            meanings[place] = Meaning("status", 1)
    return False


def _choose(
    key: str,
    rivals: list[int],
    meanings: dict[int, Meaning],
    header: list[str],
    values: list[list[object]],
    time_unit: str | None,
) -> int:
    best = min(meanings[place].rank for place in rivals)
    rivals = [place for place in rivals if meanings[place].rank == best]
    if key == "t" and time_unit:
        wanted = unit_named(time_unit, time_unit) or time_unit
        rivals = [place for place in rivals if convertible(meanings[place].unit or wanted, wanted)] or rivals
    if len(rivals) == 1 or key in ("mode", "note"):
        return rivals[0]
    first, second = (header[place] for place in rivals[:2])
    choice = flag(key, str(rivals[0] + 1) if spelled(first) == spelled(second) else first)
    raise InputError(
        f"columns {rivals[0] + 1} ({shown(first)}) and {rivals[1] + 1} ({shown(second)}) could both be {key}; "
        f"choose one, as in {choice}"
    )


def _numbers_rows(cells: list[object]) -> bool:
    return len(cells) > 2 and all(word(cell) == str(number) for number, cell in enumerate(cells, 1))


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
    if key in layout.places or key not in (_OF_A_LOG if layout.is_log else _OF_A_LIFE_TABLE):
        key = None
    if layout.is_log:
        marks = words & {"suspended", "censored", "survived"} or (known and known.key == "censored" and words - {"0"})
        key = known.key if marks and known and known.key in _STATUS_KEYS else key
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
            f"the column {shown(name)} suggests that the times do not count from 0; subtract it from them, "
            f"or if they do, give --ignore {quoted(name)}"
        )
    if key is not None:
        name = name or str(place + 1)
        inverse = f" ({flag('censored', name)} if 1 or yes marks a survivor)" if key == "failed" else ""
        raise InputError(
            f"the column {shown(name)} would not be read, but looks like {key}; "
            f"read it with {flag(key, name)}{inverse}, "
            f"or leave it out with --ignore {quoted(name)}"
        )
