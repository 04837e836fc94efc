"""A rack's own field names and words, turned into an event's."""

import json
import re
from typing import Any, get_args

from relmon.campaign import limits
from relmon.campaign.log.events import Event, EventType
from relmon.campaign.racks.timeline import snap
from relmon.campaign.verdict.machine import Machine
from relmon.daemon.mappings.fields import ABSENT, WHOLE, document_of, find, matches, missing
from relmon.errors import InputError
from relmon.settings.mappings import Mapping, json_path

_MISSING = re.compile(r"(event \d+ of the array: )?(type|t|at|unit|failed) is missing")
_AGES = ("t", "since")
_IGNORED = object()
_ORIGINAL_CHARACTERS = 4_000


def translate(mapping: Mapping, payload: bytes, rack: str = "", now: float = 0.0, *, backlog: bool = False) -> bytes:
    """The payload in relmon's words. One that cannot be read passes as it is, to be refused as usual."""
    try:
        document = document_of(payload, mapping.fields.values())
        items = document if isinstance(document, list) else [document]
        events = [_event(mapping, item) for item in items if _type(mapping, item) is not _IGNORED]
        events = [each for each in events if not _lacks_its_tag(mapping, each)]
        if mapping.time:
            events = [stamped for each in events for stamped in _stamped(each, rack, now, backlog)]
        return json.dumps(events if items is document or len(events) != 1 else events[0]).encode()
    except (InputError, RecursionError):
        return payload


def _lacks_its_tag(mapping: Mapping, event: object) -> bool:
    """A list of changed tags without the meter among them is no heartbeat, and hides nothing."""
    if not (isinstance(event, dict) and event["type"] == "heartbeat"):
        return False
    paths = {key: path for key, path in mapping.fields.items() if key in ("t", "at")}
    return bool(paths) and all(json_path(path) and event[key] is None for key, path in paths.items())


def _stamped(event: object, rack: str, now: float, backlog: bool) -> list[object]:
    if not isinstance(event, dict):
        return [event]
    kind, stamped = str(event["type"]).strip().lower(), event | {"at": now}
    if kind == "failure" and stamped.get("unit") is None:
        stamped["unit"] = rack
    if not backlog:
        return [stamped]
    if kind == "heartbeat":
        return []
    # It happened at any time since the rack's last word.
    stamped["unread_since"] = "stamped on receipt"
    if kind == "readout" and isinstance(event.get("failed"), list):
        return [stamped | {"type": "failure", "unit": unit, "failed": None} for unit in event["failed"]]
    return [stamped]


def implied_start(mapping: Mapping, event: Event, machine: Machine, rack: str) -> Event | None:
    """With a lifetime meter, or with no clock at all, a rack's first event in a campaign is its start."""
    if event.type == "start" or (rack in machine.racks and machine.racks[rack].ages.start):
        return None
    if mapping.time:
        return Event(type="start", at=event.at)
    return Event(type="start", t=event.t) if mapping.meter and machine.definition.clock == "rack" else None


def in_the_racks_words(mapping: Mapping, error: str) -> str:
    """A refusal that names the rack's own field, and not the key into which it is translated."""
    if not (mapping.fields and (found := _MISSING.match(error))):
        return error
    place, key = found[1] or "", found[2]
    if key in mapping.fields:
        return place + missing(key, mapping.fields[key])
    return f"{place}{key} is missing: the mapping does not say where it is; add {key} to its fields"


def _type(mapping: Mapping, item: object) -> object:
    word = _find(item, mapping.fields.get("type", "type"))
    spelled = str(int(word) if isinstance(word, float) and word.is_integer() else word).strip().casefold()
    for own, ours in mapping.types.items():
        if word is not None and own.strip().casefold() == spelled:
            return _IGNORED if ours == "ignore" else ours
    # A key that is merely spelled "type" may mean anything; but what calls itself a failure is no heartbeat.
    foreign = "type" not in mapping.fields and spelled not in get_args(EventType)
    return mapping.type if mapping.type and (word is None or foreign) else word


def _event(mapping: Mapping, item: object) -> object:
    if not isinstance(item, dict) and WHOLE not in mapping.fields.values():
        return item
    if mapping.fields or not isinstance(item, dict):
        # The rack's other keys may mean anything, even where they are spelled like ours.
        event = {key: _find(item, path) for key, path in mapping.fields.items()} | {"original": _storable(item)}
    else:
        event = {key: value for key, value in item.items() if key.strip().lower() != "type"}
    event["type"] = _type(mapping, item)
    return {key: _scaled(mapping, value) if key.strip().lower() in _AGES else value for key, value in event.items()}


def _scaled(mapping: Mapping, t: Any) -> object:
    try:
        return t if mapping.t_scale == 1 or isinstance(t, bool) else snap(float(t) * mapping.t_scale)
    except (TypeError, ValueError, OverflowError):
        return t


def _find(item: object, path: str) -> object:
    try:
        return None if (value := find(item, path)) is ABSENT else value
    except InputError:
        # Refused as they stand, which shows them all.
        return [value for _, value in matches(item, path)]


def _storable(item: object) -> object:
    """What the rack sent, for the record. Its firmware cannot trim it, so its size must not cost the event."""
    text = json.dumps(item)
    fits = len(text) <= _ORIGINAL_CHARACTERS and _depth(item) < limits.NESTING
    return item if fits else text[:_ORIGINAL_CHARACTERS]


def _depth(item: object) -> int:
    inner = item.values() if isinstance(item, dict) else item if isinstance(item, list) else None
    return 0 if inner is None else 1 + max(map(_depth, inner), default=0)
