"""One message that tells a rack's state: its time, whether it runs, and what each slot reads."""

import json
import math
from functools import cache
from typing import Any, Literal, NamedTuple

from relmon.campaign import limits
from relmon.campaign.definition import Definition, Limits
from relmon.campaign.instants import read_instant
from relmon.campaign.racks.timeline import snap
from relmon.daemon.mappings.fields import ABSENT, document_of, find, matches
from relmon.errors import InputError, shown
from relmon.settings.mappings import Mapping, json_path, word_of

MOST_SLOTS = 5_000
State = Literal["good", "bad", "empty", "unknown"]
Reading = tuple[State, object]
"""With the value as sent; a number after scaling."""
_NO_LIMITS = Limits()
_TAG_NAMES = ("id", "name", "tag")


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


def _values(mapping: Mapping, path: str, document: object, rack: str) -> dict[str, object]:
    """Each unit's value, by its name."""
    query = json_path(path)
    if query is None or query.singular_query():
        values = _spread(find(document, path), rack)
    else:
        found = matches(document, path)
        # A filter such as [?@.id=='Slots'] picks one tag, whose value is then the whole rack's.
        tag = _tag(mapping, document, found[0][0]) if len(found) == 1 else None
        is_one_tag = tag is not None and "||" not in path and any(f"=={q}{tag}{q}" in _tight(path) for q in "'\"")
        is_list = len(found) == 1 and isinstance(found[0][1], list)
        values = _spread(found[0][1], rack) if is_one_tag or is_list else _named(mapping, path, document, found)
    if len(values) > MOST_SLOTS:
        raise InputError(f"{path!r} has {len(values):,} slots, but at most {MOST_SLOTS:,} are taken; narrow it")
    return values


def _tight(path: str) -> str:
    return path.replace("== ", "==")


def _spread(value: object, rack: str) -> dict[str, object]:
    if isinstance(value, list):
        return {str(place): each for place, each in enumerate(value, 1)}
    if isinstance(value, dict):
        return {_name(key): each for key, each in value.items()}
    return {} if value is ABSENT else {rack: value}


def _named(
    mapping: Mapping, path: str, document: object, found: list[tuple[tuple[str | int, ...], object]]
) -> dict[str, object]:
    """By the tag beside each value; or else by the key or the place at which the path branches."""
    values: dict[str, object] = {}
    depth, is_slice = _branching(path)
    for count, (location, value) in enumerate(found, 1):
        step = location[min(depth, len(location) - 1)]
        name = _tag(mapping, document, location) if mapping.unit_name or isinstance(step, int) else None
        if name is None and (mapping.unit_name or (isinstance(step, int) and "?" in path and location[-1] != step)):
            raise InputError(
                f"a value of {path!r} has no {mapping.unit_name or 'id, name or tag'} beside it; "
                "give the key that names each unit as unit_name"
            )
        name = name or _name(step if isinstance(step, str) else count if is_slice else step + 1)
        if values.setdefault(name, value) is not value and values[name] != value:
            # A gateway lists each change of a tag. Which came last does not matter if one was bad.
            values[name] = _Several(values[name], value)
    return values


class _Several(NamedTuple):
    earlier: object
    later: object


@cache
def _branching(path: str) -> tuple[int, bool]:
    """How many steps of a JSONPath lead to one place; and whether the next picks a range of an array."""
    query = json_path(path)
    assert query is not None
    for depth, segment in enumerate(query.segments):
        if not type(query)(env=query.env, segments=(segment,)).singular_query():
            return depth, ":" in str(segment) and "?" not in str(segment)
    return 0, False


def _tag(mapping: Mapping, document: Any, location: tuple[str | int, ...]) -> str | None:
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


def _judged(mapping: Mapping, values: dict[str, object], bounds: Limits) -> dict[str, Reading]:
    listed: tuple[tuple[State, list[Any]], ...] = (
        ("good", mapping.good),
        ("bad", mapping.bad),
        ("empty", mapping.empty),
    )
    states = {word_of(word): state for state, words in listed for word in words}
    low, high = -math.inf if bounds.min is None else bounds.min, math.inf if bounds.max is None else bounds.max
    has_limits, scale = bounds.min is not None or bounds.max is not None, mapping.scale

    def judge(value: object) -> Reading:
        if isinstance(value, _Several):
            earlier = judge(value.earlier)
            return earlier if earlier[0] == "bad" and bounds.confirm == 1 else judge(value.later)
        word = value if type(value) is float else word_of(value)
        if word in states:
            return states[word], value
        if not (isinstance(word, float) and math.isfinite(word) and has_limits):
            return "unknown", value
        reading = word if scale == 1 else snap(word * scale)
        return "good" if low <= reading <= high else "bad", reading

    return {name: judge(value) for name, value in values.items()}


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
