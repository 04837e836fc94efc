"""What goes into a campaign's log: each event once, and each refusal with its cause."""

from collections.abc import Iterable, MutableMapping
from functools import partial
from typing import NamedTuple

from relmon.campaign import limits
from relmon.campaign.definition import SECONDS_PER, Campaign
from relmon.campaign.log.entries import BadMessage, Body, Entry, Notice
from relmon.campaign.log.events import Event
from relmon.campaign.log.instants import iso
from relmon.campaign.log.payloads import Parsed
from relmon.campaign.racks.rack import Rack
from relmon.campaign.verdict.assessment import Assessment, assess, revision
from relmon.campaign.verdict.machine import Machine
from relmon.errors import shown, suggestion

Seen = MutableMapping[str, Event | None]
"""The keys already in the log. An event with an id comes with it, so that a repeat can be compared."""
_TEN_YEARS = 10 * 365.25 * 86400
_RACKS_WITH_BAD_MESSAGES = limits.RACKS + 100


class Receipt(NamedTuple):
    """When a live message came, and how far ahead of that its own time may be."""

    at: float
    skew_seconds: float
    in_order: bool = False
    """The broker is not redelivering, so a step back in time is the rack's own."""
    retained: bool = False
    """The broker replays it at every subscription, so it is no news."""


class Recorder:
    """Appends to one campaign's log, and folds what it appends. The caller stores ``fresh`` and ``slots``."""

    def __init__(self, machine: Machine, length: int) -> None:
        self.machine = machine
        self.length = length
        self.fresh: list[Entry] = []
        self.slots: dict[str, int] = {}
        self.wall = machine.definition.clock == "wall"
        self._latest_heartbeat = {
            name: max(rack.heartbeats.values(), key=partial(_progress, rack))
            for name, rack in machine.racks.items()
            if rack.heartbeats
        }

    @classmethod
    def begin(cls, campaign: Campaign, now: float) -> "Recorder":
        recorder = cls(Machine(campaign), 0)
        recorder.append(None, campaign, now)
        return recorder

    def append(self, rack: str | None, body: Body, now: float, key: str | None = None) -> Entry:
        self.length += 1
        entry = Entry(self.length, now, rack, body, key)
        self.fresh.append(entry)
        slot = self.machine.apply(entry)
        if slot is not None:
            self.slots[slot] = entry.number
        return entry

    def refolded(self, log: Iterable[Entry]) -> "Recorder":
        """A recorder for the same log, given whole, without the heartbeats that have been voided."""
        machine, slots = Machine(self.machine.campaign), {}
        for entry in log:
            if entry.number not in self.machine.voided_heartbeats and (slot := machine.apply(entry)):
                slots[slot] = entry.number
        again = Recorder(machine, self.length)
        again.fresh, again.slots = self.fresh, slots
        return again

    def receive(self, rack: str, parsed: Parsed, key: str, seen: Seen, receipt: Receipt | None) -> str | None:
        """Log an event unless it is a repeat. Gives what the rack should be told, if anything."""
        event, now = parsed.event, receipt.at if receipt else 0.0
        if key in seen:
            earlier = seen[key]
            if earlier is None or event.id is None or earlier.content() == event.content():
                return None
            error = f"id {shown(event.id)} already names another event of this rack; give each event its own id"
        else:
            error = objection(self.machine, rack, event, receipt)
        if error:
            return self.refuse(rack, error, event.model_dump_json(exclude_none=True), receipt)
        seen[key] = event if event.id is not None else None
        self.append(rack, event, now, key)
        if event.type == "heartbeat" and (told := self._watch_heartbeat(rack, event, receipt)):
            return told
        return parsed.remark and self._notice(rack, parsed.remark, now)

    def refuse(self, rack: str, error: str, payload: str, receipt: Receipt | None) -> str | None:
        """Log a bad message, unless so many are on record that one more would add nothing."""
        payload = payload[: limits.BAD_PAYLOAD_CHARACTERS]
        if receipt and receipt.retained and hash((rack, payload)) in self.machine.ever_refused:
            return None
        bad_messages = self.machine.bad_messages
        on_record = len(bad_messages.get(rack, ()))
        if on_record >= limits.BAD_MESSAGES_PER_RACK:
            return error
        if rack not in self.machine.racks and len(bad_messages) >= _RACKS_WITH_BAD_MESSAGES:
            return error
        if on_record == limits.BAD_MESSAGES_PER_RACK - 1:
            error += " (further bad messages of this rack are not stored until these are dismissed)"
        self.append(rack, BadMessage(error=error, payload=payload), receipt.at if receipt else 0.0)
        return error

    def settle(self, now: float, *, drained: bool = True) -> Assessment:
        """Assess the log, and append the revision that it calls for."""
        assessment = assess(self.machine, drained=drained)
        decision = revision(self.machine, assessment, now)
        if decision is not None:
            self.append(None, decision, now)
        return assessment

    def _watch_heartbeat(self, name: str, event: Event, receipt: Receipt | None) -> str | None:
        """A rack's time and its counts only ever rise together. Catch a reboot that resets either."""
        rack = self.machine.racks.get(name)
        latest = self._latest_heartbeat.get(name)
        if rack is None:
            return None
        now = receipt.at if receipt else 0.0
        if latest is not None and _simply_follows(event, latest):
            self._latest_heartbeat[name] = event
            return None
        if latest is None or _progress(rack, event) > _progress(rack, latest):
            self._latest_heartbeat[name] = event
        if not self.wall and rack.start is not None and (event.t or 0.0) < (rack.start.t or 0.0):
            return self._doubt(name, event, f"t is below the meter's reading at start. {_RESET}", now)
        if latest is None or (self.wall and (event.at is None) != (latest.at is None)):
            return None
        time, latest_time = rack.time_of(event), rack.time_of(latest)
        if time == latest_time:
            return None
        if time > latest_time:
            fell = _above(latest.seq, event.seq) or _above(latest.failures, event.failures)
            return self._doubt(name, event, _COUNT_FELL, now) if fell else None
        if _above(event.seq, latest.seq) or _above(event.failures, latest.failures) or _above(event.at, latest.at):
            error = f"the time fell from {latest_time:.12g} to {time:.12g} in a later heartbeat. {_RESET}"
            return self._doubt(name, event, error, now)
        if receipt and receipt.in_order and not self.wall and time < latest_time / 2:
            return self._notice(name, f"a heartbeat's t lies far below an earlier one's. {_RESET}", now)
        return None

    def _doubt(self, rack: str, event: Event, error: str, now: float) -> str | None:
        """Hold the campaign for an operator, once until it is dismissed."""
        if any(bad.needs_operator for bad in self.machine.bad_messages.get(rack, {}).values()):
            return None
        payload = event.model_dump_json(exclude_none=True)[: limits.BAD_PAYLOAD_CHARACTERS]
        self.append(rack, BadMessage(error=error, payload=payload, needs_operator=True), now)
        self._latest_heartbeat[rack] = event
        return error

    def _notice(self, rack: str, message: str, now: float) -> str | None:
        """Tell a rack once about each kind of oddity, which its message's first words name."""
        if any(name == rack and told.message[:5] == message[:5] for name, told in self.machine.notices):
            return None
        self.append(rack, Notice(message=message), now)
        return message


def objection(machine: Machine, name: str, event: Event, receipt: Receipt | None) -> str:
    """Why a well-formed event does not belong in this campaign; empty if it does."""
    wall = machine.definition.clock == "wall"
    racks = machine.racks
    if racks and name not in racks:
        if machine.definition.racks is None:
            return (
                f"rack {shown(name)} is unknown: the campaign lists no racks, so it has one, "
                f"{shown(next(iter(racks)))}; to use several, define a campaign with [racks]"
            )
        return f"rack {shown(name)} is not in this campaign; {suggestion(name, racks)}"
    if receipt is None:
        return ""
    if event.at is not None:
        if event.at > receipt.at + receipt.skew_seconds:
            return (
                f"at is {iso(event.at)}, {event.at - receipt.at:.0f} s ahead of its receipt; "
                "check the rack's clock and time zone"
            )
        if wall and event.at < receipt.at - _TEN_YEARS:
            return f"at is {iso(event.at)}, over ten years ago; set the rack's clock and send it again"
    elif wall and name in racks and (start := racks[name].start) is not None:
        seconds = (event.t or 0.0) * SECONDS_PER[machine.definition.time_unit]
        if seconds > receipt.at + receipt.skew_seconds - (start.at or 0.0):
            return f"t is {event.t:.10g}, more than has passed since the rack's start; check its time unit"
    return ""


def _simply_follows(event: Event, latest: Event) -> bool:
    """The usual heartbeat: later, and with no count lower."""
    return (
        (event.t or 0.0) >= (latest.t or 0.0)
        and (event.at or 0.0) >= (latest.at or 0.0)
        and (event.seq or 0) >= (latest.seq or 0)
        and (event.failures or 0) >= (latest.failures or 0)
    )


def _above(value: float | None, other: float | None) -> bool:
    return value is not None and other is not None and value > other


def _progress(rack: Rack, event: Event) -> tuple[int, int, float]:
    return event.seq or 0, event.failures or 0, rack.time_of(event)


_RESET = "Was the hour meter or clock reset, or has it wrapped? It must go on from where it stood"
_COUNT_FELL = (
    "seq or failures is lower than in an earlier heartbeat, so the rack's counter has restarted and can no "
    "longer reveal a loss; keep the counters across reboots"
)
