"""What labs call their columns, and the words that they write in them."""

import re
import unicodedata
from difflib import SequenceMatcher
from functools import lru_cache
from typing import NamedTuple

from relmon.files.cells.units import unit_named


def _words(text: str) -> frozenset[str]:
    return frozenset(each.strip() for each in text.split(","))


# For each key: its usual names, then weaker ones that give way to them. The key itself beats both.
_NAMES = {
    "t": ("", "upper, upper bound, right, to, end, end date, date out, removal date, date removed, bis, ende"),
    "type": ("event type, event, ereignis", "action, kind"),
    "at": ("timestamp, time stamp, datetime, date time, date and time, zeitstempel, zeitpunkt", "when"),
    "date": ("datum, failure date, date failed, event date, ausfalldatum", ""),
    "time_of_day": ("uhrzeit, clock time", ""),
    "unit": (
        "serial, serial number, serial no, serial nr, serial num, sn, s n, unit id, unit no, unit number, unit serial, "
        "dut, dut id, uut, seriennummer, serien nr, prüfling",
        "slot, position, socket, channel, sample, sample id, specimen, device, device id, item",
    ),
    "rack": ("rack id, rack name, rack no, test rack", "chamber, bench, station, rig, prüfstand"),
    "failures": (
        "cumulative failures, failures so far",
        "failure count, number failed, ausfälle",
        "rejects, fails, defects, failed units, units failed, no failed, n failed, qty failed, number of failures, "
        "no of failures, new failures, total failures, cum failures, cumulative failed, cumulative rejects, fallos, "
        "fallas, falhas, défaillances, guasti, отказы, 失效数, 故障数",
    ),
    "seq": ("sequence, sequence number, seq no", ""),
    "id": ("event id", ""),
    "since": (
        "last seen good, last good, last inspected, last inspection, last inspection time, last inspected time, "
        "previous readout, interval start",
        "lower, lower bound, left",
    ),
    "entered": ("entry age, age at entry, entry time, left truncation, truncation time", ""),
    "start": ("start date, date in, install date, installation date, date installed", "installed, started, beginn"),
    "on_test": (
        "number on test, units on test, devices on test, no on test, n on test, qty on test, at risk, number at risk, "
        "n risk, sample size, ss, tested, units tested, number tested, stichprobe, stichprobengröße, 样本数",
        "",
    ),
    "replaced": ("unit replaced, ersetzt", ""),
    "mode": ("failure mode, fehlerart", "cause, failure cause"),
    "note": ("notes, comment, comments, remark, remarks, bemerkung, kommentar", "description"),
    "status": (
        "state, result, outcome, f s, f or s, state f or s, p f, pass fail, unit status, zustand, ergebnis, "
        "censor, censoring, cens, "
        "disposition, estado, état, statut, stato, состояние, статус, 状态, 状態, 狀態",
        "condition, category",
    ),
    "failed": ("failure, fail, is failed, has failed, observed, event observed, ausgefallen", ""),
    "censored": (
        "suspended, suspension, suspensions, is censored, right censored, number suspended, number censored, "
        "survived, survivors, surviving, number survived, units surviving, zensiert",
        "",
    ),
    "count": (
        "quantity, qty, freq, frequency, number in state, number of units, units, anzahl, cantidad, quantité, "
        "quantidade, quantità, aantal, количество, 数量",
        "n",
    ),
    "stress": (
        "stress level",
        "temperature, temp, temperatur, temperatura, température, celsius, "
        "degrees c, deg c, temp c, temperature c, 温度",
    ),
    "also_failed": ("", ""),
    "stress2": ("", ""),
    "time_unit": ("time units, einheit", ""),
}
KEYS = tuple(_NAMES)
AGES = ("t", "since", "entered", "start")
"""The keys whose columns are in the unit of time."""
STATUS_KEYS = ("status", "failed", "censored")
GROUP_KEYS = ("rack", "stress", "stress2")
"""Rows that agree in these are of units that were tested together."""
_MEANINGS = {
    name.replace(" ", "").replace("_", ""): (key, rank)
    for key, tiers in _NAMES.items()
    for rank, names in enumerate((key, *tiers))
    for name in _words(names) - {"", "t"}
}
_TIME_NOUNS = _words(
    "t, time, times, age, life, lifetime, lives, duration, ttf, runtime, elapsed, zeit, laufzeit, dauer, testzeit, "
    "prüfzeit, ausfallzeit, lebensdauer, temps, durée, tiempo, tempo, tijd, czas, время, наработка, 时间, 時間, 寿命, "
    "readout, readpoint, inspection"
)
_TIME_FILLERS = _words(
    "test, failure, failures, fail, failed, to, at, after, of, on, in, or, until, run, running, operating, rack, unit, "
    "suspension, f, s, state, end, meter, event, read, point"
)
_DEGREES = _words("c, k, f, degc, deg c, degf, deg f")
_PIECES = _words("n, pcs, pieces, units, stück, stk")
_CLOCK_FORMS = {"h+:mm:ss": "s", "h+:mm": "h", "m+:ss": "min"}
_STEMS = {
    "censor|suspen|surviv|^(pass|passed|ok|good|alive|working|running)$": "censored",
    "replac": "replaced",
    "count|qty|quantit|freq(?!.*hz)|^number|^noof|^num$|pcs|pieces|howmany|anzahl|stück": "count",
}
_WEIGHTY = ("type", "unit", "rack", "failures", "seq", "replaced", "status", "failed", "censored", "count", "stress")

FAILED = _words(
    "f, failed, failure, fail, fails, dead, broken, defective, nok, ng, ausfall, ausgefallen, defekt, n.i.o, "
    "exact, fallo, falla, falha, défaillance, défaillant, panne, guasto, отказ, 失效, 故障"
)
UNFAILED = _words(
    "s, c, p, suspended, suspension, susp, censored, right censored, survived, survivor, running, working, ok, "
    "good, pass, passed, unfailed, not failed, no failure, withdrawn, withdraw, removed, still running, "
    "still working, on test, zensiert, intakt, i.o, censor, suspend, survive, alive, runout, run out, run-out, "
    "right-censored, censurado, suspendido, censuré, suspendu, censurato, 删失, 截尾, 未失效, 打ち切り"
)
CENSORINGS = {
    spelling: side
    for side in ("left", "interval", "right")
    for spelling in (side, f"{side} censored", f"{side}-censored")
}
"""Which side of the time a failure lies on. Outside a status column, left and right are places."""
BLANK = "blank"
"""Stands for an empty cell among the user's status words."""
NOTHING = _words("-, –, —, *, ., none, n/a, na, nan, null") | {""}
FRACTION = re.compile(r"(\d{1,9}) ?/ ?(\d{1,9})")
"""So many failed of so many, such as 1/77."""
SAYS_FAILED = re.compile("fail|rej", re.IGNORECASE)
AT_READOUTS = re.compile(r"read.?(out|point)|inspect|ablesung", re.IGNORECASE)
SECOND_STRESS = re.compile(r"\b(volt\w*|k?v|vdd|vcc|humidity|rh|load|pressure|current|\w*spannung|feuchte|stress ?2)\b")
DESCRIPTIVE = re.compile(
    r"\b(operator|technician|engineer|tester|by|name|lot|batch|wafer|product|part|model|variant|version|rev|revision|"
    r"firmware|supplier|vendor|manufacturer|customer|site|location|line|side|oven|board|group|material|design|"
    r"treatment|project|order|campaign|id|serial|index|row|rank|year|temp\w*|charge|prüfer)( (no|nr|number|type|c))?$"
    r"|\b(hz|mpa|ksi|psi|kg|mm|ma|rpm|ohms?)$"
)
"""Headers that say what a unit is or underwent, and so neither how many there were nor how they fared."""
SAYS_UNFAILED = re.compile(
    r"\b(censored|suspended|surviv\w+|still (running|working|ok|alive)|no fail\w*|not fail(ed)?|unfailed|run-?out|"
    r"zensiert|kein ausfall)\b"
)
"""In free text."""
OTHER_LIST = re.compile(
    r"\W*(suspensions?|suspended|(right.)?censored|survivors|survived|times? between failures)( units| times)?\W*",
    re.IGNORECASE,
)
"""A caption for times that are no failure times."""
TRUTHS = dict.fromkeys(_words("1, true, yes, y, ja, wahr"), True) | dict.fromkeys(
    _words("0, false, no, n, nein, falsch"), False
)
EVENT_TYPES = {
    spelling: kind
    for kind, spellings in {
        "failure": FAILED,
        "heartbeat": _words("heart beat"),
        "readout": _words("read out, inspection"),
        "start": _words("started"),
        "pause": _words("paused"),
        "resume": _words("resumed"),
        "withdraw": _words("withdrawn, withdrawal, removed, suspended"),
        "install": _words("installed"),
        "stop": _words("stopped"),
        "hold": _words("hold"),
    }.items()
    for spelling in (kind, *spellings)
}
TOTALS = re.compile(
    r"((grand |sub-?)?totals?|sum|average|avg|median|minimum|maximum|stdev|count|mtbf|mttf|(gesamt)?summe|gesamt|"
    r"mittelwert|(mean|min|max|std)(?![. -]+(?!time|life|age|hour|cycle|ttf|value|dev|err|of\b|test|fail)\w))\b\D*",
    re.IGNORECASE,
)
"""The label of a row of statistics. "Mean life" is one, but "Mean Well" and "Max Müller" are names."""


class Meaning(NamedTuple):
    key: str
    rank: int
    """Of two columns for one key, the lower rank is read."""
    unit: str | None = None
    """What a time column's header says it is in, known or not."""


def spelled(header: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", header).casefold()))


@lru_cache(maxsize=1024)
def meaning(header: str, time_unit: str | None) -> Meaning | None:
    """What a header names. ``time_unit`` is the campaign's."""
    bracketed = re.fullmatch(r"(.*?)[(\[](.*)[)\]]\W*", header, re.DOTALL) if len(header) < 200 else None
    name, remark = (bracketed[1], bracketed[2].strip()) if bracketed and bracketed[1] else (header[:200], "")
    if remark.lower() == "s" and name[-1].isalpha() and spelled(name).rpartition(" ")[2] not in _TIME_NOUNS:
        name, remark = f"{name}s", ""  # "Hour(s)" is a plural, and "Time(s)" is in seconds.
    if (spelled(name) == "t" and spelled(remark) in _DEGREES) or header.strip("()[] ") in ("°C", "℃"):
        return Meaning("stress", 2)
    found = _MEANINGS.get(spelled(name).replace(" ", ""))
    if found is None and (bare := _less_its_unit(name, time_unit)):
        found, remark = bare[0], remark or bare[1]
    if found and found[0] in AGES:
        return Meaning(*found, unit_of_remark(remark, time_unit) if remark else None)
    if found and found[0] == "count" and spelled(remark) not in {"", *_PIECES}:
        return None  # Such as "Frequency (Hz)".
    if found and found[0] in STATUS_KEYS and (key := _key_by_legend(remark)):
        return Meaning(key, found[1])
    # "Failure (h)" is a time, and "Timestamp (s)" is not.
    if found and not (found[0] in ("failed", "failures") and unit_named(remark, time_unit)):
        return Meaning(*found)
    # A lone S is a fatigue test's stress.
    return None if name.strip() == "S" else _time_meaning(name, remark, time_unit)


def _less_its_unit(name: str, time_unit: str | None) -> tuple[tuple[str, int], str] | None:
    """For a header such as lower_hours."""
    rest, _, unit = spelled(name).rpartition(" ")
    found = _MEANINGS.get(rest.replace(" ", ""))
    # "End hours" is a time like any other.
    return (found, unit) if found and found[0] in AGES and rest != "end" and unit_named(unit, time_unit) else None


def _key_by_legend(remark: str) -> str | None:
    """What a 1 marks, in a column headed like "Censored (0 = censored)"."""
    for digit, said in re.findall(r"\b([01]) ?[=:] ?([a-z]{2,})", remark.lower()):
        if said in FAILED | UNFAILED:
            return "failed" if (digit == "1") == (said in FAILED) else "censored"
    return None


def _time_meaning(name: str, remark: str, time_unit: str | None) -> Meaning | None:
    words = re.sub(r"\bf (or )?s\b", "", spelled(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).split()
    units = {unit for each in words if (unit := unit_named(each, time_unit))}
    rest = {each for each in words if not unit_named(each, time_unit)}
    if len(units) > 1 or not rest <= _TIME_NOUNS | _TIME_FILLERS or ("suspension" in rest and "failure" not in rest):
        return None
    is_failure_time = words in (["failed", "at"], ["failed", "after"])
    if not (units or is_failure_time or rest & _TIME_NOUNS or (rest and unit_named(remark, time_unit))):
        return None
    stated = unit_of_remark(remark, time_unit) if remark else next(iter(units), None)
    if stated and unit_named(stated, time_unit) and units - {stated}:
        stated = f"{units.pop()} or {stated}"
    # Beside another time, a capital T may well be the temperature.
    return Meaning("t", 0 if rest == {"t"} and "T" not in name else 1, stated)


def unit_of_remark(remark: str, time_unit: str | None) -> str | None:
    """The unit in "(hours)" or "[h:mm]"; the remark itself if it is none that is known."""
    remark = remark.casefold().strip("[]() ").removeprefix("in ")
    for form, unit in _CLOCK_FORMS.items():
        if re.fullmatch(form, remark):
            return None if unit == "s" else unit
    return unit_named(remark, time_unit) or remark


def resembles(header: str) -> str | None:
    """The key that an unknown header may be a misspelling of, among those that bear on a result."""
    name = spelled(header[:100]).replace(" ", "")
    for known, (key, rank) in _MEANINGS.items():
        if key in _WEIGHTY and rank < 2 and len(known) > 2:
            swapped = sorted(name) == sorted(known) and name[0] == known[0]
            if swapped or (abs(len(name) - len(known)) < 2 and SequenceMatcher(None, name, known).ratio() >= 0.8):
                return key
    return next((key for stem, key in _STEMS.items() if re.search(stem, name)), None)
