"""The writer's thread: read a batch, commit it, acknowledge it, publish; over and over.

The way of one failure, all of it within one round:

1. ``Session.wait`` reads it from the socket (``mqtt/connection.py``) into the batch in hand.
2. ``Writer.write`` logs it (``intake.py``), draws the verdict, and commits both with the outbox.
3. ``Session.stored`` acknowledges it to the broker, and not before.
4. ``Publisher`` reads the outbox and sends the decision. It leaves the outbox when the broker has it.

If the commit fails, the batch stays in hand and unacknowledged until ``Keeper`` has the store open again.
"""

import math
import socket
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress

from relmon.daemon.alerts.delivery import Courier
from relmon.daemon.appointments import Appointments
from relmon.daemon.commands import Commands
from relmon.daemon.definitions.inbox import Designer
from relmon.daemon.schedule import TICK_SECONDS, Job
from relmon.daemon.session import Session
from relmon.daemon.writer import Writer, Written
from relmon.daemon.writer_lock import RETRY_SECONDS, Keeper
from relmon.errors import ServiceError

_FAREWELL_SECONDS = 3.0


class Loop:
    def __init__(
        self,
        session: Session,
        keeper: Keeper,
        designer: Designer,
        couriers: Sequence[Courier],
        clock: Callable[[], float],
    ) -> None:
        self._session, self._keeper, self._clock = session, keeper, clock
        self._designer, self._couriers = designer, couriers
        self.commands = Commands(self.wake)
        self.counts: Counter[str] = Counter()
        self.lag_seconds = 0.0
        self.turned_at = time.monotonic()
        self._appointments = Appointments(self.wake, clock)
        self._wake_up, self._waker = socket.socketpair()
        for end in (self._wake_up, self._waker):
            end.setblocking(False)

    def wake(self) -> None:
        """For any thread."""
        with suppress(OSError):
            self._waker.send(b".")

    def close(self) -> None:
        self._wake_up.close()
        self._waker.close()

    def run(self, stopping: threading.Event, on_writing: Callable[[], None]) -> None:
        keeper, timeout, known = self._keeper, 0.0, None
        self._appointments.start()
        try:
            while not stopping.is_set():
                keeper.reopen_if_due()
                if keeper.writer is not None and keeper.writer is not known:
                    self._appointments.forget()
                    self._designer.wanted.set()
                    on_writing()
                    timeout = 0.0
                known = keeper.writer
                # Only a daemon that has just proved that it can write may take the broker's session.
                if keeper.problem is None and self._designer.folder_read.is_set():
                    timeout = min(timeout, self._session.connect_if_due())
                timeout = self._round(timeout)
            self._take_leave()
        finally:
            self._appointments.stop()
            self.commands.close()
            self._session.drop_link()

    def _round(self, timeout: float, *, last: bool = False) -> float:
        """Gives how long the next round may wait."""
        self._session.wait(timeout, self._wake_up)
        with suppress(BlockingIOError):
            self._wake_up.recv(4_096)
        self.turned_at = time.monotonic()
        now, step = self._appointments.read_clock()
        if step and self._keeper.has_written:
            self._session.hearing.stepped(now - step, now)
        if (writer := self._keeper.writer) is None:
            self.commands.refuse(self._keeper.problem or "")
            return RETRY_SECONDS
        try:
            return self._work(writer, {"tick"} if last else self._appointments.take(), now)
        except ServiceError as error:
            self._keeper.lose(error)
            return RETRY_SECONDS

    def _work(self, writer: Writer, jobs: set[Job], now: float) -> float:
        session, hearing, tick = self._session, self._session.hearing, "tick" in jobs
        if tick:
            hearing.tick(now)
            session.probes.tick(hearing)
        if jobs & {"check", "probe"}:
            session.probes.ask()
        if session.link is not None:
            session.link.hold_output()
        self._commit(writer, now)
        self.commands.run(writer, hearing, self._clock)
        self._follow_up(writer, tick=tick)
        timeout = TICK_SECONDS
        if link := session.live:
            # Statuses can wait for the verdicts that are due.
            behind = self._appointments.check_is_due(hearing.until)
            next_status = (not behind and session.publisher.send_statuses(link)) or math.inf
            next_probe = session.probes.send_if_due(link, hearing)
            timeout = 0.0 if session.publisher.needs_store else min(timeout, next_status, next_probe)
        if session.link is not None:
            session.link.flush()
        return 0.0 if self.commands.waiting or self._appointments.check_is_due(hearing.until) else timeout

    def _commit(self, writer: Writer, now: float) -> None:
        """Store the batch in hand, with whatever is due; then acknowledge it."""
        session, hearing = self._session, self._session.hearing
        check = hearing.changed or self._appointments.check_is_due(hearing.until)
        if check or session.has_batch:
            messages = session.messages
            writer.write(messages, hearing.heard(), now, check=check)
            session.stored()
            self._keeper.committed()
            self.counts.update(messages=len(messages), commits=1)
            self.lag_seconds = max(0.0, self._clock() - messages[0].received_at) if messages else 0.0

    def _follow_up(self, writer: Writer, *, tick: bool) -> None:
        """After commits: publish, make the next appointment, and wake whoever has work.

        Once a tick this takes the write lock even when idle, so that readiness tells the truth.
        """
        publisher, link = self._session.publisher, self._session.live
        written, writer.written = writer.written, Written()
        self.counts.update(written.entries)
        publisher.offer(written.statuses)
        publisher.outbox_waits |= written.outbox_grew
        if tick or written.checks_changed or (link and publisher.needs_store):
            with writer.store.transaction() as connection:
                publications = publisher.read(connection, forget=tick) if link else []
                self._appointments.renew(connection, written, self._session.hearing.until, tick=tick)
            if link:
                publisher.send(link, publications)
        if writer.intake.strays.waiting("definition"):
            self._designer.wanted.set()
        if writer.alerts.raised:
            writer.alerts.raised = False
            for courier in self._couriers:
                courier.wanted.set()

    def _take_leave(self) -> None:
        """Finish publishing, for a few seconds at most; what is left stays in the outbox."""
        session, publisher = self._session, self._session.publisher
        session.probes.ask()
        self._round(0.0)
        self._work_until(lambda: publisher.is_idle or self._keeper.writer is None)
        if link := session.live:
            publisher.send_farewell(link)
            self._work_until(lambda: publisher.said_farewell)
        self._round(0.0, last=True)
        # Unless the broker has taken the farewell, it must publish the last will.
        session.drop_link(orderly=publisher.said_farewell)

    def _work_until(self, done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _FAREWELL_SECONDS
        while self._session.live and not done() and time.monotonic() < deadline:
            self._round(0.05)
