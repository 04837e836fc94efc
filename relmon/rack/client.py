"""``Rack``: what a rack's program calls."""

import logging
import threading
import time
from collections.abc import Callable, Iterable
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Self

from relmon.errors import InputError, ServiceError, shown
from relmon.rack import checks
from relmon.rack.decisions import Callbacks, Decision
from relmon.rack.endpoint import Endpoint, File
from relmon.rack.heartbeats import Heartbeats
from relmon.rack.link import Link
from relmon.rack.spool import Event, Spool

_log = logging.getLogger("relmon.rack")
Instant = datetime | float


class Rack:
    """One rack in one campaign. Any thread may call it, and no report waits for the network.

    Each event is on disk, with its ``seq`` and ``failures``, when its call returns. It is sent as soon as the
    broker can be reached, and again if relmon reports it missing. With the rack clock an event needs ``t``, the
    test age or the hour meter's reading; with the wall clock it happens now, unless ``at`` says when.

    Args:
        campaign: The campaign's id.
        name: This rack's name in the campaign.
        spool: A folder that outlasts reboots. Racks and campaigns may share one.
        broker: ``mqtt://host:port``, or ``mqtts://host:port`` for TLS.
        clock: The campaign's clock.
        age: Gives the ``t`` of the automatic heartbeats. **Every failure up to that age must have been
            reported**, since a lot may be accepted on it. Without it, call ``heartbeat``.
        heartbeat_interval: Seconds between automatic heartbeats; None for none.
        on_decision: Called once for each revision and on an abortion; after a reboot, with the latest again.
        on_error: Called with relmon's objections and the connection's troubles. By default they are logged.
        prefix: The daemon's topic prefix.
        username, password: For the broker.
        ca, cert, key: PEM files for TLS: whom to trust, and the rack's own certificate.
    """

    def __init__(
        self,
        campaign: str,
        name: str,
        *,
        spool: File,
        broker: str = "mqtt://127.0.0.1:1883",
        clock: Literal["rack", "wall"] = "rack",
        age: Callable[[], float] | None = None,
        heartbeat_interval: float | None = 10.0,
        on_decision: Callable[[Decision], object] | None = None,
        on_error: Callable[[str], object] | None = None,
        prefix: str = "relmon",
        username: str | None = None,
        password: str | None = None,
        ca: File | None = None,
        cert: File | None = None,
        key: File | None = None,
    ) -> None:
        checks.names(prefix, campaign, name)
        if clock not in ("rack", "wall"):
            raise InputError(f'clock is {shown(clock)}; use the campaign\'s, "rack" or "wall"')
        for keyword, function in (("age", age), ("on_decision", on_decision), ("on_error", on_error)):
            if function is not None and not callable(function):
                raise InputError(f"{keyword} is {shown(function)}; give a function, without calling it")
        if heartbeat_interval is not None and not 0 < checks.number("heartbeat_interval", heartbeat_interval) <= 1e6:
            raise InputError(f"heartbeat_interval is {heartbeat_interval}; give some seconds, or None for none")
        if not ((spool and isinstance(spool, str)) or hasattr(spool, "__fspath__")):
            raise InputError(f"spool is {shown(spool)}; name a folder that outlasts reboots")
        endpoint = Endpoint(broker, username, password, ca, cert, key)
        self.campaign = campaign
        self._wall, self._age = clock == "wall", age
        self._closed = False
        self._starting, self._closing = threading.Lock(), threading.Lock()
        self._spool = Spool(Path(spool).expanduser().absolute(), campaign, name, clock)
        self._callbacks = Callbacks(self._spool, on_decision, on_error)
        self._link = self._new_link(endpoint, prefix, campaign, name, self._spool, self._callbacks)
        self._heartbeats = Heartbeats(
            self._spool, self._link, self._callbacks.report_error, age=age, wall=self._wall, interval=heartbeat_interval
        )
        self._link.open()

    def _new_link(self, *arguments: Any) -> Link:
        return Link(*arguments)

    def start(self, t: float | None = None, *, at: Instant | None = None, note: str | None = None) -> None:
        """The test begins, with the meter at ``t``: by default ``age()``, or else 0. Heartbeats begin too.

        Call it at every boot, once you have reported what happened meanwhile. Only the first is an event.
        """
        with self._starting:
            if self._spool.start is None:
                if self._wall and t is not None:
                    raise InputError("start takes at with the wall clock, not t; leave it out to start now")
                if t is None and not self._wall:
                    t = self._age() if self._age else 0
                self._report("start", t, at, note=note)
        self._heartbeats.started = True

    def failure(
        self,
        unit: str | int,
        t: float | None = None,
        *,
        at: Instant | None = None,
        mode: str | None = None,
        note: str | None = None,
        replaced: bool = True,
        since: float | None = None,
    ) -> None:
        """A unit has failed. The same unit at the same time counts once, so when in doubt, report it again.

        In a plan with replacement, ``replaced=False`` leaves the slot empty until an ``install``. For a unit that
        was found dead rather than seen to die, ``since`` is the last ``t`` at which it was seen good.
        """
        with self._heartbeats.reporting_failures():
            if replaced not in (True, False):
                raise InputError(f"replaced is {shown(replaced)}; give True or False")
            more: dict[str, object] = {"mode": checks.text("mode", mode), "replaced": None if replaced else False}
            if since is not None:
                more["since"] = checks.number("since", since)
                if t is not None and since > checks.number("t", t):
                    raise InputError(f"since is {since:.15g}, later than t; give when the unit was last seen good")
            self._report("failure", t, at, unit=checks.unit(unit), note=note, **more)

    def readout(
        self, failed: Iterable[str | int], t: float | None = None, *, at: Instant | None = None, note: str | None = None
    ) -> None:
        """Every unit was checked at this time, and these are dead now: all of them, not only the new ones."""
        with self._heartbeats.reporting_failures():
            if isinstance(failed, str | bytes) or not isinstance(failed, Iterable):
                raise InputError(f'failed is {shown(failed)}; list the dead units, like ["SN-03"], or [] for none')
            self._report("readout", t, at, note=note, failed=sorted({checks.unit(each) for each in failed}))

    def heartbeat(self, t: float | None = None, *, at: Instant | None = None) -> None:
        """Vouch that every failure up to and including this time has been reported."""
        self._check_open()
        if self._wall and t is None:
            self._heartbeats.vouch("at", None if at is None else checks.instant(at))
        else:
            self._heartbeats.vouch("t", self._times("heartbeat", t, at)["t"])

    def pause(self, t: float | None = None, *, at: Instant | None = None, note: str | None = None) -> None:
        """The units stop ageing."""
        self._report("pause", t, at, note=note)

    def resume(self, t: float | None = None, *, at: Instant | None = None, note: str | None = None) -> None:
        """The units run again, after a pause or after a verdict that was taken back."""
        self._report("resume", t, at, note=note)
        self._spool.note("halted", False)

    def withdraw(
        self, unit: str | int, t: float | None = None, *, at: Instant | None = None, note: str | None = None
    ) -> None:
        """A unit leaves unfailed."""
        self._report("withdraw", t, at, unit=checks.unit(unit), note=note)

    def install(
        self, unit: str | int, t: float | None = None, *, at: Instant | None = None, note: str | None = None
    ) -> None:
        """A unit joins."""
        self._report("install", t, at, unit=checks.unit(unit), note=note)

    def stop(self, t: float | None = None, *, at: Instant | None = None, note: str | None = None) -> None:
        """All units leave the rack for good. On a verdict there is no need for it."""
        self._report("stop", t, at, note=note)

    def _report(self, kind: str, t: object, at: object, *, note: object = None, **more: object) -> None:
        with self._heartbeats.held_back():
            self._check_open()
            times = self._times(kind, t, at)
            keys = {"type": kind, **times, **more, "note": checks.text("note", note)}
            fresh = self._spool.append({key: value for key, value in keys.items() if value is not None})
        self._link.wake()
        for key, value in times.items():
            if fresh and kind == "failure" and 0 < value <= self._heartbeats.vouched(key):
                self._callbacks.report_error(
                    f"the failure at {key} = {value:.15g} is recorded, but a heartbeat had vouched for that time "
                    "already, so a verdict may be revised; vouch only for time that has been checked"
                )

    def _times(self, kind: str, t: object, at: object) -> dict[str, float]:
        times = {} if t is None else {"t": checks.number("t", t)}
        if at is not None:
            times["at"] = checks.instant(at)
        if not self._wall and t is None:
            raise InputError(f"t is missing; with the rack clock {kind} needs the test age or the meter's reading")
        if self._wall and at is None and t is not None and kind in ("pause", "resume"):
            raise InputError(f"{kind} takes at with the wall clock, not t; leave it out to {kind} now")
        # With a clock that was never set a failure is still recorded: its count then holds the campaign.
        return times or {"at": round(time.time(), 6) if kind == "failure" else checks.instant(time.time())}

    def _check_open(self) -> None:
        if self._closed:
            raise ServiceError("this Rack is closed, so nothing was recorded; make a new one on the same spool")

    @property
    def events(self) -> list[Event]:
        """Everything reported in this campaign but heartbeats, before reboots too."""
        return [dict(event) for event in self._spool.events]

    @property
    def connected(self) -> bool:
        """Whether the broker is connected just now."""
        return self._link.connected

    @property
    def status(self) -> dict[str, Any] | None:
        """The campaign's latest status, or None until one has come."""
        return self._callbacks.status

    @property
    def decision(self) -> Decision | None:
        """The latest revision, or None until the first verdict."""
        return self._callbacks.decision

    def wait(self, timeout: float | None = None) -> Decision | None:
        """Wait until the test is over and ``on_decision`` has returned. None if the seconds run out first."""
        return self._callbacks.wait(timeout)

    def flush(self, timeout: float = 10.0) -> bool:
        """Wait until the broker has everything. False if the seconds run out first."""
        return self._link.flush(timeout)

    def close(self, timeout: float = 5.0) -> None:
        """Send what can be sent in so many seconds, and go ``offline``. The rest goes at the next start."""
        self._shut(timeout, orderly=True)

    def _shut(self, timeout: float, *, orderly: bool) -> None:
        with self._closing:
            if self._closed:
                return
            self._closed = True
            self._heartbeats.close()
            self._link.flush(timeout, lambda: self._link.problem)
            self._link.close(orderly=orderly)
            self._spool.close()
        if orderly and self._link.unsent:
            _log.warning("Unsent events wait in %s for the next start: %d.", self._spool.path, self._link.unsent)
        self._callbacks.close(timeout)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
