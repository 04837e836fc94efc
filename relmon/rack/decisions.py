"""What the daemon has to say to a rack, passed on to the rack's program."""

import logging
import math
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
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
        """Whether the test is over: decided or aborted; or for a rack from ``follow``, no longer its own."""
        return self.state in ("decided", "aborted", "released")


class Callbacks:
    """Calls back on a thread of its own, so that a slow or failing callback cannot cost the connection."""

    def __init__(
        self, spool: Spool, on_decision: Callable[[Decision], object] | None, on_error: Callable[[str], object] | None
    ) -> None:
        self.status: dict[str, Any] | None = None
        self.decision: Decision | None = None
        self._spool, self._on_decision, self._on_error = spool, on_decision, on_error
        self._rank = [False, 0]
        self._announced: Decision | None = None
        self._closed = self._is_released = False
        self._changed = threading.Condition()
        self._calls: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="relmon-rack-callbacks", daemon=True)
        self._thread.start()

    def is_unproven(self, status: dict[str, Any]) -> bool:
        """Whether a retained status may be left over from an earlier campaign of this id, and would stop the rack."""
        return status["state"] in ("decided", "aborted") and "rank" not in self._spool.notes

    def take_status(self, status: dict[str, Any]) -> bool:
        """False for a status older than one seen before, in this run or an earlier one."""
        decision = Decision(status["outcome"], status["state"], int(status["revision"]), status["reason"], status)
        # An abortion is final, and need not raise the revision.
        rank, notes = [decision.state == "aborted", decision.revision], self._spool.notes
        on_record = max(notes.get("rank", [False, 0]), self._rank)
        made_at = datetime.fromisoformat(status["updated_at"]).timestamp() if status.get("updated_at") else 0.0
        # A newer status with a lower revision comes from a restored database, and what came before is void.
        restored = rank < on_record and made_at > notes.get("ranked_at", math.inf)
        if (rank < on_record and not restored) or made_at < notes.get("restored_at", 0.0):
            return False
        self.status = status
        # A full disk must not keep the rack from stopping.
        with suppress(ServiceError):
            if restored:
                self._spool.note("restored_at", made_at)
            if decision.stop and rank != on_record:
                self._spool.note("halted", True)
            if rank != on_record or "ranked_at" not in notes:
                self._spool.note("rank", rank)
                self._spool.note("ranked_at", made_at)
        if (rank > self._rank or restored) and not self._is_released:
            self._rank, self.decision = rank, decision
            self._calls.put(partial(self._announce, decision))
        return True

    def release(self) -> None:
        """The rack is assigned elsewhere. A verdict that it has heard stays its decision."""
        if not (self._is_released or (self.decision and self.decision.stop)):
            reason = "The rack is no longer assigned to this campaign."
            self.decision = Decision("continue", "released", self._rank[1], reason, self.status or {})
            self._calls.put(partial(self._announce, self.decision))
        self._is_released = True

    def report_error(self, message: str) -> None:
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
