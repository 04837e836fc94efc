"""The daemon as others see it: its start and its end, its health, and requests from other threads.

Its work is done by one thread, the writer's. To follow a failure from the socket to the published decision,
read ``loop.py``.
"""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Collection
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TypeVar, cast

from sqlalchemy import Connection

from relmon.campaign.definition import Definition
from relmon.campaign.designed import Campaign
from relmon.campaign.status import Status
from relmon.daemon.alerts.delivery import Delivery
from relmon.daemon.alerts.reminders import Reminders
from relmon.daemon.amendments import Correction
from relmon.daemon.aside import WORKING
from relmon.daemon.commands import Command, Commands
from relmon.daemon.coverage.tracking import Heard
from relmon.daemon.definitions.inbox import DefinitionInbox, design
from relmon.daemon.loop import Loop
from relmon.daemon.mqtt.topics import Topics
from relmon.daemon.next_lot import NextLot, prepare
from relmon.daemon.session import Session
from relmon.daemon.writer import Defined, Writer
from relmon.daemon.writer_lock import WriterLock
from relmon.errors import InputError, ServiceError
from relmon.settings.model import Settings
from relmon.store.database import Database
from relmon.store.lock import LockedError, lock_file
from relmon.store.racks import RackOverview

_log = logging.getLogger("relmon")
_T = TypeVar("_T")
_STALLED_SECONDS = 15.0
_STOP_SECONDS = 25.0
_BACKLOG_SECONDS = 10.0
_PREDECESSOR_SECONDS = 5.0
"""The watchdog of a killed daemon takes up to three seconds to end its broker."""


class Daemon:
    """``open``, ``start`` and ``stop`` it. All else is for any thread."""

    def __init__(self, settings: Settings, clock: Callable[[], float] = time.time) -> None:
        self.settings = settings
        self.base_url = ""
        """Where people find the pages. Set it before ``start``."""
        self.on_writing: Callable[[], None] = lambda: None
        """Called each time that this daemon has become the writer. Set it before ``start``."""
        self.database = Database(settings.database)
        self.topics = Topics(settings.prefix, settings.mappings)
        self.session = Session(settings, self.topics, clock)
        self.stopping = threading.Event()
        self.crashed = False
        self._commands = Commands()
        self._lock = WriterLock(self.database, settings, self.session, lambda: self.base_url, self._commands.wake)
        self._inbox = DefinitionInbox(settings.campaigns, self.database, lambda: self.is_writer, self._commands)
        self._deliveries = [
            Delivery(route, self.database, lambda: self.is_writer, self.transact, clock) for route in settings.alerts
        ]
        self._loop = Loop(self.session, self._lock, self._commands, self._inbox, self._deliveries, clock)
        self._clock = clock
        self._thread = threading.Thread(target=self._run, name="writer", daemon=True)
        self._resources = ExitStack()

    def open(self) -> None:
        """Raises if the data is in use or the embedded broker cannot start. An absent broker is waited for."""
        embedded, data_dir = self.session.embedded, self.settings.data_dir
        with ExitStack() as stack:
            stack.callback(self._commands.close_sockets)
            if embedded or self.database.path:
                _make_folder(data_dir)
            if embedded:
                stack.callback(lock_file(data_dir / "daemon.lock", str(data_dir)))
                stack.callback(embedded.stop)
            stack.callback(self._lock.close)
            try:
                self._lock.open()
            except LockedError:
                if not self.settings.standby:
                    raise
            if embedded:
                # Only a daemon that was killed leaves that file behind.
                _retry(embedded.ensure_running, _PREDECESSOR_SECONDS if self.settings.whereabouts.exists() else 0.0)
            self._resources = stack.pop_all()

    def start(self) -> None:
        reminders = Reminders(self.settings.alerts, self.database, self.call, self._clock)
        for work in (self._inbox.run, reminders.run, *(delivery.run for delivery in self._deliveries)):
            threading.Thread(target=work, args=[self.stopping], daemon=True).start()
        self._thread.start()

    def stop(self) -> None:
        self.stopping.set()
        self._commands.wake()
        if self._thread.is_alive():
            self._thread.join(_STOP_SECONDS)
        if self._thread.is_alive():
            # Closing the database under it would hang as well. The end of the process frees everything.
            _log.error("The writer is stuck, and is left behind. Nothing that was acknowledged is lost.")
            self.crashed = True
        else:
            self._resources.close()

    def _run(self) -> None:
        try:
            self._loop.run(self.stopping, self.on_writing)
        except Exception:
            _log.exception("The writer failed. Nothing that was acknowledged is lost; start relmon again.")
            self.crashed = True
        finally:
            self.stopping.set()

    @property
    def is_writer(self) -> bool:
        return self._lock.writer is not None

    @property
    def counts(self) -> Counter[str]:
        """Since the start: ``messages``, ``commits``, entries by their kind, and decisions by their outcome."""
        return self._loop.counts

    @property
    def lag_seconds(self) -> float:
        """From the receipt of the last batch's first message to its commit."""
        return self._loop.lag_seconds

    def problems(self) -> dict[str, str]:
        """Why events are not being taken just now, by ``database``, ``broker`` or ``writer``."""
        found = {"database": self._lock.problem, "broker": self.session.problem or self.session.probes.problem}
        if self.stopping.is_set():
            found["writer"] = "the daemon is stopping"
        elif time.monotonic() - self._loop.turned_at > _STALLED_SECONDS:
            found["writer"] = "the writer is stalled"
        return {part: problem for part, problem in found.items() if problem}

    def define(self, definition: Definition, author: str | None = None) -> Defined:
        """An ``author`` is a login."""
        campaign = design(self.database, definition)
        if author is not None:
            campaign = campaign.model_copy(update={"author": author, "proven": True})
        return self._define(campaign)

    def _define(self, campaign: Campaign) -> Defined:
        result = self.call(lambda writer, heard, now: writer.define([campaign], heard, now))[0]
        if isinstance(result, InputError):
            raise result
        return result

    def next_lot(self, old_id: str, request: NextLot, login: str | None = None) -> Defined:
        with self.database.read() as connection:
            campaign, racks = prepare(connection, old_id, request, login)
        defined = self._define(campaign)
        if racks:
            self.assign(racks, request.id, login)
        return defined

    def amend(self, campaign_id: str, correction: Correction) -> Status:
        return self.call(lambda writer, heard, now: writer.amend(campaign_id, correction, heard, now))

    def assign(self, racks: Collection[str], campaign_id: str | None, author: str | None = None) -> list[RackOverview]:
        return self.call_when_heard(
            lambda writer, heard, now: writer.assign(racks, campaign_id, heard, now, author=author)
        )

    def call_when_heard(self, command: Command[_T]) -> _T:
        """As ``call``, once all that was published so far is stored; or after a while, and not ``drained``."""
        asked_at, deadline = self._clock(), time.monotonic() + _BACKLOG_SECONDS

        def is_heard(heard: Heard) -> bool:
            return heard.drained and heard.until >= asked_at

        self.call(lambda *_: self.session.probes.ask(escorted=True))
        while self.session.problem is None and time.monotonic() < deadline:
            if self.call(lambda _writer, heard, _now: is_heard(heard)):
                break
            time.sleep(0.01)
        return self.call(lambda writer, heard, now: command(writer, heard._replace(drained=is_heard(heard)), now))

    def transact(self, work: Callable[[Connection], _T]) -> _T:
        def in_transaction(writer: Writer, _heard: Heard, _now: float) -> _T:
            with writer.store.transaction() as connection:
                return work(connection)

        return self.call(in_transaction)

    def call(self, command: Command[_T]) -> _T:
        """Run something on the writer's thread, and wait for its commit, and for a status that shows it."""
        result = self._commands.call(command)
        status = result.status if isinstance(result, Defined) else result
        if isinstance(status, Status) and WORKING in status.warnings:
            campaign_id = status.campaign
            # The change is stored, so an error now would mislead.
            with suppress(ServiceError):
                status = self._commands.call(lambda writer, _heard, _now: writer.status(campaign_id))
                return cast(_T, result._replace(status=status) if isinstance(result, Defined) else status)
        return result


def _make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ServiceError(f"data_dir is {path}, which cannot be made: {error.strerror}; choose another") from None


def _retry(attempt: Callable[[], None], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while True:
        try:
            return attempt()
        except ServiceError:
            if time.monotonic() >= deadline:
                raise
        time.sleep(0.1)
