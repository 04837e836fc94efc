"""The units of test time, by their usual spellings."""

import re
from itertools import pairwise

from relmon.campaign.racks.timeline import snap
from relmon.errors import InputError

_SECONDS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0, "weeks": 604800.0}
_SPELLINGS = {
    "ms": "msec millis milliseconds",
    "s": "sec secs seconds sek sekunden",
    "min": "mins minute minutes minuten",
    "h": "hr hrs hour hours std stunden heures horas betriebsstunden",
    "d": "day days tage jours",
    "weeks": "week wk wks wochen",
    "months": "month monate",
    "years": "year yr yrs jahre",
    "cycles": "cycle cyc zyklen",
    "km": "kilometres kilometers kilometer",
    "miles": "mile mi",
    "operations": "ops",
    "revolutions": "revs",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in (unit, *spellings.split())}


def unit_named(text: str, own: str | None = None) -> str | None:
    """The unit that a word names, if any. ``own`` is the campaign's, which may be any word."""
    text = text.casefold().strip("[]() .")
    return _UNITS.get(text) or (text if own and text == own.casefold() else None)


def unit_mentioned(text: str, own: str | None = None) -> str | None:
    """The unit in "Breakdowns (min)" or "times in minutes"; not the one in "500 hours test", which is a length."""
    words = re.findall(r"\d+|[(\[]?[^\W\d_]+", text[:500].casefold())
    for before, each in pairwise(["", *words]):
        if (unit := unit_named(each, own)) and not before.isdigit() and (len(each) > 1 or before == "in"):
            return unit
    return None


def convertible(unit: str, wanted: str) -> bool:
    return unit == wanted or (unit in _SECONDS and wanted in _SECONDS)


def converted(value: float, unit: str, wanted: str) -> float:
    if unit == wanted:
        return value
    if not convertible(unit, wanted):
        raise InputError(
            f"the time is in {unit}, which cannot be turned into {wanted}; name the right column with "
            "--column t=NAME, or state this one's unit with --time-unit"
        )
    return snap(value * _SECONDS[unit] / _SECONDS[wanted])
