"""A file's life data, as ``fit_life`` takes it."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from relmon.errors import InputError, shown
from relmon.files.cells.grid import label, word
from relmon.files.columns.layout import flag, quoted
from relmon.files.columns.vocabulary import NOTHING, SECOND_STRESS, spelled
from relmon.files.source import Source, garbage_collection_paused
from relmon.files.tables import questions
from relmon.files.tables.life import ImpossibleError, Life, Lives
from relmon.files.tables.life_table import read_lives, stress_of
from relmon.files.tables.table import Table
from relmon.plans import Observation
from relmon.plans.wording import counted

_NOT_CELSIUS = re.compile(r"\b(k|kelvin|f|degf|fahrenheit)\b")
_USUAL_READOUTS = {24, 48, 72, 96, 168, 250, 336, 500, 504, 672, 750, 1000, 1008, 1500, 2000}
_MANY_TIES = 2


class Sample(NamedTuple):
    observations: list[Observation]
    unit: str | None
    """Of time, if it is known."""
    repaired_units: int | None = None
    """How many units there were, where only the total time and the number of failures are known."""


def read_observations(source: Source, models: Sequence[str] = ()) -> Sample:
    """``models`` are the stress models that will be fitted."""
    with garbage_collection_paused():
        table, lives, sample = _read(source, models)
        open_questions = chain(lives.questions, questions.of_columns(table, lives))
        questions.ask(source, open_questions, lambda: sample, lambda other: _read(other, models)[2])
    if lives.kind == "lives":
        _check_serials(table, lives.rows)
        _check_ties(table, lives.rows)
    if lives.kind != "repaired" and all(each.failed for each in sample.observations):
        source.options.note(
            "every unit in it failed; if others survived, list them or give --units, or life is underestimated"
        )
    return sample


def _read(source: Source, models: Sequence[str]) -> tuple[Table, Lives, Sample]:
    table = None if source.format == "export" else Table(source, None)
    if table is None or table.layout.is_log:
        raise InputError(
            "it is an event log, which does not list the units that survived; give a table with a row for each unit: "
            "its time, and failed or suspended. Or import it, and fit it with --campaign"
        )
    keys = _stress_keys(table, models)
    lives = read_lives(table)
    if not any(life.units for life in lives.rows):
        raise InputError("it has a header but no rows; give at least one unit's time")
    stresses: dict[tuple[str, ...], float | tuple[float, ...] | None] = {}

    def stress(life: Life) -> float | tuple[float, ...] | None:
        if (said := tuple(repr(life.cells.get(key)) for key in keys)) not in stresses:
            found = tuple(each for key in keys if (each := stress_of(table, life, key)) is not None)
            stresses[said] = None if len(found) < len(keys) else found if len(keys) > 1 else found[0]
        return stresses[said]

    modes = _Modes()
    observations = [
        Observation(
            life.t,
            life.failed,
            life.units,
            stress(life) if keys else None,
            life.since,
            life.entered,
            modes[label(life.cells["mode"])] if life.failed and "mode" in life.cells else None,
        )
        for life in lives.rows
        if life.units
    ]
    if lives.kind == "lives" and (units := source.options.units):
        observations += _unlisted(table, observations, units)
    return table, lives, Sample(observations, table.values.unit, len(lives.rows) if lives.kind == "repaired" else None)


class _Modes(dict[str, str | None]):
    """Each mode by its first spelling, whatever its case."""

    def __missing__(self, text: str) -> str | None:
        self[text] = None if word(text) in NOTHING else self.setdefault(f"\0{word(text)}", text)
        return self[text]


def _unlisted(table: Table, observations: list[Observation], units: int) -> list[Observation]:
    rest, end = units - sum(each.count for each in observations), max(each.time for each in observations)
    if rest < 0:
        raise ImpossibleError(f"it lists {units - rest} units, but --units is {units}; check both")
    if len({each.stress for each in observations}) > 1:
        raise InputError("--units does not say at which stress the other units ran; list them")
    table.options.note(f"the {rest} units that it does not list are taken to have survived to {end:g}, its last time")
    return [Observation(end, False, rest, observations[0].stress)] * bool(rest)


def _stress_keys(table: Table, models: Sequence[str]) -> list[str]:
    """The key of each model's column. A voltage or a load is read only if a model is left for it."""
    layout, keys = table.layout, ["stress", "stress2"][: max(1, len(models))]
    for key in keys if models else ():
        if key not in layout.places:
            named = [place for place in layout.unread if SECOND_STRESS.search(spelled(layout.header[place]))]
            if len(named) != 1 or (key == "stress" and "arrhenius" in models):
                raise InputError(
                    f"the stress model needs a stress for every row; name its column with {flag(key, 'NAME')}"
                )
            layout.unread.remove(named[0])
            layout.places[key] = named[0]
    known = layout.meanings.get(layout.places.get("stress", -1))
    is_temperature = known is not None and known.rank > 1
    if is_temperature and tuple(models[1:]) == ("arrhenius",) != tuple(models[:1]):
        keys.reverse()
    for key, model in zip(keys, models, strict=False):
        if model == "arrhenius" and _NOT_CELSIUS.search(spelled(table.heading(key))):
            raise InputError(f"the stress is headed {shown(table.heading(key))}, but arrhenius takes °C; convert it")
    return [key for key in keys if key in layout.places]


def _check_ties(table: Table, lives: list[Life]) -> None:
    """Units do not fail at the same instant, but they are found at one."""
    at: Counter[float] = Counter()
    for life in lives if table.options.found is None and "since" not in table.layout.places else ():
        at[life.t] += life.units * (life.failed and life.since is None)
    at = +at
    if at and at.total() >= _MANY_TIES * len(at):
        doubt = (
            f"its {at.total()} failures share {counted(len(at), 'time')}, so they may have been found at readouts; "
            "if each came after the table's time before, give --readouts, and if the times are exact, --exact"
        )
        if 168 in at and len(at) > 1 and at.keys() <= _USUAL_READOUTS:
            raise InputError(doubt)
        table.options.note(doubt)


def _check_serials(table: Table, lives: list[Life]) -> None:
    """A log of inspections lists a unit at each of them, and every row would count as another unit."""
    first_seen: dict[tuple[str, ...], str] = {}
    keys = [key for key in ("unit", "rack", "stress", "stress2") if key in table.layout.places]
    for life in lives if "unit" in keys and table.layout.places.keys().isdisjoint({"start", "entered"}) else ():
        same = tuple([label(life.cells.get(key, "")) for key in keys])
        if same[0] and life.units == 1 and first_seen.setdefault(same, life.where) != life.where:
            raise InputError(
                f"{life.where}: unit {shown(same[0])} is in {first_seen[same]} too; keep each unit's last row, "
                f"or if these are different units, give --ignore {quoted(table.layout.name('unit'))}"
            )
