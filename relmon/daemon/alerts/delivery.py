"""Carries alerts from the outbox to their receivers: a thread to each route, so a slow one delays no other."""

import logging
import threading
from collections.abc import Callable
from functools import partial

from sqlalchemy import Connection

from relmon.daemon.alerts.receiver import receivers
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
        self._route = route.name
        self._receivers = {each.name: each for each in receivers(route)}
        self._clock = clock
        self.wanted = threading.Event()

    def run(self, stopping: threading.Event) -> None:
        tidied = False
        while not stopping.is_set():
            self.wanted.clear()
            try:
                if self._is_writer():
                    if not tidied:
                        names = {name: each.long_name for name, each in self._receivers.items()}
                        self._transact(partial(alert_queue.readdress, route=self._route, long_names=names))
                        tidied = True
                    # One at a time, so that a new alert waits for one failing attempt at most.
                    with self._database.read() as connection:
                        due = alert_queue.due(connection, self._route, self._clock(), 1)
                    if due:
                        self._deliver(due[0])
                        continue
            except ServiceError:
                # The alert stays in the outbox, and goes again under the same id.
                pass
            self.wanted.wait(_POLL_SECONDS)

    def _deliver(self, row: AnyRow) -> None:
        if row.route not in self._receivers:
            self._transact(partial(alert_queue.split, alert=row, names=self._receivers, now=self._clock()))
            return
        error = self._receivers[row.route].send(row.kind, row.title, row.body)
        note: _Note = partial(alert_queue.delivered, alert=row.id, now=self._clock())
        if error is not None:
            first, longest = _RETRY_SECONDS
            wait = min(longest, first * 2.0 ** min(row.attempts, 20))
            _log.warning("Alert %s did not reach %s: %s Next try in %.0f s.", row.alert_id, row.route, error, wait)
            note = partial(alert_queue.failed, alert=row.id, error=error, retry_at=self._clock() + wait)
        self._transact(note)
