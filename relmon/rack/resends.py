"""When to send again what the daemon reports missing."""

import math
from collections.abc import Iterable

_FIRST_WAIT_SECONDS = 1.5
"""Longer than the second for which a status may be out of date."""
_LONGEST_WAIT_SECONDS = 3_600.0


class Resends:
    """Each missing event goes at once, then after ever longer waits, however often it is asked for."""

    def __init__(self) -> None:
        self._wanted: dict[int, tuple[float, float]] = {}
        """By ``seq``: when it is next due, and the wait after that."""

    def want(self, seqs: Iterable[int]) -> None:
        """Take the whole list of the latest status."""
        self._wanted = {seq: self._wanted.get(seq, (-math.inf, _FIRST_WAIT_SECONDS)) for seq in sorted(set(seqs))}

    def take_due(self, now: float) -> list[int]:
        due = [seq for seq, (at, _) in self._wanted.items() if at <= now]
        for seq in due:
            wait = self._wanted[seq][1]
            self._wanted[seq] = (now + wait, min(2 * wait, _LONGEST_WAIT_SECONDS))
        return due
