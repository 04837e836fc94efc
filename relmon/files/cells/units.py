"""The units of test time, by their usual spellings."""

import re
from itertools import pairwise

from relmon.campaign.racks.timeline import snap
from relmon.errors import InputError

_SECONDS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0, "weeks": 604800.0}
_SPELLINGS = {
    "ms": "msec millis milliseconds",
    "s": "sec secs seconds sek sekunden secondes segundos secondi seconden sekund сек секунды 秒 초",
    "min": "mins minute minutes minuten minutos minuti minut minuty minuter мин минуты минут 分 分钟 分鐘 분",
    "h": "hr hrs hour hours std stunden heures horas betriebsstunden ore uren uur timmar godz godziny hod hodiny "
    "ч час часы часов 小时 小時",
    "d": "day days tage jours días dias giorni dagen dagar dni дни дней сут 天 日",
    "weeks": "week wk wks wochen semaines semanas settimane weken 周 週",
    "months": "month monate mois meses mesi maanden",
    "years": "year yr yrs jahre ans années años anos anni",
    "cycles": "cycle cyc zyklen ciclos cicli cykle циклы 循环 サイクル",
    "km": "kilometres kilometers kilometer",
    "miles": "mile mi",
    "operations": "ops",
    "revolutions": "revs",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in (unit, *spellings.split())}
_ALSO_WORDS = ("ore", "ans", "hod")


def unit_named(text: str, own: str | None = None) -> str | None:
    """The unit that a word names, if any. ``own`` is the campaign's, which may be any word."""
    text = text.casefold().strip("[]() .")
    return _UNITS.get(text) or (text if own and text == own.casefold() else None)


def is_surely_a_unit(text: str, own: str | None) -> bool:
    """A lone D, H or S may well be a slot."""
    return bool(unit_named(text, own)) and text not in ("D", "H", "S")


def unit_mentioned(text: str, own: str | None = None) -> str | None:
    """The unit in "Breakdowns (min)" or "times in minutes"; not the one in "500 hours test", which is a length."""
    words = re.findall(r"\d+|[(\[]?[^\W\d_]+", text[:500].casefold())
    for before, each in pairwise(["", *words]):
        if (
            (unit := unit_named(each, own))
            and not before.isdigit()
            and (len(each) > 1 or before == "in")
            and each not in _ALSO_WORDS
        ):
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
