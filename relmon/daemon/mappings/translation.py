"""A rack's own field names and words, turned into an event's."""

import json
from typing import Any, get_args

from relmon.campaign import limits
from relmon.campaign.log.events import EventType
from relmon.campaign.log.payloads import decode
from relmon.campaign.racks.timeline import snap
from relmon.errors import InputError
from relmon.settings.mappings import Mapping

_WHOLE = "."
_IGNORED = object()
_ORIGINAL_CHARACTERS = 4_000


def translate(mapping: Mapping, payload: bytes) -> bytes:
    """The payload in relmon's words. One that cannot be read passes as it is, to be refused as usual."""
    try:
        document = decode(payload)
        items = document if isinstance(document, list) else [document]
        events = [_event(mapping, item) for item in items if _type(mapping, item) is not _IGNORED]
        return json.dumps(events if items is document or not events else events[0]).encode()
    except (InputError, RecursionError):
        return payload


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
    if not isinstance(item, dict) and _WHOLE not in mapping.fields.values():
        return item
    if mapping.fields or not isinstance(item, dict):
        # The rack's other keys may mean anything, even where they are spelled like ours.
        event = {key: _find(item, path) for key, path in mapping.fields.items()} | {"original": _storable(item)}
    else:
        event = {key: value for key, value in item.items() if key.strip().lower() != "type"}
    event["type"] = _type(mapping, item)
    return {key: _scaled(mapping, value) if key.strip().lower() == "t" else value for key, value in event.items()}


def _scaled(mapping: Mapping, t: Any) -> object:
    try:
        return t if mapping.t_scale == 1 or isinstance(t, bool) else snap(float(t) * mapping.t_scale)
    except (TypeError, ValueError, OverflowError):
        return t


def _find(item: object, path: str) -> object:
    """A key's value in any letter case; or, where there is no such key, by way of its dots."""
    if path == _WHOLE:
        return item
    if isinstance(item, list):
        item = {str(place): value for place, value in enumerate(item)}
    if not isinstance(item, dict):
        return None
    if path in item:
        return item[path]
    values = {key.strip().casefold(): value for key, value in item.items()}
    first, dot, rest = path.partition(".")
    if path.casefold() in values or not dot:
        return values.get(path.casefold())
    return _find(item.get(first, values.get(first.casefold())), rest)


def _storable(item: object) -> object:
    """What the rack sent, for the record. Its firmware cannot trim it, so its size must not cost the event."""
    text = json.dumps(item)
    fits = len(text) <= _ORIGINAL_CHARACTERS and _depth(item) < limits.NESTING
    return item if fits else text[:_ORIGINAL_CHARACTERS]


def _depth(item: object) -> int:
    inner = item.values() if isinstance(item, dict) else item if isinstance(item, list) else None
    return 0 if inner is None else 1 + max(map(_depth, inner), default=0)
