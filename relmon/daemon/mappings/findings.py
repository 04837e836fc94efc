"""What people are told of a rack's snapshots: its slots, and what keeps it from vouching."""

import math

from relmon.daemon.mappings.fields import missing
from relmon.daemon.mappings.slots import Memory
from relmon.daemon.mappings.snapshots import Snapshot
from relmon.errors import shown
from relmon.settings.mappings import Mapping, json_path, word_of
from relmon.store.racks import SlotState


def lack(mapping: Mapping, snapshot: Snapshot, memory: Memory, units: int) -> tuple[str, bool] | None:
    """What keeps a rack's snapshots from vouching, and whether the message may hide a failure."""
    key = "t" if "t" in mapping.fields else "at"
    never_seen = (
        (key, mapping.fields.get(key), memory.time is None),
        ("running", mapping.running and mapping.running.field, snapshot.running is None and memory.origin is None),
        ("units", mapping.units, not (memory.slots or snapshot.readings)),
    )
    for name, path, is_missing in never_seen:
        if path and is_missing:
            # A list of tags may bring it later.
            return missing(name, path), json_path(path) is None and name != "running"
    if memory.is_whole or memory.paused_at is not None:
        return None
    for name, (state, value) in snapshot.readings.items():
        if state == "unknown" and name in memory.slots and memory.slots[name].state in ("good", "unknown"):
            return _why_unknown(name, value), False
    if len(memory.slots) < units:
        cause = f"the rack has {units} units in this campaign, but its snapshots have shown {len(memory.slots)} slots"
        return f"{cause}, so no time is confirmed; check units in the mapping, and the campaign's racks", False
    return None


def grid(snapshot: Snapshot, memory: Memory | None) -> dict[str, SlotState]:
    """A bad reading is a failure only once it is on record; for a rack with no campaign, at once."""
    states: dict[str, SlotState] = {}
    known = memory.slots if memory else {}
    for name, (state, _) in snapshot.readings.items():
        if (slot := known.get(name)) and (slot.has_failed or slot.state == "failed"):
            states[name] = "failed"
        else:
            states[name] = state if state != "bad" else "unknown" if memory or not snapshot.running else "failed"
    return states


def _why_unknown(unit: str, value: object) -> str:
    word = word_of(value)
    if isinstance(word, float) and math.isfinite(word):
        remedy = "give the campaign limits with min or max, or list it in the mapping's good, bad or empty"
    elif isinstance(word, str):
        remedy = "if that is a state, list it in the mapping's good, bad or empty"
    elif isinstance(value, dict | list):
        remedy = 'lead units to the value itself, like "$.slots[*].volts"'
    else:
        remedy = "check its sensor"
    return f"unit {unit} reads {'null' if value is None else shown(value)}, so no time is confirmed; {remedy}"
