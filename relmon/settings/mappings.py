"""Racks whose firmware cannot change: their own topics and field names, onto a campaign and a rack."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import zip_longest
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from relmon.campaign.definition import Label, check_rack_name, is_campaign_id
from relmon.campaign.log.events import Event, EventType
from relmon.errors import shown, suggestion

_PLACEHOLDERS = ("{campaign}", "{rack}")


class Mapping(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    topic: str = Field(min_length=1, max_length=500)
    """A level may be ``+``, ``{campaign}`` or ``{rack}``."""
    campaign: Label | None = None
    rack: Label | None = None
    fields: dict[str, str] = {}
    """For each event key, the rack's own name for it. Dots reach into objects and arrays; "." is a bare value."""
    types: dict[str, EventType | Literal["ignore"]] = {}
    """The rack's own words for the event types."""
    type: EventType | None = None
    """For a topic that carries one type only, and does not name it."""
    t_scale: float = Field(default=1.0, gt=0)
    """Turns the rack's ``t`` into the campaign's time unit. It may be a fraction, such as "1/60"."""

    @field_validator("t_scale", mode="before")
    @classmethod
    def _fraction(cls, value: object) -> object:
        try:
            return float(Fraction(value.replace(" ", ""))) if isinstance(value, str) and "/" in value else value
        except (ValueError, ArithmeticError):
            raise ValueError(f'{shown(value)} is no fraction; write it like "1/60"') from None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        levels = self.topic.split("/")
        for level in levels:
            if level not in ("+", *_PLACEHOLDERS) and not set("+#{}\0").isdisjoint(level):
                raise ValueError(f"topic has the level {shown(level)}; use a word, +, {{campaign}} or {{rack}}")
        for key in ("campaign", "rack"):
            if (getattr(self, key) is not None) + levels.count(f"{{{key}}}") != 1:
                raise ValueError(f"give either {key}, or {{{key}}} as one level of topic")
        if self.campaign is not None and not is_campaign_id(self.campaign):
            raise ValueError(f"campaign is {shown(self.campaign)}; an id has letters, digits, '-' and '_'")
        if self.rack is not None:
            check_rack_name(self.rack)
        for key in self.fields:
            if key not in Event.model_fields:
                raise ValueError(
                    f"fields names {shown(key)}, which is no event key; {suggestion(key, Event.model_fields)}"
                )
        if self.fields and self.fields.keys().isdisjoint(("t", "at")):
            raise ValueError('fields names neither t nor at, and only the keys that it names are read; add t = "..."')
        if len({own.strip().casefold() for own in self.types}) < len(self.types):
            raise ValueError("types has a word twice, since letter case is ignored; keep one")
        return self

    def __hash__(self) -> int:
        # The writer gathers addresses in a set, and pydantic's own hash fails on a dict.
        return hash(self.topic)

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


def check_topics(mappings: Sequence[Mapping], prefix: str) -> None:
    """Refuse a mapping that would hear relmon's own messages, or share a topic with another."""
    ours = ("campaigns/+/+", "campaigns/+/racks/+/events", "racks/+/state", "daemon/state")
    for place, mapping in enumerate(mappings):
        if any(_overlap(mapping.filter(), f"{prefix}/{each}") for each in ours):
            raise ValueError(f"the mapped topic {shown(mapping.topic)} takes in relmon's own topics; narrow it")
        for earlier in mappings[:place]:
            if _overlap(mapping.filter(), earlier.filter()):
                raise ValueError(
                    f"the mapped topics {shown(earlier.topic)} and {shown(mapping.topic)} overlap, "
                    "but a message can have only one mapping; narrow one, or remove it"
                )


def _overlap(one: str, other: str) -> bool:
    pairs = zip_longest(one.split("/"), other.split("/"))
    return all(None not in pair and (pair[0] == pair[1] or "+" in pair) for pair in pairs)
