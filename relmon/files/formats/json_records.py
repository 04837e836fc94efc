"""JSON Lines, a JSON array, or an object that holds one: a record at a time, each with its line."""

import json
import re
from collections.abc import Iterator
from itertools import islice

from relmon.errors import InputError, shown
from relmon.files.cells.dates import is_date
from relmon.files.cells.grid import Grid, Row, trimmed, word
from relmon.files.cells.units import unit_named
from relmon.files.cells.values import is_time_value
from relmon.files.columns.vocabulary import FAILED, UNFAILED
from relmon.files.decoding import is_remark
from relmon.files.source import Source

_BETWEEN = re.compile(r"(?:[\s,\0]+|(?://|# |```)[^\n]*)*")
_WRAPPERS = ("events", "items", "data", "rows", "records", "times")
_UNIT_KEYS = ("time_unit", "unit", "units")


def _without_contradictions(pairs: list[tuple[str, object]]) -> dict[str, object]:
    record = dict(pairs)
    if len(record) < len(pairs):
        for key, value in pairs:
            if record[key] != value:
                raise InputError(f"the key {shown(key)} is given twice, with different values; keep one")
    return record


_decode = json.JSONDecoder(object_pairs_hook=_without_contradictions).raw_decode


def records(source: Source) -> Iterator[tuple[str, object]]:
    for where, value in _values(source):
        items = _wrapped(source, where, value) if isinstance(value, dict) and "type" not in value else None
        if items is None:
            yield where, value
        else:
            yield from ((f"{where}, item {place}", item) for place, item in enumerate(items, 1))


def _wrapped(source: Source, where: str, value: dict[str, object]) -> list[object] | None:
    """The records in an object such as {"events": [...]}."""
    lists = {key: each for key, each in value.items() if isinstance(each, list)}
    if len(lists) != 1 or lists.keys().isdisjoint(_WRAPPERS):
        return None
    if value.get("next"):
        raise InputError(f"{where}: it is one page of several; relmon export writes a whole campaign")
    unit_key = next((key for key in value if key.lower() in _UNIT_KEYS and unit_named(str(value[key]))), None)
    if others := [shown(key) for key, each in value.items() if key not in (*lists, unit_key) and each is not None]:
        source.options.note(f"keys that are not read: {', '.join(others[:30])}", "wrapper")
    items = lists.popitem()[1]
    if unit_key is None:
        return items
    return [{"time_unit": value[unit_key]} | (item if isinstance(item, dict) else {"t": item}) for item in items]


def _values(source: Source) -> Iterator[tuple[str, object]]:
    """Line by line, for as long as each line is an object."""
    for number, line in enumerate(source.lines(), 1):
        text = trimmed(line).removesuffix(",")
        if not text or is_remark(text):
            continue
        try:
            value, end = _decode(text) if text[0] == "{" else (None, 0)
        except (ValueError, RecursionError):
            end = 0
        if end < len(text):
            yield from _scanned("".join(islice(source.lines(), number - 1, None)), number)
            return
        yield f"line {number}", value


def _scanned(text: str, first_line: int) -> Iterator[tuple[str, object]]:
    """Values laid out in any way. An array's items come one by one, so that they need not all be in memory."""
    position = counted = items = 0
    line, in_array = first_line, False
    while (position := _skip(text, position)) < len(text):
        line, counted = line + text.count("\n", counted, position), position
        if text[position] == ("]" if in_array else "["):
            position, items, in_array = position + 1, 0, not in_array
            continue
        items += 1
        where = f"line {line}, item {items}" if in_array else f"line {line}"
        try:
            value, position = _decode(text, position)
        except json.JSONDecodeError as error:
            cause = error.msg.removesuffix(" at").removesuffix(" starting").lower()
            raise InputError(
                f"{where}: it is not JSON ({cause} at line {first_line + error.lineno - 1}, column {error.colno}); "
                "mend it, and check that the file was not cut off"
            ) from None
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        except (ValueError, RecursionError):
            raise InputError(f"{where}: it is nested too deep, or holds an endless number; simplify it") from None
        yield where, value
    if in_array:
        raise InputError(f"line {line}: the array is never closed, so the file may be cut off; copy it again")


def _skip(text: str, position: int) -> int:
    found = _BETWEEN.match(text, position)
    return found.end() if found else position


def holds_events(source: Source) -> bool:
    """Whether the records are events as racks send them, rather than the rows of a table."""
    sample = [record for _, record in islice(records(source), 20)]
    pairs = [(key.strip().lower(), value) for each in sample if isinstance(each, dict) for key, value in each.items()]
    if any(isinstance(value, str) and _needs_a_table(key, value) for key, value in pairs):
        return False
    keys = {key for key, _ in pairs}
    if "type" not in keys:
        return not sample
    return not keys.isdisjoint({"t", "at"}) or keys <= {"type", "rack", "unit", "seq", "failures", "id"}


def _needs_a_table(key: str, text: str) -> bool:
    """Whether the value is spelled as in a spreadsheet, and as no rack may send it."""
    if key == "time_unit":
        return True
    if key == "at":
        return is_date(text) and not re.match(r"\d{4}-\d\d-|\d{8}", text)
    if key == "t":
        return is_time_value(text) and not re.fullmatch(r"[\d.eE+ -]+", text)
    return key == "type" and word(text) in (FAILED | UNFAILED) - {"failure", "withdraw"}


def read_grid(source: Source) -> Grid:
    """Objects as rows under their keys, and bare numbers as a list of times."""
    names = list({key: None for _, record in records(source) if isinstance(record, dict) for key in record})[:1000]

    def rows() -> Iterator[Row]:
        yield Row("the keys", [trimmed(name) for name in names or ["t"]])
        for where, record in records(source):
            if names and not isinstance(record, dict):
                raise InputError(f"{where}: {shown(record)} is no object like the others; remove it")
            values = [record.get(name) for name in names] if isinstance(record, dict) else [record]
            yield Row(where, [trimmed(each or "") if isinstance(each, str | None) else each for each in values])

    return Grid(rows, ",")
