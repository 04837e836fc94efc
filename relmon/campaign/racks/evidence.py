"""How far one rack's events prove that no report is missing. It takes them in order of age."""

import math
from bisect import bisect_right, insort
from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import islice

from relmon.campaign import limits

Mark = tuple[float, bool]
"""A test age, and whether that very instant is included. Marks compare as they should."""
Counts = tuple[int, int]
"""An event's ``seq`` and ``failures``; 0 where it has none."""

NOTHING: Mark = (0.0, False)
EVERYTHING: Mark = (math.inf, True)


class Evidence:
    """The reports that are stored, set against the counts that the rack has claimed."""

    __slots__ = (
        "_claimed_failures",
        "_claimed_seq",
        "_lacking_failures",
        "_lacking_seq",
        "_numbered",
        "_proven",
        "_proven_failures",
        "_seqs",
        "_unnumbered",
        "_waiting",
        "next_seq",
        "uncounted",
        "uses_seq",
    )

    def __init__(self) -> None:
        self.uncounted = NOTHING
        self.uses_seq = False
        self.next_seq = 1
        """The lowest that is not stored."""
        self._proven = NOTHING
        self._seqs: list[int] = []
        self._numbered: list[int] = []
        self._unnumbered: list[float] = []
        """The ages of failures that carry no count. Each fills a place for a later event only."""
        self._waiting: dict[Counts, tuple[float, float, Mark]] = {}
        """The claims that lack a report: the first and the last age at which each was made, and its mark."""
        self._lacking_seq: list[Counts] = []
        self._lacking_failures: list[Counts] = []
        """Heaps of those claims, by the count that they wait for, so that a lasting gap costs nothing."""
        self._claimed_seq = self._claimed_failures = self._proven_failures = 0

    def has(self, key: str, ordinal: int) -> bool:
        ordinals = self._seqs if key == "seq" else self._numbered
        place = bisect_right(ordinals, ordinal)
        return place > 0 and ordinals[place - 1] == ordinal

    def store_seq(self, seq: int) -> None:
        if not self.has("seq", seq):
            insort(self._seqs, seq)
            while self.next_seq <= len(self._seqs) and self._seqs[self.next_seq - 1] == self.next_seq:
                self.next_seq += 1

    def store_failure(self, ordinal: int | None, age: float) -> None:
        if ordinal is None or self.has("failures", ordinal):
            insort(self._unnumbered, age)
        else:
            insort(self._numbered, ordinal)

    def claim(self, seq: int | None, failures: int | None, age: float, mark: Mark, *, whole: bool = False) -> None:
        """An event vouches up to ``mark``, as soon as the reports that it counts are all stored.

        A ``whole`` one tells all that has failed, and so needs no counts.
        """
        if seq is None and failures is None and not whole:
            self.uncounted = max(self.uncounted, mark)
        else:
            counts = (seq or 0, failures or 0)
            self.uses_seq = self.uses_seq or seq is not None
            self._claimed_seq = max(self._claimed_seq, counts[0])
            self._claimed_failures = max(self._claimed_failures, counts[1])
            if not self._confirm(counts, age, mark):
                if counts not in self._waiting:
                    heappush(self._lacking_seq, counts)
                first, _, best = self._waiting.get(counts, (age, age, mark))
                self._waiting[counts] = (first, age, max(best, mark))
        if self._waiting:
            self.recheck()

    def recheck(self) -> None:
        """Confirm the claims that the reports stored since have made good."""
        while self._lacking_seq and self._lacking_seq[0][0] < self.next_seq:
            counts = heappop(self._lacking_seq)
            if not self._release(counts):
                heappush(self._lacking_failures, counts[::-1])
        while self._lacking_failures and self._release(self._lacking_failures[0][::-1]):
            heappop(self._lacking_failures)

    def _release(self, counts: Counts) -> bool:
        if confirmed := self._confirm(counts, *self._waiting[counts][1:]):
            del self._waiting[counts]
        return confirmed

    def _confirm(self, counts: Counts, age: float, mark: Mark) -> bool:
        if counts[0] >= self.next_seq or not self._has_failures(counts[1], age):
            return False
        self._proven_failures = max(self._proven_failures, counts[1])
        self._proven = max(self._proven, mark)
        return True

    def _has_failures(self, count: int, age: float) -> bool:
        return count <= self._proven_failures or (
            bisect_right(self._numbered, count) + bisect_right(self._unnumbered, age) >= count
        )

    @property
    def counted(self) -> Mark:
        """What the counts prove. A report that was missing by some age leaves nothing proven from there on."""
        if not self._waiting:
            return self._proven
        (_, failures), (age, _, _) = next(iter(self._waiting.items()))
        return min(self._proven, (age, failures > 0 and self._has_failures(failures, age)))

    @property
    def has_gap(self) -> bool:
        return bool(self._waiting)

    @property
    def unexplained_gap(self) -> int:
        """How many of the missing values of ``seq`` are not known to be failures."""
        if not self._waiting:
            return 0
        missing_failures = max(0, self._claimed_failures - len(self._numbered) - len(self._unnumbered))
        return max(0, self._claimed_seq - bisect_right(self._seqs, self._claimed_seq) - missing_failures)

    def missing(self) -> tuple[list[int], list[int]]:
        """The first missing values of ``seq`` and of ``failures``."""
        if not self._waiting:
            return [], []
        failures = _absent(self._numbered, self._claimed_failures)
        skipped = max(0, min(len(self._unnumbered), self._claimed_failures - len(self._numbered) - 1))
        listed = limits.MISSING_LISTED
        if self._proven_failures >= self._claimed_failures:
            failures = iter(())
        return (
            list(islice(_absent(self._seqs, self._claimed_seq), listed)),
            list(islice(failures, skipped, skipped + listed)),
        )


def _absent(ordinals: list[int], highest: int) -> Iterator[int]:
    """The numbers up to ``highest`` that a sorted list lacks, each found by bisection."""
    for nth in range(1, highest + 1):
        below = bisect_right(range(len(ordinals)), nth - 1, key=lambda place: ordinals[place] - place - 1)
        if below + nth > highest:
            return
        yield below + nth
