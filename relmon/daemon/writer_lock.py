"""Keeps the store open: takes its lock, lets go of it after any failure, and tries again."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack

from relmon.daemon.aside import Faults
from relmon.daemon.session import Session
from relmon.daemon.writer import Writer
from relmon.errors import InputError, ServiceError
from relmon.settings.model import Settings
from relmon.store import outages
from relmon.store.database import Database, FaultError
from relmon.store.lock import LockedError
from relmon.store.store import Store

_log = logging.getLogger("relmon")
RETRY_SECONDS = 0.5
_STANDING_BY = "another relmon holds the database, and this one stands by"


class WriterLock:
    def __init__(
        self,
        database: Database,
        settings: Settings,
        session: Session,
        base_url: Callable[[], str],
        wake: Callable[[], None],
    ) -> None:
        self._database, self._settings, self._session, self._base_url = database, settings, session, base_url
        self._wake, self._faults = wake, Faults()
        self.writer: Writer | None = None
        self.problem: str | None = "the database is not yet open"
        """Only a commit clears it: a full disk can be opened."""
        self.has_written = False
        self._file: int | None = None
        self._retry_at = 0.0

    def open(self) -> None:
        """Become the writer, with all state read anew. Raises ``LockedError`` if another is."""
        try:
            store = Store(self._database, create=not self.has_written)
        except LockedError:
            if self.problem != _STANDING_BY and (self._settings.standby or self.has_written):
                _log.info("Another relmon writes to %s. Standing by.", self._database)
            self.problem = _STANDING_BY
            self._session.stand_by()
            raise
        with ExitStack() as stack:
            stack.callback(store.close)
            writer = Writer(store, self._settings, self._base_url, faults=self._faults, wake=self._wake)
            with store.transaction() as connection:
                memo = store.memo("hearing")
                lasting = next((seen.outage for seen in outages.read(connection) if seen.rack is None), None)
            stack.pop_all()
        before, self._file = self._file, self._database.file_number()
        self._session.resume(memo, lasting, replaced=self.has_written and before != self._file)
        self.writer, self.has_written = writer, True

    def reopen_if_due(self) -> None:
        if self.writer is None and time.monotonic() >= self._retry_at:
            try:
                self.open()
            except LockedError:
                self._retry_at = time.monotonic() + RETRY_SECONDS
            except (ServiceError, InputError) as error:
                self.lose(error)

    def committed(self) -> None:
        if self.problem == _STANDING_BY:
            _log.info("Taking over %s.", self._database)
        self.problem = None

    def lose(self, error: Exception) -> float:
        """Nothing is acknowledged meanwhile, so the broker keeps it. Gives the seconds until the next try."""
        is_one_item = isinstance(error, FaultError) and self.writer is not None and self._faults.unexplained < 3
        if is_one_item:
            _log.error("Nothing of a commit is stored, since %s.", error)
        elif str(error) != self.problem:
            _log.error("T%s. Events wait in the broker until this is mended.", str(error)[1:])
        self.problem = str(error)
        self.close()
        wait = 0.0 if is_one_item else RETRY_SECONDS
        self._retry_at = time.monotonic() + wait
        return wait

    def close(self) -> None:
        writer, self.writer = self.writer, None
        if writer is not None:
            if self._database.file_number() != self._file:
                self._database.empty_journal(writer.store.connection)
            writer.store.close()
        self._database.close()
