"""What must be remembered of a rack between its snapshots. It is stored with the entries that it led to."""

import math
from dataclasses import dataclass, field
from typing import Literal

from pydantic import TypeAdapter


@dataclass(slots=True)
class Slot:
    """Times are on the campaign's clock, as in a snapshot."""

    seen: float
    """When it was last seen in its state."""
    since: float
    """When that state began."""
    state: Literal["unknown", "good", "failed", "empty"] = "unknown"
    streak: int = 0
    """Bad readings in a row, still too few to be a failure."""
    bad_from: float = 0.0
    finding: str = ""
    """The first of them."""
    latest_bad: str = ""
    """The latest, with its time, by which a repeated message is known."""
    moved_at: float | None = None
    """The time of its latest install, withdrawal or failure."""
    is_sampled: bool = False
    """Its unit is one of those that the campaign began with."""
    has_failed: bool = False
    """For good, in a plan without replacement, whatever it reads later."""
    has_own_entry: bool = False
    """Its failure was logged as an event, not by a readout."""


@dataclass(slots=True)
class Memory:
    slots: dict[str, Slot] = field(default_factory=dict)
    origin: float | None = None
    """The time of the start."""
    time: float | None = None
    """The latest snapshot's."""
    at: float | None = None
    """Its date, beside a meter's reading."""
    running: bool = False
    fell_to: float | None = None
    """The time of the previous snapshot, if that lay before ``time``."""
    untimed: dict[str, str] = field(default_factory=dict)
    """Bad readings that came before any time did."""
    paused_at: float | None = None
    resumed_at: float = 0.0
    is_dark: bool = False
    """Every unit went bad at once, and none has read good since."""
    is_suspended: bool = False
    """Its snapshots were not followed for a while. The pause is logged if they are again."""
    is_whole: bool = True
    """The latest snapshot of the running rack vouched for every unit."""
    logged: float = 0.0
    """The time of the latest readout."""
    logged_at: float = 0.0
    """When that was received."""

    def set_back(self, time: float) -> None:
        """The meter or the clock has been set back."""
        self.time, self.logged, self.logged_at = time, -1.0, 0.0
        self.resumed_at = min(self.resumed_at, time)
        for slot in self.slots.values():
            slot.seen, slot.since, slot.bad_from = (min(each, time) for each in (slot.seen, slot.since, slot.bad_from))
            slot.moved_at = None

    def checked(self, units: int) -> float | None:
        """The time up to which every unit is known to have been good, or to have failed."""
        slots = self.slots.values()
        if self.time is None or sum(slot.is_sampled for slot in slots) < units:
            return None
        open_ones = (slot.seen for slot in slots if slot.streak or slot.state in ("good", "unknown"))
        checked = min(open_ones, default=math.inf)
        return max(slot.seen for slot in slots) if checked == math.inf else checked


_ADAPTER = TypeAdapter(Memory)


def to_json(memory: Memory) -> str:
    return _ADAPTER.dump_json(memory, exclude_defaults=True).decode()


def from_json(text: str) -> Memory:
    return _ADAPTER.validate_json(text)
