"""A rack's heartbeats and unnumbered readouts, of which there may be millions.

Of a run that says the same, only the first and the last matter, and those on either side of another report. The
rest are forgotten, and needed again only when something reaches back among them: a late readout, say.
"""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter

from relmon.campaign.log.events import Event
from relmon.campaign.racks.reports import Report

Slots = dict[int, bool]
"""By entry number, those that have come to matter (True) or ceased to (False) since the store last asked."""
_MOST_UNSORTED = 2_000


class Heartbeats:
    __slots__ = ("_archive", "_slots", "doubted", "kept", "must_recall", "unsorted")

    def __init__(self, slots: Slots, *, archive: bool) -> None:
        """Without an ``archive``, what is forgotten can only be read again from the store."""
        self.kept: list[Report] = []
        """The believable ones that matter, in order."""
        self.doubted: list[Report] = []
        self.unsorted: list[Report] = []
        self.must_recall = False
        self._slots = slots
        self._archive = _Archive() if archive else None

    def __iter__(self) -> Iterator[Report]:
        yield from self.kept
        yield from self.doubted
        yield from self.unsorted

    def __bool__(self) -> bool:
        return bool(self.kept or self.doubted or self.unsorted)

    def receive(self, report: Report) -> None:
        self._slots[report.number] = True
        if self._archive is not None:
            self._archive.add(report)

    def set_aside(self, report: Report) -> None:
        """Keep one until the rack is folded anew."""
        self.unsorted.append(report)
        if self._archive is not None and len(self.unsorted) % _MOST_UNSORTED == 0:
            self._keep_only_amended()
            self.must_recall = True

    def append(self, report: Report, last_other: Sequence[Report]) -> Report | None:
        """Keep one that comes in order, after the rack's last other report. Gives the one that it supersedes."""
        kept = self.kept
        kept.append(report)
        if len(kept) < 3 or _matters(kept[-3], kept[-2], report, last_other):
            return None
        self._forget(kept[-2])
        return kept.pop(-2)

    def find(self, number: int) -> Report | None:
        """For a correction."""
        found = next((report for report in self if report.number == number), None)
        if found is None and self._archive is not None and (found := self._archive.find(number)):
            self.unsorted.append(found)
            self._slots[number] = True
        return found

    def recall(self) -> None:
        """Bring the forgotten ones back, where they are wanted and at hand."""
        if self.must_recall and self._archive is not None:
            self._keep_only_amended()
            amended = {report.number for report in self.unsorted}
            self.unsorted += [report for report in self._archive if report.number not in amended]
            self._slots.update(dict.fromkeys((report.number for report in self.unsorted), True))
            self.must_recall = False

    def stop_archiving(self) -> None:
        self._archive, self.must_recall = None, False

    def _keep_only_amended(self) -> None:
        everything = list(self)
        self.kept, self.doubted, self.unsorted = [], [], [report for report in everything if report.amended]
        for report in everything:
            if not report.amended:
                self._forget(report)

    def sort(self, others: Sequence[Report]) -> None:
        """Put them all in order, once each has its age. ``others`` are the rack's other reports, in order."""
        ordered = sorted(self, key=attrgetter("order"))
        self.kept = self._thinned((each for each in ordered if each.is_believable and not each.void), others)
        self.doubted = self._thinned((each for each in ordered if not (each.is_believable or each.void)), ())
        self.unsorted = [each for each in ordered if each.void]

    def _thinned(self, ordered: Iterable[Report], others: Sequence[Report]) -> list[Report]:
        kept: list[Report] = []
        for report in ordered:
            if len(kept) > 1 and not _matters(kept[-2], kept[-1], report, others):
                self._forget(kept.pop())
            kept.append(report)
        return kept

    def _forget(self, report: Report) -> None:
        if not self._slots.pop(report.number, False):
            self._slots[report.number] = False


def _matters(before: Report, middle: Report, after: Report, others: Sequence[Report]) -> bool:
    first, second, third = before.event, middle.event, after.event
    if middle.amended or not _gist(first) == _gist(second) == _gist(third):
        return True
    # Dates that run backwards show that the meter did.
    if second.at is not None and not (first.at or 0.0) <= second.at <= (third.at or 0.0):
        return True
    if not others or others[-1].order < before.order:
        return False
    following = bisect_right(others, before.order, key=attrgetter("order"))
    if following == len(others):
        return False
    other = others[following]
    return other.order < after.order or other.age == after.age != middle.age


def _gist(event: Event) -> tuple[object, ...]:
    """What two in a run must share."""
    return event.failures, event.seq, event.type, event.failed, event.at is None, event.t is None


class _Archive:
    """Every one that came, at forty bytes each."""

    def __init__(self) -> None:
        self._numbers = array("q")
        self._times = array("d")
        self._likes: list[Event] = []

    def add(self, report: Report) -> None:
        event, likes = report.event, self._likes
        self._numbers.append(report.number)
        self._times.extend((event.t or 0.0, event.at or 0.0, report.received_at))
        likes.append(likes[-1] if likes and _gist(likes[-1]) == _gist(event) else event)

    def _report(self, place: int) -> Report:
        like, (t, at, received_at) = self._likes[place], self._times[3 * place : 3 * place + 3]
        times = {"t": None if like.t is None else t, "at": None if like.at is None else at}
        return Report(self._numbers[place], like.model_copy(update=times), received_at)

    def find(self, number: int) -> Report | None:
        place = bisect_left(self._numbers, number)
        return self._report(place) if place < len(self._numbers) and self._numbers[place] == number else None

    def __iter__(self) -> Iterator[Report]:
        return map(self._report, range(len(self._numbers)))
