"""A test age as a person types it: 504 h, 3 weeks, 1,000."""

import re

from relmon.campaign.racks.rack import Rack
from relmon.campaign.verdict.machine import Machine
from relmon.errors import InputError, shown
from relmon.files.cells import numbers, units

_NUMBER_AND_UNIT = re.compile(r"(.*[\d.,])\s*(\D*)", re.DOTALL)
_OVERRUN = 3
"""No test goes on for so many times its expected length."""


def read_age(text: str, machine: Machine, rack: Rack | None) -> float:
    """In the campaign's unit. 1,000 may be one or a thousand: it is taken only where the test rules one out."""
    own = machine.definition.time_unit
    parts = _NUMBER_AND_UNIT.fullmatch(text.strip()) if len(text) <= 100 else None
    if not (parts and (readings := numbers.readings(parts[1]))):
        raise InputError(f"the age {shown(text)} is not a number; write it like 504 or 504 {own}")
    wanted = units.unit_named(own, own) or own
    unit = units.unit_named(parts[2], own) if parts[2] else wanted
    if unit is None or not units.convertible(unit, wanted):
        raise InputError(f"the age {shown(text)} cannot be turned into {own}, which this test counts; give it in {own}")
    ages = sorted({units.converted(value, unit, wanted) for value in readings.values()})
    if len(ages) == 1:
        return ages[0]
    small, large = ages
    zero, reached = (rack.ages.timeline.meter_at_age_0, rack.fold.reach) if rack else (0.0, 0.0)
    end = machine.worst.touch.point.t if machine.worst.touch else machine.campaign.typical_life
    due = machine.definition.next_readout(reached)
    if large - zero > _OVERRUN * max(end, reached, due or 0.0):
        return small
    # A point is what scripts and most people mean as a decimal mark, so it never silently makes a thousand.
    if "," in parts[1] and (small - zero < reached or large - zero == due):
        return large
    raise InputError(
        f"the age {shown(text)} may be {small:.12g} {own} or {large:.12g} {own}; "
        f"write {_beyond_doubt(small)} or {_beyond_doubt(large)}"
    )


def _beyond_doubt(age: float) -> str:
    text = f"{age:.12g}"
    return text if len(set(numbers.readings(text).values())) == 1 else f"{text}0"
