"""Looks for readouts that have come due, in a thread of its own, so that schedules cost the racks' events nothing."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Protocol

from relmon.daemon.alerts.triggers import Alerts
from relmon.errors import ServiceError
from relmon.settings.alert_routes import Route
from relmon.store import due_readouts, log
from relmon.store.bulk import chunks
from relmon.store.database import Database
from relmon.store.store import Store

_POLL_SECONDS = (1.0, 60.0)
_DUTY = 200
"""The wait is so many times as long as the look took, which grows with the open campaigns."""


class _Writer(Protocol):
    store: Store
    alerts: Alerts


_Command = Callable[[_Writer, object, float], None]


class Reminders:
    def __init__(
        self,
        routes: Sequence[Route],
        database: Database,
        call: Callable[[_Command], None],
        clock: Callable[[], float],
    ) -> None:
        self._wanted = any("readout_due" in route.kinds for route in routes)
        self._database, self._call, self._clock = database, call, clock
        self._told: set[tuple[str, str, float | None]] = set()
        """This only spares the writer. It is the outbox that keeps an alert from going twice."""

    def run(self, stopping: threading.Event) -> None:
        shortest, longest = _POLL_SECONDS
        wait = shortest
        while self._wanted and not stopping.wait(wait):
            began = time.monotonic()
            # As when this daemon stands by. What is due is still due at the next look.
            with suppress(ServiceError):
                self.look()
            wait = min(longest, max(shortest, _DUTY * (time.monotonic() - began)))

    def look(self) -> None:
        with self._database.read() as connection:
            _, due = due_readouts.read(connection, self._clock())
        found = {(status.campaign, rack.name, rack.next_readout) for status, racks in due for rack in racks}
        for ids in chunks(sorted({campaign for campaign, _, _ in found - self._told}), 50):
            self._call(partial(_remind, ids))
        self._told = found


def _remind(ids: Sequence[str], writer: _Writer, _heard: object, now: float) -> None:
    with writer.store.transaction() as connection:
        # Read anew, since the readout may have come meanwhile.
        for status in (log.read_status(connection, each) for each in ids):
            for rack in due_readouts.due_racks(status, now):
                writer.alerts.remind(status, rack, now)
