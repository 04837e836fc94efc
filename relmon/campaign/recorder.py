"""What goes into a campaign's log: each event once, and each refusal with its cause."""

import math
from collections.abc import MutableMapping
from dataclasses import dataclass

from relmon.campaign import limits
from relmon.campaign.definition import SECONDS_PER
from relmon.campaign.designed import Campaign
from relmon.campaign.instants import iso
from relmon.campaign.log.entries import BadMessage, Body, Entry, KeptPace, Notice
from relmon.campaign.log.events import Event
from relmon.campaign.log.payloads import Parsed
from relmon.campaign.racks.pace import TELLING_SECONDS, Anchor
from relmon.campaign.verdict.assessment import Assessment
from relmon.campaign.verdict.machine import Machine
from relmon.campaign.verdict.revisions import conclude, figures, is_from_an_earlier_release, revision
from relmon.campaign.wording import lasting
from relmon.errors import shown, suggestion

Seen = MutableMapping[str, Event | None]
"""The keys already in the log. An event with an id comes with it, so that a repeat can be compared."""
_TEN_YEARS = 10 * 365.25 * 86400
_RACKS_WITH_BAD_MESSAGES = limits.RACKS + 100
_STEADY = 0.1
_UNSTEADY_SECONDS = 3_600.0
_METER_FELL = (
    "a heartbeat's t lies far below an earlier one's. Was the hour meter or clock reset, or has it wrapped? "
    "It must go on from where it stood"
)
_LEFT_OVER = (
    "the broker had retained this message from before the rack was heard in this campaign, so it may be an "
    "earlier lot's, and it does not count"
)


@dataclass(slots=True)
class Receipt:
    """When a live message came, and how far ahead of that its own time may be."""

    at: float
    skew_seconds: float
    in_order: bool = False
    """The broker is not redelivering, so a step back in time is the rack's own."""
    retained: bool = False
    """The broker replays it at every subscription, so it is no news."""
    names_campaign: bool = True
    """Its topic does, and so does not serve one lot after another."""


class Recorder:
    """Appends to one campaign's log, and folds what it appends. The caller stores ``fresh``."""

    def __init__(self, machine: Machine, length: int) -> None:
        self.machine = machine
        self.length = length
        self.fresh: list[Entry] = []
        self.wall = machine.definition.clock == "wall"
        self._steady_from: dict[str, Anchor] = {}

    @classmethod
    def begin(cls, campaign: Campaign, now: float, *, archives: bool = True) -> "Recorder":
        recorder = cls(Machine(campaign, now, archives=archives), 0)
        recorder.append(None, campaign, now)
        return recorder

    def append(
        self, rack: str | None, body: Body, now: float, key: str | None = None, text: str | None = None
    ) -> Entry:
        self.length += 1
        entry = Entry(self.length, now, rack, body, key, text)
        self.fresh.append(entry)
        self.machine.apply(entry)
        return entry

    def receive(self, rack: str, parsed: Parsed, key: str, seen: Seen, receipt: Receipt | None) -> str | None:
        """Log an event unless it is a repeat. Gives what the rack should be told, if anything."""
        event, now = parsed.event, receipt.at if receipt else 0.0
        left_over = receipt is not None and receipt.retained and key not in seen and self._may_be_left_over(rack, event)
        if key in seen:
            earlier = seen[key]
            if earlier is None or event.id is None or earlier.content() == event.content():
                return None
            error = f"id {shown(event.id)} already names another event of this rack; give each event its own id"
        # On the campaign's own topic, a failure is too likely to be this lot's to be passed over: it becomes a doubt.
        elif left_over and not (receipt and receipt.names_campaign and event.type == "failure"):
            error = _LEFT_OVER
        else:
            error = objection(self.machine, rack, event, receipt)
        if error:
            return self.refuse(
                rack, error, event.model_dump_json(exclude_none=True), receipt, left_over=error is _LEFT_OVER
            )
        seen[key] = event if event.id is not None else None
        told = self._watch_meter(rack, event, receipt) if receipt and event.is_check and not self.wall else None
        number = self.append(rack, event, now, key).number
        if left_over:
            self.append(rack, Notice(message=f"entry {number} was retained by the broker", left_over=number), now)
        return told or (parsed.remark and self._notice(rack, Notice(message=parsed.remark), now))

    def _may_be_left_over(self, name: str, event: Event) -> bool:
        machine, rack = self.machine, self.machine.racks.get(name)
        if (
            hash((name, event.model_dump_json(exclude_none=True)[: limits.BAD_PAYLOAD_CHARACTERS]))
            in machine.ever_refused
        ):
            return True
        is_dated_since = event.at is not None and machine.began_at is not None and event.at >= machine.began_at
        return not (is_dated_since or (rack and rack.is_heard_live))

    def refuse(
        self, rack: str, error: str, payload: str, receipt: Receipt | None, *, left_over: bool = False
    ) -> str | None:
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
            # It stands for those that are not stored, so no live event may clear it.
            error += " (further bad messages of this rack are not stored until these are dismissed)"
            left_over = False
        bad = BadMessage(error=error, payload=payload, left_over=left_over or None)
        self.append(rack, bad, receipt.at if receipt else 0.0)
        return error

    def settle(self, now: float, *, drained: bool = True, heard_until: float = math.inf) -> Assessment:
        """Assess the log, and append the revision that it calls for."""
        assessment = conclude(self.machine, drained=drained, heard_until=heard_until)
        decision = revision(self.machine, assessment, now)
        if decision is not None:
            self.append(None, decision, now)
        return assessment

    def carry_verdict_over(self, now: float) -> None:
        """Keep an earlier release's verdict from being undone by later entries which that release had weighed."""
        decision = self.machine.decision
        if decision is None or decision.outcome == "continue" or not is_from_an_earlier_release(decision):
            return
        if figures(conclude(self.machine)) != figures(decision):
            message = f"the verdict of relmon {decision.version} is carried over, with all entries up to here"
            self.append(None, Notice(message=message, carries_verdict=True), now)

    def _watch_meter(self, name: str, event: Event, receipt: Receipt) -> str | None:
        """Log what only the order and the times of arrival show: that a meter fell, or keeps pace with real time."""
        rack, definition, t = self.machine.racks.get(name), self.machine.definition, event.t or 0.0
        latest = rack.heartbeats.kept[-1] if rack and rack.heartbeats.kept else None
        if latest and receipt.in_order and t < (latest.event.t or 0.0) / 2:
            return self._notice(name, Notice(message=_METER_FELL, meter_fell=True), receipt.at)
        if definition.pace or definition.time_unit not in SECONDS_PER or (rack and rack.ages.kept_pace):
            return None
        if name not in self._steady_from:
            self._steady_from[name] = (
                Anchor(latest.received_at, latest.event.t or 0.0) if latest else Anchor(receipt.at, t)
            )
        instant, then = self._steady_from[name]
        if (seconds := receipt.at - instant) >= TELLING_SECONDS:
            astray = abs((t - then) * SECONDS_PER[definition.time_unit] - seconds)
            if astray <= _STEADY * seconds:
                self.append(name, KeptPace(t=t), receipt.at)
            elif astray > _UNSTEADY_SECONDS:
                self._steady_from[name] = Anchor(receipt.at, t)
        return None

    def _notice(self, rack: str, notice: Notice, now: float) -> str | None:
        """Tell a rack once about each kind of oddity, which its message's first words name."""
        if any(name == rack and told.message[:5] == notice.message[:5] for name, told in self.machine.notices):
            return None
        self.append(rack, notice, now)
        return notice.message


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
    elif wall and name in racks and (start := racks[name].ages.start) is not None:
        seconds = (event.t or 0.0) * SECONDS_PER[machine.definition.time_unit]
        seconds -= racks[name].ages.timeline.first_age * SECONDS_PER[machine.definition.time_unit]
        if seconds > (passed := receipt.at - (start.at or 0.0)) + receipt.skew_seconds:
            return (
                f"t is {event.t:.10g}, more than has passed since the rack's start, {lasting(passed)} ago; "
                "check the age and its time unit, or correct the time of the start"
            )
    return ""
