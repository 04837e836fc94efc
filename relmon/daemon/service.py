"""The daemon: one thread that reads a batch, commits it, acknowledges it and publishes, over and over."""

import logging
import math
import queue
import socket
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import Connection

from relmon.campaign.amendments import AmendmentRequest
from relmon.campaign.definition import Definition
from relmon.campaign.status import Status
from relmon.daemon.broker import ACK_WAIT_SECONDS
from relmon.daemon.courier import Courier
from relmon.daemon.designer import Designer, design
from relmon.daemon.hearing import Heard, Hearing
from relmon.daemon.schedule import TICK_SECONDS, Job, Schedule
from relmon.daemon.session import Session
from relmon.daemon.settings import Settings
from relmon.daemon.topics import Topics
from relmon.daemon.writer import Defined, Writer, Written
from relmon.errors import InputError, ServiceError
from relmon.store import outages, queues
from relmon.store.database import Database
from relmon.store.lock import LockedError, lock_file
from relmon.store.store import Store

_log = logging.getLogger("relmon")
_T = TypeVar("_T")
Command = Callable[[Writer, Heard, float], _T]
_COMMANDS_WAITING = 1_000
_COMMAND_SECONDS = 60.0
_STALLED_SECONDS = 15.0
_STORE_RETRY_SECONDS = 0.5
_CLOCK_STEP_SECONDS = 2.0
_PROBE_SECONDS = (0.25, 5.0)
_IDLE_PROBE_SECONDS = 60.0
_FAREWELL_SECONDS = 3.0
_STANDING_BY = "another relmon holds the database, and this one stands by"


class Daemon:
    """``open``, ``start`` and ``stop`` it. ``define``, ``amend``, ``call`` and ``problems`` are for any thread."""

    def __init__(self, settings: Settings, clock: Callable[[], float] = time.time) -> None:
        self.settings, self._clock = settings, clock
        self.base_url = ""
        """Where people find the pages. Set it before ``start``."""
        self.database = Database(settings.database)
        self.topics = Topics(settings.prefix, settings.mappings)
        self.session = Session(settings, self.topics, clock)
        self.counts: Counter[str] = Counter()
        """Since the start: ``messages``, ``commits``, entries by their kind, and decisions by their outcome."""
        self.lag_seconds = 0.0
        """From the receipt of the last batch's first message to its commit."""
        self.stopping = threading.Event()
        self.crashed = False
        self._writer: Writer | None = None
        self._store_problem: str | None = "the database is not yet open"
        self._store_retry_at = 0.0
        self._has_written = False
        self._commands: queue.Queue[tuple[Command[Any], Future[Any]]] = queue.Queue(_COMMANDS_WAITING)
        self._jobs: set[Job] = set()
        self._wake_up, self._waker = socket.socketpair()
        self._schedule = Schedule(self.wake)
        self._check_at: float | None = None
        self._probe_seconds = 0.0
        self._grace_changed = True
        self._looped_at = time.monotonic()
        self._clock_offset = clock() - time.monotonic()
        self._designer = Designer(self, settings.campaigns)
        self._couriers = [Courier(self, route, clock) for route in settings.alerts]
        self._resources = ExitStack()

    def open(self) -> None:
        """Raises if the data is in use or the embedded broker cannot start. An absent broker is waited for."""
        with ExitStack() as stack:
            if self.session.embedded or self.database.path:
                _make_folder(self.settings.data_dir)
            for end in (self._wake_up, self._waker):
                stack.enter_context(end).setblocking(False)
            stack.callback(self.database.close)
            if self.session.embedded:
                stack.callback(lock_file(self.settings.data_dir / "daemon.lock", str(self.settings.data_dir)))
                stack.callback(self.session.embedded.stop)
            stack.callback(self._close_store)
            try:
                self._open_store()
            except LockedError:
                if not self.settings.standby:
                    raise
            if self.session.embedded:
                self.session.embedded.ensure_running()
            self._resources = stack.pop_all()

    def start(self) -> None:
        self._schedule.start()
        self._resources.callback(self._schedule.stop)
        for work in (self._designer.run, *(courier.run for courier in self._couriers)):
            threading.Thread(target=work, args=[self.stopping], daemon=True).start()
        writer = threading.Thread(target=self._run, name="writer", daemon=True)
        writer.start()
        self._resources.callback(writer.join)

    def stop(self) -> None:
        self.stopping.set()
        self.wake()
        self._resources.close()

    @property
    def is_writer(self) -> bool:
        return self._writer is not None

    def problems(self) -> dict[str, str]:
        """Why events are not being taken just now, by ``database``, ``broker`` or ``writer``."""
        found = {"database": self._store_problem, "broker": self.session.problem}
        if self.stopping.is_set() or time.monotonic() - self._looped_at > _STALLED_SECONDS:
            found["writer"] = "the daemon is stopping" if self.stopping.is_set() else "the writer is stalled"
        return {part: problem for part, problem in found.items() if problem}

    def define(self, definition: Definition) -> Defined:
        campaign = design(self.database, definition)
        result = self.call(lambda writer, heard, now: writer.define([campaign], heard, now))[0]
        if isinstance(result, InputError):
            raise result
        return result

    def amend(self, campaign_id: str, request: AmendmentRequest) -> Status:
        return self.call(lambda writer, heard, now: writer.amend(campaign_id, request, heard, now))

    def transact(self, work: Callable[[Connection], _T]) -> _T:
        def in_transaction(writer: Writer, _heard: Heard, _now: float) -> _T:
            with writer.store.transaction() as connection:
                return work(connection)

        return self.call(in_transaction)

    def call(self, command: Command[_T]) -> _T:
        """Run something on the writer's thread, and wait for its commit."""
        future: Future[_T] = Future()
        try:
            self._commands.put_nowait((command, future))
            self.wake()
            return future.result(_COMMAND_SECONDS)
        except (queue.Full, TimeoutError):
            done = "nothing was changed" if future.cancel() else "it may still go through"
            raise ServiceError(f"the daemon is too busy, and {done}; look, then try again") from None

    def wake(self, job: Job | None = None) -> None:
        if job is not None:
            self._jobs.add(job)
        with suppress(OSError):
            self._waker.send(b".")

    def _run(self) -> None:
        try:
            self._schedule.every("tick", TICK_SECONDS)
            timeout = 0.0
            while not self.stopping.is_set():
                timeout = self._step(timeout)
            self._take_leave()
        except Exception:
            _log.exception("The writer failed. Nothing that was acknowledged is lost; start relmon again.")
            self.crashed = True
        finally:
            self.stopping.set()
            self._refuse_commands("the daemon is stopping")
            self.session.drop_link()

    def _step(self, timeout: float) -> float:
        """One round. Gives how long the next may wait."""
        session = self.session
        # Only the holder of the database's lock may take the broker's session.
        if self._writer is not None and self._store_problem is None and self._designer.folder_read.is_set():
            session.connect_if_due()
        session.wait(timeout, self._wake_up)
        with suppress(BlockingIOError):
            self._wake_up.recv(4_096)
        self._looped_at = time.monotonic()
        try:
            if self._writer is None and self._looped_at >= self._store_retry_at:
                self._open_store()
            if self._writer is None:
                self._refuse_commands(self._store_problem or "")
                return _STORE_RETRY_SECONDS
            return self._work(self._writer)
        except ServiceError as error:
            self._lose_store(error)
            return _STORE_RETRY_SECONDS

    def _work(self, writer: Writer) -> float:
        session, publisher, hearing = self.session, self.session.publisher, self.session.hearing
        jobs = {self._jobs.pop() for _ in range(len(self._jobs))}
        now = self._read_clock()
        if "tick" in jobs:
            hearing.tick(now)
        if session.link is not None:
            session.link.hold_output()
        if jobs & {"check", "probe"} or ("tick" in jobs and not hearing.drained):
            session.probe()
        behind = self._check_at is not None and self._check_at <= hearing.until
        if session.has_work or behind:
            messages, check = session.messages, hearing.changed or behind
            writer.write(messages, hearing.heard(), now, check=check)
            self._store_problem = None
            self.counts.update(messages=len(messages), commits=1)
            self.lag_seconds = self._clock() - messages[0].received_at if messages else 0.0
            session.stored()
        self._run_commands(writer)
        self._follow_up(writer, tick="tick" in jobs)
        until_status = None
        if link := session.live:
            until_status = publisher.send_statuses(link)
        if session.link is not None:
            session.link.flush()
        behind = self._check_at is not None and self._check_at <= hearing.until
        if behind or not self._commands.empty() or (session.live and publisher.needs_store):
            return 0.0
        return min(TICK_SECONDS, until_status or math.inf)

    def _run_commands(self, writer: Writer) -> None:
        for _ in range(min(self._commands.qsize(), 20)):
            command, future = self._commands.get_nowait()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(command(writer, self.session.hearing.heard(), self._clock()))
                except InputError as error:
                    future.set_exception(error)
                except Exception as error:
                    if not isinstance(error, ServiceError):
                        _log.exception("A request failed.")
                        error = ServiceError("relmon failed at this request, and changed nothing; see its log")
                    future.set_exception(error)
                    raise error from None

    def _follow_up(self, writer: Writer, *, tick: bool) -> None:
        """After commits: publish, wake whoever has work, and make the next appointment.

        Once a tick this takes the write lock even when idle, so that readiness tells the truth.
        """
        session, publisher = self.session, self.session.publisher
        written, writer.written = writer.written, Written()
        self.counts.update(written.entries)
        publisher.offer(written.statuses)
        publisher.outbox_waits |= written.outbox_grew
        if writer.intake.strays.waiting("definition"):
            self._designer.wanted.set()
        if writer.alerts.raised:
            writer.alerts.raised = False
            for courier in self._couriers:
                courier.wanted.set()
        link = session.live
        if not (tick or written.checks_changed or (link and publisher.needs_store)):
            return
        with writer.store.transaction() as connection:
            publications = publisher.read(connection, forget=tick) if link else []
            check_at = queues.next_check(connection) if written.checks_changed else self._check_at
            if written.entries["campaign"] or written.entries["decision"] or not self._probe_seconds:
                self._grace_changed = True
            if self._grace_changed and (tick or not self._probe_seconds or self._probe_seconds > _PROBE_SECONDS[1]):
                self._pace_probes(queues.shortest_grace(connection))
        if link:
            publisher.send(link, publications)
        if check_at != self._check_at and check_at is not None and check_at > session.hearing.until:
            self._schedule.once("check", check_at - self._clock())
        self._check_at = check_at

    def _pace_probes(self, grace: float | None) -> None:
        """An outage is dated from the last probe, so probes come several to a grace."""
        shortest, longest = _PROBE_SECONDS
        seconds = _IDLE_PROBE_SECONDS if grace is None else min(longest, max(shortest, grace / 4))
        self._grace_changed = False
        if seconds != self._probe_seconds:
            self._probe_seconds = seconds
            self._schedule.every("probe", seconds)
            self.session.probe()

    def _read_clock(self) -> float:
        now = self._clock()
        offset = now - time.monotonic()
        step, self._clock_offset = offset - self._clock_offset, offset
        if abs(step) > _CLOCK_STEP_SECONDS:
            _log.warning("The system clock jumped by %+.0f s.", step)
            self.session.hearing.stepped(now - step, now)
            self._schedule.every("tick", TICK_SECONDS)
            self._check_at, self._probe_seconds = None, 0.0
        return now

    def _open_store(self) -> None:
        try:
            store = Store(self.database, create=not self._has_written)
        except LockedError:
            self.session.drop_link()
            if self._store_problem != _STANDING_BY and (self.settings.standby or self._has_written):
                _log.info("Another relmon writes to %s. Standing by.", self.database)
            self._store_problem = _STANDING_BY
            raise
        with ExitStack() as stack:
            stack.callback(store.close)
            writer = Writer(store, self.settings, lambda: self.base_url)
            if self.session.link is None:
                self.session.hearing = self._resume_hearing(store)
            stack.pop_all()
        self.session.hearing.changed = True
        self.session.publisher.outbox_waits = True
        self._writer, self._has_written = writer, True
        self._check_at, self._probe_seconds = None, 0.0
        self._designer.wanted.set()

    def _resume_hearing(self, store: Store) -> Hearing:
        doubt, redelivery = None, self.settings.redelivery_wait
        if self.session.embedded:
            doubt, redelivery = (
                "the daemon and its embedded broker were stopped",
                redelivery or ACK_WAIT_SECONDS + 0.5,
            )
        if self._has_written and self._store_problem != _STANDING_BY:
            doubt = "the daemon had lost both its database and its broker"
        with store.transaction() as connection:
            lasting = next((seen.outage for seen in outages.read(connection) if seen.rack is None), None)
            return Hearing(store.memo("hearing"), lasting, self._clock(), doubt=doubt, redelivery_seconds=redelivery)

    def _lose_store(self, error: ServiceError) -> None:
        """Nothing is acknowledged meanwhile, so the broker keeps it. All state is then read anew."""
        self._close_store()
        self._store_retry_at = time.monotonic() + _STORE_RETRY_SECONDS
        if not isinstance(error, LockedError):
            if str(error) != self._store_problem:
                _log.error("T%s. Events wait in the broker until this is mended.", str(error)[1:])
            self._store_problem = str(error)

    def _close_store(self) -> None:
        if self._writer is not None:
            self._writer.store.close()
            self._writer = None
        self.database.close()

    def _refuse_commands(self, cause: str) -> None:
        for _ in range(self._commands.qsize()):
            _, future = self._commands.get_nowait()
            if future.set_running_or_notify_cancel():
                future.set_exception(ServiceError(f"{cause}; nothing was changed"))

    def _take_leave(self) -> None:
        """Finish publishing, for a few seconds at most; what is left stays in the outbox."""
        deadline = time.monotonic() + _FAREWELL_SECONDS
        while self.session.live and not self.session.publisher.is_idle and time.monotonic() < deadline:
            self._step(0.05)
        if link := self.session.live:
            self.session.publisher.send_farewell(link)
            while self.session.live and not self.session.publisher.is_idle and time.monotonic() < deadline + 1:
                self._step(0.05)
        self._jobs.add("tick")
        self._step(0.0)
        self.session.drop_link(orderly=True)


def _make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ServiceError(f"data_dir is {path}, which cannot be made: {error.strerror}; choose another") from None
