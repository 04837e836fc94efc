"""Carries alerts from the outbox to their receivers: a thread to each route, so a slow one delays no other."""

import logging
import threading
from collections.abc import Callable
from functools import partial

from sqlalchemy import Connection

from relmon.daemon.alerts.receiver import Receiver
from relmon.errors import ServiceError
from relmon.settings.alert_routes import Route
from relmon.store import alert_queue
from relmon.store.database import Database
from relmon.store.tables import AnyRow

_log = logging.getLogger("relmon")
_Note = Callable[[Connection], None]
_POLL_SECONDS = 1.0
_RETRY_SECONDS = (1.0, 300.0)


class Delivery:
    def __init__(
        self,
        route: Route,
        database: Database,
        is_writer: Callable[[], bool],
        transact: Callable[[_Note], None],
        clock: Callable[[], float],
    ) -> None:
        self._database, self._is_writer, self._transact = database, is_writer, transact
        self._receiver = Receiver(route)
        self._clock = clock
        self.wanted = threading.Event()

    def run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            self.wanted.clear()
            try:
                if self._is_writer():
                    with self._database.read() as connection:
                        due = alert_queue.due(connection, self._receiver.name, self._clock(), 20)
                    arrived = [self._deliver(row) for row in due if not stopping.is_set()]
                    if any(arrived):
                        continue
            except ServiceError:
                # The alert stays in the outbox, and goes again under the same id.
                pass
            self.wanted.wait(_POLL_SECONDS)

    def _deliver(self, row: AnyRow) -> bool:
        error = self._receiver.send(row.kind, row.title, row.body)
        note: _Note = partial(alert_queue.delivered, alert=row.id, now=self._clock())
        if error is not None:
            first, longest = _RETRY_SECONDS
            wait = min(longest, first * 2.0 ** min(row.attempts, 20))
            _log.warning("Alert %s did not reach %s: %s Next try in %.0f s.", row.alert_id, row.route, error, wait)
            note = partial(alert_queue.failed, alert=row.id, error=error, retry_at=self._clock() + wait)
        self._transact(note)
        return error is None
