"""No column is left out in silence if reading it would change the result.

A column's cells, not its header, show what else it could be. The file is then read in each of those ways too, and the
user is asked only about a way that is possible and ends otherwise.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from statistics import median

from relmon.errors import InputError, shown
from relmon.files.cells import numbers
from relmon.files.cells.grid import label, word
from relmon.files.cells.units import convertible, is_surely_a_unit, unit_mentioned
from relmon.files.columns.layout import flag, quoted
from relmon.files.columns.vocabulary import BLANK, DESCRIPTIVE, NOTHING, SECOND_STRESS, spelled
from relmon.files.source import Source
from relmon.files.tables.life import ImpossibleError, Lives, Question, Reading
from relmon.files.tables.table import Table
from relmon.plans.wording import figure

_MOST_QUESTIONS = 2
_MOST_STATUSES = 3
_A_LONG_TABLE = 15
_SAME_MAGNITUDE = 10


def ask(
    source: Source, questions: Iterable[Question], result: Callable[[], object], read: Callable[[Source], object]
) -> None:
    """Raise the first questions that matter. ``read`` gives what ``result`` does, for another reading."""

    def matters(reading: Reading) -> bool | None:
        """None if it cannot be."""
        try:
            return read(source.read_with(source.options.but(**reading.changes))) != result()
        except ImpossibleError:
            return None
        except InputError:
            return True

    asked: list[str] = []
    for question in questions:
        effects = {reading.text: matters(reading) for reading in question.readings}
        if any(effects.values()):
            possible = (text for text, effect in effects.items() if effect is not None)
            asked.append("; ".join([question.finding, *possible, f"and otherwise {question.otherwise}"]))
        if len(asked) == _MOST_QUESTIONS:
            break
    if asked:
        raise InputError(". Also, ".join(asked))


def of_time_unit(table: Table, youngest: float, oldest: float) -> Iterator[Question]:
    """Times that lie far beyond the plan may be in a smaller unit, if they state none, or a lifetime meter's."""
    campaign, own, layout = table.campaign, table.values.unit, table.layout
    if not campaign or not own or "t" not in layout.places:
        return
    duration = campaign.plan.duration if campaign.plan.boundary.axis == "age" else None
    usual = duration or 2 * max(campaign.typical_life, campaign.plan.longest_duration or 0)
    # Without a set duration a test may well outlast its plan.
    all_are_beyond = youngest > 3 * usual and bool(duration or youngest < oldest)
    if not all_are_beyond and oldest <= _SAME_MAGNITUDE * usual * (1 if duration else 2):
        return
    finding = f"reach {figure(oldest)}, far beyond the plan's {figure(usual)} {own}"
    if all_are_beyond and "meter" in spelled(layout.name("t")).split() and not layout.is_by_flag("t"):
        raise InputError(
            f"the meter's readings {finding}; if it did not begin at 0, name the column of its first readings with "
            f"--column start=NAME, and otherwise give {flag('t', layout.name('t'))}"
        )
    if not table.stated_unit and table.values.saw_bare_number:
        smaller = {"h": ("min", "s"), "d": ("h", "min"), "min": ("s",), "s": ("ms",)}.get(own, ())
        readings = [Reading(f"if they are in {unit}, give --time-unit {unit}", {"time_unit": unit}) for unit in smaller]
        yield Question(f"the times state no unit, and {finding}", readings, f"--time-unit {own}")


def of_columns(table: Table, lives: Lives) -> Iterator[Question]:
    layout = table.layout
    loosely_read = [
        layout.places[k] for k in ("unit", "mode", "note") if k in layout.places and not layout.is_by_flag(k)
    ]
    ages = {life.where: life.t for life in lives.rows} if layout.unread or loosely_read else {}
    for place in (*layout.unread, *loosely_read):
        name, known = spelled(layout.header[place]), layout.meanings.get(place)
        is_described = not known and bool(DESCRIPTIVE.search(name) or SECOND_STRESS.search(name))
        is_described = is_described and not _speaks_of_time(table, place)
        if is_described and (not table.campaign or len(table.all_rows) > table.campaign.units):
            continue
        column = _Column(table, lives, place, ages)
        if is_described:
            readings = list(column.as_all_units())
        elif place in loosely_read:
            is_remark = known and known.key != "unit"
            readings = list(column.as_status(at_the_end_only=True) if is_remark else column.as_all_units())
        elif known and known.key == "t":
            own = table.values.unit
            readings = list(column.as_time()) if not (own and known.unit) or convertible(known.unit, own) else []
        elif known is None or known.key in ("on_test", "failures", "type"):
            readings = [*column.as_status(), *column.as_numbers(), *column.as_time(), *column.as_unit()]
        else:
            continue
        if readings:
            title = layout.title(place)
            confirmed = flag(known.key, title) if known and place in loosely_read else f"--ignore {quoted(title)}"
            yield Question(f"the column {shown(title)} may bear on the result", readings, confirmed)


def _speaks_of_time(table: Table, place: int) -> bool:
    own, unit = table.values.unit, unit_mentioned(table.layout.header[place], table.values.unit)
    return unit is not None and unit != "years" and convertible(unit, own or unit)


class _Column:
    """What one column's cells allow it to be."""

    def __init__(self, table: Table, lives: Lives, place: int, ages: dict[str, float]) -> None:
        self._table, self._lives, self._place = table, lives, place
        self._title, self._has = table.layout.title(place), table.layout.places.keys()
        rows = [row for row in table.all_rows if row.where in ages]
        self._ages, self._texts = [ages[row.where] for row in rows], [str(row.cells[place]) for row in rows]
        self._tally = Counter(self._texts)
        self._values: dict[str, float] = {}
        """Empty unless every filled cell is a number."""
        for text in self._tally:
            if found := numbers.readings(text):
                self._values[text] = min(found.values())
            elif word(text) not in NOTHING:
                self._values = {}
                break
        self._numbers = [self._values[text] for text in self._texts if text in self._values]

    def _reading(self, condition: str, key: str) -> Reading:
        return Reading(f"{condition}, give {flag(key, self._title)}", {"columns": {key: self._title}})

    def _numbers_the_rows(self) -> bool:
        found = self._numbers
        stands_first = self._place < self._table.layout.places["t"] and min(found, default=0) not in range(2, 10)
        is_run = len(found) > 2 and len(set(found)) == len(found) == max(found) - min(found) + 1
        return is_run and (stands_first or len(found) > 5)

    def as_status(self, *, at_the_end_only: bool = False) -> Iterator[Reading]:
        """A few words that repeat, or one that the units at the last time share."""
        lives, tally = self._lives.rows, self._tally
        if self._table.layout.has_status or self._lives.kind != "lives" or not all(life.failed for life in lives):
            return
        if not lives or not set(self._values.values()) <= {-1, 0, 1, 2}:
            return
        end = max(self._ages)
        last = [text for text, age in zip(self._texts, self._ages, strict=True) if age == end]
        is_shared = sum(life.units for life in lives if life.t == end) > 1 and len(set(last)) < max(2, len(last))
        are_names = not self._values and (all(map(_has_digits, tally)) or tally.keys() <= {"A", "B"})
        is_few = 1 < len(tally) <= _MOST_STATUSES and not (are_names or at_the_end_only)
        if (is_few and (len(tally) == 2 or len(tally) < len(self._texts))) or (is_shared and (last[-1] or is_few)):
            said = Counter(last).most_common(1)[0][0] or BLANK
            text = (
                f"if {shown(said)} marks a survivor, give {flag('status', self._title)} --survived-words {quoted(said)}"
            )
            yield Reading(text, {"columns": {"status": self._title}, "survived_words": (said,)})

    def as_all_units(self) -> Iterator[Reading]:
        """Under "Device" or "Batch", numbers that come to the campaign's n may count rather than name."""
        campaign, known = self._table.campaign, self._table.layout.meanings.get(self._place)
        if campaign and sum(self._numbers) == campaign.units and (not known or known.rank > 1):
            yield from self.as_numbers()

    def as_numbers(self) -> Iterator[Reading]:
        found, campaign = self._numbers, self._table.campaign
        if not found or not all(each.is_integer() and 0 <= each < 1e9 for each in self._values.values()):
            return
        if _speaks_of_time(self._table, self._place) or (max(found) == 1 and self._table.layout.has_status):
            return
        is_all = campaign is not None and sum(found) == campaign.units
        if any(len(text) > 1 and text[0] == "0" and text.isdigit() for text in self._tally):
            return
        is_index = self._numbers_the_rows() and (not is_all or found == sorted(found))
        if is_index or (not campaign and self._is_measured()):
            return
        if self._has.isdisjoint({"count", "on_test"}) and self._lives.kind == "lives":
            yield self._reading(f"if it counts each row's units{f', which come to {sum(found):.0f}' * is_all}", "count")
        if self._has.isdisjoint({"status", "failed", "failures"}):
            yield self._reading("if it is the number that failed", "failed")
        layout, has_failed = self._table.layout, bool(self._has & {"failed", "failures"})
        falls = len(found) > 1 and found == sorted(found, reverse=True) and not layout.has_status and not has_failed
        may_be_size = has_failed or (falls and len(layout.unread) > 1 and not (campaign and found[0] > campaign.units))
        if may_be_size and self._has.isdisjoint({"status", "on_test"}) and max(found) > 1:
            yield self._reading("if it is the number on test", "on_test")
        if falls:
            yield self._reading("if it is the number still working", "censored")
        if self._lives.kind == "readouts" and "also_failed" not in self._has:
            yield self._reading("if it counts more failures, as of another mode", "also_failed")
        if self._lives.kind == "readouts" and "censored" not in self._has:
            yield self._reading("if it is the number taken off test", "censored")

    def _is_measured(self) -> bool:
        """With no campaign to check a count against: levels of a stress, readings, or traits of single units."""
        found, place = self._numbers, self._table.layout.places.get("unit")
        if place is not None:
            serials = {label(row.cells[place]) for row in self._table.all_rows}
            if len(serials) == len(self._texts) and not any(each.isdigit() and len(each) < 3 for each in serials):
                return self._table.layout.has_status
        if len(found) < _A_LONG_TABLE or not self._table.layout.has_status:
            return self._are_levels()
        # A long table that counts has mostly single units, or a few large groups, or few ages or regular ones.
        ages = sorted(set(self._ages))
        is_regular = len({round(b - a, 6) for a, b in pairwise(ages)}) <= len(ages) / 4 and len(ages) >= len(found) / 2
        is_mostly_single = min(found) == 1 and found.count(1) >= len(found) / 2 and max(found) > 2
        largest = self._ages[[self._values.get(text) for text in self._texts].index(max(found))]
        ends_in_a_group = largest == ages[-1] and max(found) >= 5 * max(1, median(found))
        return self._are_levels() or not (is_regular or is_mostly_single or ends_in_a_group)

    def _are_levels(self) -> bool:
        found = self._numbers
        if len(found) < 2 * _MOST_STATUSES or min(found) <= 1:
            return False
        return min(self._tally.values()) >= _MOST_STATUSES or (min(found) > 10 and max(found) < 2.5 * min(found))

    def as_time(self) -> Iterator[Reading]:
        """Numbers of the times' own size that lie on one side of them in every row."""
        pairs = [(self._values[e], age) for e, age in zip(self._texts, self._ages, strict=True) if e in self._values]
        has_interval = not self._has.isdisjoint({"since", "entered", "start"})
        if not pairs or self._lives.kind != "lives" or has_interval or self._numbers_the_rows():
            return
        longest, most = max(self._ages), max(self._numbers)
        is_alike = len(self._values) > 1 and longest / _SAME_MAGNITUDE <= most <= longest * _SAME_MAGNITUDE
        layout = self._table.layout
        if len(self._values) == 1 and layout.is_by_flag("t"):
            return  # The user has chosen the time, and one value is more likely the test's length or its stress.
        is_named_so = _speaks_of_time(self._table, self._place) or self._place in layout.meanings
        if not (is_named_so or (is_alike and not self._are_levels())) or all(value == age for value, age in pairs):
            return
        if all(value <= age for value, age in pairs):
            yield self._reading("if a life is the time less it", "start")
            yield self._reading("if it is when the unit was last seen good", "since")
            if not self._table.campaign:
                yield self._reading("if it is the age from which the unit was watched", "entered")
        elif all(value >= age for value, age in pairs) and (len(self._values) > 1 or len(pairs) == 1):
            time = layout.title(layout.places["t"])
            for key, condition in (("start", "if a life runs from"), ("since", "if a failure lies in the time from")):
                text = f"{condition} {shown(time)} to it, give {flag(key, time)} {flag('t', self._title)}"
                yield Reading(text, {"columns": {key: time, "t": self._title}})

    def as_unit(self) -> Iterator[Reading]:
        own = self._table.values.unit
        if "time_unit" not in self._has and all(is_surely_a_unit(text, own) for text in self._tally):
            yield self._reading("if it is the unit of each time", "time_unit")


def _has_digits(text: str) -> bool:
    return any(map(str.isdigit, text))
