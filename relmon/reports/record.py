"""One campaign in full, as its page and its report tell it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from pydantic import ValidationError
from sqlalchemy import Connection

from relmon.campaign.definition import Definition
from relmon.campaign.designed import Campaign
from relmon.campaign.log.entries import Amendment, Entry
from relmon.campaign.log.events import Event
from relmon.campaign.racks.rack import Rack
from relmon.campaign.racks.reports import Report
from relmon.campaign.racks.roster import Roster
from relmon.campaign.status import Status
from relmon.campaign.verdict.case import Case
from relmon.campaign.verdict.machine import Machine
from relmon.campaign.verdict.path import Point
from relmon.errors import ServiceError
from relmon.store import overview
from relmon.store.tables import AnyRow

Standing = Literal["counted", "excluded", "void", "late", "served", "unusable", "unplaced", "repeat"]
_WHY_NOT_COUNTED: dict[Standing, str] = {
    "excluded": "Excluded",
    "void": "Voided",
    "late": "After the decision point",
    "served": "After its full test time",
    "unusable": "In doubt, or ruled out",
    "unplaced": "No test age: the rack sent no start",
    "repeat": "Repeats another entry",
}


class Failure(NamedTuple):
    """A reported failure, and what became of it."""

    number: int
    rack: str
    event: Event
    unit: str
    t: float | None
    since: float | None
    """Where it is known only to have come between this age and ``t``."""
    standing: Standing
    ruling: Amendment | None
    """The latest correction that bears on it."""
    k: int | None = None
    total_time: float | None = None

    @property
    def why_not_counted(self) -> str | None:
        return _WHY_NOT_COUNTED.get(self.standing)


@dataclass(slots=True)
class Heard:
    """Whether a rack has events that say something of its units' survival, and that no person entered."""

    live: bool = False
    from_file: bool = False
    counts: bool = False
    """A live one has carried a count."""
    lists: bool = False
    """A live one was a readout."""


class Record:
    """Reads a log once, and after that only what has been added. It is not for two threads at a time."""

    row: AnyRow
    machine: Machine
    status: Status
    """As stored: the authority for what was published."""

    def __init__(self, connection: Connection, row: AnyRow) -> None:
        first, *rest = self._entries(connection, row, 0)
        assert isinstance(first.body, Campaign), "a log begins with its campaign"
        self.machine = Machine(first.body, first.recorded_at, archives=False)
        self.remarks: list[Entry] = []
        """Every entry but events and the clock's."""
        self.replaced: dict[int, Event] = {}
        """By the number of an amendment, the event that it is about, as it stood before."""
        self.defined: dict[int, Definition] = {}
        """By the number of an amendment, the definition as it stood before."""
        self.by_hand: list[Entry] = []
        """People's routine entries."""
        self.heard: dict[str, Heard] = {}
        read_at = first.body.read_at
        self._imported_through = -1.0 if read_at is None else max(read_at, first.recorded_at)
        self._rulings: dict[tuple[int, str | None], Amendment] = {}
        self._failures: list[Failure] | None = None
        self.machine.apply_all(map(self._note, rest))
        self._finish(row)

    def catch_up(self, connection: Connection, row: AnyRow) -> bool:
        """Take in what the log has gained. False where it must be read anew instead."""
        # A restored backup may have another past.
        if overview.hash_of(connection, row.serial, self.row.length) != self.row.head:
            return False
        for entry in self._entries(connection, row, self.row.length):
            self.machine.apply(self._note(entry))
        before = self.status
        self._finish(row)
        # The stored status may lag behind the log, and so change by itself.
        if (before.failures, before.outcome) != (self.status.failures, self.status.outcome):
            self._failures = None
        return not self.machine.needs_whole_log

    @staticmethod
    def _entries(connection: Connection, row: AnyRow, known: int) -> list[Entry]:
        try:
            return overview.entries_after(connection, row.serial, known)
        except ValidationError:
            raise ServiceError(f"the log of {row.id} cannot be read; run: relmon verify {row.id}") from None

    def _finish(self, row: AnyRow) -> None:
        self.row, self.status = row, Status.model_validate_json(row.status)
        self.machine.walk()
        self.doubted = {report.number for _, doubt in self.machine.doubts() for report in doubt.reports}
        """The entries that an unsettled doubt is about."""

    def _note(self, entry: Entry) -> Entry:
        body = entry.body
        if not entry.is_passing or self.machine.best is not self.machine.worst or getattr(body, "failed", None):
            self._failures = None
        if not (entry.is_passing or isinstance(body, Event)):
            self.remarks.append(entry)
        if isinstance(body, Event) and self.machine.abortion is None:
            self._hear(entry, body)
        if isinstance(body, Amendment):
            self.defined[entry.number] = self.machine.definition
            about = (body.entry or entry.number, body.unit)
            ruled = self._rulings.get(about)
            # Who struck a failure matters more than who corrected it afterwards.
            if not (ruled and ruled.action in ("exclude", "void") and body.action != "restore"):
                self._rulings[about] = body
            if (rack := self.machine.racks.get(entry.rack or "")) and (report := rack.find(body.entry or 0)):
                self.replaced[entry.number] = report.event
        return entry

    def _hear(self, entry: Entry, event: Event) -> None:
        if event.entered_by:
            self.by_hand.append(entry)
            return
        only_checks = self.machine.definition.monitoring == "readouts" or event.is_inferred
        if event.is_check or event.type == "stop" or not (only_checks or event.type == "start"):
            heard = self.heard.setdefault(entry.rack or "", Heard())
            if entry.recorded_at <= self._imported_through:
                heard.from_file = True
            else:
                heard.live = True
                heard.counts |= event.seq is not None or event.failures is not None
                heard.lists |= event.type == "readout"

    def of_kind(self, kind: str) -> list[Entry]:
        return [entry for entry in self.remarks if entry.kind == kind]

    @property
    def takes_the_best_case(self) -> bool:
        """A rejection rests on it; and a verdict that stands against a later doubt knew nothing of the worst."""
        return self.status.outcome == "reject" or self.status.review is not None

    @property
    def case(self) -> Case:
        return self.machine.best if self.takes_the_best_case else self.machine.worst

    def roster(self, rack: Rack) -> Roster:
        return rack.fold.best if self.takes_the_best_case else rack.fold.worst

    def unit_changes(self) -> list[tuple[float, str, Report]]:
        """Withdrawals and installs that took effect, each with its age and rack."""
        changes = [
            (change.age, name, change.report)
            for name, rack in self.machine.racks.items()
            for change in self.roster(rack).history
            if change.report.event.type in ("withdraw", "install")
        ]
        return sorted(changes, key=lambda change: change[0])

    def failure_points(self) -> list[Point]:
        """Where the path stood at each failure that counts."""
        return self.case.path.at_failures(late=self.status.outcome == "reject")[: self.status.failures]

    def failures(self) -> list[Failure]:
        """Every failure on record, by test age."""
        if self._failures is None:
            found = [failure for rack in self.machine.racks.values() for failure in self._failures_of(rack)]
            late = self.status.outcome == "reject"
            found.sort(
                key=lambda each: (
                    each.t is None,
                    (each.t if late or each.since is None else each.since) or 0.0,
                    each.number,
                )
            )
            points = iter(self.failure_points())
            self._failures = [
                _placed(failure, next(points, None)) if failure.standing == "counted" else failure for failure in found
            ]
        return self._failures

    def _failures_of(self, rack: Rack) -> Iterator[Failure]:
        def failure(report: Report, unit: str, t: float | None, since: float | None, standing: Standing) -> Failure:
            ruling = self._rulings.get((report.number, unit)) or self._rulings.get((report.number, None))
            return Failure(report.number, rack.name, report.event, unit, t, since, standing, ruling)

        in_effect = set()
        for report, age, unit, is_failure, since, relevant, counts in self.roster(rack).history:
            if is_failure:
                in_effect.add(report.number)
                standing: Standing = "counted" if counts else "served" if relevant else "excluded"
                yield failure(report, unit or "", age, since, standing)
        for number, report in rack.reports.items():
            if report.event.type == "failure" and number not in in_effect:
                is_ruled_out = report.ruling("unit_absent") or report.ruling("unknown_unit")
                is_unusable = number in self.doubted or is_ruled_out or not report.is_believable
                standing = "unplaced" if report.age is None else "unusable" if is_unusable else "repeat"
                yield failure(report, report.event.unit or "", report.age, None, "void" if report.void else standing)


def _placed(failure: Failure, point: Point | None) -> Failure:
    if point is None:
        return failure._replace(standing="late")
    return failure._replace(k=point.failures, total_time=point.total_time)
