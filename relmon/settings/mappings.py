"""Racks whose firmware cannot change: their own topics and field names, onto a campaign and a rack."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from itertools import zip_longest
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from relmon.campaign.definition import Label, check_rack_name, is_campaign_id
from relmon.campaign.log.events import Event, EventType
from relmon.errors import shown, suggestion

if TYPE_CHECKING:
    from jsonpath_rfc9535 import JSONPathQuery

_PLACEHOLDERS = ("{campaign}", "{rack}")
_CLOSED = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
_ONLY_WITH_UNITS = ("unit_name", "good", "bad", "empty", "scale", "running")


@cache
def json_path(path: str) -> "JSONPathQuery | None":
    """None for a dotted path, or a key that merely begins with a dollar sign."""
    if not (path == "$" or path.startswith(("$.", "$["))):
        return None
    import jsonpath_rfc9535

    try:
        return jsonpath_rfc9535.compile(path)
    except (jsonpath_rfc9535.JSONPathError, OverflowError, RecursionError) as error:
        raise ValueError(
            f"{shown(path)} is no JSONPath ({error}); write it like \"$.values[?@.id=='Hours'].v\""
        ) from None


def _usable_path(path: str) -> str:
    json_path(path)
    return path


def word_of(value: object) -> str | float | None:
    """What a state is compared by: "ok" and " OK" are the same, and so are 1, 1.0 and "+1", but not true."""
    if isinstance(value, bool):
        return "true" if value else "false"
    try:
        return float(value) if isinstance(value, str | int | float) and "_" not in str(value) else _text(value)
    except (ValueError, OverflowError):
        return _text(value)


def _text(value: object) -> str | None:
    return value.strip("\0").strip().casefold() if isinstance(value, str) else None


Path = Annotated[str, Field(min_length=1, max_length=1_000), AfterValidator(_usable_path)]
Word = bool | int | float | str
Words = Annotated[list[Word], BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])]


class Running(BaseModel):
    model_config = _CLOSED

    field: Path
    values: Words = Field(min_length=1)
    """Any other value is a pause."""


class Will(BaseModel):
    model_config = _CLOSED

    topic: str = Field(min_length=1, max_length=500)
    offline: Word = "offline"
    """Anything else on the topic says that the device is back."""


class Mapping(BaseModel):
    model_config = _CLOSED

    topic: str = Field(min_length=1, max_length=500)
    """A level may be ``+``, ``{campaign}`` or ``{rack}``."""
    campaign: Label | None = None
    """Where neither this nor the topic names one, the rack's assignment does."""
    rack: Label | None = None
    fields: dict[str, Path] = {}
    """For each event key, the rack's own name for it. Dots reach into objects and arrays; "." is a bare value."""
    types: dict[str, EventType | Literal["ignore"]] = {}
    """The rack's own words for the event types."""
    type: EventType | None = None
    """For a topic that carries one type only, and does not name it."""
    t_scale: float = Field(default=1.0, gt=0)
    """Turns the rack's ``t`` into the campaign's time unit. It may be a fraction, such as "1/60"."""
    meter: Literal["lifetime"] | None = None
    """The first reading in a campaign is its start."""
    time: Literal["receipt"] | None = None
    """For a device with no clock."""
    will: Will | None = None
    units: Path | None = None
    """Where a snapshot has each unit's state or reading."""
    unit_name: str | None = None
    """Beside a value that JSONPath finds in a list of tags, the key that names it."""
    good: Words = []
    bad: Words = []
    empty: Words = []
    scale: float = Field(default=1.0, gt=0)
    """Turns a reading into the unit of the campaign's limits."""
    running: Running | None = None

    @field_validator("t_scale", "scale", mode="before")
    @classmethod
    def _fraction(cls, value: object) -> object:
        try:
            return float(Fraction(value.replace(" ", ""))) if isinstance(value, str) and "/" in value else value
        except (ValueError, ArithmeticError):
            raise ValueError(f'{shown(value)} is no fraction; write it like "1/60"') from None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        levels = self.topic.split("/")
        for level in (level for topic in self.topics for level in topic.split("/")):
            if level not in ("+", *_PLACEHOLDERS) and not set("+#{}\0").isdisjoint(level):
                raise ValueError(f"topic has the level {shown(level)}; use a word, +, {{campaign}} or {{rack}}")
        for key, allowed in (("campaign", (0, 1)), ("rack", (1,))):
            if (getattr(self, key) is not None) + levels.count(f"{{{key}}}") not in allowed:
                raise ValueError(f"give either {key}, or {{{key}}} as one level of topic")
        if self.will and self.will.topic.split("/").count("{rack}") != levels.count("{rack}"):
            raise ValueError("will.topic must have {rack} as one level if topic has, and not otherwise")
        if self.campaign is not None and not is_campaign_id(self.campaign):
            raise ValueError(f"campaign is {shown(self.campaign)}; an id has letters, digits, '-' and '_'")
        if self.rack is not None:
            check_rack_name(self.rack)
        for key in self.fields:
            if key not in Event.model_fields:
                raise ValueError(
                    f"fields names {shown(key)}, which is no event key; {suggestion(key, Event.model_fields)}"
                )
        if len({own.strip().casefold() for own in self.types}) < len(self.types):
            raise ValueError("types has a word twice, since letter case is ignored; keep one")
        self._check_time()
        self._check_snapshot()
        return self

    def _check_time(self) -> None:
        is_timed = not self.fields.keys().isdisjoint(("t", "at"))
        if (self.fields or self.units) and not (is_timed or self.time):
            raise ValueError(
                'fields names neither t nor at, and only the keys that it names are read; add t = "...", '
                'or time = "receipt" for a device with no clock'
            )
        if self.time and (is_timed or self.meter):
            raise ValueError('time = "receipt" is for a device with no clock; remove it, or else meter, t and at')
        if self.meter and self.fields and "t" not in self.fields:
            raise ValueError('meter is "lifetime", but fields does not name the meter; add t = "..."')

    def _check_snapshot(self) -> None:
        if self.units is None:
            if key := next((key for key in _ONLY_WITH_UNITS if key in self.model_fields_set), None):
                raise ValueError(f'{key} is for snapshots; add units = "...", the field with the units\' states')
            return
        if self.type not in (None, "readout") or self.types or not self.fields.keys() <= {"t", "at"}:
            raise ValueError('with units, type is "readout", fields names only t and at, and there are no types')
        words = [word for each in (self.good, self.bad, self.empty) for word in set(map(word_of, each))]
        if twice := [word for word in words if words.count(word) > 1]:
            raise ValueError(f"{shown(twice[0])} is in more than one of good, bad and empty; keep it in one")

    def __hash__(self) -> int:
        # The writer gathers addresses in a set, and pydantic's own hash fails on a dict.
        return hash(self.topic)

    @property
    def topics(self) -> list[str]:
        return [self.topic, self.will.topic] if self.will else [self.topic]

    @property
    def follows_assignment(self) -> bool:
        return self.campaign is None and "{campaign}" not in self.topic

    def filter(self, rack: str = "+") -> str:
        """The MQTT subscription, or the part of it that one rack may write."""
        return self.filters(rack)[0]

    def filters(self, rack: str = "+") -> list[str]:
        """That, and the same for the last will."""
        return [topic.replace("{campaign}", "+").replace("{rack}", rack) for topic in self.topics]

    def address(self, topic: str) -> tuple[str, str] | None:
        """The campaign, if it is named, and the rack that a topic stands for, if it is this mapping's."""
        named = _named(self.topic, topic)
        return None if named is None else (self.campaign or named.get("{campaign}", ""), self.rack or named["{rack}"])

    def rack_of_will(self, topic: str) -> str | None:
        named = _named(self.will.topic, topic) if self.will else None
        return None if named is None else self.rack or named["{rack}"]


def _named(pattern: str, topic: str) -> dict[str, str] | None:
    if pattern.count("/") != topic.count("/"):
        return None
    pairs = list(zip(pattern.split("/"), topic.split("/"), strict=True))
    return None if any(wanted not in (level, "+", *_PLACEHOLDERS) for wanted, level in pairs) else dict(pairs)


def check_topics(mappings: Sequence[Mapping], prefix: str) -> None:
    """Refuse a mapping that would hear relmon's own messages, or share a topic with another."""
    ours = ("campaigns/+/+", "campaigns/+/racks/+/events", "racks/+/state", "racks/+/assignment", "daemon/state")
    # A device with several mapped topics has one will.
    wills = {(each.will.topic, each.rack): each.filters()[1] for each in mappings if each.will}
    topics = [(each.topic, each.filter()) for each in mappings] + [(key[0], each) for key, each in wills.items()]
    for place, (topic, heard) in enumerate(topics):
        if any(_overlap(heard, f"{prefix}/{each}") for each in ours):
            raise ValueError(f"the mapped topic {shown(topic)} takes in relmon's own topics; narrow it")
        for earlier, heard_too in topics[:place]:
            if _overlap(heard, heard_too):
                raise ValueError(
                    f"the mapped topics {shown(earlier)} and {shown(topic)} overlap, "
                    "but a message can have only one mapping; narrow one, or remove it"
                )


def _overlap(one: str, other: str) -> bool:
    pairs = zip_longest(one.split("/"), other.split("/"))
    return all(None not in pair and (pair[0] == pair[1] or "+" in pair) for pair in pairs)
