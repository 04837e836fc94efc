"""How far a rack vouches, and the thread that says so every few seconds."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from relmon.errors import InputError
from relmon.rack import checks
from relmon.rack.link import Link
from relmon.rack.spool import Spool

_REPEATS = 3
"""Of a heartbeat that says nothing new: enough to reveal a loss, yet a program that hangs falls silent."""
_CLOCK_GRAIN_SECONDS = 0.02
"""A failure stamped just after a heartbeat must not share its instant."""


class Heartbeats:
    def __init__(
        self,
        spool: Spool,
        link: Link,
        report_error: Callable[[str], None],
        *,
        age: Callable[[], float] | None,
        wall: bool,
        interval: float | None,
    ) -> None:
        self._spool, self._link, self._report_error = spool, link, report_error
        self._age, self._wall, self._interval = age, wall, interval
        self.started = False
        self._failure_refused = False
        """The latest failure could not be recorded, so the counts are too low."""
        self._recording = 0
        self._quiet = threading.Condition()
        self._vouching = threading.Lock()
        self._repeated: tuple[object, int] = (None, 0)
        self._stopping = threading.Event()
        if interval is not None:
            threading.Thread(target=self._run, name="relmon-rack-heartbeats", daemon=True).start()

    @contextmanager
    def held_back(self) -> Iterator[None]:
        """No time is vouched for while an event is on its way to the disk."""
        with self._quiet:
            self._recording += 1
        try:
            yield
        finally:
            with self._quiet:
                self._recording -= 1
                self._quiet.notify_all()

    @contextmanager
    def reporting_failures(self) -> Iterator[None]:
        """If the report is refused, automatic heartbeats wait until another is recorded."""
        with self.held_back():
            try:
                yield
            except BaseException:
                self._failure_refused = True
                raise
            self._failure_refused = False

    def vouch(self, key: str, value: float | None, *, automatic: bool = False) -> None:
        """Vouch through a ``t`` or ``at`` that was read before this call; None is the present."""
        now = checks.instant(time.time() - _CLOCK_GRAIN_SECONDS) if value is None else value
        with self._quiet:
            self._quiet.wait_for(lambda: not self._recording)
            if automatic and self._failure_refused:
                raise InputError("a failure could not be recorded; report it again, or call heartbeat()")
            self._failure_refused = False
        with self._vouching:
            before = max(self.vouched(key), (self._spool.start or {}).get("t", 0.0) if key == "t" else 0.0)
            if value is not None and value < before:
                raise InputError(
                    f"{key} is {value:.15g}, but the rack has reported {before:.15g}; "
                    "it must go on from where it stood, also after a reboot"
                )
            self._spool.note("vouched", {key: max(now, before)})
        self._link.wake(heartbeat=True)

    def vouched(self, key: str) -> float:
        return float(self._spool.notes.get("vouched", {}).get(key, 0.0))

    def _run(self) -> None:
        complaint = None
        while not self._stopping.wait(self._interval):
            try:
                self._beat()
                complaint = None
            except Exception as error:
                if str(error) != complaint and not self._stopping.is_set():
                    complaint = str(error)
                    self._report_error(f"no heartbeat was sent: {complaint or repr(error)}")

    def _beat(self) -> None:
        if self._age is not None and self.started:
            self.vouch("t", checks.number("the age", self._age()), automatic=True)
        # Units stop on a verdict. Were it taken back, the time since must not count.
        elif self._wall and self.started and not self._spool.notes.get("halted"):
            self.vouch("at", None, automatic=True)
        else:
            self._repeat()
            if self._age is not None and not self.started:
                raise InputError("heartbeats begin when the program calls start(), at every boot")

    def _repeat(self) -> None:
        """Send the counts again, vouching for nothing new, or the loss of a last event would go unnoticed."""
        with self._vouching:
            if self._spool.events and "vouched" not in self._spool.notes:
                if start := self._spool.start:
                    self._spool.note("vouched", {"at": start["at"]} if self._wall else {"t": start["t"]})
                elif not self._wall:
                    self._spool.note("vouched", {"t": 0.0})
        heartbeat, (latest, times) = self._spool.heartbeat(), self._repeated
        if heartbeat != latest or self._link.rejoined:
            times, self._link.rejoined = 0, False
        self._repeated = (heartbeat, times + 1)
        if times < _REPEATS:
            self._link.wake(heartbeat=True)

    def close(self) -> None:
        self._stopping.set()
