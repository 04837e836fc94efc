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
    "failures": ("cumulative failures, failures so far", "failure count, number failed, ausfälle"),
    "seq": ("sequence, sequence number, seq no", ""),
    "id": ("event id", ""),
    "since": ("last seen good", ""),
    "replaced": ("unit replaced, ersetzt", ""),
    "mode": ("failure mode, fehlerart", "cause, failure cause"),
    "note": ("notes, comment, comments, remark, remarks, bemerkung, kommentar", "description"),
    "status": (
        "state, result, outcome, f s, f or s, state f or s, p f, pass fail, unit status, zustand, ergebnis, "
        "censor, censoring, cens",
        "condition, category",
    ),
    "failed": ("failure, fail, is failed, has failed, observed, event observed, ausgefallen", ""),
    "censored": (
        "suspended, suspension, suspensions, is censored, right censored, number suspended, number censored, "
        "survived, survivors, zensiert",
        "",
    ),
    "count": ("quantity, qty, freq, frequency, number in state, number of units, units, anzahl", "n"),
    "stress": ("stress level", "temperature, temp, temperatur"),
    "time_unit": ("time units, einheit", ""),
}
KEYS = ("t", *_NAMES)
_MEANINGS = {
    name.replace(" ", "").replace("_", ""): (key, rank)
    for key, tiers in _NAMES.items()
    for rank, names in enumerate((key, *tiers))
    for name in _words(names) - {""}
}
_TIME_NOUNS = _words(
    "t, time, times, age, life, lifetime, lives, duration, ttf, runtime, elapsed, zeit, laufzeit, dauer, testzeit, "
    "prüfzeit, ausfallzeit, lebensdauer"
)
_TIME_FILLERS = _words(
    "test, failure, failures, fail, failed, to, at, after, of, on, in, or, until, run, running, operating, rack, unit, "
    "suspension, f, s, state, end, meter, event"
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
    "f, failed, failure, fail, fails, dead, broken, defective, nok, ng, ausfall, ausgefallen, defekt, n.i.o"
)
UNFAILED = _words(
    "s, c, p, suspended, suspension, susp, censored, right censored, survived, survivor, running, working, ok, "
    "good, pass, passed, unfailed, not failed, no failure, withdrawn, withdraw, removed, still running, "
    "still working, on test, zensiert, intakt, i.o"
)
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
    r"((grand |sub-?)?totals?|sum|average|avg|mean|median|min(imum)?|max(imum)?|std|stdev|count|mtbf|mttf|"
    r"(gesamt)?summe|gesamt|mittelwert)\b\D*",
    re.IGNORECASE,
)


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
    if spelled(name) == "t" and spelled(remark) in _DEGREES:
        return Meaning("stress", 2)
    found = _MEANINGS.get(spelled(name).replace(" ", ""))
    if found and found[0] == "count" and spelled(remark) not in {"", *_PIECES}:
        return None  # Such as "Frequency (Hz)".
    if found and found[0] in ("status", "failed", "censored") and (key := _key_by_legend(remark)):
        return Meaning(key, found[1])
    # "Failure (h)" is a time, and "Timestamp (s)" is not.
    if found and not (found[0] in ("failed", "failures") and unit_named(remark, time_unit)):
        return Meaning(*found)
    # A lone S is a fatigue test's stress.
    return None if name.strip() == "S" else _time_meaning(name, remark, time_unit)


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
