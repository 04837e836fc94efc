"""Life data: for each time, how many units failed then, or left the test unfailed."""

from collections import defaultdict
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

from relmon.errors import InputError, shown
from relmon.files.cells.dates import is_date
from relmon.files.cells.grid import check_computed, word
from relmon.files.cells.numbers import is_number
from relmon.files.columns.layout import quoted
from relmon.files.columns.vocabulary import AT_READOUTS, BLANK, GROUP_KEYS, NOTHING
from relmon.files.tables import footers
from relmon.files.tables.life import ImpossibleError, Life, Lives
from relmon.files.tables.readouts import read_counts, remedies_for_failures
from relmon.files.tables.remarks import Remarks
from relmon.files.tables.statuses import SURVIVED, Statuses
from relmon.files.tables.table import Table
from relmon.life.numerics import tidy
from relmon.plans.wording import counted, figure

_OPEN_ENDS = NOTHING | {"inf", "+inf", "infinity", "∞"}
_Cells = dict[str, object]


def read_lives(table: Table) -> Lives:
    if "t" not in table.layout.places:
        raise InputError(
            "it has dates but no time on test; add that column, or name it with --column t=NAME; "
            "for a life from one date to another give --column start=NAME --column t=NAME"
        )
    footers.check_labels(table)
    lives = read_counts(table) or Lives("lives", _row_by_row(table), [])
    if lives.kind == "lives" and "also_failed" in table.layout.places:
        raise InputError("also_failed adds to a column of numbers failed; name that with --column failed=NAME")
    found, campaign = table.options.found, table.campaign
    if found is None and lives.kind == "lives":
        is_said = AT_READOUTS.search(table.heading("t")) or (campaign and campaign.definition.monitoring == "readouts")
        found = True if is_said else None
    if found is not None and lives.kind != "repaired":
        lives = lives._replace(rows=_since_the_time_before(lives.rows) if found else list(map(_exact, lives.rows)))
    table.summarise(_contents(table, lives))
    return lives


def _exact(life: Life) -> Life:
    return life._replace(since=life.t) if life.failed else life


def _since_the_time_before(lives: list[Life]) -> list[Life]:
    """Each of the table's times was a readout of all units with that rack and stress."""

    def group(life: Life) -> tuple[str, ...]:
        return tuple(str(life.cells.get(key, "")) for key in GROUP_KEYS)

    times = defaultdict(set)
    for life in lives:
        times[group(life)].add(life.t)
    before = {key: dict(zip(sorted(each), [0.0, *sorted(each)], strict=False)) for key, each in times.items()}
    return [
        life._replace(since=before[group(life)][life.t]) if life.failed and life.since is None else life
        for life in lives
    ]


def _contents(table: Table, lives: Lives) -> str:
    rows, unit = lives.rows, table.values.unit
    failures = sum(life.units for life in rows if life.failed)
    units, ages = sum(life.units for life in rows), [life.t for life in rows] or [0.0]
    if lives.kind == "repaired":
        units, ages = len(rows), [life.t * life.units for life in rows]
    found = sum(life.units for life in rows if life.since is not None and life.since < life.t)
    how = "" if not found else " found in intervals" if found == failures else f" ({found} found in intervals)"
    kind = {"lives": "life data", "readouts": "counts at readouts", "repaired": "repaired units"}[lives.kind]
    span = " to ".join(dict.fromkeys(map(figure, (min(ages), max(ages)))))
    span += f" {unit or '(no unit stated)'}"
    return f"{kind}: {counted(units, 'unit')}, {counted(failures, 'failure')}{how}, ages {span}"


def _row_by_row(table: Table) -> list[Life]:
    lives: list[Life] = []
    statuses, remarks, has_status = Statuses(table), Remarks(table), table.layout.has_status
    for row in table.all_rows:
        try:
            found = _lives(table, statuses, row.where, table.cells(row))
            if not has_status and found and found[0].failed and found[0].since is None:
                remarks.check_failure(row)
            elif table.campaign and not any(life.failed for life in found) and (finding := remarks.of_failure(row)):
                raise InputError(finding)
            lives += found
        except InputError as error:
            raise type(error)(f"{row.where}: {error}") from None
    footers.check_total(table, lives)
    if not has_status and lives and sum(map(bool, table.layout.header)) > 1 and "since" not in table.layout.places:
        remarks.check_last_mode(lives)
        table.options.note("no column gives a status, so every row is a failure; --column status=NAME names one")
    return lives


def _lives(table: Table, statuses: Statuses, where: str, cells: _Cells) -> list[Life]:
    values, places = table.values, table.layout.places
    cell, unit = cells.get("t", ""), cells.get("time_unit", "")
    # 500+ is the customary way to write a unit that outlived 500.
    outlived = isinstance(cell, str) and cell[-1:] == "+"
    if outlived:
        cell = str(cell).rstrip("+ ")
    is_open = "since" in cells and word(cell) in _OPEN_ENDS
    shares = _shares(table, statuses, cells, outlived or is_open)
    since = entered = None
    if "since" in places and word(cells.get("since", "")) not in NOTHING:
        since = values.age(cells["since"], unit)
    if since is not None and (is_open or shares[0][0] == "right"):
        t = since
    else:
        t = _from_start(table, cells.get("start", ""), cell, unit) if "start" in places else values.age(cell, unit)
    if "entered" in cells:
        entered = values.age(cells["entered"], unit)
    if (since or 0) > t or (entered or 0) > t:
        key = "since" if (since or 0) > t else "entered"
        raise ImpossibleError(f"{key} is {shown(cells[key])}, which is after its time, {t:g}; check the two columns")
    units = values.whole("count", cells["count"]) if "count" in cells else 1
    if "count" in places and "count" not in cells:
        table.options.note(f"{where} has no count, and stands for one unit", "count")
    lives = []
    for status, share in shares:
        if share > 1 and units > 1:
            raise InputError(f"it has two counts; leave one out, as in --ignore {quoted(table.layout.name('count'))}")
        if status == "interval" and since is None:
            raise InputError("it failed in an interval that has no beginning; name that with --column since=NAME")
        if share and units:
            failed = status not in SURVIVED
            is_left = status == "left" or (since is None and "since" in places and not statuses.keys)
            lives.append(
                Life(where, t, failed, share * units, cells, (0.0 if is_left else since) if failed else None, entered)
            )
    return lives


def _from_start(table: Table, start: object, end: object, unit: object) -> float:
    """A life that is given by two readings of a meter, or by two dates."""
    values, campaign = table.values, table.campaign
    if end == "":
        raise InputError("its end is empty; for a unit that still runs, give the date or time at which it last did")
    if is_date(start):
        zone = ZoneInfo((campaign and campaign.definition.timezone) or "UTC")
        moments = [values.moment(key, cell) for key, cell in (("start", start), ("t", end))]
        days = [each for each in moments if isinstance(each, date)]
        full = [each if isinstance(each, datetime) else datetime.combine(each, time()) for each in days]
        if len(full) < 2:
            raise InputError(f"its start is a date, but its end is {shown(end)}; write both like 2026-03-01 14:30")
        began, ended = (each.replace(tzinfo=each.tzinfo or zone).timestamp() for each in full)
        life = values.of_seconds(ended - began)
    else:
        life = tidy(values.age(end, unit) - values.age(start, unit))
    if life < 0:
        raise ImpossibleError(f"it ends at {shown(end)}, before its start at {shown(start)}; check the two columns")
    return life


def stress_of(table: Table, life: Life, key: str = "stress") -> float | None:
    cell = life.cells.get(key)
    if isinstance(cell, str):
        cell = cell.removesuffix("°C").removesuffix("V").removesuffix("%").strip()
    try:
        return None if cell is None else table.values.number(key, cell)
    except InputError as error:
        raise InputError(f"{life.where}: {error}") from None


def _shares(table: Table, statuses: Statuses, cells: _Cells, outlived: bool) -> list[tuple[str, int]]:
    """How the row's units fared, and how many of them did so."""
    places = table.layout.places
    failures = "failed" if "failed" in places else "failures"
    if failures in places and "censored" in places and "status" not in places:
        pair = [cells.get(key, 0) for key in (failures, "censored")]
        if all(map(is_number, pair)):
            if cells.keys().isdisjoint({failures, "censored"}):
                raise InputError("it gives neither failures nor suspensions; fill in one")
            whole = table.values.whole
            return [("failed", whole(failures, pair[0])), ("survived", whole("censored", pair[1]))]
    if "failures" in places and word(cells.get("failures", "")) != "1":
        check_computed(cells.get("failures"))
        name = table.layout.name("failures")
        raise InputError(
            f"{name} is {shown(cells.get('failures', ''))}, which may count this row's failures or all so far; "
            + remedies_for_failures(name)
        )
    said = "survived" if outlived else ""
    for key in statuses.keys:
        if status := statuses.of(key, cells.get(key, "")):
            if said and (said in SURVIVED) != (status in SURVIVED):
                raise InputError("it says both that the unit failed and that it did not; correct one")
            said = status if said in ("", "failed", "survived") else said
            if status == "mode":
                cells.setdefault("mode", cells[key])
    if not said and statuses.keys:
        raise InputError(
            f"{table.layout.name(statuses.keys[0]) or statuses.keys[0]} is empty; write failed or suspended, or say "
            f"what an empty cell is with --survived-words {BLANK} or --failed-words {BLANK}"
        )
    return [(said or "failed", 1)]
