"""Has Mosquitto dropped messages that were meant for the daemon?

Past ``max_queued_messages`` it drops them, and still acknowledges the publisher. Its count of dropped
messages is for all clients together and comes only every ten seconds, so it is asked only after a backlog
that could have filled a queue. A full queue is delivered before any later probe, so the messages between
two probes bound how long it was.
"""

from typing import Any, NamedTuple

QUEUE_MESSAGES = 1_000
"""Mosquitto's default. Before version 2 it was a tenth of that."""
_COUNT_KEPT_SECONDS = 55.0
"""Mosquitto publishes its count only when it changes, and some versions forget it after a minute."""


class Mark(NamedTuple):
    """How things stood when a probe was sent."""

    acknowledged: int
    dropped: int | None


class Overflow:
    def __init__(self, memo: dict[str, Any], away_seconds: float) -> None:
        self.queue_messages = QUEUE_MESSAGES
        self.received: int = memo.get("backlog", 0)
        """Counted on from the last run, which may have ended in the middle of a full queue."""
        self.dropped: int | None = None
        """The broker's count, if it has told it on this connection."""
        self.suspected = False
        self._baseline: int = memo.get("dropped", 0)
        self._inherited: int = self.received
        self._acknowledged: int = self.received
        self._saved: int = self.received
        self._unverifiable: bool = self.received >= self.stride and away_seconds > _COUNT_KEPT_SECONDS
        self._floor = 0

    @property
    def stride(self) -> int:
        """A probe is sent, and the backlog noted on disk, every so many messages."""
        return self.queue_messages // 4

    @property
    def backlog(self) -> int:
        """The most that the broker can have held unacknowledged since the last probe that is back."""
        return self.received - self._floor

    def mark(self) -> Mark:
        return Mark(self._acknowledged, self.dropped)

    def probe_returned(self, mark: Mark) -> None:
        # A crash can hide one stride.
        self.suspected |= self.backlog >= self.queue_messages - self.stride
        self._floor = max(self._floor, mark.acknowledged)
        if not self.suspected:
            # Whatever was dropped before this probe was another client's.
            self._baseline, self._unverifiable = self._baseline if mark.dropped is None else mark.dropped, False

    def settle(self, *, restarted: bool) -> bool:
        """The broker's count is now later than the suspect backlog. Gives whether messages may be lost."""
        if self.dropped is None:
            # A queue that was still full would have dropped the fillers, and the count would be known.
            lost = self._unverifiable and self.received - self._inherited < self.queue_messages
        else:
            lost, self._baseline = self.dropped not in (0, self._baseline), self.dropped
        self.suspected = self._unverifiable = False
        return lost or restarted

    @property
    def unsaved(self) -> bool:
        return self.received - self._saved >= self.stride

    def memo(self) -> dict[str, int]:
        backlog = self.queue_messages if self.suspected else min(self.queue_messages, self.backlog)
        return {"backlog": backlog, "dropped": self._baseline}

    def committed(self, *, with_memo: bool) -> None:
        self._acknowledged = self.received
        if with_memo:
            self._saved = self.received
