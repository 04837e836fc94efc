"""Tables that count: the failures found at each readout, or those of each repaired unit.

A lab's numbers may be new or cumulative, and its sample size taken before the failures, after them, or once for all.
Each reading is tried against the numbers, and the one in which they add up is taken.
"""

import re
from collections import Counter, defaultdict
from itertools import pairwise, product
from typing import NamedTuple

from relmon.errors import InputError, shown
from relmon.files.cells.grid import label, word
from relmon.files.cells.numbers import is_number
from relmon.files.columns.layout import are_fractions, flag, quoted
from relmon.files.columns.vocabulary import FRACTION, GROUP_KEYS, NOTHING, SAYS_FAILED
from relmon.files.tables.life import ImpossibleError, Life, Lives, Question, Reading
from relmon.files.tables.table import Table

_CUMULATIVE = re.compile(r"cum|kum|total|so far|gesamt|累", re.IGNORECASE)
_STILL_GOOD = re.compile("surviv|pass|good|remain|alive|working|^ok$", re.IGNORECASE)
_FEW = 5


class _Readout(NamedTuple):
    where: str
    t: float
    since: float | None
    failed: int
    size: int | None
    removed: int
    cells: dict[str, object]


def read_counts(table: Table) -> Lives | None:
    """None if each row stands for units that fared alike."""
    places, options = table.layout.places, table.options
    key = "failed" if "failed" in places else "failures"
    if key not in places and "status" not in places and "censored" in places and _counts_survivors(table):
        return _readouts(table, "censored", _from_survivors(table), ("before", "nominal"))
    if key not in places or "status" in places or options.failed_words or options.survived_words:
        if options.repaired:
            raise InputError("--repaired needs each unit's number of failures; name it with --column failed=NAME")
        return None
    if re.search("%|percent|prozent", table.heading(key), re.IGNORECASE):
        raise InputError(f"{shown(table.heading(key))} is a percentage; give the number of units that failed")
    if are_fractions([row.cells[places[key]] for row in table.all_rows]):
        return _readouts(table, key, _rows_as_readouts(table, key, "on_test"), ("before", "nominal"))
    if not _are_counts(table, key) or ("censored" in places and not _are_counts(table, "censored")):
        return None
    said = {word(each) for each in {str(row.cells[places[key]]) for row in table.all_rows}} - NOTHING
    may_be_flags = said <= {"1"} if key == "failures" else said <= {"0", "1"}
    size = next((each for each in ("on_test", "count") if each in places), None)
    is_asked_for = options.repaired or options.counts or options.units or "also_failed" in places
    if not table.all_rows or (may_be_flags and not (size or "censored" in places or is_asked_for)):
        return None
    has_survivors = any(str(row.cells[places["t"]])[-1:] == "+" for row in table.all_rows)
    if "start" in places or "entered" in places or has_survivors:
        return None
    if may_be_flags and size != "on_test" and "since" in places and not is_asked_for:
        return None
    looks = _rows_as_readouts(table, key, size)
    if options.repaired or (size is None and "censored" not in places and _has_serials(looks)):
        return _repaired(table, key, looks)
    may_flag_units = size == "count" and may_be_flags and not (options.counts or "also_failed" in places)
    if may_flag_units and _counts_flagged_units(table, key, looks):
        return None
    if size is None and "censored" in places:
        recounted = [look._replace(size=look.removed, removed=0) for look in looks]
        if options.counts == "separate" or not _recounts_survivors(table, recounted):
            return None
        return _readouts(table, key, recounted, ("after",))
    return _readouts(table, key, looks, ("before", "after", "nominal"))


def _are_counts(table: Table, key: str) -> bool:
    cells = {str(row.cells[table.layout.places[key]]) for row in table.all_rows}
    return all(is_number(cell) or word(cell) in NOTHING for cell in cells)


def _rows_as_readouts(table: Table, key: str, size: str | None) -> list[_Readout]:
    looks, values = [], table.values
    for row in table.all_rows:
        cells = table.cells(row)
        given = {name: cell for name, cell in cells.items() if type(cell) is not str or cell.lower() not in NOTHING}
        try:
            if key not in cells and "censored" not in cells:
                raise InputError(f"{table.layout.name(key)} is empty; write 0 if no unit had failed")
            if fraction := FRACTION.fullmatch(str(given.get(key))):
                is_reversed = SAYS_FAILED.search(table.layout.name(key).partition("/")[2])
                given[key], given["on_test"] = fraction.group(*((2, 1) if is_reversed else (1, 2)))
            unit = cells.get("time_unit", "")
            t, since = values.age(cells.get("t", ""), unit), given.get("since")
            failed, removed = (values.whole(each, given.get(each, 0)) for each in (key, "censored"))
            failed += values.whole("also_failed", given.get("also_failed", 0))
            units = values.whole(size, given[size]) if size in given else 1 if size == "count" else None
            since = None if since is None else values.age(since, unit)
            if since is not None and since > t:
                raise ImpossibleError(f"since is {since:g}, which is after its time, {t:g}; check the two columns")
            looks.append(_Readout(row.where, t, since, failed, units, removed, cells))
        except InputError as error:
            raise type(error)(f"{row.where}: {error}") from None
    return looks


def _counts_survivors(table: Table) -> bool:
    """Rather than marks them with a 1."""
    places = table.layout.places
    cells = {word(row.cells[places["censored"]]) for row in table.all_rows}
    is_worded = table.options.failed_words or table.options.survived_words
    return not is_worded and cells != {"1", "2"} and not cells <= {"0", "1"} and all(map(is_number, cells))


def _from_survivors(table: Table) -> list[_Readout]:
    """With no number failed, it is what is missing from the number on test, or from the survivors before."""
    size = next((each for each in ("on_test", "count") if each in table.layout.places), None)
    looks = []
    for series in _series(_rows_as_readouts(table, "failed", size)):
        first, campaign = series[0], table.campaign
        is_whole = first.t == 0 or (campaign and first.removed == campaign.units)
        before = first.removed if is_whole else table.options.units
        for look in series:
            if (entering := look.size if size else before) is None:
                raise InputError(
                    f"{look.where}: it counts survivors, but of how many units is not said; add a row for time 0, "
                    "or give --column on_test=NAME"
                )
            looks.append(look._replace(failed=entering - look.removed, size=entering, removed=0))
            before = look.removed
    return looks


def _has_serials(looks: list[_Readout]) -> bool:
    return len({label(look.cells["unit"]) for look in looks if "unit" in look.cells}) == len(looks)


def _repaired(table: Table, key: str, looks: list[_Readout]) -> Lives:
    """Only the total time matters to a mean time between failures, so the failures are spread evenly."""
    name, found = table.layout.title(table.layout.places[key]), [look.failed for look in looks]
    is_plain = max(found) > 1 and (found != sorted(found) or len(set(found)) == 1) and not table.campaign
    if table.campaign or not (table.options.repaired or is_plain):
        repaired = "" if table.campaign else "if each row is a repaired unit's time and failures, give --repaired; "
        remedies = repaired + remedies_for_failures(name)
        raise InputError(f"{looks[0].where}: {name} may count this row's failures or all so far; {remedies}")
    if any(look.size not in (None, 1) for look in looks):
        raise InputError("--repaired takes one unit to a row; give the total time of a row's units, and no count")
    lives = [Life(e.where, e.t / (e.failed or 1), e.failed > 0, e.failed or 1, e.cells) for e in looks]
    return Lives("repaired", lives, [])


def remedies_for_failures(name: str) -> str:
    return (
        f"for this row's give {flag('count', name)}, if 0 marks a survivor {flag('failed', name)}, "
        f"and if each row is one failure --ignore {quoted(name)}"
    )


def _series(looks: list[_Readout]) -> list[list[_Readout]]:
    groups = defaultdict(list)
    for look in sorted(looks, key=lambda look: look.t):
        groups[tuple(word(look.cells.get(key, "")) for key in GROUP_KEYS)].append(look)
    return list(groups.values())


def _counts_flagged_units(table: Table, key: str, looks: list[_Readout]) -> bool:
    """Whether "10, 1" is ten units that failed, rather than one failure among ten."""
    layout, campaign, series = table.layout, table.campaign, _series(looks)
    if layout.is_by_flag("count") or not re.search("fail", layout.name(key), re.IGNORECASE):
        return key == "failed" or all(look.size == 1 for look in looks)
    total, steps = sum(look.size or 0 for look in looks), [pair for each in series for pair in pairwise(each)]
    if all(look.size == 1 for look in looks) or (campaign and steps and total == campaign.units and key == "failed"):
        return True
    falls = all(a.t < b.t and (b.size or 0) <= (a.size or 0) for a, b in steps)
    adds_up = falls and all(b.size in (a.size, (a.size or 0) - a.failed) for a, b in steps)
    if key == "failures" or (adds_up and (not steps or (looks[0].size or 0) >= _FEW)):
        return False
    if not falls and not all(look.failed for look in looks):
        return True
    if campaign and not campaign.plan.replacement and total > campaign.units:
        return False
    if any(look.failed and look.size != 1 for look in looks) and (falls or len({look.t for look in looks}) == 1):
        name = layout.title(layout.places["count"])
        raise InputError(
            f"{shown(name)} may be the number on test, or the number that fared as the row says; "
            f"give {flag('on_test', name)} or {flag('count', name)}"
        )
    return True


def _recounts_survivors(table: Table, looks: list[_Readout]) -> bool:
    """Survivors that dwindle by just the failures are the same units, counted again at each readout."""
    is_named_so = _STILL_GOOD.search(table.layout.name("censored"))
    series = [each for each in _series(looks) if (len(each) > 1 or is_named_so) and (each[0].size or 0) > 1]
    if not series or any(a.t == b.t for each in series for a, b in pairwise(each)):
        return False
    possible = [_lives_if(series, cumulative, "after", replaced=False) for cumulative in (False, True)]
    return any(found and (found[1] or is_named_so) for found in possible)


def _merged(looks: list[_Readout]) -> list[_Readout]:
    """Several lots that were read at the same times are one."""
    at = defaultdict(list)
    for look in looks:
        at[look.t].append(look)
    repeats = Counter(map(len, at.values()))
    if len(repeats) > 1 or any(len({look.since for look in each}) > 1 for each in at.values()):
        raise InputError(
            f"{next(each for each in at.values() if len(each) > 1)[1].where}: its time is in another row too; if a "
            "column tells the groups apart, give --column rack=NAME, "
            "and if each row has its own units, --counts separate"
        )
    return [
        each[0]._replace(
            failed=sum(look.failed for look in each),
            size=None if any(look.size is None for look in each) else sum(look.size or 0 for look in each),
            removed=sum(look.removed for look in each),
        )
        for each in at.values()
    ]


def _readouts(table: Table, key: str, looks: list[_Readout], placements: tuple[str, ...]) -> Lives:
    campaign, counts, name = table.campaign, table.options.counts, table.layout.title(table.layout.places[key])
    is_sized = all(look.size is not None for look in looks)
    if counts is None and campaign and is_sized and placements[0] != "after":
        counts = "separate" if sum(look.size or 0 for look in looks) == campaign.units else None
    if key == "censored" and counts is None:
        # Survivors of a constant sample size show all failures so far.
        is_constant = all(len({look.size for look in each}) == 1 for each in _series(looks))
        counts = "cumulative" if is_constant else "new"
    if counts is None and _CUMULATIVE.search(name):
        counts = "cumulative"
    if key != "censored":
        _check_last_readouts(name, key, _series(looks))
    series = [[look] for look in looks] if counts == "separate" else list(map(_merged, _series(looks)))
    for each in series:
        if each[0].size is None:
            each[0] = each[0]._replace(size=_units_at_first(table, name, each[0], len(series)))
            placements = ("before",)
    replaced = bool(campaign and campaign.plan.replacement)
    possible: dict[bool, tuple[list[Life], bool]] = {}
    for cumulative, placement in product((False, True) if counts is None else (counts == "cumulative",), placements):
        found = _lives_if(series, cumulative, placement, replaced=replaced)
        if found and (cumulative not in possible or found[1] > possible[cumulative][1]):
            possible[cumulative] = found
    if not possible:
        raise ImpossibleError(
            f"the numbers on test and those under {shown(name)} do not add up, as more units fail or go on than there "
            "were; correct them, or if each row has its own units, give --counts separate"
        )
    cumulative = max(possible, key=lambda each: (possible[each][1], not each))
    lives, adds_up = possible[cumulative]
    if not adds_up:
        table.options.note("the number on test falls by more than the failures; the rest left at the readout before")
    questions = []
    shows_it = adds_up and is_sized and any(a.size != b.size for each in series for a, b in pairwise(each))
    if len(possible) > 1 and possible[True][1] == possible[False][1] and not shows_it:
        reading = Reading("if they are all failures so far, give --counts cumulative", {"counts": "cumulative"})
        questions = [Question(f"the numbers under {shown(name)} never fall", [reading], "--counts new")]
    if key != "censored" and any(len(each) > 1 for each in series):
        table.options.note(
            f"{shown(name)} is taken as the failures {'so far' if cumulative else 'new at each readout'}"
        )
    return Lives("readouts", lives, questions)


def _check_last_readouts(name: str, key: str, series: list[list[_Readout]]) -> None:
    """A dash may stand for 0, as it does before a later number. At the end it may be a readout still to come."""
    said = [[word(look.cells.get(key, "")) for look in looks] for looks in series]
    zeros = {"none"} | {each for words in said for each, after in pairwise(words) if after not in NOTHING}
    for looks, words in zip(series, said, strict=True):
        if words[-1] in NOTHING - zeros and not looks[-1].removed:
            raise InputError(
                f"{looks[-1].where}: {name} is {shown(words[-1]) if words[-1] else 'empty'}; "
                "write 0 if no unit had failed, or remove the row if that readout was not made"
            )


def _units_at_first(table: Table, name: str, look: _Readout, groups: int) -> int:
    campaign, units = table.campaign, table.options.units
    racks = {each.casefold(): rack.units for each, rack in ((campaign and campaign.definition.racks) or {}).items()}
    if own := racks.get(label(look.cells.get("rack", "")).casefold()):
        return own
    if groups == 1 and (units or campaign):
        return units or (campaign.units if campaign else 0)
    raise InputError(
        f"{look.where}: {shown(name)} counts failures, but of how many units is not said; for readouts give "
        f"{'--units N or ' * (groups == 1)}--column on_test=NAME; for failures at just those times, "
        f"{flag('count', name)}; and if each row is a repaired unit's time and failures, --repaired"
    )


def _lives_if(
    series: list[list[_Readout]], cumulative: bool, placement: str, *, replaced: bool
) -> tuple[list[Life], bool] | None:
    """The lives under one reading, and whether every unit is accounted for; None if it cannot be."""
    lives, adds_up = [], True
    for looks in series:
        if placement == "nominal" and len({look.size for look in looks} - {None}) > 1:
            return None
        before: _Readout | None = None
        running = 0
        for look in looks:
            found = look.failed - (before.failed if cumulative and before else 0)
            entering = running if look.size is None or (before and placement == "nominal") else look.size
            entering += found + look.removed if placement == "after" and look.size is not None else 0
            if before and entering < running:
                lives.append(Life(look.where, before.t, False, running - entering, before.cells))
                adds_up = False
            left = entering - look.removed - (0 if replaced else found)
            if found < 0 or left < 0 or (before and entering > running):
                return None
            since = look.since if look.since is not None else before.t if before else 0.0
            lives.append(Life(look.where, look.t, True, found, look.cells, since))
            lives += [Life(look.where, look.t, False, look.removed, look.cells)] * bool(look.removed)
            before, running = look, left
        if running:
            lives.append(Life(looks[-1].where, looks[-1].t, False, running, looks[-1].cells, stays=True))
    return lives, adds_up
