"""A campaign's log from a file of any kind, folded by the daemon's own rules."""

from collections.abc import Callable, Iterable, Iterator

from relmon.campaign.definition import Campaign
from relmon.campaign.evaluation import Evaluation
from relmon.campaign.log.entries import BadMessage, Entry
from relmon.campaign.log.events import Event
from relmon.campaign.status import Status
from relmon.campaign.verdict.assessment import assess
from relmon.campaign.verdict.machine import Machine
from relmon.campaign.verdict.readings import question
from relmon.errors import InputError
from relmon.files.formats.json_records import holds_events
from relmon.files.options import ReadOptions
from relmon.files.source import Source
from relmon.files.tables.events import Record, json_events, table_events
from relmon.files.tables.life_events import LifeEvents
from relmon.files.tables.table import Table

Progress = Callable[[int], None]
"""Told now and then how many rows have been read."""
PROGRESS_ROWS = 5_000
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
        self._options = options

    def take(self, record: Record) -> None:
        keys, fresh = record.keys, self.recorder.fresh
        is_hold = isinstance(keys, dict) and keys.get("type") == "hold"
        try:
            if isinstance(keys, dict) and is_hold:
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
        if given is None or self.vouched_through is None:
            return self.vouched_through if given is None else given
        return max(given, self.vouched_through)

    def note_contradictions(self) -> None:
        """The status names entries of the log; the user needs rows of the file."""
        machine = self.recorder.machine
        machine.walk()
        errors = {number: bad.error for each in machine.bad_messages.values() for number, bad in each.items()}
        errors |= {each.entry: question(machine, rack, each).seen for rack, each in machine.doubts()}
        for number in sorted(errors)[:_CONTRADICTIONS_SHOWN]:
            self._options.note(f"{self.rows.get(number, 'a heartbeat')} (entry {number}): {errors[number]}")


def read_log(source: Source, campaign: Campaign, progress: Progress, *, keep_log: bool = False) -> FileEvaluation:
    """Any file but an export."""
    options, definition, lives = source.options, campaign.definition, None
    is_plain = not (options.columns or options.ignore or options.time_unit or options.decimal or options.date_order)
    records: Iterable[Record]
    if source.format == "empty":
        records = ()
    elif source.format == "json" and is_plain and holds_events(source):
        records = json_events(source)
    elif (table := Table(source, definition.time_unit)).layout.is_log:
        records = table_events(table, definition, dates_matter=keep_log)
    else:
        lives = LifeEvents(table, campaign)
        campaign, records = lives.campaign, lives.records(dates_matter=keep_log)
    evaluation = FileEvaluation(campaign, options, keep_log=keep_log)
    for record in _counting(records, progress):
        evaluation.take(record)
    if evaluation.recorder.length == 1:
        options.note("it holds no events")
    evaluation.vouched_through = lives.vouched_through if lives else None
    evaluation.note_contradictions()
    return evaluation


def _counting(records: Iterable[Record], progress: Progress) -> Iterator[Record]:
    for count, record in enumerate(records, 1):
        if count % PROGRESS_ROWS == 0:
            progress(count)
        yield record


def deciding_age(machine: Machine, status: Status) -> float | None:
    """The age that, vouched for, would decide an open campaign; None if more is lacking."""
    if status.outcome != "continue" or status.projected_t is None:
        return None
    before, machine.vouched_through = machine.vouched_through, status.projected_t
    try:
        return status.projected_t if assess(machine).outcome != "continue" else None
    finally:
        machine.vouched_through = before
