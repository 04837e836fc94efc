"""APScheduler's jobs. They only wake the writer: the store knows which campaign is due, and when."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Literal

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.interval import IntervalTrigger

Job = Literal["check", "probe", "tick"]
TICK_SECONDS = 1.0
_LONGEST_WAIT_SECONDS = 86_400.0


class _Every(IntervalTrigger):  # type: ignore[misc]
    """Counts from now. APScheduler lists every missed run, which takes minutes once the clock has jumped by months."""

    def get_next_fire_time(self, _previous: datetime | None, now: datetime) -> datetime:
        return now + timedelta(seconds=self.interval_length)


class Schedule:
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
