"""A campaign's definition, as its user writes it."""

import re
from collections import Counter
from collections.abc import Mapping
from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from relmon.campaign.instants import iso, read_instant
from relmon.campaign.limits import LABEL_CHARACTERS, NAME_CHARACTERS, RACKS, TEST_AGE, TEXT_CHARACTERS, UNITS
from relmon.errors import InputError, explain, shown, suggestion
from relmon.plans import PlanRequest

SECONDS_PER = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_ID = re.compile(rf"[A-Za-z0-9_-]{{1,{NAME_CHARACTERS}}}")
_TOPIC_SYNTAX = frozenset("/+#")


def is_campaign_id(text: str) -> bool:
    return _ID.fullmatch(text) is not None


def check_rack_name(name: str) -> str:
    """A rack's name is one level of an MQTT topic."""
    if not (0 < len(name) <= NAME_CHARACTERS and name.isprintable() and _TOPIC_SYNTAX.isdisjoint(name)):
        raise InputError(
            f"{shown(name)} cannot name a rack; use 1 to {NAME_CHARACTERS} printable characters "
            "other than '/', '+' and '#'"
        )
    return name


def storable(text: str) -> str:
    """PostgreSQL cannot hold NUL in text."""
    if "\0" in text:
        raise ValueError("the text holds a NUL character; remove it")
    return text


def integer_as_text(value: object) -> object:
    return str(value) if type(value) is int and value.bit_length() < 256 else value


Label = Annotated[str, Field(max_length=LABEL_CHARACTERS), BeforeValidator(integer_as_text), AfterValidator(storable)]
Text = Annotated[str, Field(max_length=TEXT_CHARACTERS), AfterValidator(storable)]


def _serial(text: str) -> str:
    if not (serial := text.strip()):
        raise ValueError("it is empty; give each unit's serial, or none at all")
    return serial


SerialList = Annotated[tuple[Annotated[Label, AfterValidator(_serial)], ...], Field(strict=False, max_length=UNITS)]
LABELS = ("lot", "product", "notes", "customer", "conditions", "equipment", "failure_criterion", "serials", "schedule")
"""The keys that ``relabel`` may change."""
_EARLY = 0.05
"""A readout counts as the scheduled one if it is early by less than this part of its interval."""
Epoch = Annotated[Literal["unix", "1904"], BeforeValidator(integer_as_text)]
_STRICT = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class RackDefinition(BaseModel):
    """One rack's share of the lot. A bare number stands for ``units``."""

    model_config = _STRICT

    units: int = Field(ge=1, le=UNITS, description="Units on this rack at the start.")
    stress: float | None = Field(default=None, description="The rack's stress, where the plan needs one.")
    epoch: Epoch | None = Field(default=None, description="Overrides the campaign's epoch for this rack.")
    serials: SerialList | None = Field(default=None, description="Its units' serial numbers, in slot order.")

    @model_validator(mode="before")
    @classmethod
    def _bare_number(cls, value: object) -> object:
        return value if isinstance(value, dict | RackDefinition) else {"units": value}


class Limits(BaseModel):
    """The failure criterion for units whose readings come through a mapping."""

    model_config = _STRICT

    min: float | None = Field(default=None, description="A reading below this is bad.")
    max: float | None = Field(default=None, description="A reading above this is bad.")
    confirm: int = Field(default=1, ge=1, le=100_000, description="So many bad readings in a row make a failure.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min is {self.min:g}, above max, {self.max:g}, so no reading could be good; swap them")
        return self

    def __str__(self) -> str:
        bounds = [f"{side} {at:.10g}" for side, at in (("below", self.min), ("above", self.max)) if at is not None]
        times = f", {self.confirm} times in a row" if self.confirm > 1 else ""
        return f"a reading {' or '.join(bounds) or 'that is bad'}{times}"


class Definition(BaseModel):
    """A campaign as its user writes it: TOML on disk, JSON over HTTP and MQTT."""

    model_config = _STRICT

    id: Label = Field(description="Letters, digits, '-' and '_'; at most 64.")
    lot: Label | None = Field(default=None, description="The lot under test.")
    product: Label | None = Field(default=None, description="What the lot is a lot of.")
    notes: Text | None = Field(default=None, description="Free text.")
    time_unit: str = Field(default="h", description="Any word with the rack clock; s, min, h or d with the wall clock.")
    clock: Literal["rack", "wall"] = Field(
        default="rack", description="Whether racks report their test age, or the time of day."
    )
    grace: float = Field(default=30.0, ge=0, le=1e8, description="Wall clock: seconds to wait for a late failure.")
    heartbeat_timeout: float | None = Field(
        default=None, gt=0, le=1e8, description="Seconds after which a silent rack raises an alert."
    )
    timezone: str | None = Field(default=None, description="The zone of timestamps that carry no offset.")
    epoch: Epoch = Field(default="unix", description="What a numeric `at` counts from; LabVIEW uses 1904.")
    plan: dict[str, Any] = Field(description="The plan's keys.")
    racks: dict[str, RackDefinition] | None = Field(
        default=None,
        min_length=1,
        max_length=RACKS,
        description="Units per rack, summing to n. Omitted: one rack, named by its first event.",
    )
    monitoring: Literal["continuous", "readouts"] | None = Field(
        default=None, description="Whether racks see a unit fail at once, or find it dead when they next look."
    )
    pace: float | Literal["real"] | None = Field(
        default=None, description='The most test time that a rack can gain in an hour; "real" for s, min, h and d.'
    )
    began: str | None = Field(default=None, description="When the test began, if before its definition; ISO 8601.")
    limits: Limits | None = Field(default=None, description="When a unit's reading in a snapshot is a failure.")
    customer: Label | None = Field(default=None, description="For whom the lot is tested.")
    conditions: Text | None = Field(default=None, description="Temperature, load and the like.")
    equipment: Text | None = Field(default=None, description="Chambers, supplies, meters and their calibration.")
    failure_criterion: Text | None = Field(default=None, description="What counts as a failure, in words.")
    serials: SerialList | None = Field(default=None, description="The units' serial numbers, in slot order.")
    schedule: float | tuple[float, ...] | None = Field(
        default=None, description="When readouts are due: every so much test time, or at these ages."
    )

    @field_validator("id")
    @classmethod
    def _usable_id(cls, value: str) -> str:
        if not is_campaign_id(value):
            raise ValueError(f"{shown(value)} cannot be an id; use 1 to 64 letters, digits, '-' and '_'")
        return value

    @field_validator("time_unit")
    @classmethod
    def _one_word(cls, value: str) -> str:
        if not (0 < len(value) <= 20 and value.isprintable()):
            raise ValueError(f"{shown(value)} is no unit; use a short word such as h, cycles or km")
        return value

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, value: str | None) -> str | None:
        try:
            if value is not None:
                ZoneInfo(value)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{shown(value)} is unknown; use a name such as Europe/Berlin or UTC") from None
        return value

    @field_validator("racks")
    @classmethod
    def _usable_names(cls, racks: dict[str, RackDefinition] | None) -> dict[str, RackDefinition] | None:
        for name in racks or ():
            check_rack_name(name)
        return racks

    @field_validator("pace", mode="before")
    @classmethod
    def _usable_pace(cls, value: object, info: ValidationInfo) -> object:
        unit = info.data.get("time_unit", "h")
        if value == "real" and unit not in SECONDS_PER:
            raise ValueError(f'"real" suits s, min, h and d; give the most {unit} that a rack can run in an hour')
        is_rate = isinstance(value, int | float) and not isinstance(value, bool) and 0 < value <= TEST_AGE
        if not (is_rate or value in (None, "real")):
            raise ValueError(f'{shown(value)} is no pace; give the most {unit} of test in an hour, or "real"')
        return value

    @field_validator("schedule", mode="before")
    @classmethod
    def _usable_schedule(cls, value: object) -> object:
        ages: list[Any] = list(value) if isinstance(value, list | tuple) else [value]
        are_ages = all(type(each) in (int, float) and 0 < each <= TEST_AGE for each in ages)
        if value is not None and not (ages and are_ages and ages == sorted(set(ages))):
            raise ValueError(f"{shown(value)} is no schedule; give an interval, 24, or rising ages, [168, 500, 1000]")
        return tuple(ages) if isinstance(value, list) else value

    @field_validator("began", mode="before")
    @classmethod
    def _instant(cls, value: object, info: ValidationInfo) -> str | None:
        if value is None:
            return None
        text = value.isoformat() if type(value) is date else value
        try:
            return iso(read_instant(text, timezone=info.data.get("timezone")))
        except InputError as error:
            raise ValueError(str(error).replace("at is", "it is", 1)) from None

    @model_validator(mode="after")
    def _wall_clock_unit(self) -> Self:
        if self.clock == "wall" and self.time_unit not in SECONDS_PER:
            raise ValueError(
                f"time_unit is {shown(self.time_unit)}, which the wall clock cannot measure; "
                'use s, min, h or d, or clock = "rack"'
            )
        return self

    @classmethod
    def parse(cls, keys: object) -> "Definition":
        """Check a definition's form, without the cost of designing its plan."""
        if not isinstance(keys, Mapping):
            raise InputError(f"a campaign is a table with the keys id and plan, not {shown(keys)}")
        misplaced = sorted((set(keys) & set(PlanRequest.model_fields)) - set(cls.model_fields))
        if misplaced:
            raise InputError(f"{misplaced[0]} is a key of the plan; move it under [plan]")
        try:
            definition = cls.model_validate({key: _plain(value) for key, value in keys.items()})
        except ValidationError as error:
            raise explain(error, keys=[*cls.model_fields, *RackDefinition.model_fields, *Limits.model_fields]) from None
        # In TOML, a key added at the end of the file lands in the last table.
        misplaced = sorted((set(definition.plan) & set(cls.model_fields)) - set(PlanRequest.model_fields))
        if misplaced:
            raise InputError(f"plan.{misplaced[0]} is a key of the campaign; move it above [plan]")
        PlanRequest.parse(definition.plan)
        return definition

    @property
    def clock_vouches(self) -> bool:
        return self.clock == "wall" and self.heartbeat_timeout is None and self.monitoring != "readouts"

    @property
    def rate(self) -> float | None:
        """The most test time that a second can bring: by the pace, or else in real time, if the unit is one of time."""
        if isinstance(self.pace, float):
            return self.pace / 3600
        return 1 / SECONDS_PER[self.time_unit] if self.time_unit in SECONDS_PER else None

    @property
    def began_at(self) -> float | None:
        return None if self.began is None else read_instant(self.began, timezone=None)

    @property
    def counts_from_1970(self) -> bool:
        return self.epoch == "unix" and not any(rack.epoch == "1904" for rack in (self.racks or {}).values())

    def serials_of(self, rack: str) -> tuple[str, ...]:
        """In slot order. The campaign's own list fills the racks in their order."""
        if self.racks is None:
            return self.serials or ()
        first = 0
        for name, each in self.racks.items():
            if name == rack:
                return each.serials or (self.serials or ())[first : first + each.units]
            first += each.units
        return ()

    def check_serials(self, units: int) -> None:
        lists = {f"racks.{name}.serials": (each.serials, each.units) for name, each in (self.racks or {}).items()}
        if self.serials and any(serials for serials, _ in lists.values()):
            raise InputError("serials are given for the campaign and for a rack; give them in one place")
        lists["serials"] = self.serials, units
        for key, (serials, wanted) in lists.items():
            if serials and len(serials) != wanted:
                raise InputError(f"{key} lists {len(serials)} units, but {wanted} go on test; give one for each")
        counts = Counter(serial for serials, _ in lists.values() for serial in serials or ())
        if twice := [serial for serial, count in counts.items() if count > 1]:
            raise InputError(f"the serial {shown(twice[0])} is listed twice; was a unit scanned in place of another?")

    def next_readout(self, after: float) -> float | None:
        """The first scheduled age that a readout at this one has not covered."""
        schedule = self.schedule or self.plan.get("readout_every")
        if isinstance(schedule, tuple):
            return next(
                (age for before, age in pairwise((0, *schedule)) if after < age - _EARLY * (age - before)), None
            )
        return (after / schedule + _EARLY) // 1 * schedule + schedule if isinstance(schedule, int | float) else None

    def relabelled(self, fields: Mapping[str, object]) -> "Definition":
        """Null or empty text removes a label. ``serials`` may be given by rack."""
        for key in fields:
            if key not in LABELS:
                is_fixed = key in Definition.model_fields or key in PlanRequest.model_fields
                remedy = "for that, define a new campaign" if is_fixed else suggestion(key, LABELS)
                raise InputError(f"{shown(key)} cannot be relabelled; {remedy}")
        keys: dict[str, Any] = self.model_dump(exclude_none=True) | {
            key: value if value != "" else None for key, value in fields.items()
        }
        if "serials" in fields:
            by_rack, racks = fields["serials"], keys.get("racks", {})
            if isinstance(by_rack, Mapping):
                keys["serials"] = None
                if unknown := [name for name in by_rack if name not in racks]:
                    raise InputError(f"serials names the rack {shown(unknown[0])}, which the campaign does not list")
            for name, rack in racks.items():
                rack["serials"] = (
                    by_rack.get(name, self.serials_of(name)) or None if isinstance(by_rack, Mapping) else None
                )
        try:
            return Definition.model_validate(keys)
        except ValidationError as error:
            raise explain(error, keys=LABELS) from None

    def with_rack_replaced(self, old: str, new: str, units: int) -> "Definition":
        racks = self.racks or {old: RackDefinition(units=units)}
        return self.model_copy(update={"racks": {new if name == old else name: each for name, each in racks.items()}})

    def differences(self, other: "Definition") -> list[str]:
        """The keys in which two definitions differ, with defaults spelled out or not."""
        keys = [key for key in Definition.model_fields if getattr(self, key) != getattr(other, key)]
        if "plan" in keys:
            keys.remove("plan")
            ours, theirs = (PlanRequest.parse(each.plan).model_dump() for each in (self, other))
            keys += [f"plan.{key}" for key in ours if ours[key] != theirs[key]]
        return keys


def _plain(value: object) -> object:
    return dict(value) if isinstance(value, Mapping) else value
