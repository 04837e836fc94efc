"""The fold: a campaign's log goes in, entry by entry, and everything known about it comes out."""

from collections import Counter
from collections.abc import Container, Iterable
from functools import partial

from relmon.campaign.definition import Campaign
from relmon.campaign.log.entries import (
    Amendment,
    BadMessage,
    Body,
    Clock,
    Decision,
    Entry,
    Notice,
    Outage,
    Silence,
    Vouch,
)
from relmon.campaign.log.events import Event
from relmon.campaign.racks.rack import Halt, Rack, Report
from relmon.campaign.verdict.path import Path, Touch
from relmon.plans import Boundary


class Machine:
    """Holds what the log says. ``assessment.assess`` draws the conclusion."""

    def __init__(self, campaign: Campaign) -> None:
        self.campaign = campaign
        self.definition = campaign.definition
        self.boundary = campaign.plan.boundary
        self._halts: list[Halt] = []
        self.racks = {
            name: Rack(name, rack.units, campaign, self._halts)
            for name, rack in (campaign.definition.racks or {}).items()
        }
        # Not a method: that would be a cycle, and a finished campaign would wait for the collector.
        self._served_at = partial(_served_at, self.boundary, self.racks)
        self.path = Path(self.boundary, campaign.units, self._served_at)
        self._steps_walked: dict[str, int] = {}
        self.bad_messages: dict[str | None, dict[int, BadMessage]] = {}
        """The undismissed ones, by rack and entry number."""
        self.ever_refused: set[int] = set()
        self.notices: list[tuple[str | None, Notice]] = []
        self.outages: dict[tuple[str | None, float], Outage] = {}
        self.outages_closed_through: dict[str | None, float] = {}
        self.silent_since: dict[str, float] = {}
        self.heard_at: dict[str, float] = {}
        """When each rack's latest logged event was received."""
        self.clock_through = 0.0
        self.late_event_at = 0.0
        """When an event last came that was older than the grace: its rack may be sending a backlog."""
        self.late_starts: dict[str, float] = {}
        """By how many seconds."""
        self.vouched_through: float | None = None
        self.voided_heartbeats: set[int] = set()
        self.decision: Decision | None = None
        self.decided_at: float | None = None
        self.abortion: Amendment | None = None

    def apply(self, entry: Entry) -> str | None:
        """Fold one entry in.

        A heartbeat or a clock entry matters only until a later one takes its slot. Where this entry
        now holds a slot, the slot's name is returned: those holders and all other entries are enough to
        rebuild the machine.
        """
        body, rack = entry.body, entry.rack
        if type(body) is Event and self.abortion is None:
            assert rack is not None
            return self._report(entry.number, entry.recorded_at, rack, body)
        if type(body) is Decision:
            self._decide(body, entry.recorded_at)
        elif self.abortion is not None:
            return None
        elif isinstance(body, Clock):
            self.clock_through = body.through
            return "clock"
        elif isinstance(body, Vouch):
            self.vouched_through = body.t
            if rack is not None:
                self._rack(rack)
        elif isinstance(body, BadMessage):
            self.bad_messages.setdefault(rack, {})[entry.number] = body
            self.ever_refused.add(hash((rack, body.payload)))
        elif isinstance(body, Notice):
            self.notices.append((rack, body))
        elif isinstance(body, Outage):
            self.outages[rack, body.since] = body
        elif isinstance(body, Silence):
            assert rack is not None
            self.silent_since.pop(rack, None)
            if body.since is not None:
                self.silent_since[rack] = body.since
        elif isinstance(body, Amendment):
            self._amend(entry, body)
        return None

    def _rack(self, name: str) -> Rack:
        if name not in self.racks:
            assert not self.racks, "the recorder refuses an unknown rack"
            self.racks[name] = Rack(name, self.campaign.units, self.campaign, self._halts)
        return self.racks[name]

    def _report(self, number: int, received_at: float, name: str, event: Event) -> str | None:
        rack = self.racks.get(name) or self._rack(name)
        if event.type == "heartbeat":
            slot = rack.add_heartbeat(event)
            if slot is None:
                return None
            slot = f"{name}/{slot}"
        else:
            slot = None
            rack.add(Report(number, event))
        self.heard_at[name] = received_at
        if event.at is not None and received_at - event.at > self.definition.grace + 1:
            self.late_event_at = received_at
            if event.type == "start":
                self.late_starts.setdefault(name, received_at - event.at)
        return slot

    def _decide(self, decision: Decision, recorded_at: float) -> None:
        self.decision = decision
        self.decided_at = None if decision.outcome == "continue" else recorded_at
        if decision.halted_at is not None:
            self._halts.append(Halt(decision.halted_at, decision.t))

    def must_refold(self, body: Body) -> bool:
        """Whether this entry voids a heartbeat, which cannot be taken back once it is folded in."""
        return isinstance(body, Amendment) and body.action == "void" and body.entry in self.voided_heartbeats

    def find_report(self, number: int | None) -> tuple[Rack, Report] | None:
        for rack in self.racks.values():
            if number is not None and number in rack.reports:
                return rack, rack.reports[number]
        return None

    def _amend(self, entry: Entry, amendment: Amendment) -> None:
        action = amendment.action
        if action == "abort":
            self.abortion = amendment
        elif action == "close_outage":
            self.outages_closed_through[entry.rack] = entry.recorded_at
        elif action == "add":
            assert entry.rack is not None
            assert amendment.event is not None
            self._rack(entry.rack).add(Report(entry.number, amendment.event, by_operator=True))
        elif found := self.find_report(amendment.entry):
            rack, report = found
            rack.stale = True
            if action == "exclude":
                report.excluded = True
            elif action == "void":
                report.void = True
            elif action == "dismiss":
                report.dismissed = True
            elif action == "restore":
                report.excluded = report.void = report.dismissed = False
            else:
                assert amendment.event is not None
                report.event, report.dismissed = amendment.event, False
        elif action == "void":
            self.voided_heartbeats.add(amendment.entry or 0)
            # A voided heartbeat is never folded, but it has named the campaign's one rack.
            self._rack(entry.rack or "")
        elif action == "dismiss":
            messages = self.bad_messages.get(entry.rack, {})
            messages.pop(amendment.entry or 0, None)
            if not messages:
                self.bad_messages.pop(entry.rack, None)

    def walk(self) -> Touch | None:
        """Bring racks and path up to date, and give the first line that the path touches."""
        stale = [rack for rack in self.racks.values() if rack.stale]
        for rack in stale:
            rack.fold_anew()
        if stale:
            self.path.reset(step for rack in self.racks.values() for step in rack.steps)
        for name, rack in self.racks.items():
            rack.fold_heartbeats()
            if not stale:
                for step in rack.steps[self._steps_walked.get(name, 0) :]:
                    self.path.add(step)
            self._steps_walked[name] = len(rack.steps)
        return self.path.walk()

    def new_path(self) -> Path:
        """A copy of the path, to try out what has not been reported."""
        path = Path(self.boundary, self.campaign.units, self._served_at)
        path.reset(self.path.steps)
        return path

    @property
    def has_begun(self) -> bool:
        return self.decision is not None or any(rack.reports or rack.heartbeats for rack in self.racks.values())

    @property
    def withdrawn_early(self) -> int:
        return _withdrawn_early(self.racks)


def _withdrawn_early(racks: dict[str, Rack]) -> int:
    return sum(rack.roster.withdrawn_early for rack in racks.values())


def _served_at(boundary: Boundary, racks: dict[str, Rack], failures: int) -> float | None:
    """When enough units will have served, so that the withdrawn could not have brought the r-th failure."""
    wanted = 0 if boundary.r is None else failures + _withdrawn_early(racks) - (boundary.r - 1)
    if wanted <= 0:
        return boundary.duration
    completions = sum((rack.roster.completions for rack in racks.values()), Counter[float]())
    for age in sorted(completions):
        wanted -= completions[age]
        if wanted <= 0:
            return age
    return None


def replay(entries: Iterable[Entry], voided: Container[int] = ()) -> Machine:
    """Fold a log. A heartbeat cannot be taken back once folded, so ``voided`` names them beforehand."""
    log = iter(entries)
    campaign = next(log).body
    assert isinstance(campaign, Campaign), "a log begins with its campaign"
    machine = Machine(campaign)
    for entry in log:
        if not (entry.number in voided and is_passing(entry)):
            machine.apply(entry)
    return machine


def is_passing(entry: Entry) -> bool:
    """Whether the entry is of the kinds that hold a slot until a later one takes it."""
    body = entry.body
    return body.type == "heartbeat" if type(body) is Event else type(body) is Clock


def voided_entries(entries: Iterable[Entry]) -> set[int]:
    """The entries that an amendment has voided."""
    amendments = (entry.body for entry in entries if isinstance(entry.body, Amendment))
    return {each.entry for each in amendments if each.action == "void" and each.entry is not None}
