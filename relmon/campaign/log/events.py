"""An event as relmon stores it. ``payloads`` gets there from what racks really send."""

from hashlib import sha256
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidatorFunctionWrapHandler, field_validator

from relmon.campaign import limits
from relmon.campaign.definition import Label, Text

EventType = Literal["failure", "heartbeat", "readout", "start", "pause", "resume", "withdraw", "install", "stop"]
BY_HAND = "entered_by_hand"
"""The key under which an event notes who entered it. ``payloads`` lets no rack send it."""
REPLACES = "replaces"
"""The key under which an install may name the dead unit whose slot it takes."""
Count = Annotated[int, Field(ge=0, le=limits.COUNT)]


class Event(BaseModel):
    """Something that a rack reports. Unknown keys are kept and ignored."""

    model_config = ConfigDict(frozen=True, extra="allow", strict=True, allow_inf_nan=False)

    type: EventType = Field(description="What happened.")
    t: float | None = Field(
        default=None,
        ge=0,
        le=limits.TEST_AGE,
        description="The rack's test age in the campaign's time unit, or its hour meter's reading.",
    )
    at: float | None = Field(default=None, description="When it happened, stored as Unix seconds.")
    unit: Label | None = Field(
        default=None, description="Serial number or slot; needed on failure, withdraw and install."
    )
    failures: Count | None = Field(
        default=None, description="How many failures this rack has reported, this one included."
    )
    seq: Count | None = Field(
        default=None, description="Numbers the rack's events from 1; a heartbeat repeats the latest."
    )
    id: Label | None = Field(default=None, description="Unique per rack and campaign.")
    replaced: bool | None = Field(
        default=None, description="On a failure, false leaves the slot empty until an install."
    )
    mode: Label | None = Field(default=None, description="The failure mode.")
    note: Text | None = Field(default=None, description="Free text.")
    failed: tuple[Label, ...] | None = Field(
        default=None, strict=False, description="On a readout: the units that are dead now. It may be empty."
    )
    since: float | None = Field(
        default=None, ge=0, le=limits.TEST_AGE, description="On a failure: the last t at which the unit was seen good."
    )

    @field_validator("failed", "since", mode="wrap")
    @classmethod
    def _or_ignored(cls, value: object, validate: ValidatorFunctionWrapHandler) -> object:
        """A stored event of relmon 0.1 may hold anything under these names. ``payloads`` checks new ones."""
        try:
            return validate(value)
        except ValidationError:
            return None

    @property
    def is_check(self) -> bool:
        """Whether it says that every unit was looked at."""
        return self.type in ("heartbeat", "readout")

    @property
    def is_passing(self) -> bool:
        """Whether a rack may send it for ever with no news, so that few of its kind need to be kept at hand."""
        may_pass = self.type == "heartbeat" or (self.type == "readout" and self.seq is None)
        return may_pass and not (self.__pydantic_extra__ and self._by_hand)

    @property
    def _by_hand(self) -> dict[str, object]:
        note = (self.__pydantic_extra__ or {}).get(BY_HAND)
        return note if isinstance(note, dict) and isinstance(note.get("author"), str) else {}

    @property
    def entered_by(self) -> str | None:
        """Who made it, if it is a person's routine entry."""
        return str(self._by_hand["author"]) if self.__pydantic_extra__ and self._by_hand else None

    @property
    def is_proven(self) -> bool:
        """Whether that person was logged in."""
        return self._by_hand.get("proven") is True

    @property
    def replaces(self) -> str | None:
        """On a person's install: the dead unit whose slot it takes."""
        return str((self.__pydantic_extra__ or {}).get(REPLACES, "")) or None if self.entered_by else None

    @property
    def listed(self) -> tuple[str, ...]:
        """The units that a readout found dead."""
        return self.failed or () if self.type == "readout" else ()

    @property
    def is_inferred(self) -> bool:
        """A mapping drew it from a snapshot, so it says nothing of the other units, and vouches for no time."""
        return "from_snapshot" in (self.__pydantic_extra__ or ())

    @property
    def has_unread_since(self) -> bool:
        """Its ``since`` could not be read, so all that is known is that the failure was found, not seen."""
        return "unread_since" in (self.__pydantic_extra__ or ())

    @property
    def is_of_whole_rack(self) -> bool:
        """A failure from a snapshot in which every unit went bad at once."""
        return (self.__pydantic_extra__ or {}).get("from_snapshot") == "whole_rack"

    def note_on(self, unit: str) -> str | None:
        """The note; or where a mapping has noted each failed unit's reading, that unit's line of it."""
        if self.type != "readout" or not (self.note or "").startswith("Unit "):
            return self.note
        own = (line for line in (self.note or "").splitlines() if line.startswith(f"Unit {unit} read "))
        return next(own, self.note)

    def key(self, rack: str, wall: bool) -> str:
        """What makes two messages the same event.

        The counts take part: a second pause at the same test age must still fill its place in ``seq``.
        """
        if self.id is not None:
            return f"{rack}/#{self.id}"
        kind, seq, failures = self.type, self.seq, self.failures
        time = self.at if wall and self.at is not None else self.t
        counts = f"{'' if seq is None else seq}/{'' if failures is None else failures}"
        units = sha256(repr(self.listed).encode()).hexdigest()[:20] if kind == "readout" else self.unit
        return f"{rack}/{kind[:3]}/{time!r}/{counts}/{units or ''}"

    def content(self) -> tuple[object, ...]:
        """What a repeat of this event's ``id`` must repeat."""
        return (self.type, self.t, self.at, self.unit, self.failures, self.seq, self.replaced is False, self.listed)
