"""From the planning page's answers to a campaign's definition: how the units are watched, and the lot's particulars."""

import re
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from relmon.campaign.definition import SECONDS_PER, Definition
from relmon.errors import InputError, shown
from relmon.files.cells.typed import span
from relmon.plans import Plan
from relmon.plans.options import readout_ages
from relmon.web.pages.planning_fields import Fields

WATCH_FIELDS = ("watch", "schedule", "pace", "time_unit")
_CLOCKS_DIFFER_SECONDS = 300
_WAYS = ("person", "polls", "continuous")
_AS_TYPED = ("id", "lot", "product", "customer", "conditions", "equipment", "failure_criterion", "notes", "began")


class Watch(NamedTuple):
    """How the units are watched."""

    way: str | None
    schedule: float | tuple[float, ...] | None
    pace: float | str | None

    @classmethod
    def of(cls, fields: Fields) -> "Watch":
        way, unit = fields.given.get("watch"), fields.unit
        if way is None:
            return cls(None, None, None)
        if way not in _WAYS:
            raise InputError(f"watch is {shown(way)}; use one of: {', '.join(_WAYS)}")
        if not all(isinstance(fields.given.get(name, ""), str) for name in ("schedule", "pace")):
            raise InputError("schedule and pace are text, as typed; put them in quotes")
        pace = "real" if unit in SECONDS_PER else fields.get("pace")
        if pace is None and unit in ("weeks", "months", "years"):
            pace = span("1 h", unit)
        return cls(way, None if way == "continuous" else fields.get("schedule"), pace)

    def plan_keys(self) -> dict[str, float]:
        return {"readout_every": self.schedule} if isinstance(self.schedule, float) else {}

    def campaign_keys(self, plan: Plan, unit: str) -> dict[str, Any]:
        if self.way is None:
            return {"monitoring": "readouts"} if plan.readout_every else {}
        keys: dict[str, Any] = {
            "monitoring": "continuous" if self.way == "continuous" else "readouts",
            "clock": "wall" if self.way == "person" and unit in SECONDS_PER else "rack",
            "pace": self.pace,
        }
        # A rack that polls needs no reminder.
        if self.way == "person":
            keys["schedule"] = readout_ages(plan, self.schedule) if isinstance(self.schedule, tuple) else self.schedule
        return {key: value for key, value in keys.items() if value is not None}


def definition_from(fields: Fields) -> dict[str, Any]:
    """The keys that came with the plan, under ``definition``, and those of the form that starts its campaign."""
    given = fields.given
    base, rows = given.get("definition"), given.get("racks")
    if not isinstance(base, Mapping) or not isinstance(rows, list) or not rows:
        raise InputError("a campaign needs its plan and a rack; choose the plan again")
    keys = dict(base) | {name: given[name] for name in (*_AS_TYPED, "clock", "timezone") if name in given}
    keys.setdefault("id", _id_for(str(given.get("lot", ""))))
    keys |= {
        key: fields.get(name) for key, name in (("heartbeat_timeout", "silence"), ("grace", "grace")) if name in given
    }
    if given.get("replay"):
        keys.pop("pace", None)
    racks = [Fields(row) for row in rows]
    if len(racks) == 1 and "rack" not in racks[0].given:
        units, planned = racks[0].need("units"), given.get("n")
        if units != planned:
            raise InputError(f"the rack holds {units} units, but the plan is for {planned}; make them agree")
        keys |= {"serials": racks[0].get("serials")} if "serials" in racks[0].given else {}
    else:
        keys["racks"] = {str(rack.need("rack")): {"units": rack.need("units")} | rack.all_but("rack") for rack in racks}
        if len(keys["racks"]) < len(racks):
            raise InputError("two racks have the same name; give each its own")
    if not keys["id"]:
        raise InputError("the campaign has no name; fill in the lot, or a campaign id")
    if (Definition.parse(keys).began_at or 0.0) > time.time() + _CLOCKS_DIFFER_SECONDS:
        raise InputError("Began is in the future; give it only for a test that is already running")
    return keys


def _id_for(lot: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_-]+", "-", lot).strip("-")
    return (name if not name or name.lower().startswith("lot") else f"lot-{name}")[:64]
