"""The fold: a campaign's log goes in, entry by entry, and everything known about it comes out."""

from collections.abc import Iterable, Iterator

from relmon.campaign.designed import Campaign
from relmon.campaign.log.entries import (
    Amendment,
    BadMessage,
    Clock,
    Decision,
    Entry,
    KeptPace,
    Notice,
    Outage,
    Outcome,
    Silence,
    Vouch,
)
from relmon.campaign.log.events import Event
from relmon.campaign.racks.ages import Halt
from relmon.campaign.racks.rack import Rack, Shared
from relmon.campaign.racks.reports import Doubt, Report, Ruling
from relmon.campaign.racks.roster import Tenure
from relmon.campaign.racks.serials import Serials
from relmon.campaign.verdict.case import Case

SIMULATED = "simulated"
"""The note that ``relmon simulate`` puts on its events."""
_ABOUT_THE_RECORD = frozenset({"relabel", "sign", "unsign", "acknowledge"})
"""They correct no event, so they neither reopen a verdict nor are barred by an abortion."""


class Machine:
    """Holds what the log says. ``assessment.assess`` draws the conclusion."""

    def __init__(self, campaign: Campaign, defined_at: float, *, archives: bool = True) -> None:
        """Unless it ``archives`` every heartbeat, it may come to say that it ``needs_whole_log``."""
        self.campaign = campaign
        self.definition = definition = campaign.definition
        """As relabelled since."""
        self.relabelled = False
        self.boundary = campaign.plan.boundary
        self.began_at = definition.began_at or (defined_at if campaign.read_at is None else None)
        self._shared = Shared(campaign, archives, self.began_at if definition.pace else None)
        self.slots = self._shared.slots
        self.racks = {name: self.new_rack(name) for name in definition.racks or ()}
        """All that have served. ``definition.racks`` has those that have the units now."""
        self.worst = self.best = Case(campaign)
        self._changed = True
        self.bad_messages: dict[str | None, dict[int, BadMessage]] = {}
        """The undismissed ones, by rack and entry number."""
        self.ever_refused: set[int] = set()
        self.notices: list[tuple[str | None, Notice]] = []
        self.outages: dict[tuple[str | None, float], Outage] = {}
        self.outages_closed_through: dict[str | None, float] = {}
        self.silent_since: dict[str, float] = {}
        self.heard_at: dict[str, float] = {}
        """When each rack's latest logged event was received."""
        self.updated_at = defined_at
        self.clock_through = 0.0
        self.clock_entry = 0
        self.late_event_at = 0.0
        """When an event last came that was older than the grace: its rack may be sending a backlog."""
        self.late_starts: dict[str, float] = {}
        """By how many seconds."""
        self.vouched_through: float | None = None
        self.is_simulated = False
        self.decision: Decision | None = None
        self.decision_entry = self.stands_from = 0
        """The decision's number; and that of the last entry which it is known to have weighed."""
        self.decided_at: float | None = None
        self.amended_since_decision: list[tuple[int, Amendment]] = []
        self.abortion: Amendment | None = None
        self.signatures: list[tuple[float, Amendment]] = []
        """Those in force, each with its time."""
        self.signed_entry = self.acknowledged_entry = 0
        self.known_outcome: Outcome = "continue"
        """The verdict on which people may have acted: the first, or the one that they last acknowledged."""

    def apply(self, entry: Entry) -> None:
        """Fold one entry in."""
        number, recorded_at, rack, body = entry.number, entry.recorded_at, entry.rack, entry.body
        if recorded_at > self.updated_at:
            self.updated_at = recorded_at
        if type(body) is Event and self.abortion is None:
            assert rack is not None
            self._report(number, recorded_at, rack, body)
        elif type(body) is Decision:
            self._decide(entry, body)
        elif isinstance(body, Amendment) and body.action in _ABOUT_THE_RECORD:
            self._note(entry, body)
        elif self.abortion is not None:
            return
        elif isinstance(body, Clock):
            self.clock_through, self.clock_entry = body.through, number
        elif isinstance(body, Vouch):
            self.vouched_through = body.t
            if rack is not None:
                self._rack(rack)
        elif isinstance(body, BadMessage):
            self.bad_messages.setdefault(rack, {})[number] = body
            self.ever_refused.add(hash((rack, body.payload)))
        elif isinstance(body, Notice):
            self.notices.append((rack, body))
            if body.meter_fell and rack is not None:
                self._refolded(rack).meter_fell = True
            if body.left_over and rack is not None:
                self._refolded(rack).reports[body.left_over].left_over = True
            if body.carries_verdict:
                self.stands_from, self.amended_since_decision = number, []
        elif isinstance(body, KeptPace):
            self._refolded(rack or "").ages.kept_pace = Report(number, Event(type="heartbeat", t=body.t), recorded_at)
        elif isinstance(body, Outage):
            self.outages[rack, body.since] = body
        elif isinstance(body, Silence):
            assert rack is not None
            self.silent_since.pop(rack, None)
            if body.since is not None:
                self.silent_since[rack] = body.since
        elif isinstance(body, Amendment):
            self._amend(entry, body)

    def apply_all(self, entries: Iterable[Entry]) -> None:
        """Fold a log less the heartbeats that do not matter. Those that it has were chosen with all of it in view."""
        for entry in entries:
            if type(entry.body) is Event and self.abortion is None:
                self._refolded(entry.rack or "")
            self.apply(entry)
        self._forget_heartbeats()
        self.slots.clear()

    def new_rack(self, name: str) -> Rack:
        defined = (self.definition.racks or {}).get(name)
        return Rack(name, Tenure(defined.units if defined else self.campaign.units, self._serials(name)), self._shared)

    def _serials(self, name: str) -> Serials:
        return Serials(name, self.definition.serials_of(name), self.definition.serials or ())

    def _rack(self, name: str) -> Rack:
        self._changed = True
        if name not in self.racks:
            assert not self.racks, "the recorder refuses an unknown rack"
            self.racks[name] = self.new_rack(name)
        return self.racks[name]

    def _refolded(self, name: str) -> Rack:
        rack = self._rack(name)
        rack.stale = True
        return rack

    def _report(self, number: int, received_at: float, name: str, event: Event) -> None:
        self._rack(name).add(Report(number, event, received_at, event.entered_by is not None))
        self.heard_at[name] = received_at
        if event.note == SIMULATED:
            self.is_simulated = True
        if event.at is not None and received_at - event.at > self.definition.grace + 1:
            self.late_event_at = received_at
            if event.type == "start":
                self.late_starts.setdefault(name, received_at - event.at)

    def _decide(self, entry: Entry, decision: Decision) -> None:
        # Whoever reopens a test by a correction knows of it.
        if self.known_outcome == "continue" or (decision.outcome == "continue" and self.amended_since_decision):
            self.known_outcome = decision.outcome
        self.decision, self.amended_since_decision = decision, []
        self.decision_entry = self.stands_from = entry.number
        self.decided_at = None if decision.outcome == "continue" else entry.recorded_at
        if decision.halted_at is not None:
            self._shared.halts.append(Halt(decision.halted_at, decision.t))

    def find_report(self, number: int | None) -> tuple[Rack, Report] | None:
        """Among the events that are not heartbeats or unnumbered readouts."""
        for rack in self.racks.values():
            if number is not None and number in rack.reports:
                return rack, rack.reports[number]
        return None

    def _note(self, entry: Entry, amendment: Amendment) -> None:
        if amendment.action == "relabel":
            self._relabel(amendment.fields or {})
        elif amendment.action == "unsign":
            self.signatures, self.signed_entry = [], 0
        else:
            self.acknowledged_entry = entry.number
            self.known_outcome = self.decision.outcome if self.decision else "continue"
            if amendment.action == "sign":
                self.signatures.append((entry.recorded_at, amendment))
                self.signed_entry = entry.number

    def _relabel(self, fields: dict[str, object]) -> None:
        self.definition, self.relabelled = self.definition.relabelled(fields), True
        for name, rack in reversed(self.racks.items()) if "serials" in fields else ():
            serials = self.racks[rack.successor].serials if rack.successor else self._serials(name)
            self._refolded(name).tenure = rack.tenure._replace(serials=serials)

    def _replace_rack(self, number: int, name: str, by: str, age: float) -> None:
        old = self._refolded(name)
        self.definition = self.definition.with_rack_replaced(name, by, old.units)
        old.successor, old.tenure = by, old.tenure._replace(last_age=age, ended_by=number)
        self.racks[by] = Rack(by, Tenure(old.units, self._serials(by), age), self._shared, old)
        self.silent_since.pop(name, None)

    def _amend(self, entry: Entry, amendment: Amendment) -> None:
        action, number = amendment.action, amendment.entry or 0
        self.amended_since_decision.append((entry.number, amendment))
        if action == "abort":
            self.abortion = amendment
        elif action == "replace_rack":
            self._replace_rack(entry.number, entry.rack or "", amendment.by or "", amendment.t or 0.0)
        elif action == "close_outage":
            self.outages_closed_through[entry.rack] = entry.recorded_at
        elif action == "add":
            assert entry.rack is not None
            assert amendment.event is not None
            self._rack(entry.rack).add(Report(entry.number, amendment.event, entry.recorded_at, by_operator=True))
        elif number in (messages := self.bad_messages.get(entry.rack, {})):
            del messages[number]
            if not messages:
                del self.bad_messages[entry.rack]
        elif amendment.doubt != "verdict":
            _correct(self._refolded(entry.rack or ""), entry, amendment)

    @property
    def needs_whole_log(self) -> bool:
        """Whether something has reached back among heartbeats that this machine has forgotten."""
        return not self._shared.archives and any(rack.heartbeats.must_recall for rack in self.racks.values())

    def saved(self) -> None:
        """The store has noted ``slots``, and can be asked for the heartbeats that do not matter."""
        self.slots.clear()
        if self._shared.archives:
            self._forget_heartbeats()

    def _forget_heartbeats(self) -> None:
        self._shared.archives = False
        for rack in self.racks.values():
            rack.heartbeats.stop_archiving()

    def walk(self) -> None:
        """Bring the racks, the worst case and the best case up to date."""
        if not self._changed:
            return
        racks = self.racks.values()
        for rack in racks:
            if rack.found_late:
                rack.found_late, rack.stale = {}, True
        self._follow()
        # Whether failures are the first word from past the acceptance line depends on where that is met.
        while self.definition.monitoring is None and (touch := self.worst.touch) and touch.side == "accept":
            if not [rack for rack in racks if rack.doubt_discoveries(touch.point.t)]:
                break
            self._follow()
        self._changed = False

    def _follow(self) -> None:
        for rack in self.racks.values():
            rack.refresh()
        folds = [self.racks[name].fold for name in self.definition.racks or self.racks]
        self.worst.follow([fold.worst.units for fold in folds])
        if any(rack.fold.doubts for rack in self.racks.values()):
            self.best = Case(self.campaign) if self.best is self.worst else self.best
            self.best.follow([fold.best.units for fold in folds])
        else:
            self.best = self.worst

    def doubts(self) -> Iterator[tuple[Rack, Doubt]]:
        """The unsettled ones."""
        return ((rack, doubt) for rack in self.racks.values() for doubt in rack.fold.doubts.values())

    @property
    def has_begun(self) -> bool:
        return self.decision is not None or any(rack.is_heard for rack in self.racks.values())


def _correct(rack: Rack, entry: Entry, amendment: Amendment) -> None:
    report, action = rack.find(amendment.entry or 0), amendment.action
    if report is None:
        rack.heartbeats.must_recall = True
        return
    report.amended = True
    rack.disturb(report, moves_ages=action == "reset_meter" or amendment.doubt == "implausible_age")
    if action == "exclude":
        report.excluded |= {amendment.unit or report.event.unit or ""}
    elif action == "void":
        report.void = True
        rack.heartbeats.must_recall |= report.event.is_passing
    elif action == "restore" and amendment.unit is not None:
        report.excluded -= {amendment.unit}
    elif action == "restore":
        report.excluded, report.void, report.rulings = frozenset(), False, None
        rack.ages.resets = [(first, lost) for first, lost in rack.ages.resets if first is not report]
    elif action == "reset_meter":
        rack.ages.note_reset(report, amendment.t or 0.0, rack.reports.values())
    elif action == "correct":
        assert amendment.event is not None
        _replace_event(report, amendment.event)
        rack.disturb(report, moves_ages=report.event.is_passing)
    else:
        report.rulings = {**(report.rulings or {}), amendment.doubt: Ruling(action, entry.number)}


def _replace_event(report: Report, event: Event) -> None:
    """An exclusion follows a failure whose unit is renamed. What was ruled of the old wording lapses."""
    if report.excluded and event.type == "failure":
        report.excluded = frozenset({event.unit or ""})
    report.event, report.rulings = event, None


def replay(entries: Iterable[Entry], *, whole: bool = True) -> Machine:
    """Fold a log: the ``whole`` of it, or less the heartbeats and clock entries that do not matter."""
    log = iter(entries)
    first = next(log)
    assert isinstance(first.body, Campaign), "a log begins with its campaign"
    machine = Machine(first.body, first.recorded_at, archives=whole)
    if whole:
        for entry in log:
            machine.apply(entry)
    else:
        machine.apply_all(log)
    return machine
