"""One message that tells a rack's state: its time, whether it runs, and what each slot reads."""

import json
import math
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from relmon.campaign import limits
from relmon.campaign.definition import Definition, Limits
from relmon.campaign.instants import read_instant
from relmon.campaign.racks.timeline import snap
from relmon.daemon.mappings.fields import ABSENT, document_of, find, matches
from relmon.errors import InputError, shown
from relmon.settings.mappings import Mapping, json_path, word_of

if TYPE_CHECKING:
    from jsonpath_rfc9535 import JSONPathQuery

MOST_SLOTS = 5_000
State = Literal["good", "bad", "empty", "unknown"]
Reading = tuple[State, object]
"""With the value as sent; a number after scaling."""
_NO_LIMITS = Limits()
_TAG_NAMES = ("id", "name", "tag")
_WORST_LAST = ("empty", "good", "unknown", "bad")
_SCPI_NAN = 9.91e37
"""What an instrument sends when it has no reading."""

_Location = tuple[str | int, ...]
_Value = tuple[str, object, _Location]
"""A unit's name and a value of it; and where a tag names it, the place of that tag in the message."""


class Snapshot(NamedTuple):
    """What a message lacks is None, or not among the readings."""

    time: float | None
    """On the campaign's clock: the meter's reading, or Unix seconds."""
    at: float | None
    running: bool | None
    readings: dict[str, Reading]


def read_snapshot(mapping: Mapping, payload: bytes, rack: str, definition: Definition | None, now: float) -> Snapshot:
    """Without a campaign, readings have no limits and the time is not read."""
    assert mapping.units is not None
    document = document_of(payload, [mapping.units, *mapping.fields.values()])
    bounds = (definition and definition.limits) or _NO_LIMITS
    readings = _judged(mapping, _values(mapping, mapping.units, document, rack), bounds)
    if len(readings) > MOST_SLOTS:
        raise InputError(
            f"{mapping.units!r} has {len(readings):,} slots, but at most {MOST_SLOTS:,} are taken; narrow it"
        )
    running: bool | None = True
    if mapping.running:
        mode = word_of(find(document, mapping.running.field))
        running = None if mode is None else mode in map(word_of, mapping.running.values)
    time, at = _times(mapping, document, rack, definition, now) if definition else (None, None)
    return Snapshot(time, at, running, readings)


def check_clock(mapping: Mapping, definition: Definition) -> None:
    if definition.clock == "rack" and (mapping.time or (mapping.units and "t" not in mapping.fields)):
        raise InputError(
            f"the mapping of {mapping.topic} gives the time of day, but campaign {definition.id} counts by the rack's "
            'meter; define it with clock = "wall", or name the meter as t in fields'
        )
    if definition.clock == "wall" and mapping.units and not (mapping.time or "at" in mapping.fields):
        raise InputError(
            f"the mapping of {mapping.topic} gives a meter's reading, but campaign {definition.id} counts by the time "
            'of day; define it with clock = "rack", or give the mapping at in fields, or time = "receipt"'
        )


def _times(
    mapping: Mapping, document: object, rack: str, definition: Definition, now: float
) -> tuple[float | None, float | None]:
    check_clock(mapping, definition)
    if mapping.time:
        return now, None
    t, date = (find(document, mapping.fields[key]) if key in mapping.fields else None for key in ("t", "at"))
    at, own = None, (definition.racks or {}).get(rack)
    try:
        if date not in (None, "", ABSENT):
            at = read_instant(date, timezone=definition.timezone, epoch=(own and own.epoch) or definition.epoch)
    except InputError:
        if definition.clock == "wall":
            raise
    if definition.clock == "wall" or t in (None, "", ABSENT):
        return at if definition.clock == "wall" else None, at
    if not (isinstance(number := word_of(t), float) and 0 <= number * mapping.t_scale <= limits.TEST_AGE):
        raise InputError(f"t, in {mapping.fields['t']!r}, is {shown(t)}; send the meter's reading, like 1234.5")
    return snap(number * mapping.t_scale), at


def _values(mapping: Mapping, path: str, document: object, rack: str) -> Iterator[_Value]:
    query = json_path(path)
    if query is None or query.singular_query():
        return _spread(find(document, path), rack)
    found = matches(document, path)
    if len(found) == 1:
        # A filter such as [?@.id=='Slots'] picks one tag, whose value is then the whole rack's.
        location, value = found[0]
        tag, tight = _tag(mapping, document, location), path.replace("== ", "==")
        is_one_tag = tag is not None and "||" not in path and any(f"=={q}{tag}{q}" in tight for q in "'\"")
        if is_one_tag or isinstance(value, list):
            return _spread(value, rack)
    return _named(mapping, path, document, found)


def _spread(value: object, rack: str) -> Iterator[_Value]:
    if isinstance(value, list):
        yield from ((str(place), each, ()) for place, each in enumerate(value, 1))
    elif isinstance(value, dict):
        yield from ((_name(key), each, ()) for key, each in value.items())
    elif value is not ABSENT:
        yield rack, value, ()


def _named(mapping: Mapping, path: str, document: Any, found: list[tuple[_Location, object]]) -> Iterator[_Value]:
    """By the tag beside each value; or else by the key or the place at which the path branches."""
    depth, of_range = _branching(path)
    # A slot that lacks its value still has its place in the range.
    places = {node.location[-1]: place for place, node in enumerate(of_range.find(document))} if of_range else {}
    for location, value in found:
        step = location[min(depth, len(location) - 1)]
        tag = _tag(mapping, document, location) if mapping.unit_name or isinstance(step, int) else None
        if tag is not None:
            yield tag, value, location[:-1]
        elif mapping.unit_name or (isinstance(step, int) and "?" in path and location[-1] != step):
            raise InputError(
                f"a value of {path!r} has no {mapping.unit_name or 'id, name or tag'} beside it; "
                "give the key that names each unit as unit_name"
            )
        else:
            yield _name(step if isinstance(step, str) else places.get(step, step) + 1), value, ()


@cache
def _branching(path: str) -> "tuple[int, JSONPathQuery | None]":
    """How many steps of a JSONPath lead to one place; and if the next picks a range of an array, the path to that."""
    query = json_path(path)
    assert query is not None
    for depth, segment in enumerate(query.segments):
        if not type(query)(env=query.env, segments=(segment,)).singular_query():
            is_range = ":" in str(segment) and "?" not in str(segment)
            return depth, type(query)(env=query.env, segments=query.segments[: depth + 1]) if is_range else None
    return 0, None


def _tag(mapping: Mapping, document: Any, location: _Location) -> str | None:
    for step in location[:-1]:
        document = document[step]
    for key in (mapping.unit_name,) if mapping.unit_name else _TAG_NAMES:
        if isinstance(document, dict) and isinstance(document.get(key), str | int):
            return _name(document[key])
    return None


def _name(key: object) -> str:
    name = str(key).strip()
    if not (0 < len(name) <= limits.LABEL_CHARACTERS and name.isprintable()):
        raise InputError(f"{shown(key)} cannot name a unit; use 1 to {limits.LABEL_CHARACTERS} printable characters")
    return name


def _judged(mapping: Mapping, values: Iterator[_Value], bounds: Limits) -> dict[str, Reading]:
    listed: tuple[tuple[State, list[Any]], ...] = (
        ("good", mapping.good),
        ("bad", mapping.bad),
        ("empty", mapping.empty),
    )
    states = {word_of(word): state for state, words in listed for word in words}
    low, high = -math.inf if bounds.min is None else bounds.min, math.inf if bounds.max is None else bounds.max
    has_limits, scale = bounds.min is not None or bounds.max is not None, mapping.scale

    def judge(value: object) -> Reading:
        word = value if type(value) is float else word_of(value)
        if word in states:
            return states[word], value
        if not (isinstance(word, float) and math.isfinite(word) and has_limits):
            return "unknown", value
        if math.isclose(word, _SCPI_NAN, rel_tol=1e-6):
            return "unknown", math.nan
        reading = word if scale == 1 else snap(word * scale)
        return "good" if low <= reading <= high else "bad", reading

    readings: dict[str, Reading] = {}
    places: dict[str, _Location] = {}
    for name, value, place in values:
        reading = judge(value)
        # Values in one place are a unit's channels, and the worst counts. A tag that comes again has changed, and
        # its last value counts, unless one bad reading is a failure.
        if name in readings and (places[name] == place or (readings[name][0] == "bad" and bounds.confirm == 1)):
            reading = max(readings[name], reading, key=lambda each: _WORST_LAST.index(each[0]))
        readings[name], places[name] = reading, place
    return readings


def finding(value: object, bounds: Limits | None) -> str:
    """A bad reading in words, with the limit that it broke."""
    if isinstance(value, float) and bounds:
        if bounds.min is not None and value < bounds.min:
            return f"{value:.10g}, below the minimum of {bounds.min:.10g}"
        if bounds.max is not None and value > bounds.max:
            return f"{value:.10g}, above the maximum of {bounds.max:.10g}"
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    return f"{value:.10g}" if isinstance(value, float) else shown(value)
