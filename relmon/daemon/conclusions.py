"""The end of each of the writer's transactions: a verdict and a status for each campaign, saved with their news."""

import logging
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from relmon.campaign import checks
from relmon.campaign.describe import describe
from relmon.campaign.designed import Campaign
from relmon.campaign.log.entries import KIND_OF_BODY, Decision, Entry, Outage
from relmon.campaign.log.events import Event
from relmon.campaign.status import Hold
from relmon.daemon.alerts.triggers import Alerts
from relmon.daemon.aside import WORKING, Aside
from relmon.daemon.campaign_cache import CampaignCache
from relmon.daemon.coverage.tracking import Heard
from relmon.daemon.intake import Intake
from relmon.daemon.mqtt import publishing
from relmon.daemon.mqtt.topics import Topics
from relmon.store import log, outages, queues
from relmon.store.bulk import chunks
from relmon.store.queues import Publication
from relmon.store.store import Loaded, Settled, Store

_log = logging.getLogger("relmon")
_SAVED_AT_ONCE = 200
"""A status takes as much memory as its campaign, so those of a large commit are not all held together."""
_PROGRESS_STEPS_PER_SECOND = 10
"""Of all campaigns on the daemon's clock together. They only keep the status moving."""
_Outages = list[tuple[str | None, Outage]]


@dataclass(slots=True)
class Written:
    """What was committed since the daemon last asked."""

    statuses: dict[str, str] = field(default_factory=dict)
    entries: Counter[str] = field(default_factory=Counter)
    """By kind; decisions by their outcome as well."""
    outbox: list[Publication] = field(default_factory=list)
    checks_changed: bool = False


class Conclusions:
    def __init__(
        self, store: Store, topics: Topics, alerts: Alerts, intake: Intake, aside: Aside, memory: CampaignCache
    ) -> None:
        self._store, self._topics, self._alerts = store, topics, alerts
        self._intake, self._aside, self._memory = intake, aside, memory
        self.written = Written()
        self._to_log: list[tuple[object, ...]] = []

    def say(self, text: str, *values: object) -> None:
        """For ``log``, once the transaction is committed."""
        self._store.after_commit(lambda: self._to_log.append((text, *values)))

    def log(self) -> None:
        """Apart from the commit, so that no verdict waits for a terminal or a log file."""
        lines, self._to_log = self._to_log, []
        for line in lines:
            _log.info(*line)

    def publish(self, publications: Sequence[Publication]) -> None:
        if added := queues.enqueue(self._store.connection, publications):
            self._store.after_commit(lambda: self.written.outbox.extend(added))

    def draw(
        self, campaigns: Collection[Loaded], heard: Heard, now: float, *, announce: bool = False, may_wait: bool = True
    ) -> None:
        """Draw each campaign's conclusion, and save it with what must be published."""
        known_outages = self._outages(campaigns)
        decisions = []
        for chunk in chunks(campaigns, _SAVED_AT_ONCE):
            self._intake.snapshots.catch_up(chunk, now)
            settled = [
                self._unconcluded(campaign, WORKING)
                if may_wait and self._aside.takes(campaign)
                else self._conclude_safely(campaign, known_outages, heard, now)
                for campaign in chunk
            ]
            for each in settled:
                campaign, fresh = each.campaign, each.campaign.recorder.fresh
                decisions += self._short_news(each)
                if announce or any(map(_is_news, fresh)) or _lists_a_new_failure(campaign):
                    decisions.append(Publication(self._topics.of(campaign.id, "decision"), each.status_json, True))
                self._alerts.consider(each, fresh, self._tell_doubts(each), now)
                self._count(each, fresh)
            self._store.save(settled, now)
        self.publish(self._intake.take_errors() + decisions)
        self._intake.asking.clear()
        self._intake.snapshots.save(campaigns)
        self._intake.racks.save(now)
        self._aside.save()
        self._memory.release(campaigns)

    def _short_news(self, settled: Settled) -> list[Publication]:
        """Before the decision, so that a rack which has heard that finds its assignment up to date."""
        campaign, status = settled.campaign, settled.status
        is_new = campaign.recorder.length == len(campaign.recorder.fresh)
        if not is_new and (status.state, status.revision) == (campaign.state, campaign.revision):
            return []
        serving = self._intake.racks.serving(campaign.id)
        assigned = [publishing.assignment(self._topics, rack.name, campaign.id, status) for rack in serving]
        return [*assigned, publishing.verdict(self._topics, campaign.id, status)]

    def _outages(self, campaigns: Iterable[Loaded]) -> _Outages:
        clocked = [
            (start, machine.definition.grace)
            for each in campaigns
            if (machine := each.machine).definition.clock_vouches and (start := checks.earliest_start(machine))
        ]
        if not clocked:
            return []
        since, grace = (min(column) for column in zip(*clocked, strict=True))
        seen = outages.read(self._store.connection, ended_after=since, longer_than=grace)
        return [(each.rack, each.outage) for each in seen]

    def _conclude(self, campaign: Loaded, known_outages: _Outages, heard: Heard, now: float) -> Settled:
        recorder, machine = campaign.recorder, campaign.machine
        heard_at = checks.last_heard(machine, campaign.heard_at, heard.listening_since)
        if checks.is_open(machine):
            checks.watch_silence(recorder, heard_at, heard.until, now)
            if machine.definition.clock_vouches:
                unchecked = self._intake.snapshots.unchecked_since(campaign) + machine.definition.grace
                checks.advance_clock(recorder, known_outages, min(heard.until, unchecked), now)
        assessment = recorder.settle(now, drained=heard.drained, heard_until=heard.until)
        check_at = None
        if checks.is_open(machine):
            step = max(1.0, len(self._memory) / _PROGRESS_STEPS_PER_SECOND)
            check_at = checks.next_check(machine, assessment, heard_at, known_outages, heard.until, step)
        status = describe(machine, assessment)
        return Settled(campaign, status, status.model_dump_json(), check_at)

    def _conclude_safely(self, campaign: Loaded, known_outages: _Outages, heard: Heard, now: float) -> Settled:
        """A fault of relmon's in one campaign must neither decide it nor stop the others."""
        if campaign.machine.needs_whole_log:
            self._store.refold(campaign)
        if campaign.id in self._aside:
            # Its deferred messages are a backlog like the broker's.
            heard = heard._replace(until=0.0, drained=False)
        try:
            settled = self._conclude(campaign, known_outages, heard, now)
        except Exception:
            _log.exception("Campaign %s could not be assessed. Its events are stored.", campaign.id)
        else:
            if campaign.id not in self._aside:
                self._alerts.unstuck(campaign.id)
            return settled
        stuck = self._unconcluded(campaign, "relmon failed to assess the latest events, which are stored; see its log.")
        self._alerts.stuck(stuck.status, now)
        return stuck

    def _unconcluded(self, campaign: Loaded, warning: str) -> Settled:
        status = log.read_status(self._store.connection, campaign.id).model_copy(update={"warnings": [warning]})
        return Settled(campaign, status, status.model_dump_json(), None)

    def _tell_doubts(self, settled: Settled) -> list[Hold]:
        """Answer the stored events that have turned out doubtful, once each."""
        campaign, status = settled.campaign, settled.status
        fresh = []
        for hold in (*status.holds, *status.doubts):
            if hold.doubt and (key := (hold.doubt, hold.entries[0])) not in campaign.doubts_told:
                campaign.doubts_told.add(key)
                self._intake.tell(campaign.id, self._topics.events(campaign.id, hold.rack or ""), hold.message)
                fresh.append(hold)
        return fresh

    def _count(self, settled: Settled, fresh: list[Entry]) -> None:
        written, status = self.written, settled.status
        is_new = len(fresh) == settled.campaign.recorder.length
        written.checks_changed |= settled.check_at is not None or is_new
        # A rack that finds a retained verdict asks, and believes it only once it is published anew.
        if fresh or status.state != settled.campaign.state or settled.campaign.id in self._intake.asking:
            written.statuses[status.campaign] = settled.status_json
        written.entries.update([KIND_OF_BODY[type(entry.body)] for entry in fresh])
        if fresh and type(fresh[-1].body) is Decision:
            written.entries[status.outcome] += 1
            self.say(
                "Campaign %s, revision %d: %s. %s", status.campaign, status.revision, status.outcome, status.reason
            )


def _lists_a_new_failure(campaign: Loaded) -> bool:
    fresh = campaign.recorder.fresh
    listing = {entry.rack for entry in fresh if type(entry.body) is Event and entry.body.failed}
    racks = (rack for name, rack in campaign.machine.racks.items() if name in listing)
    return any(change.report.number >= fresh[0].number for rack in racks for change in rack.fold.worst.history[-1:])


def _is_news(entry: Entry) -> bool:
    """Whether racks are told on the decision topic."""
    body = entry.body
    return body.type == "failure" if type(body) is Event else type(body) in (Decision, Campaign)
