"""Racks whose firmware cannot change: their own topics and field names, onto a campaign and a rack."""

import json
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from relmon.campaign.definition import check_rack_name, is_campaign_id
from relmon.campaign.events import Event, EventType
from relmon.campaign.payloads import decode
from relmon.campaign.timeline import snap
from relmon.errors import InputError, shown, suggestion

_PLACEHOLDERS = ("{campaign}", "{rack}")


class Mapping(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    topic: str = Field(min_length=1, max_length=500)
    """A level may be ``+``, ``{campaign}`` or ``{rack}``."""
    campaign: str | None = None
    rack: str | None = None
    fields: dict[str, str] = {}
    """For each event key, the rack's own name for it. Dots reach into nested objects."""
    types: dict[str, EventType | Literal["ignore"]] = {}
    """The rack's own words for the event types."""
    type: EventType | None = None
    """For a topic that carries one type only, and does not name it."""
    t_scale: float = Field(default=1.0, gt=0)
    """Turns the rack's ``t`` into the campaign's time unit."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        levels = self.topic.split("/")
        for level in levels:
            if level not in ("+", *_PLACEHOLDERS) and not set("+#{}\0").isdisjoint(level):
                raise ValueError(f"topic has the level {shown(level)}; use a word, +, {{campaign}} or {{rack}}")
        for key in ("campaign", "rack"):
            if (getattr(self, key) is None) != (f"{{{key}}}" in levels):
                raise ValueError(f"give either {key}, or {{{key}}} as a level of topic")
        if self.campaign is not None and not is_campaign_id(self.campaign):
            raise ValueError(f"campaign is {shown(self.campaign)}; an id has letters, digits, '-' and '_'")
        if self.rack is not None:
            check_rack_name(self.rack)
        for key in self.fields:
            if key not in Event.model_fields:
                raise ValueError(
                    f"fields names {shown(key)}, which is no event key; {suggestion(key, Event.model_fields)}"
                )
        return self

    def filter(self, rack: str = "+") -> str:
        """The MQTT subscription, or the part of it that one rack may write."""
        return self.topic.replace("{campaign}", "+").replace("{rack}", rack)

    def address(self, topic: str) -> tuple[str, str] | None:
        """The campaign and rack that a topic stands for, if it is this mapping's."""
        pattern, levels = self.topic.split("/"), topic.split("/")
        if len(pattern) != len(levels):
            return None
        pairs = list(zip(pattern, levels, strict=True))
        if any(wanted not in (level, "+", *_PLACEHOLDERS) for wanted, level in pairs):
            return None
        named = dict(pairs)
        return self.campaign or named["{campaign}"], self.rack or named["{rack}"]

    def translate(self, payload: bytes) -> bytes:
        """The payload in relmon's words. One that cannot be read passes as it is, to be refused as usual."""
        try:
            document = decode(payload)
            items = document if isinstance(document, list) else [document]
            events = [self._event(item) if isinstance(item, dict) else item for item in items]
            events = [each for each in events if not (isinstance(each, dict) and each.get("type") == "ignore")]
            return json.dumps(events[0] if len(events) == 1 else events).encode()
        except (InputError, RecursionError):
            return payload

    def _event(self, item: dict[str, Any]) -> dict[str, Any]:
        # The rack's other keys may mean anything, even where they are spelled like ours.
        event: dict[str, Any] = {key: _find(item, path) for key, path in self.fields.items()}
        event = {**event, "original": item} if self.fields else dict(item)
        word = _find(event, "type")
        event = {key: value for key, value in event.items() if key.lower() != "type"}
        words = {own.casefold(): ours for own, ours in self.types.items()}
        event["type"] = self.type if word is None else words.get(str(word).strip().casefold(), word)
        for key in [key for key in event if key.lower() == "t" and self.t_scale != 1]:
            try:
                event[key] = event[key] if isinstance(event[key], bool) else snap(float(event[key]) * self.t_scale)
            except (TypeError, ValueError, OverflowError):
                continue
        return event


def _find(item: object, path: str) -> object:
    """A key's value in any letter case; or, where there is no such key, by way of its dots."""
    if not isinstance(item, dict):
        return None
    if path in item:
        return item[path]
    values = {key.casefold(): value for key, value in item.items()}
    first, dot, rest = path.casefold().partition(".")
    if path.casefold() in values or not dot:
        return values.get(path.casefold())
    return _find(values.get(first), rest)
