"""The writer's thread: read a batch, commit it, acknowledge it, publish; over and over.

The way of one failure, all of it within one round:

1. ``Session.wait`` reads it from the socket (``mqtt/connection.py``) into the batch in hand.
2. ``Writer.write`` logs it (``intake.py``), draws the verdict (``conclusions.py``), and commits both with the outbox.
3. ``Session.stored`` acknowledges it to the broker, and not before.
4. ``Publisher`` sends the decision. It leaves the outbox when the broker has it.

If the commit fails, the batch stays in hand and unacknowledged until ``WriterLock`` has the store open again.
"""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence

from relmon.daemon.alerts.delivery import Delivery
from relmon.daemon.commands import Commands
from relmon.daemon.conclusions import Written
from relmon.daemon.definitions.inbox import DefinitionInbox
from relmon.daemon.mqtt.hang_ups import NOT_TAKEN
from relmon.daemon.mqtt.topics import Message
from relmon.daemon.schedule import TICK_SECONDS, Job, Timers
from relmon.daemon.session import Session
from relmon.daemon.writer import Writer
from relmon.daemon.writer_lock import RETRY_SECONDS, WriterLock
from relmon.errors import ServiceError
from relmon.store.racks import BROKER_REFUSALS

_FAREWELL_SECONDS = 3.0
_OLD_TOPIC_SECONDS = 60.0


class Loop:
    def __init__(
        self,
        session: Session,
        lock: WriterLock,
        commands: Commands,
        inbox: DefinitionInbox,
        deliveries: Sequence[Delivery],
        clock: Callable[[], float],
    ) -> None:
        self._session, self._lock, self._clock = session, lock, clock
        self._commands, self._inbox, self._deliveries = commands, inbox, deliveries
        self.counts: Counter[str] = Counter()
        self.lag_seconds = 0.0
        self.turned_at = time.monotonic()
        self._timers = Timers(commands.wake, clock)

    def run(self, stopping: threading.Event, on_writing: Callable[[], None]) -> None:
        lock, timeout, known = self._lock, 0.0, None
        self._timers.start()
        try:
            while not stopping.is_set():
                lock.reopen_if_due()
                if lock.writer is not None and lock.writer is not known:
                    self._timers.forget()
                    self._inbox.wanted.set()
                    on_writing()
                    timeout = 0.0
                known = lock.writer
                # Only a daemon that has just proved that it can write may take the broker's session.
                if lock.problem is None and self._inbox.folder_read.is_set():
                    timeout = min(timeout, self._session.connect_if_due())
                timeout = self._round(timeout)
            self._take_leave()
        finally:
            self._timers.stop()
            self._commands.close()
            self._session.drop_link()

    def _round(self, timeout: float, *, last: bool = False) -> float:
        """Gives how long the next round may wait."""
        self._session.wait(timeout, self._commands.wake_up)
        self._commands.woken()
        self.turned_at = time.monotonic()
        now, step = self._timers.read_clock()
        if step and self._lock.has_written:
            self._session.coverage.stepped(now - step, now)
        if (writer := self._lock.writer) is None:
            self._commands.refuse(self._lock.problem or "")
            return RETRY_SECONDS
        try:
            return self._work(writer, {"tick"} if last else self._timers.take(), now)
        except ServiceError as error:
            return self._lock.lose(error)
        finally:
            writer.conclusions.log()

    def _work(self, writer: Writer, jobs: set[Job], now: float) -> float:
        session, coverage, tick = self._session, self._session.coverage, "tick" in jobs
        if tick:
            coverage.tick(now)
            session.probes.tick(coverage)
        if jobs & {"check", "probe"}:
            session.probes.ask()
        if tick and writer.intake.racks.waiting:
            session.probes.ask(escorted=True)
        if session.link is not None:
            session.link.hold_output()
        is_idle = not self._commit(writer, now, tick=tick)
        if tick:
            self._note_refusals(writer, now)
            self._drop_old_topics(writer, now)
        self._commands.run(writer, coverage, self._clock)
        caught_up = writer.aside.ids and writer.catch_up(coverage.heard(), self._clock())
        self._follow_up(writer, tick=tick)
        timeout = 0.0 if caught_up or (is_idle and writer.memory.tidy()) else TICK_SECONDS
        if link := session.live:
            timeout = min(timeout, session.probes.send_if_due(link, coverage))
        if link := session.outlet:
            # Statuses can wait for the verdicts that are due.
            behind = self._timers.check_is_due(coverage.until)
            next_status = (not behind and session.publisher.send_statuses(link)) or math.inf
            timeout = 0.0 if session.publisher.needs_store else min(timeout, next_status)
        if session.link is not None:
            session.link.flush()
        return 0.0 if self._commands.waiting or self._timers.check_is_due(coverage.until) else timeout

    def _commit(self, writer: Writer, now: float, *, tick: bool) -> bool:
        """Store the batch in hand, with whatever is due; then acknowledge it. False if there was nothing."""
        session, coverage = self._session, self._session.coverage
        check = coverage.changed or self._timers.check_is_due(coverage.until)
        intake = writer.intake
        check |= tick and (intake.racks.is_due(now) or bool(intake.snapshots.fallen_silent(now)))
        if has_work := check or session.has_batch:
            messages = session.messages
            writer.write(messages, coverage.heard(), now, check=check)
            session.stored()
            self._lock.committed()
            self.counts.update(messages=len(messages), commits=1)
            self.lag_seconds = max(0.0, self._clock() - messages[0].received_at) if messages else 0.0
        return has_work

    def _note_refusals(self, writer: Writer, now: float) -> None:
        refusals, store = self._session.refusals, writer.store
        if barred := self._session.publisher.hang_ups.take_news():
            writer.refuse(
                [(Message(each.topic, each.payload.encode(), now), NOT_TAKEN) for each in barred],
                self._session.coverage.heard(),
                now,
            )
        refusals.read_log(now)
        if refusals.has_news:
            with store.transaction():
                store.set_memo(BROKER_REFUSALS, refusals.take(store.memo(BROKER_REFUSALS) or ()))

    def _drop_old_topics(self, writer: Writer, now: float) -> None:
        """A session keeps a removed mapping's subscription. Once its backlog is stored, the rest is only noise."""
        link, coverage, wanted = self._session.live, self._session.coverage, writer.topics.mapped
        if not (old := [topic for topic in writer.mapped_topics if topic not in wanted]):
            return
        if link and coverage.drained and now - coverage.listening_since > _OLD_TOPIC_SECONDS:
            link.unsubscribe(old)
            with writer.store.transaction():
                writer.note_mapped_topics(wanted)

    def _follow_up(self, writer: Writer, *, tick: bool) -> None:
        """After commits: publish, make the next appointment, and wake whoever has work.

        Once a tick this takes the write lock even when idle, so that readiness tells the truth.
        """
        publisher, link = self._session.publisher, self._session.outlet
        written, writer.conclusions.written = writer.conclusions.written, Written()
        publisher.send_new(link, written.outbox)
        self.counts.update(written.entries)
        publisher.offer(written.statuses)
        if link and (tick or publisher.needs_store):
            with writer.store.transaction() as connection:
                publications = publisher.read(connection, forget=tick)
            publisher.send(link, publications)
        if self._timers.note(written, tick=tick):
            with writer.store.transaction() as connection:
                self._timers.renew(connection, self._session.coverage.until, tick=tick)
        if writer.intake.strays.waiting("definition"):
            self._inbox.wanted.set()
        if writer.alerts.raised:
            writer.alerts.raised = False
            for delivery in self._deliveries:
                delivery.wanted.set()

    def _take_leave(self) -> None:
        """Finish publishing, for a few seconds at most; what is left stays in the outbox."""
        session, publisher = self._session, self._session.publisher
        session.probes.ask()
        self._round(0.0)
        self._work_until(lambda: publisher.is_idle or self._lock.writer is None)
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
