"""A campaign's log from a file of any kind, folded by the daemon's own rules."""

from collections.abc import Iterable
from functools import cache
from itertools import chain

from relmon.campaign.designed import Campaign
from relmon.campaign.evaluation import Evaluation
from relmon.campaign.log.entries import BadMessage, Entry
from relmon.campaign.log.events import Event
from relmon.campaign.verdict.assessment import Assessment, assess
from relmon.campaign.verdict.machine import Machine
from relmon.campaign.verdict.readings import question
from relmon.campaign.wording import quantity
from relmon.errors import InputError
from relmon.files.formats.json_records import holds_events
from relmon.files.options import ReadOptions
from relmon.files.source import Source, garbage_collection_paused
from relmon.files.tables import questions
from relmon.files.tables.events import Record, json_events, table_events
from relmon.files.tables.life import Question
from relmon.files.tables.life_events import LifeEvents
from relmon.files.tables.table import Table
from relmon.files.tables.thinning import OutOfOrder, can_be_thinned, thinned
from relmon.life.numerics import tidy
from relmon.plans.wording import counted

_CONTRADICTIONS_SHOWN = 10


class FileEvaluation(Evaluation):
    """Knows which row each entry came from. With ``keep_log``, ``log`` holds the entries and their dates."""

    def __init__(self, campaign: Campaign, options: ReadOptions, *, keep_log: bool) -> None:
        super().__init__(campaign, stored=keep_log)
        self.recorder.fresh.clear()
        self.log: list[tuple[Entry, float | None]] | None = [] if keep_log else None
        self.rows: dict[int, str] = {}
        self.vouched_through: float | None = None
        """How far the file vouches by its nature, as a life-data table does."""
        self._options, self._events = options, 0

    def take(self, record: Record) -> None:
        keys, fresh = record.keys, self.recorder.fresh
        self._events += record.stands_for
        if self._options.found is False and isinstance(keys, dict) and keys.get("type") == "failure" and "t" in keys:
            keys = {"since": keys["t"]} | keys
        try:
            if isinstance(keys, dict) and keys.get("type") == "hold":
                hold = BadMessage(error=str(keys.get("note") or "a hold")[:4000], payload="", needs_operator=True)
                self.recorder.append(self._rack_name(keys.get("rack")), hold, 0.0)
            else:
                self.add(keys)
        except InputError as error:
            raise InputError(f"{record.where}: {error}") from None
        if not fresh and isinstance(keys, dict) and keys.get("type") != "heartbeat":
            self._options.note(f"{record.where} repeats an earlier event; a repeat counts once", "repeat")
        for entry in fresh:
            body = entry.body
            if isinstance(body, BadMessage) and not body.needs_operator:
                raise InputError(f"{record.where}: {body.error}")
            if not (isinstance(body, Event) and body.type == "heartbeat"):
                self.rows[entry.number] = record.where
            if self.log is not None:
                self.log.append((entry, getattr(body, "at", None) or record.dated))
        fresh.clear()

    def _rack_name(self, value: object) -> str:
        racks = self.recorder.machine.racks
        if isinstance(value, str) and value not in racks:
            alike = [name for name in racks if name.casefold() == value.strip().casefold()]
            value = alike[0] if len(alike) == 1 else value
        return super()._rack_name(value)

    def until(self, given: float | None) -> float | None:
        return max((age for age in (given, self.vouched_through) if age is not None), default=None)

    def result(self) -> tuple[object, ...]:
        """What two readings of a file must agree on."""
        assessment = assess_until(self.recorder.machine, self.vouched_through)
        point = assessment.point
        return assessment.outcome, point.failures, tidy(point.t), tidy(point.total_time)

    def failures(self) -> int:
        """Whether they count or not."""
        self.recorder.machine.walk()
        racks = self.recorder.machine.racks.values()
        return sum(change.is_failure for rack in racks for change in rack.fold.worst.history)

    def contents(self) -> tuple[str, float]:
        """An event log in words, and its highest age."""
        machine, failures = self.recorder.machine, self.failures()
        oldest = max((rack.fold.reach for rack in machine.racks.values()), default=0.0)
        age = quantity(oldest, machine.definition.time_unit)
        events = f"{counted(self._events, 'event')}, {counted(failures, 'failure')}"
        return f"an event log: {events}, ages up to {age}", oldest

    def note_contradictions(self) -> None:
        """The status names entries of the log; the user needs rows of the file."""
        machine = self.recorder.machine
        machine.walk()
        errors = {number: bad.error for each in machine.bad_messages.values() for number, bad in each.items()}
        errors |= {each.entry: question(machine, rack, each).seen for rack, each in machine.doubts()}
        for number in sorted(errors)[:_CONTRADICTIONS_SHOWN]:
            self._options.note(f"{self.rows.get(number, 'a heartbeat')} (entry {number}): {errors[number]}")


def assess_until(machine: Machine, age: float | None) -> Assessment:
    """As with --until, but nothing is logged."""
    before, machine.vouched_through = machine.vouched_through, age
    try:
        return assess(machine)
    finally:
        machine.vouched_through = before


def read_log(source: Source, campaign: Campaign, *, keep_log: bool = False) -> FileEvaluation:
    """Any file but an export. It asks wherever another reading of a table would end otherwise."""
    evaluation, open_questions = _read(source, campaign, keep_log=keep_log)

    def result(of: FileEvaluation) -> object:
        # What is stored may be fitted later, so failures after the verdict matter too.
        return of.result(), keep_log and of.failures()

    ours = cache(lambda: result(evaluation))
    questions.ask(source, open_questions, ours, lambda other: result(_read(other, campaign)[0]))
    evaluation.note_contradictions()
    return evaluation


def _read(
    source: Source, campaign: Campaign, *, keep_log: bool = False, thin: bool = True
) -> tuple[FileEvaluation, Iterable[Question]]:
    options, definition, table, lives = source.options, campaign.definition, None, None
    is_plain = not (options.columns or options.ignore or options.time_unit or options.decimal or options.date_order)
    records: Iterable[Record]
    if source.format == "empty":
        records = ()
    elif source.format == "json" and is_plain and holds_events(source):
        records = source.counted(json_events(source))
    elif (table := Table(source, campaign)).layout.is_log:
        records = source.counted(table_events(table, definition, dates_matter=keep_log))
        if thin and not keep_log and can_be_thinned(table, definition):
            records = thinned(records)
    else:
        lives = LifeEvents(table, campaign)
        campaign, records = lives.campaign, source.counted(lives.records(dates_matter=keep_log))
    if options.found and not lives:
        raise InputError('--readouts is for life data; for an event log, put monitoring = "readouts" in the campaign')
    evaluation = FileEvaluation(campaign, options, keep_log=keep_log)
    try:
        with garbage_collection_paused():
            for record in records:
                evaluation.take(record)
    except OutOfOrder:
        return _read(source, campaign, thin=False)
    if evaluation.recorder.length == 1:
        options.note("it holds no events")
    evaluation.vouched_through = lives.vouched_through if lives else None
    if table and lives:
        ages = [life.t for life in lives.lives.rows] or [0.0]
        of_unit = questions.of_time_unit(table, min(ages), max(ages))
        return evaluation, chain(lives.lives.questions, questions.of_columns(table, lives.lives), of_unit)
    contents, oldest = evaluation.contents()
    if table is None:
        options.summary.append(f"Read as {contents}.")
        return evaluation, ()
    table.summarise(contents)
    # Under its own key, t is in the campaign's unit by definition.
    is_key = "t" not in table.layout.places or table.layout.name("t") == "t"
    return evaluation, () if is_key else questions.of_time_unit(table, 0.0, oldest)
