"""What the daemon has to say to a rack, passed on to the rack's program."""

import logging
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

from relmon.errors import ServiceError
from relmon.rack.spool import Spool

_log = logging.getLogger("relmon.rack")
_ERRORS_WAITING = 100


@dataclass(frozen=True, slots=True)
class Decision:
    """One revision of a campaign's verdict, or its abortion."""

    outcome: Literal["accept", "reject", "continue"]
    """``continue`` when a verdict was taken back, or the campaign aborted."""
    state: str
    revision: int
    reason: str
    status: dict[str, Any] = field(repr=False, compare=False)
    """The whole status that brought it."""

    @property
    def stop(self) -> bool:
        """Whether the test is over: decided or aborted."""
        return self.state in ("decided", "aborted")


class Announcer:
    """Calls back on a thread of its own, so that a slow or failing callback cannot cost the connection."""

    def __init__(
        self, spool: Spool, on_decision: Callable[[Decision], object] | None, on_error: Callable[[str], object] | None
    ) -> None:
        self.status: dict[str, Any] | None = None
        self.decision: Decision | None = None
        self._spool, self._on_decision, self._on_error = spool, on_decision, on_error
        self._rank = [False, 0]
        self._announced: Decision | None = None
        self._closed = False
        self._changed = threading.Condition()
        self._calls: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="relmon-rack-callbacks", daemon=True)
        self._thread.start()

    def take_status(self, status: dict[str, Any]) -> bool:
        """False for a status older than one seen before, in this run or an earlier one."""
        decision = Decision(status["outcome"], status["state"], int(status["revision"]), status["reason"], status)
        # An abortion is final, and need not raise the revision.
        rank = [decision.state == "aborted", decision.revision]
        on_record = self._spool.notes.get("rank", [False, 0])
        if rank < max(on_record, self._rank):
            return False
        self.status = status
        if rank > self._rank:
            self._rank, self.decision = rank, decision
            # A full disk must not keep the rack from stopping.
            with suppress(ServiceError):
                if decision.stop and rank > on_record:
                    self._spool.note("halted", True)
                self._spool.note("rank", rank)
            self._calls.put(partial(self._announce, decision))
        return True

    def complain(self, message: str) -> None:
        if self._on_error is None:
            _log.warning("%s", message)
        elif self._calls.qsize() < _ERRORS_WAITING:
            self._calls.put(partial(self._on_error, message))

    def _announce(self, decision: Decision) -> None:
        try:
            if self._on_decision is not None:
                self._on_decision(decision)
        finally:
            with self._changed:
                self._announced = decision
                self._changed.notify_all()

    def wait(self, timeout: float | None) -> Decision | None:
        def verdict() -> Decision | None:
            return self._announced if self._announced and self._announced.stop else None

        with self._changed:
            # In steps, since on Windows Ctrl-C does not interrupt a wait.
            while not self._changed.wait_for(lambda: self._closed or verdict(), 0.5 if timeout is None else timeout):
                if timeout is not None:
                    break
            return verdict()

    def _run(self) -> None:
        while (call := self._calls.get()) is not None:
            try:
                call()
            except BaseException:
                _log.exception("A callback of the rack's program failed.")
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def close(self, timeout: float) -> None:
        self._calls.put(None)
        if threading.current_thread() is not self._thread:
            self._thread.join(timeout)
