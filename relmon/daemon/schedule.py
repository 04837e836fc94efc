"""When the writer must wake by itself, and the watch on the system's clock.

APScheduler's jobs never decide anything. One sends a probe, and once that is back the campaigns that were due
by then are checked: the store knows which.
"""

import logging
import math
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Literal

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.interval import IntervalTrigger
from sqlalchemy import Connection

from relmon.daemon.conclusions import Written
from relmon.store import queues

_log = logging.getLogger("relmon")
Job = Literal["check", "probe", "tick"]
TICK_SECONDS = 1.0
_LONGEST_WAIT_SECONDS = 86_400.0
_CLOCK_STEP_SECONDS = 2.0
_PROBE_SECONDS = (0.25, 5.0)
_IDLE_PROBE_SECONDS = 15.0


class _Every(IntervalTrigger):  # type: ignore[misc]
    """Counts from now. APScheduler lists every missed run, which takes minutes once the clock has jumped by months."""

    def get_next_fire_time(self, _previous: datetime | None, now: datetime) -> datetime:
        return now + timedelta(seconds=self.interval_length)


class Schedule:
    """APScheduler, with one job of each name."""

    def __init__(self, wake: Callable[[Job], None]) -> None:
        self._wake = wake
        # A late job would otherwise be dropped. None blocks, so they run in the scheduler's own thread.
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": DebugExecutor()},
            job_defaults={"misfire_grace_time": None, "coalesce": True},
        )

    def start(self) -> None:
        self._scheduler.start()

    def stop(self) -> None:
        if self._scheduler.running:
            self._scheduler.shutdown(wait=False)

    def once(self, job: Job, seconds: float) -> None:
        """Run a job so many seconds from now, in place of any earlier appointment."""
        instant = datetime.now(UTC) + timedelta(seconds=min(max(0.0, seconds), _LONGEST_WAIT_SECONDS))
        self._scheduler.add_job(self._wake, "date", [job], id=job, run_date=instant, replace_existing=True)

    def every(self, job: Job, seconds: float) -> None:
        self._scheduler.add_job(self._wake, _Every(seconds=seconds, timezone=UTC), [job], id=job, replace_existing=True)


class Timers:
    def __init__(self, wake: Callable[[], None], clock: Callable[[], float]) -> None:
        self._wake, self._clock = wake, clock
        self._schedule = Schedule(self._fire)
        self._fired: set[Job] = set()
        self._check_at = math.inf
        self._probe_seconds = math.inf
        self._graces_changed = True
        self._clock_offset = clock() - time.monotonic()

    def start(self) -> None:
        self._schedule.start()
        self._schedule.every("tick", TICK_SECONDS)

    def stop(self) -> None:
        self._schedule.stop()

    def _fire(self, job: Job) -> None:
        self._fired.add(job)
        self._wake()

    def take(self) -> set[Job]:
        """The jobs that have come due."""
        jobs = {self._fired.pop() for _ in range(len(self._fired))}
        # The scheduler may have fired a moment early, or its probe may have been lost.
        if "tick" in jobs and self._check_at <= self._clock():
            jobs.add("check")
        return jobs

    def check_is_due(self, heard_until: float) -> bool:
        return self._check_at <= heard_until

    def forget(self) -> None:
        """All appointments are then made anew, from the store."""
        self._check_at, self._probe_seconds, self._graces_changed = math.inf, math.inf, True
        self._schedule.every("tick", TICK_SECONDS)

    def note(self, written: Written, *, tick: bool) -> bool:
        """Whether ``renew`` is called for."""
        self._graces_changed |= bool(written.entries["campaign"] or written.entries["decision"])
        # At each tick too: with no statement in it, a transaction would not notice that PostgreSQL has gone.
        return tick or written.checks_changed

    def renew(self, connection: Connection, heard_until: float, *, tick: bool) -> None:
        check_at = queues.next_check(connection)
        if check_at is not None and self._check_at != check_at > heard_until:
            self._schedule.once("check", check_at - self._clock())
        self._check_at = math.inf if check_at is None else check_at
        if self._graces_changed and (tick or self._probe_seconds > _PROBE_SECONDS[1]):
            self._pace_probes(queues.shortest_grace(connection))

    def _pace_probes(self, grace: float | None) -> None:
        """An outage is dated from the last probe, so probes come several to a grace."""
        shortest, longest = _PROBE_SECONDS
        seconds = _IDLE_PROBE_SECONDS if grace is None else min(longest, max(shortest, grace / 4))
        self._graces_changed = False
        if seconds != self._probe_seconds:
            self._probe_seconds = seconds
            self._schedule.every("probe", seconds)
            self._fire("probe")

    def read_clock(self) -> tuple[float, float]:
        """The time, and by how much the clock has jumped since it was last read: 0 as a rule."""
        began, now, ended = time.monotonic(), self._clock(), time.monotonic()
        # The process may have stood still between the readings, which is no jump.
        offset = min(max(self._clock_offset, now - ended), now - began)
        step, self._clock_offset = offset - self._clock_offset, offset
        if abs(step) <= _CLOCK_STEP_SECONDS:
            return now, 0.0
        _log.warning("The system clock jumped by %+.0f s.", step)
        # APScheduler's jobs have moved with the clock.
        self.forget()
        return now, step
