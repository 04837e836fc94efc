"""How far one rack's events prove that no report is missing."""

import math
from bisect import bisect_right, insort
from collections.abc import Iterator
from itertools import islice

from relmon.campaign import limits

Mark = tuple[float, bool]
"""A test age, and whether that very instant is included. Marks compare as they should."""
Counts = tuple[int | None, int | None]
"""An event's ``seq`` and ``failures``."""

NOTHING: Mark = (0.0, False)
EVERYTHING: Mark = (math.inf, True)


class Evidence:
    """The reports that are stored, set against the counts that the rack has claimed."""

    __slots__ = (
        "_claimed_failures",
        "_claimed_seq",
        "_numbered",
        "_proven_failures",
        "_seqs",
        "_unnumbered",
        "_waiting",
        "counted",
        "uncounted",
        "uses_seq",
    )

    def __init__(self) -> None:
        self.counted = NOTHING
        self.uncounted = NOTHING
        self.uses_seq = False
        self._seqs: list[int] = []
        self._numbered: list[int] = []
        self._unnumbered: list[float] = []
        """The ages of failures that carry no count. Each fills a place for a later event only."""
        self._waiting: dict[Counts, Mark] = {}
        self._claimed_seq = self._claimed_failures = self._proven_failures = 0

    def store_seq(self, seq: int) -> bool:
        """Note a stored report. False if its number was taken."""
        fresh = _insert(self._seqs, seq)
        if seq <= self._claimed_seq:
            self._recheck()
        return fresh

    def store_failure(self, ordinal: int | None, age: float) -> bool:
        """Note a stored failure. False if its number was taken."""
        numbered = ordinal is not None and _insert(self._numbered, ordinal)
        if not numbered:
            insort(self._unnumbered, age)
        if not numbered or (ordinal or 0) <= self._claimed_failures:
            self._recheck()
        return numbered or ordinal is None

    def claim(self, counts: Counts, mark: Mark) -> None:
        """An event vouches up to ``mark``, as soon as the reports that it counts are all stored."""
        seq, failures = counts
        if seq is None and failures is None:
            self.uncounted = max(self.uncounted, mark)
            return
        if seq is not None:
            self.uses_seq = True
            self._claimed_seq = max(self._claimed_seq, seq)
        self._claimed_failures = max(self._claimed_failures, failures or 0)
        if not self._confirm(counts, mark):
            self._waiting[counts] = max(mark, self._waiting.get(counts, NOTHING))
        elif self._waiting:
            self._recheck()

    def _confirm(self, counts: Counts, mark: Mark) -> bool:
        seq, failures = counts
        if seq is not None and bisect_right(self._seqs, seq) < seq:
            return False
        if failures is not None and failures > self._proven_failures:
            if bisect_right(self._numbered, failures) + bisect_right(self._unnumbered, mark[0]) < failures:
                return False
            self._proven_failures = failures
        self.counted = max(self.counted, mark)
        return True

    def _recheck(self) -> None:
        # Highest first: a proven count proves every lower one.
        for counts in sorted(self._waiting, key=lambda counts: counts[1] or 0, reverse=True):
            if self._confirm(counts, self._waiting[counts]):
                del self._waiting[counts]

    @property
    def has_gap(self) -> bool:
        return bool(self._waiting)

    @property
    def unexplained_gap(self) -> int:
        """How many of the missing values of ``seq`` are not known to be failures."""
        missing_failures = max(0, self._claimed_failures - len(self._numbered) - len(self._unnumbered))
        return max(0, self._claimed_seq - len(self._seqs) - missing_failures) if self._waiting else 0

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


def _insert(ordinals: list[int], ordinal: int) -> bool:
    place = bisect_right(ordinals, ordinal)
    if place and ordinals[place - 1] == ordinal:
        return False
    ordinals.insert(place, ordinal)
    return True


def _absent(ordinals: list[int], highest: int) -> Iterator[int]:
    """The numbers up to ``highest`` that a sorted list lacks, each found by bisection."""
    for nth in range(1, highest + 1):
        below = bisect_right(range(len(ordinals)), nth - 1, key=lambda place: ordinals[place] - place - 1)
        if below + nth > highest:
            return
        yield below + nth
