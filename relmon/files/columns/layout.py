"""Which column holds what: by the user's word, by its header, and where that is not enough, by its values."""

import re
from collections import defaultdict
from dataclasses import dataclass

from relmon.errors import InputError, shown
from relmon.files.cells.dates import is_date, is_day, is_time_of_day
from relmon.files.cells.grid import Row, word
from relmon.files.cells.units import convertible, is_surely_a_unit, unit_mentioned, unit_named
from relmon.files.cells.values import is_time_value
from relmon.files.columns.vocabulary import (
    AGES,
    BLANK,
    CENSORINGS,
    EVENT_TYPES,
    FAILED,
    FRACTION,
    KEYS,
    NOTHING,
    SAYS_FAILED,
    STATUS_KEYS,
    TRUTHS,
    UNFAILED,
    Meaning,
    meaning,
    spelled,
    unit_of_remark,
)
from relmon.files.options import ReadOptions

_OF_BOTH = frozenset({"t", "at", "date", "time_of_day", "time_unit", "unit", "rack", "mode", "note", "failures"})
OF_A_LOG = _OF_BOTH | {"type", "seq", "id", "replaced", "count", "since", "failed"}
OF_A_LIFE_TABLE = frozenset(KEYS) - {"type", "seq", "id"}
_ONLY_IN_LOGS = frozenset(EVENT_TYPES) - FAILED - UNFAILED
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
    meanings: dict[int, Meaning]
    """What the headers name, whether it is read or not."""

    def title(self, place: int) -> str:
        """What a flag calls the column."""
        name = self.header[place]
        return name if name and len(name) <= 60 and self.header.count(name) == 1 else str(place + 1)

    def is_by_flag(self, key: str) -> bool:
        return self.meanings[self.places[key]].rank == _BY_FLAG

    def name(self, key: str) -> str:
        return self.header[self.places[key]]

    @property
    def has_status(self) -> bool:
        return not self.places.keys().isdisjoint(STATUS_KEYS)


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


def columns_of(rows: list[Row], width: int) -> list[list[object]]:
    """Each column's filled cells."""
    return [
        [row.cells[place] for row in rows if place < len(row.cells) and row.cells[place] != ""]
        for place in range(width)
    ]


def by_values(values: list[list[object]], options: ReadOptions) -> dict[str, int]:
    """With no header: a column of status words, and before it the first or only column of times."""
    known = FAILED | UNFAILED | {*CENSORINGS, *map(word, (*options.failed_words, *options.survived_words))}
    statuses = [place for place, cells in enumerate(values) if cells and set(map(word, cells)) <= known]
    times = [place for place, cells in enumerate(values) if cells and all(map(is_time_value, cells))]
    times = [place for place in times if place not in statuses]
    if len(statuses) == 1 and times and (len(times) == 1 or times[0] < statuses[0] < times[1]):
        return {"t": times[0], "status": statuses[0]}
    return {}


def lay_out(header: list[str], values: list[list[object]], options: ReadOptions, time_unit: str | None) -> Layout:
    """``values`` is a sample of each column."""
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
        meanings[place] = Meaning(key, _BY_FLAG, stated.unit if stated else _unit_in(header[place], time_unit))
    if not any(header):
        for key, place in by_values(values, options).items():
            if key not in options.columns and place not in {*meanings, *ignored}:
                meanings[place] = Meaning(key, 1)
    _find_status_words(meanings, values, options, ignored)
    for place, name in enumerate(header):
        if place not in {*meanings, *ignored} and SAYS_FAILED.search(name) and are_fractions(values[place]):
            meanings[place] = Meaning("failed", 1)
    _settle_ages(meanings, values)
    _settle_times(meanings, header, values, time_unit)
    is_log = _settle_kind(meanings, header, values, for_a_campaign=time_unit is not None)
    candidates: defaultdict[str, list[int]] = defaultdict(list)
    for place, found in meanings.items():
        # In a log, failures is the count so far, which "rejects" need not be.
        if found.key in (OF_A_LOG if is_log else OF_A_LIFE_TABLE) and not (is_log and found[:2] == ("failures", 3)):
            candidates[found.key].append(place)
    places = {key: _choose(key, each, meanings, header, values, time_unit) for key, each in candidates.items()}
    if "on_test" in places and ("status" in places or places.keys().isdisjoint({"failed", "failures", "censored"})):
        if "on_test" in options.columns:
            raise InputError(
                "on_test needs a number in place of a status; give --column failed=NAME, or censored=NAME for survivors"
            )
        del places["on_test"]
    unread = [place for place in range(len(header)) if place not in ignored and place not in places.values()]
    units = list(dict.fromkeys(unit for key in AGES if key in places and (unit := meanings[places[key]].unit)))
    if len(units) > 1 and not options.time_unit:
        raise InputError(f"the times are headed both {units[0]} and {units[1]}; convert one, or give --time-unit")
    return Layout(header, places, is_log, units[0] if units else None, unread, meanings)


def are_fractions(cells: list[object]) -> bool:
    return bool(cells) and all(FRACTION.fullmatch(str(cell)) for cell in cells)


def _unit_in(name: str, own: str | None) -> str | None:
    """For a header that is not understood. What it has in brackets is taken for a unit, known or not."""
    remark = re.search(r"[(\[（]([^\W\d_]+)\.?[)\]）]", name[:200])
    return unit_mentioned(name, own) or (remark and unit_of_remark(remark[1], own))


def _find_status_words(
    meanings: dict[int, Meaning], values: list[list[object]], options: ReadOptions, ignored: set[int]
) -> None:
    """The user's words show which column is the status, unless one is headed so."""
    given = set(map(word, (*options.failed_words, *options.survived_words))) - {BLANK}
    if given and not any(found.key in STATUS_KEYS for found in meanings.values()):
        free = [p for p in range(len(values)) if p not in meanings or meanings[p].key in ("mode", "note", "type")]
        holders = [place for place in free if place not in ignored and given & set(map(word, values[place]))]
        if len(holders) != 1:
            raise InputError("it is not plain which column has the status words; name it with --column status=NAME")
        meanings[holders[0]] = Meaning("status", _BY_FLAG)


def _settle_ages(meanings: dict[int, Meaning], values: list[list[object]]) -> None:
    """Lower, start and entered have other meanings too. Each needs the right cells, and its counterpart."""
    has_upper = any(found[:2] == ("t", 2) for found in meanings.values())
    has_ages = any(found.key == "t" and not any(map(is_date, values[place])) for place, found in meanings.items())
    for place, (key, rank, _) in list(meanings.items()):
        cells = [cell for cell in values[place] if word(cell) not in NOTHING] if key in AGES else []
        if rank == _BY_FLAG or key not in AGES:
            continue
        if key == "start":
            fits = not has_ages and bool(cells) and all(map(is_date, cells))
        elif key == "t":
            fits = rank < 2 or any(is_time_value(cell) or is_date(cell) for cell in cells)
        else:
            fits = (has_upper or rank < 2) and (not cells or any(map(is_time_value, cells)))
        if not fits:
            del meanings[place]
    if any(found.key == "start" for found in meanings.values()) and all(f.key != "t" for f in meanings.values()):
        ends = [place for place, found in meanings.items() if found.key in ("date", "at")]
        if len(ends) == 1:
            meanings[ends[0]] = Meaning("t", 2)


def _named(name: str, header: list[str], option: str) -> list[int]:
    if places := place_of(name, header):
        return places
    raise InputError(f"{option} names {shown(name)}, but the columns are {', '.join(map(shown, header[:30]))}")


def _settle_times(meanings: dict[int, Meaning], header: list[str], values: list[list[object]], own: str | None) -> None:
    """A "time" may be a test age, an instant or the time of day, and a "unit" may be the unit of time."""
    has_dates = any(found.key == "date" for found in meanings.values())
    has_dates = has_dates or any(cells and all(map(is_day, cells)) for cells in values)
    has_start = any(found.key == "start" for found in meanings.values())
    for place, (key, rank, unit) in meanings.items():
        cells = values[place]
        if rank == _BY_FLAG or not cells:
            continue
        if key == "t" and rank > 0 and not has_start and all(map(is_date, cells)):
            meanings[place] = Meaning("at", 2)
        elif key == "t" and has_dates and spelled(header[place]) in ("time", "zeit", "failure time", "event time"):
            if unit is None and any(map(is_time_of_day, cells)):
                meanings[place] = Meaning("time_of_day", 2)
        elif spelled(header[place]) in ("unit", "units") and all(is_surely_a_unit(str(cell), own) for cell in cells):
            meanings[place] = Meaning("time_unit", 1)


def _settle_kind(
    meanings: dict[int, Meaning], header: list[str], values: list[list[object]], *, for_a_campaign: bool
) -> bool:
    """Whether the table is an event log. "Event" and "status" head the telling column of either kind."""
    flagged = {found.key for found in meanings.values() if found.rank == _BY_FLAG}
    if "type" in flagged:
        return True
    telling = {p: set(map(word, values[p])) for key in ("type", "status") for p in meanings if meanings[p].key == key}
    has_status = any(found.key in STATUS_KEYS for found in meanings.values())
    for place, words in telling.items() if flagged.isdisjoint({*STATUS_KEYS, "count"}) else ():
        key, rank, _ = meanings[place]
        only_events = words <= {"failure", "withdraw"} or not (
            has_status or words & (FAILED | UNFAILED | {*TRUTHS, *CENSORINGS})
        )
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
    candidates: list[int],
    meanings: dict[int, Meaning],
    header: list[str],
    values: list[list[object]],
    time_unit: str | None,
) -> int:
    best = min(meanings[place].rank for place in candidates)
    candidates = [place for place in candidates if meanings[place].rank == best]
    if key == "t" and time_unit:
        wanted = unit_named(time_unit, time_unit) or time_unit
        candidates = [
            place for place in candidates if convertible(meanings[place].unit or wanted, wanted)
        ] or candidates
    if len(candidates) == 1 or key in ("mode", "note"):
        return candidates[0]
    first, second = (header[place] for place in candidates[:2])
    choice = flag(key, str(candidates[0] + 1) if spelled(first) == spelled(second) else first)
    raise InputError(
        f"columns {candidates[0] + 1} ({shown(first)}) and {candidates[1] + 1} ({shown(second)}) could both be {key}; "
        f"choose one, as in {choice}"
    )


def _numbers_rows(cells: list[object]) -> bool:
    return len(cells) > 2 and all(word(cell) == str(number) for number, cell in enumerate(cells, 1))
