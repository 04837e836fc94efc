"""Simulated racks, each with the real client and a connection of its own, run until the daemon decides."""

import math
import random
import tempfile
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack
from functools import partial
from typing import Any

from relmon.campaign.definition import SECONDS_PER, Definition
from relmon.campaign.status import Status
from relmon.campaign.verdict.machine import SIMULATED
from relmon.errors import InputError, ServiceError
from relmon.rack.faults import FaultyRack, Line
from relmon.rack.lots import DEAD_ENDS, Lot

MOST_RACKS = 100
_USUAL_SECONDS = 10.0
_TICK_SECONDS = (0.05, 1.0)
_CONNECT_SECONDS = 20.0
_PATIENCE_SECONDS = 60.0
_REBOOT_SECONDS = 0.3
_SILENCE_SECONDS = 3.0
_LONGEST_SILENCE_SECONDS = 30.0
_SAFE_GRACE_SECONDS = 10.0


class _SimulatedRack:
    def __init__(self, name: str, lot: Lot, line: Line, boot: Callable[[], FaultyRack]) -> None:
        self.name, self.line, self._boot = name, line, boot
        self.failures = deque(each for each in lot.failures if each.rack == name)
        self.absences: list[tuple[float, float, str]] = []
        """Still to come, the next one last: from which age, for how many seconds, and as which fault."""
        self.client: FaultyRack | None = None
        self._back_at = 0.0

    def powered(self) -> FaultyRack | None:
        if self.client is None and time.monotonic() >= self._back_at:
            self.client = self._boot()
        return self.client

    def run_to(self, age: float, when: Callable[[float], dict[str, Any]]) -> None:
        if (client := self.powered()) is None:
            return
        client.start(**when(0.0), note=SIMULATED)
        while self.failures and self.failures[0].t <= age:
            failure = self.failures.popleft()
            client.failure(failure.unit, **when(failure.t), note=SIMULATED)
        client.heartbeat(**when(age))
        if self.absences and self.absences[-1][0] <= age:
            _, seconds, fault = self.absences.pop()
            client.cut_power()
            self.client, self._back_at = None, time.monotonic() + seconds
            self.line.suffered[fault] += 1

    def close(self) -> None:
        if self.client is not None:
            self.client.close(timeout=1)


class Simulation:
    """``speed`` is in the campaign's time units a second; by default the test takes about ten seconds.

    The racks report the time up to ``first_age`` at once.
    """

    def __init__(
        self,
        definition: Definition,
        lot: Lot,
        *,
        speed: float | None = None,
        faults: Collection[str] = (),
        first_age: float = 0.0,
    ) -> None:
        if len(lot.racks) > MOST_RACKS:
            raise InputError(f"the campaign has {len(lot.racks)} racks, but at most {MOST_RACKS} are simulated")
        if speed is not None and not 0 < speed < math.inf:
            raise InputError(f"--speed is {speed:g}; give the {definition.time_unit} of test to run each second")
        self._definition, self._lot, self._faults = definition, lot, faults
        self._seconds_per_unit = SECONDS_PER[definition.time_unit] if definition.clock == "wall" else None
        # Events cannot be dated ahead, so a fast wall-clock test is played in the past, as a rack's backlog.
        # The daemon's clock waits for a backlog only as long as the grace.
        self._real_time = definition.clock_vouches and definition.grace < _SAFE_GRACE_SECONDS
        if self._real_time and (speed is not None or faults):
            raise InputError(
                f"with the wall clock and a grace below {_SAFE_GRACE_SECONDS:g} s only real time can be simulated; "
                "leave out --speed and --faults, or lengthen the grace"
            )
        self.speed = speed or float(f"{lot.end / _USUAL_SECONDS:.2g}")
        if self._real_time:
            self.speed = 1 / SECONDS_PER[definition.time_unit]
        if definition.pace and self.speed > (definition.rate or 0.0):
            raise InputError(
                f"campaign {definition.id} has a pace, so a faster test would be held; "
                f"simulate a copy with --as {definition.id[:60]}-sim"
            )
        self._first_age, self.seconds = first_age, (lot.end - first_age) / self.speed
        self.suffered: Counter[str] = Counter()
        self._errors: list[str] = []

    def run(
        self,
        connections: Mapping[str, Mapping[str, Any]],
        show: Callable[[Status], object] = id,
        stopping: threading.Event | None = None,
    ) -> Status | None:
        """The final status, or None if stopped. ``connections`` has each rack's keywords for ``Rack``."""
        with tempfile.TemporaryDirectory(prefix="relmon-racks-") as spool, ExitStack() as stack:
            racks = [self._rack(name, spool, connections[name]) for name in self._lot.racks]
            for rack in racks:
                stack.callback(rack.close)
            self._connect(racks)
            status = self._drive(racks, show, stopping or threading.Event())
        self.suffered = sum((rack.line.suffered for rack in racks), Counter[str]())
        return status

    def _rack(self, name: str, spool: str, connection: Mapping[str, Any]) -> _SimulatedRack:
        lot, definition = self._lot, self._definition
        line = Line(self._faults, f"{lot.seed}/{name}/line")
        options = {"spool": spool, "clock": definition.clock, "heartbeat_interval": None, **connection}
        boot = partial(FaultyRack, line, definition.id, name, on_error=self._errors.append, **options)
        rack = _SimulatedRack(name, lot, line, boot)
        absences = [(_REBOOT_SECONDS, "reboots")] * 2 if "reboots" in self._faults else []
        if "silence" in self._faults and name == lot.racks[-1]:
            noticed_after = (definition.heartbeat_timeout or 0.0) + _SILENCE_SECONDS
            absences.append(
                (noticed_after if noticed_after < _LONGEST_SILENCE_SECONDS else _SILENCE_SECONDS, "silence")
            )
        chance = random.Random(f"{lot.seed}/{name}/power")
        rack.absences = sorted(((chance.uniform(0.1, 0.8) * lot.end, *each) for each in absences), reverse=True)
        return rack

    def _connect(self, racks: list[_SimulatedRack]) -> None:
        """Nothing is sent until every rack hears this campaign's daemon say that it has no events."""
        deadline = time.monotonic() + _CONNECT_SECONDS
        while not all(statuses := [client and client.status for client in map(_SimulatedRack.powered, racks)]):
            if self._errors:
                raise ServiceError(f"{self._errors[0].partition('; events are spooled')[0]}; check --broker")
            if time.monotonic() > deadline:
                raise ServiceError(
                    f"the broker has no status of {self._definition.id}; "
                    "check that --broker and the prefix are the daemon's"
                )
            time.sleep(_TICK_SECONDS[0])
        refuse_if_begun(Status.model_validate(statuses[0]))

    def _drive(
        self, racks: list[_SimulatedRack], show: Callable[[Status], object], stopping: threading.Event
    ) -> Status | None:
        began, origin, age, document = time.monotonic(), time.time(), 0.0, None
        if self._seconds_per_unit and not self._real_time:
            origin -= self._lot.end * self._seconds_per_unit + self._definition.grace + _PATIENCE_SECONDS
        when = partial(self._when, origin)
        tick = min(_TICK_SECONDS[1], max(_TICK_SECONDS[0], self.seconds / 100))
        status: Status | None = None
        moved_at = began
        while not stopping.is_set():
            # Racks stop on a verdict, but still say what they know.
            if age < self._lot.end and not (status and status.state == "decided"):
                age = min(self._lot.end, float(f"{self._first_age + (time.monotonic() - began) * self.speed:.6g}"))
                moved_at = time.monotonic()
            for rack in racks:
                rack.run_to(age, when)
            latest = next((rack.client.status for rack in racks if rack.client and rack.client.status), document)
            if latest is not None and latest is not document:
                document, before, status = latest, status, Status.model_validate(latest)
                moved_at = moved_at if status == before else time.monotonic()
                show(status)
                if _is_final(status):
                    return status
            self._check_for_trouble(status, time.monotonic() - moved_at)
            stopping.wait(tick)
        return None

    def _when(self, origin: float, age: float) -> dict[str, Any]:
        return {"t": age} if self._seconds_per_unit is None else {"at": origin + age * self._seconds_per_unit}

    def _check_for_trouble(self, status: Status | None, idle_seconds: float) -> None:
        for hold in status.holds if status else ():
            if hold.code in ("bad_message", "doubt"):
                raise ServiceError(f"the simulation cannot go on: {hold.message}")
        if idle_seconds > _PATIENCE_SECONDS:
            cause = self._errors[-1] if self._errors else "check that the daemon is running"
            raise ServiceError(f"the racks have finished, but no verdict came in {_PATIENCE_SECONDS:g} s; {cause}")


def refuse_if_begun(status: Status) -> None:
    if status.state != "pending":
        raise InputError(
            f"campaign {status.campaign} is {status.state} already, and simulated events would spoil its record; "
            f"simulate a copy with --as {status.campaign[:60]}-sim"
        )


def _is_final(status: Status) -> bool:
    """A rejection does not wait for every rack, so its figures may still be revised until they have all spoken."""
    ended = status.state == "decided" or any(hold.code in DEAD_ENDS for hold in status.holds)
    heard = all(rack.confirmed_t >= status.t and not rack.missing_seq for rack in status.racks)
    return status.state == "aborted" or (ended and heard)
