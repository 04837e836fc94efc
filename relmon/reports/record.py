"""One campaign in full, as its page and its report tell it."""

from collections import Counter
from itertools import pairwise
from typing import Literal, NamedTuple

from pydantic import ValidationError
from sqlalchemy import Connection

from relmon.campaign.definition import Campaign
from relmon.campaign.log.entries import Amendment, Entry
from relmon.campaign.log.events import Event
from relmon.campaign.racks.rack import Rack, Report
from relmon.campaign.status import Status
from relmon.campaign.verdict.machine import Machine, is_passing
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
    "unusable": "Contradicts other events",
    "unplaced": "No test age: the rack sent no start",
    "repeat": "Repeats another entry",
}


class Failure(NamedTuple):
    """A reported failure, and what became of it."""

    number: int
    rack: str
    event: Event
    t: float | None
    standing: Standing
    recorded_at: float
    by_operator: bool
    ruling: Amendment | None
    """The latest correction that bears on it."""
    k: int | None = None
    total_time: float | None = None

    @property
    def why_not_counted(self) -> str | None:
        return _WHY_NOT_COUNTED.get(self.standing)


class Record:
    """Reads a log once, and after that only what has been added. It is not for two threads at a time."""

    row: AnyRow
    machine: Machine
    status: Status
    """As stored: the authority for what was published."""

    def __init__(self, connection: Connection, row: AnyRow) -> None:
        self._fold(row, self._entries(connection, row, 0))

    def catch_up(self, connection: Connection, row: AnyRow) -> bool:
        """Take in what the log has gained. False where it must be read anew instead."""
        # A restored backup may have another past, and a heartbeat cannot be taken back once folded.
        if overview.hash_of(connection, row.serial, self.row.length) != self.row.head:
            return False
        fresh = self._entries(connection, row, self.row.length)
        if any(isinstance(entry.body, Amendment) and entry.body.action == "void" for entry in fresh):
            return False
        self._fold(row, fresh)
        return True

    @staticmethod
    def _entries(connection: Connection, row: AnyRow, known: int) -> list[Entry]:
        try:
            return overview.entries_after(connection, row.serial, known)
        except ValidationError:
            raise ServiceError(f"the log of {row.id} cannot be read; run: relmon verify {row.id}") from None

    def _fold(self, row: AnyRow, fresh: list[Entry]) -> None:
        self.row, self.status = row, Status.model_validate_json(row.status)
        for entry in fresh:
            self._take(entry)
        self.machine.walk()

    def _take(self, entry: Entry) -> None:
        body = entry.body
        if isinstance(body, Campaign):
            self.machine = Machine(body)
            self.remarks: list[Entry] = []
            """Every entry but events and the clock's."""
            self.replaced: dict[int, Event] = {}
            """By the number of an amendment, the event that it is about, as it stood before."""
            self._rulings: dict[int, Amendment] = {}
            self._recorded_at: dict[int, float] = {}
            self._failures: list[Failure] | None = None
            return
        if not is_passing(entry):
            self._failures = None
            self._recorded_at[entry.number] = entry.recorded_at
            if not isinstance(body, Event):
                self.remarks.append(entry)
        if isinstance(body, Amendment):
            ruled = self._rulings.get(body.entry or 0)
            # Who struck a failure matters more than who corrected it afterwards.
            if not (ruled and ruled.action in ("exclude", "void") and body.action in ("correct", "dismiss")):
                self._rulings[body.entry or entry.number] = body
            if found := self.machine.find_report(body.entry):
                self.replaced[entry.number] = found[1].event
        self.machine.apply(entry)

    def of_kind(self, kind: str) -> list[Entry]:
        return [entry for entry in self.remarks if entry.kind == kind]

    def unit_changes(self) -> list[tuple[float, str, Report]]:
        """Withdrawals and installs that took effect, each with its age and rack."""
        changes = [
            (age, name, report)
            for name, rack in self.machine.racks.items()
            for report, age in rack.history
            if report.event.type in ("withdraw", "install")
        ]
        return sorted(changes, key=lambda change: change[0])

    def failure_points(self) -> list[Point]:
        """Where the path stood at each failure that counts."""
        points = self.machine.path.points
        failed = [after for before, after in pairwise(points) if after.failures > before.failures]
        return failed[: self.status.failures]

    def failures(self) -> list[Failure]:
        """Every failure on record, by test age."""
        if self._failures is None:
            found = [failure for rack in self.machine.racks.values() for failure in self._failures_of(rack)]
            found.sort(key=lambda failure: (failure.t is None, failure.t or 0.0, failure.number))
            points = iter(self.failure_points())
            self._failures = [
                _placed(failure, next(points, None)) if failure.standing == "counted" else failure for failure in found
            ]
        return self._failures

    def _failures_of(self, rack: Rack) -> list[Failure]:
        in_effect = {report.number for report, _ in rack.history}
        steps = Counter(step.t for step in rack.steps if not step.survived)

        def standing(report: Report, age: float | None) -> Standing:
            if report.void or report.excluded:
                return "void" if report.void else "excluded"
            if age is None:
                return "unplaced"
            if report.number not in in_effect:
                return "unusable" if report.dismissed or report.number in rack.contradictions else "repeat"
            steps[age] -= 1
            return "counted" if steps[age] >= 0 else "served"

        ages = {
            number: rack.timeline.age_of(report.event)
            for number, report in rack.reports.items()
            if report.event.type == "failure"
        }
        return [
            Failure(
                number,
                rack.name,
                (report := rack.reports[number]).event,
                age,
                standing(report, age),
                self._recorded_at[number],
                report.by_operator,
                self._rulings.get(number),
            )
            for number, age in ages.items()
        ]


def _placed(failure: Failure, point: Point | None) -> Failure:
    if point is None:
        return failure._replace(standing="late")
    return failure._replace(k=point.failures, total_time=point.total_time)
