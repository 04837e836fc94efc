"""Routine entries by a person: a readout with its replacements, a start, a pause. Each is stored whole, and once."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from relmon.campaign import by_hand
from relmon.campaign.definition import Label, Text
from relmon.campaign.log.events import REPLACES, Event, EventType
from relmon.campaign.racks.rack import Rack
from relmon.campaign.recorder import Receipt, Recorder
from relmon.campaign.verdict.machine import Machine
from relmon.daemon.typed_ages import read_age
from relmon.errors import ConflictError, InputError, shown, suggestion

_DOUBLE_TAP_SECONDS = 60.0
_DOUBLE_TAP_SHARE = 0.001
"""Of the shortest test, so that one which lasts only minutes can be read out as often as it needs."""


class _Request(BaseModel):
    """For the keys and their descriptions. The values are read as a rack's are."""

    model_config = ConfigDict(extra="forbid")

    rack: Label | None = Field(default=None, description="May be left out where the campaign has one.")
    t: float | str | None = Field(default=None, description='The test age: a number, or text such as "504 h".')
    at: str | float | None = Field(default=None, description="The time. With the wall clock and no t, it is now.")
    author: Label | None = Field(default=None, description="Who looked. A login takes its place.")
    note: Text | None = None
    id: Label | None = Field(default=None, description="Any unique text; sent again, the entry is not stored again.")


class ReadoutRequest(_Request):
    """Every unit of a rack was checked."""

    failed: list[Label | int] = Field(description="The units that are dead now, by serial or slot; [] for none.")
    replaced: dict[Label, Label] | None = Field(
        default=None, description="For each dead unit that was replaced, the new unit's serial, or the same slot."
    )


class EventRequest(_Request):
    """A start, a pause, or any other routine event."""

    type: EventType
    unit: Label | int | None = Field(default=None, description="On failure, withdraw and install.")
    since: float | str | None = Field(default=None, description="On a failure: the last age at which it was seen good.")
    mode: Label | None = Field(default=None, description="The failure mode.")
    replaced: bool | None = Field(default=None, description="On a failure, false leaves the slot empty.")


class HandEntry(NamedTuple):
    rack: str | None
    keys: dict[str, Any]
    """The event's."""
    replaced: dict[str, str]
    author: str
    proven: bool

    @classmethod
    def parse(cls, given: object, *, readout: bool, login: str | None = None) -> "HandEntry":
        if not isinstance(given, Mapping):
            example = '"failed": []' if readout else '"type": "pause"'
            raise InputError(
                f'an entry is an object such as {{"t": 168, {example}, "author": "…"}}, not {shown(given)}'
            )
        keys = {key: value for key, value in given.items() if value is not None}
        if readout and keys.setdefault("type", "readout") != "readout":
            raise InputError(f"type is {shown(keys['type'])}, but this is a readout; enter it as an event")
        readout = keys.get("type") == "readout"
        known = (ReadoutRequest if readout else EventRequest).model_fields
        for key in keys:
            if key not in known and key != "type":
                raise InputError(f"{shown(key)} is not a known key; {suggestion(key, known)}")
        rack, author = keys.pop("rack", None), keys.pop("author", None)
        author = login or author
        if author is None:
            raise InputError("author is missing; give the name of whoever made the entry")
        for key, value in (("rack", rack), ("author", author)):
            if not isinstance(value, str | None):
                raise InputError(f"{key} is {shown(value)}, but it should be a name, in quotes")
        replaced = keys.pop("replaced", {}) if readout else {}
        if not (isinstance(replaced, dict) and all(type(each) in (str, int) for each in replaced.values())):
            raise InputError(f'replaced is {shown(replaced)}; name each new unit, like {{"SN-03": "SN-21"}}')
        return cls(rack, keys, {old.strip(): str(new) for old, new in replaced.items()}, author, login is not None)

    def append(self, recorder: Recorder, receipt: Receipt) -> bool:
        """False if it is on record already. Any InputError comes before anything has changed."""
        machine, keys = recorder.machine, dict(self.keys)
        machine.walk()
        name = by_hand.only_rack(machine, self.rack)
        known = machine.racks.get(name)
        for key in ("t", "since"):
            if isinstance(text := keys.get(key), str):
                keys[key] = read_age(text, machine, known) if text.strip() else None
        is_now = machine.definition.clock == "wall" and keys.get("t") is None and keys.get("at") in (None, "")
        if is_now:
            keys["at"] = receipt.at
        time = {key: keys[key] for key in ("t", "at") if key in keys}
        installs = [{"type": "install", "unit": new, **time} for new in self.replaced.values()]
        events = [by_hand.checked(machine, name, each, receipt) for each in (keys, *installs)]
        if known and _is_on_record(machine, known, events, receipt.at if is_now else None):
            return False
        first, *new = (
            by_hand.enter(machine, name, each, receipt, self.author, self.proven)[1] for each in (keys, *installs)
        )
        if is_now and first.type != "start" and not (known and known.ages.start):
            raise ConflictError(f"rack {name} has not been started, so it has no age now; enter its start first")
        new = _as_replacements(machine, known or machine.new_rack(name), first, list(self.replaced), new)
        for event in (first, *new):
            recorder.append(name, event, receipt.at)
        return True


def _as_replacements(
    machine: Machine, rack: Rack, readout: Event, olds: Sequence[str], installs: Sequence[Event]
) -> list[Event]:
    """The installs, each with the dead unit whose slot it takes."""
    if installs and not machine.campaign.plan.replacement:
        raise InputError("this plan is without replacement, so a dead unit's slot stays empty; leave replaced out")
    name = rack.serials.name
    dead = {name(unit): unit for unit in readout.listed}
    taken = {*dead, *(name(change.unit) for change in rack.fold.worst.history if change.unit)}
    events = []
    for old, install in zip(olds, installs, strict=True):
        if (unit := dead.pop(name(old), None)) is None:
            raise InputError(f"unit {shown(old)} is replaced, but not among the failed; list it there, once")
        new = install.unit or ""
        if name(new) == name(unit):
            new = unit
        elif name(new) in taken or rack.serials.find(new):
            raise InputError(f"{shown(new)} is a unit of this test already, so it cannot replace {shown(unit)}")
        taken.add(name(new))
        events.append(install.model_copy(update={"unit": new, REPLACES: unit}))
    return events


def _is_on_record(machine: Machine, rack: Rack, events: Sequence[Event], now: float | None) -> bool:
    """By its id, or as the rack's latest entry by hand. ``now`` is given where it stands in for the entry's time."""

    def content(event: Event) -> tuple[object, ...]:
        units = sorted({rack.serials.name(unit) for unit in (*event.listed, *filter(None, [event.unit]))})
        return event.type, event.t, now or event.at, units, event.since, event.mode, event.note

    said, id = list(map(content, events)), events[0].id
    made = [report for _, report in sorted(rack.reports.items()) if report.event.entered_by]
    for place, report in enumerate(made if id else ()):
        if report.event.id == id:
            if [content(each.event) for each in made[place : place + len(said)]] != said:
                raise ConflictError(f"id {shown(id)} names entry {report.number}, which says otherwise; use a new one")
            return True
    latest = made[-len(said) :]
    if [content(each.event) for each in latest if not each.void] != said:
        return False
    span = machine.campaign.shortest_test / (machine.definition.rate or 1.0)
    return now is None or now - (latest[0].event.at or 0.0) <= min(_DOUBLE_TAP_SECONDS, _DOUBLE_TAP_SHARE * span)
