"""From one snapshot after another to a campaign's events: the changes, and now and then a readout.

A readout vouches for every unit, so it is logged only for a time at which each was seen good or had failed. A bad
reading that is not yet confirmed holds that time back, and so does a value that is missing. All other events carry
``from_snapshot``, and vouch for nothing.
"""

from collections.abc import Callable, Iterable
from typing import Any

from relmon.campaign import limits
from relmon.campaign.definition import SECONDS_PER
from relmon.campaign.log.events import Event, EventType
from relmon.campaign.verdict.machine import Machine
from relmon.daemon.mappings.slots import Memory, Slot
from relmon.daemon.mappings.snapshots import MOST_SLOTS, Reading, Snapshot, finding
from relmon.errors import InputError

READOUT_SECONDS = 60.0
_WHOLE_RACK = 3
_MOMENT_SECONDS = 0.001
_VACANT = "The slot was empty at the start."
_AS_READ = {"good": "good", "failed": "bad", "empty": "empty", "unknown": "unknown"}


class Watch:
    """One rack in one campaign, for one message. ``log`` must fold each event into ``machine`` before it returns."""

    def __init__(self, memory: Memory, machine: Machine, rack: str, now: float, log: Callable[[Event], None]) -> None:
        self._memory, self._machine, self._rack, self._now, self._log = memory, machine, rack, now, log
        definition = machine.definition
        self._wall, self._limits = definition.clock == "wall", definition.limits
        self._confirm = definition.limits.confirm if definition.limits else 1
        self._replacement = machine.campaign.plan.replacement
        self.units = machine.racks[rack].units if rack in machine.racks else machine.campaign.units
        self.has_changed = False
        """By more than the passing of time."""

    def take(self, snapshot: Snapshot, *, lifetime: bool, live: bool, timed: bool = True, repeat: bool = False) -> None:
        """``timed`` is false for a backlog that is stamped on receipt; ``repeat`` where that may have come before."""
        memory, readings = self._memory, snapshot.readings
        self._check_slots(readings)
        time = memory.time if snapshot.time is None else snapshot.time
        if time is not None and memory.time is not None and time < memory.time and not self._has_fallen(time, live):
            self._take_late(snapshot, time)
            return
        if snapshot.running is not None and snapshot.running != memory.running:
            memory.running, self.has_changed = snapshot.running, True
        if time is None:
            bad = {name: finding(value, self._limits) for name, (state, value) in readings.items() if state == "bad"}
            memory.untimed |= bad if memory.running else {}
            return
        before = time if memory.time is None else memory.time
        memory.time, memory.at, memory.fell_to = time, None if self._wall else snapshot.at, None
        if memory.origin is None:
            if not memory.running or (readings and all(state == "empty" for state, _ in readings.values())):
                return
            self._start(time if lifetime or self._wall else 0.0)
        runs = memory.running and not (memory.is_dark and all(state != "good" for state, _ in readings.values()))
        if not runs:
            self._pause(time if timed else self._last_seen())
            return
        if timed:
            self._resume(time, before)
        self._judge(readings, time, timed=timed, repeat=repeat)
        memory.is_whole = timed and memory.checked(self.units) == time
        self.log_if_due()

    def _check_slots(self, readings: dict[str, Reading]) -> None:
        slots = self._memory.slots
        if readings.keys() <= slots.keys():
            return
        if len(slots.keys() | readings.keys()) > MOST_SLOTS:
            raise InputError(f"the rack has named over {MOST_SLOTS:,} slots; give each the same name in every message")
        occupied = [state for state, _ in readings.values() if state in ("good", "bad")]
        if not slots and len(occupied) > self.units and "good" in occupied and "bad" in occupied:
            raise InputError(
                f"the snapshot has {len(occupied)} occupied slots, some of them bad, but the rack has {self.units} "
                'units in this campaign; list what a vacant slot reads as empty, or narrow units, like "$.slots[0:20]"'
            )

    def _has_fallen(self, time: float, live: bool) -> bool:
        """One low reading is a glitch or a late message. A second that goes on from it shows a reset."""
        memory = self._memory
        fallen = live and memory.fell_to is not None and time >= memory.fell_to
        memory.fell_to, self.has_changed = time if live else memory.fell_to, True
        if fallen:
            memory.set_back(time)
        return fallen

    def _take_late(self, snapshot: Snapshot, time: float) -> None:
        """It adds nothing, unless it shows a failure that had passed by the next snapshot."""
        slots, bad = self._memory.slots, {name: v for name, (state, v) in snapshot.readings.items() if state == "bad"}
        if self._confirm > 1 or not snapshot.running or len(bad) == len(snapshot.readings) >= _WHOLE_RACK:
            return
        unheard = [name for name in bad if name in slots and slots[name].state == "good" and slots[name].since <= time]
        for name in unheard:
            slot = slots[name]
            slot.bad_from, slot.finding = time, finding(bad[name], self._limits)
            slot.seen = self._memory.logged if slot.since < self._memory.logged < time else slot.since
        self._log_failures(unheard)
        self._mark_failed(unheard, own_entry=True)

    def _start(self, time: float) -> None:
        self._machine.walk()
        start = self._machine.racks[self._rack].ages.start if self._rack in self._machine.racks else None
        if start is not None:
            time = (start.at if self._wall else start.t) or 0.0
        else:
            self._event("start", time)
        self._memory.origin = self._memory.logged = self._memory.resumed_at = time

    def _last_seen(self) -> float:
        return max((slot.seen for slot in self._memory.slots.values()), default=self._memory.resumed_at)

    def _pause(self, time: float) -> None:
        memory = self._memory
        if memory.paused_at is None:
            self._log_checked()
            memory.paused_at = time
        elif not memory.is_suspended:
            return
        memory.is_suspended = False
        # At one instant a pause is taken to come before a resume.
        self._event("pause", max(memory.paused_at, memory.resumed_at + _MOMENT_SECONDS * self._wall))

    def _resume(self, time: float, before: float) -> None:
        """A meter that ran on while the units stood shows in its last paused reading, and is then a doubt."""
        memory = self._memory
        if memory.paused_at is None:
            if self._wall and self._is_halted():
                self._event("resume", time)
            return
        if self._wall or memory.is_suspended:
            self._pause(time)
            before = time
        self._event("resume", before)
        memory.paused_at, memory.is_dark, memory.resumed_at = None, False, before

    def _is_halted(self) -> bool:
        """With the wall clock, a verdict stops a rack until it resumes."""
        if self._machine.decision is None:
            return False
        self._machine.walk()
        halt = self._machine.racks[self._rack].ages.pending_halt()
        return halt is not None and halt.at < (self._memory.time or 0.0)

    def look_on(self, snapshot: Snapshot) -> None:
        """After a verdict nothing is logged: units are switched off and taken out. But it may be taken back."""
        slots = self._memory.slots
        changed = any(
            _AS_READ[slots[name].state] != state for name, (state, _) in snapshot.readings.items() if name in slots
        )
        if changed or snapshot.running is False:
            self.suspend()

    def suspend(self, since: float | None = None) -> None:
        """From then, or from the latest snapshot, until the next that is followed, the units may have stood."""
        memory = self._memory
        if memory.origin is not None and memory.paused_at is None:
            memory.paused_at, memory.is_suspended, self.has_changed = since or memory.time, True, True

    def _judge(self, readings: dict[str, Reading], time: float, *, timed: bool, repeat: bool) -> None:
        memory, slots, origin = self._memory, self._memory.slots, self._memory.origin or 0.0
        for name in [name for name in (*readings, *memory.untimed) if name not in slots]:
            slots[name] = Slot(min(origin, time), min(origin, time))
        for name, found in memory.untimed.items():
            slot = slots[name]
            slot.streak, slot.bad_from, slot.finding, slot.is_sampled = 1, time, found, True
            if self._confirm == 1:
                readings = {key: each for key, each in readings.items() if key != name}
        odd = {
            name for name, (state, _) in readings.items() if slots[name].streak or _AS_READ[slots[name].state] != state
        }
        if self._replacement and any(slots[name].state == "failed" and readings[name][0] == "good" for name in odd):
            self._log_checked()
        for name, (state, value) in readings.items():
            slot = slots[name]
            if name in odd and state != "unknown":
                self._change(name, slot, state, value, time, repeat=repeat)
            if state != "unknown" and not slot.streak and (timed or slot.state == "failed"):
                slot.seen = time
        if odd or memory.untimed:
            memory.untimed = {}
            self._note_vacancies()
            self._fail([name for name, slot in slots.items() if slot.streak >= self._confirm], readings, timed=timed)

    def _change(self, name: str, slot: Slot, state: str, value: object, time: float, *, repeat: bool) -> None:
        if slot.state == "failed" and state != "good":
            return
        self.has_changed = True
        slot.is_sampled |= slot.state == "unknown" and state != "empty"
        if state == "bad":
            sighting = f"{time!r} {value!r}"[:100]
            if not slot.streak:
                slot.bad_from, slot.finding = self._in_turn(slot, time), finding(value, self._limits)
            slot.streak += not slot.streak or not (repeat or sighting == slot.latest_bad)
            slot.latest_bad = sighting
            return
        slot.streak = 0
        if state == slot.state:
            return
        if slot.has_failed:
            pass
        elif state == "good" and slot.state != "unknown":
            self._install(name, slot, time)
        elif state == "empty" and slot.is_sampled:
            self._move("withdraw", name, slot.seen)
        if slot.state != "unknown":
            slot.seen = slot.since = time
        slot.state = "good" if state == "good" else "empty"

    def _install(self, name: str, slot: Slot, time: float) -> None:
        memory = self._memory
        if slot.state == "failed" and not slot.has_own_entry and slot.seen > memory.logged:
            # No readout could say that the slot stood idle for so long.
            self._move("withdraw", name, memory.logged)
        elif not slot.is_sampled and sum(each.is_sampled for each in memory.slots.values()) < self.units:
            self._move("withdraw", name, memory.origin or 0.0, _VACANT)
        slot.is_sampled = True
        self._move("install", name, time)

    def _move(self, kind: EventType, name: str, time: float, note: str | None = None) -> None:
        slot = self._memory.slots[name]
        slot.moved_at = self._in_turn(slot, time)
        self._event(kind, slot.moved_at, unit=name, note=note)

    def _in_turn(self, slot: Slot, time: float) -> float:
        """Events are ordered by their times, so a slot's changes in one tick of the meter are set slightly apart."""
        if slot.moved_at is None or time > slot.moved_at:
            return time
        return slot.moved_at + (_MOMENT_SECONDS if self._wall else 1e-9 * max(1.0, slot.moved_at))

    def _note_vacancies(self) -> None:
        """Where the rack has fewer units than the campaign counts on, those that it lacks must earn nothing."""
        slots = self._memory.slots
        lacking = self.units - sum(slot.is_sampled for slot in slots.values())
        if lacking > 0 and all(slot.state != "unknown" or slot.is_sampled for slot in slots.values()):
            for name in [name for name, slot in slots.items() if not slot.is_sampled][:lacking]:
                slots[name].is_sampled = True
                self._move("withdraw", name, self._memory.origin or 0.0, _VACANT)

    def _fail(self, names: list[str], readings: dict[str, Reading], *, timed: bool) -> None:
        memory, slots = self._memory, self._memory.slots
        for time in sorted({slots[name].bad_from for name in names}):
            failing = [name for name in names if slots[name].bad_from == time]
            new = [name for name in failing if not slots[name].has_failed]
            others = [name for name, each in slots.items() if name not in failing and each.state in ("good", "unknown")]
            # A tag that is absent keeps its last value.
            is_alive = any(not slots[name].has_failed and readings.get(name, ("good",))[0] == "good" for name in others)
            self._log_checked()
            if len(new) >= _WHOLE_RACK and not is_alive:
                self._log_failures(new, from_snapshot="whole_rack", replaced=None)
                for slot in slots.values():
                    slot.streak = 0
                memory.is_dark = True
                self._pause(time)
                return
            is_plain = all(slots[name].state != "empty" and slots[name].seen < time for name in failing)
            self._mark_failed(failing, own_entry=False)
            checked = memory.checked(self.units)
            # With no unit left running, the latest snapshot has checked them all.
            if timed and is_plain and checked is not None and memory.logged < time and (time <= checked or not others):
                self._readout(time, new)
            else:
                self._log_failures(new)
                self._mark_failed(failing, own_entry=True)
            for name in failing:
                slots[name].seen = memory.time or 0.0

    def _mark_failed(self, names: Iterable[str], *, own_entry: bool) -> None:
        for slot in (self._memory.slots[name] for name in names):
            slot.state, slot.streak, slot.since, slot.has_own_entry = "failed", 0, slot.bad_from, own_entry
            slot.moved_at = slot.bad_from
            slot.has_failed = not self._replacement

    def _log_failures(self, names: Iterable[str], **more: object) -> None:
        for name in names:
            slot = self._memory.slots[name]
            keys = {"unit": name, "note": self._note([name]), "replaced": False if self._replacement else None}
            self._event("failure", slot.bad_from, since=self._as_t(min(slot.seen, slot.bad_from)), **keys | more)

    def _as_t(self, time: float) -> float:
        if not self._wall:
            return time
        self._machine.walk()
        return max(0.0, self._machine.racks[self._rack].ages.timeline.age_at(time) or 0.0)

    def _note(self, names: Iterable[str]) -> str | None:
        lines = "\n".join(f"Unit {name} read {self._memory.slots[name].finding}." for name in names)
        return lines[: limits.TEXT_CHARACTERS] or None

    def log_if_due(self) -> None:
        """An unchanged readout is logged once a minute, and when it reaches a line."""
        memory = self._memory
        checked = memory.checked(self.units)
        if checked is None or checked <= memory.logged:
            return
        if not 0 <= self._now - memory.logged_at < READOUT_SECONDS or self._reaches_a_line(checked - memory.logged):
            self._readout(checked)

    def _reaches_a_line(self, gained: float) -> bool:
        machine = self._machine
        machine.walk()
        fold = machine.racks[self._rack].fold
        ages = (max(fold.evidence.counted, fold.evidence.uncounted)[0], fold.hoped)
        gained /= SECONDS_PER[machine.definition.time_unit] if self._wall else 1
        lines = (case.touch.point.t for case in (machine.worst, machine.best) if case.touch)
        return any(age < line <= (age + gained) * (1 + 1e-9) for line in lines for age in ages)

    def _log_checked(self) -> None:
        if (checked := self._memory.checked(self.units)) is not None and checked > self._memory.logged:
            self._readout(checked)

    def leave(self) -> None:
        """The rack goes to another campaign, and may come back."""
        self._log_checked()
        self.suspend()

    def _readout(self, time: float, new: Iterable[str] = ()) -> None:
        memory = self._memory
        # At one age a readout comes before a failure, and would take its place.
        dead = (
            name
            for name, slot in memory.slots.items()
            if slot.state == "failed" and (slot.since < time or (slot.since == time and not slot.has_own_entry))
        )
        times = {"at": time} if self._wall else {"t": time, "at": memory.at if time == memory.time else None}
        memory.logged, memory.logged_at, self.has_changed = time, self._now, True
        self._log(Event(type="readout", failed=tuple(sorted(dead)), note=self._note(new), **times))

    def _event(self, kind: EventType, time: float, **more: Any) -> None:
        self.has_changed = True
        keys: dict[str, Any] = {"at" if self._wall else "t": time, "from_snapshot": True}
        self._log(Event(type=kind, **keys | more))
