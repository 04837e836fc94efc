"""The writer: each call is one transaction, with the entries, the new status and the outbox in it.

It knows nothing of sockets or clocks. After any error but an InputError, its memory may be ahead of the
database: drop it, and make a new one.
"""

import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from sqlalchemy import Row

from relmon.campaign.definition import Definition
from relmon.campaign.designed import Campaign
from relmon.campaign.recorder import Receipt
from relmon.campaign.status import Status
from relmon.daemon import assignments
from relmon.daemon.alerts.triggers import Alerts
from relmon.daemon.amendments import Correction
from relmon.daemon.aside import BROKEN, Aside, Faults
from relmon.daemon.campaign_cache import CampaignCache
from relmon.daemon.conclusions import Conclusions
from relmon.daemon.coverage.tracking import Heard
from relmon.daemon.hand_entries import HandEntry
from relmon.daemon.intake import Intake
from relmon.daemon.mqtt import publishing
from relmon.daemon.mqtt.topics import Address, Message, Topics
from relmon.daemon.rack_register import Registered
from relmon.daemon.strays import Deferred
from relmon.errors import ConflictError, InputError, ServiceError
from relmon.settings.model import Settings
from relmon.store import imports, log, outages, queues, racks, upgrade
from relmon.store.database import FaultError
from relmon.store.racks import RackOverview
from relmon.store.store import Loaded, Store
from relmon.store.tables import AnyRow

_log = logging.getLogger("relmon")
CHECKS_PER_COMMIT = 250
"""Few enough for their verdicts to be published while the next are drawn."""
BATCH_MESSAGES = 8_000
"""A campaign is assessed and saved once for a batch, however many of its events that holds."""
BATCH_BYTES = 400_000
"""Read in one round. Arrays of events are slow to store, and the link must be served meanwhile."""
_CAUGHT_UP_AT_ONCE, _CAUGHT_UP_BYTES = BATCH_MESSAGES * 6 // 5, BATCH_BYTES * 3 // 2
"""More than a batch, so that it gains on a rack that goes on sending."""


class Defined(NamedTuple):
    status: Status
    created: bool


class Writer:
    def __init__(
        self,
        store: Store,
        settings: Settings,
        base_url: Callable[[], str] = str,
        *,
        faults: Faults | None = None,
        wake: Callable[[], None] | None = None,
    ) -> None:
        """With ``wake``, long work is done by other threads. Each calls it when there is something to ``catch_up``."""
        self.store = store
        self.topics = Topics(settings.prefix, settings.mappings)
        self._skew_seconds = settings.clock_skew
        upgrade.take_over(store)
        with store.transaction():
            imports.discard_unfinished(store)
            self.alerts = Alerts(store, settings, base_url)
            self.aside = Aside(store, faults or Faults(), wake)
            self.memory = CampaignCache(store, self.aside)
            self.intake = Intake(store, self.topics, settings.clock_skew)
            self.conclusions = Conclusions(store, self.topics, self.alerts, self.intake, self.aside, self.memory)
            self.mapped_topics: list[str] = store.memo("mapped_topics") or []
            """Those that the broker's session may have, from this run or an earlier one."""
            self.note_mapped_topics([*self.mapped_topics, *self.topics.mapped])

    def note_mapped_topics(self, topics: Iterable[str]) -> None:
        if (noted := sorted(set(topics) - {self.topics.of_rack("+", "events")})) != self.mapped_topics:
            self.mapped_topics = noted
            self.store.set_memo("mapped_topics", noted)

    def write(self, messages: Sequence[Message], heard: Heard, now: float, *, check: bool = True) -> None:
        """Take a batch of messages, and with ``check``, the campaigns that are due. Then it may be acknowledged."""
        faults, intake, aside = self.aside.faults, self.intake, self.aside.ids
        self.memory.asked_for.clear()
        with _on_fault(lambda: faults.batch_failed(self.memory.asked_for)), self.store.transaction() as connection:
            self._note_link(heard)
            if faults.unexplained:
                messages = self._give_up_on_others(messages)
            addresses = intake.addresses(messages)
            loaded = self._at_hand(addresses.values())
            intake.take(messages, addresses, loaded, heard, aside)
            moved = [
                rack
                for rack in intake.racks.waiting
                if heard.drained and heard.until >= (rack.assigned_at or 0)
                if rack.campaign_id not in aside and rack.counts_for not in aside
            ]
            for rack in moved:
                assignments.put_in_force(intake, rack, loaded, now)
            # Most snapshots bring no news, and must cost next to nothing.
            wanted = {each.campaign for each in addresses.values() if not (each.mapping and each.mapping.units)}
            loaded = {key: each for key, each in loaded.items() if key in wanted or each.recorder.fresh}
            if check or any(each.kind == "state" for each in addresses.values()):
                due = queues.due_campaigns(connection, heard.until, CHECKS_PER_COMMIT)
                loaded |= self.memory.at_hand({*due, *intake.snapshots.fallen_silent(now)})
                queues.cancel_checks(connection, [each for each in due if each in aside])
                self.conclusions.written.checks_changed = True
            self._tell_assignments(moved)
            self.conclusions.draw(loaded.values(), heard, now)
        faults.unexplained = 0

    def _give_up_on_others(self, messages: Sequence[Message]) -> list[Message]:
        """The fault lies in no campaign. Gives what is tried again: events, and at first racks' last wills too."""
        kept = []
        for message in messages:
            address = self.intake.address(message.topic)
            if (address.kind == "events" and address.campaign) or (address.kind, self.aside.faults.unexplained) == (
                "state",
                1,
            ):
                kept.append(message)
            else:
                self.intake.give_up(message, None)
        return kept

    def _at_hand(self, addresses: Iterable[Address]) -> dict[str, Loaded]:
        ids = [each.campaign for each in addresses if each.kind == "events"]
        return self.memory.at_hand({each for each in (*ids, *self._concerned(self.intake.racks.waiting)) if each})

    def catch_up(self, heard: Heard, now: float) -> bool:
        """Take one step for a campaign that is set aside, in its own transaction. False if there is none."""
        aside, faults, strays = self.aside, self.aside.faults, self.intake.strays
        if faults.untold:
            self._tell_broken(faults.untold.pop(), now)
        if (id := aside.ready()) is None:
            return False
        rows: Sequence[AnyRow] = ()
        with _on_fault(lambda: faults.campaign_failed(id, [row.id for row in rows])), self.store.transaction():
            campaign, need = aside.collect(id)
            loaded = {id: campaign} if campaign else {}
            # The verdict comes before more messages, or a stream of late ones could put it off for ever.
            if need == "loading":
                rows = strays.take_deferred(id, 1 if faults.strikes[id] > 1 else _CAUGHT_UP_AT_ONCE, _CAUGHT_UP_BYTES)
                self._take_deferred(rows, id, loaded, heard)
            if not strays.waiting("deferred", id):
                aside.release(id)
            self.intake.asking.add(id)
            self.conclusions.draw(loaded.values(), heard, now, announce=need != "loading", may_wait=need == "loading")
        return True

    def _take_deferred(self, rows: Sequence[AnyRow], id: str, loaded: dict[str, Loaded], heard: Heard) -> None:
        """Adds to ``loaded`` any other campaign that they bear on."""
        intake, waited = self.intake, []
        for row, each in zip(rows, map(Deferred.of, rows), strict=True):
            if row.id in self.aside.faults.unstorable:
                intake.give_up(each.message, loaded.get(id))
            elif each.early:
                intake.warn_next_campaign(loaded.get(id), intake.address(row.topic), each.message)
            else:
                waited.append(each)
        addresses = intake.addresses(each.message for each in waited)
        loaded |= self._at_hand(addresses.values())
        for drained, group in groupby(waited, attrgetter("drained")):
            messages = [each.message for each in group]
            intake.take(messages, addresses, loaded, heard._replace(drained=drained), {*self.aside.ids} - {id})

    def _tell_broken(self, id: str, now: float) -> None:
        with _on_fault(lambda: None), self.store.transaction() as connection:
            self.intake.refuse(Address("unusable", id), Message(self.topics.of(id, "status"), b"", now), BROKEN)
            self.intake.strays.flush()
            if status := queues.warn(connection, id, BROKEN):
                self.conclusions.written.statuses[id] = status
        if status:
            # Apart, since the fault may lie in this campaign's alerts.
            with _on_fault(lambda: None), self.store.transaction():
                self.alerts.stuck(Status.model_validate_json(status), now)

    def _get(self, *ids: str | None) -> dict[str, Loaded]:
        return self.memory.get({each for each in ids if each})

    @staticmethod
    def _concerned(moving: Iterable[Registered]) -> list[str | None]:
        return [each for rack in moving for each in (rack.campaign_id, rack.counts_for)]

    def assign(
        self, names: Collection[str], campaign_id: str | None, heard: Heard, now: float, *, author: str | None = None
    ) -> list[RackOverview]:
        """Assign racks to a campaign, or with None release them: all of them or none.

        That takes effect at once if ``heard`` is drained, which ``Daemon.call_when_heard`` sees to.
        """
        with self.store.transaction() as connection:
            if campaign_id is not None:
                log.find_campaign(connection, campaign_id)
            assignments.check(self.intake, names, self._get(campaign_id).get(campaign_id or ""))
            register = self.intake.racks
            moving = [register[name] for name in dict.fromkeys(names) if register[name].campaign_id != campaign_id]
            loaded = self._get(campaign_id, *self._concerned(moving))
            for rack in moving:
                assignments.request(self.intake, rack, campaign_id, loaded, author, now)
            moved = [rack for rack in moving if heard.drained and rack in register.waiting]
            for rack in moved:
                assignments.put_in_force(self.intake, rack, loaded, now)
            self._tell_assignments(moved)
            self.conclusions.draw([each for each in loaded.values() if each.recorder.fresh], heard, now)
            return racks.read(connection, names)

    def _tell_assignments(self, moved: Iterable[Registered]) -> None:
        told = [
            publishing.assignment(
                self.topics, rack.name, rack.counts_for, self._get(rack.counts_for).get(rack.counts_for or "")
            )
            for rack in moved
        ]
        self.conclusions.publish(told)

    def _note_link(self, heard: Heard) -> None:
        """Outages go into the same commit as the instant heard, never a later one."""
        for seen in heard.outages:
            outages.record(self.store, seen)
        if heard.graces_passed:
            queues.check_now(self.store.connection, grace=heard.graces_passed)
        if heard.unqueued_since is not None:
            self.intake.links.daemon_was_away(heard.unqueued_since, heard.listening_since)
        if heard.memo is not None:
            self.store.set_memo("hearing", heard.memo)

    def define(
        self, campaigns: Sequence[Campaign], heard: Heard, now: float, *, answered: Sequence[AnyRow] = ()
    ) -> list[Defined | InputError]:
        """Add campaigns, or find them defined already. ``answered`` are the stored messages that asked."""
        with self.store.transaction() as connection:
            ids = {each.definition.id for each in campaigns}
            known = log.read_definitions(connection, ids)
            self.aside.check(ids - known.keys())
            verdicts: list[bool | InputError] = []
            created = []
            for campaign in campaigns:
                definition = campaign.definition
                if definition.id in known:
                    verdicts.append(redefinition(known[definition.id], definition) or False)
                    continue
                known[definition.id] = definition
                created.append(self.store.create(campaign, now))
                self.intake.adopt_orphans(created[-1], heard)
                verdicts.append(True)
                self.conclusions.say("Campaign %s is defined: %s.", definition.id, campaign.plan.title)
            self.intake.strays.forget(answered)
            self.conclusions.draw(created, heard, now)
            return [
                verdict
                if isinstance(verdict, InputError)
                else Defined(log.read_status(connection, each.definition.id), verdict)
                for each, verdict in zip(campaigns, verdicts, strict=True)
            ]

    def refuse(self, refusals: Sequence[tuple[AnyRow | Message, str]], heard: Heard, now: float) -> None:
        """Keep and answer what could not be used: stored definitions, files, or what the broker would not take."""
        with self.store.transaction():
            for source, error in refusals:
                message = Message(source.topic, source.payload, source.received_at)
                self.intake.refuse(self.topics.address(source.topic), message, error)
            self.intake.strays.flush()
            self.intake.strays.forget([source for source, _ in refusals if isinstance(source, Row)])
            self.conclusions.draw([], heard, now)

    def amend(self, campaign_id: str, correction: Correction, heard: Heard, now: float) -> Status:
        with self.store.transaction() as connection:
            log.find_campaign(connection, campaign_id)
            campaign = self.memory.get([campaign_id])[campaign_id]
            correction.append(connection, campaign.serial, campaign.recorder, Receipt(now, self._skew_seconds))
            request = correction.request
            self.conclusions.say("Campaign %s: %s by %r.", campaign_id, request.action, request.author)
            self.conclusions.draw([campaign], heard, now, announce=True)
            return log.read_status(connection, campaign_id)

    def enter(self, campaign_id: str, entry: HandEntry, heard: Heard, now: float) -> Defined:
        """Store a person's routine entry, unless it is on record already."""
        with self.store.transaction() as connection:
            log.find_campaign(connection, campaign_id)
            campaign = self.memory.get([campaign_id])[campaign_id]
            if stored := entry.append(campaign.recorder, Receipt(now, self._skew_seconds)):
                self.conclusions.say("Campaign %s: %s by %r.", campaign_id, entry.keys["type"], entry.author)
                self.conclusions.draw([campaign], heard, now)
            return Defined(log.read_status(connection, campaign_id), stored)

    def status(self, campaign_id: str) -> Status:
        """Raises AsideError while it lags behind what is stored."""
        self.aside.check([campaign_id])
        with self.store.transaction() as connection:
            return log.read_status(connection, campaign_id)


@contextmanager
def _on_fault(note: Callable[[], None]) -> Iterator[None]:
    """Tell a failure that would come again with the same work from one of the database."""
    try:
        yield
    except FaultError:
        note()
        raise
    except ServiceError:
        raise
    except Exception as error:
        _log.exception("A commit failed.")
        note()
        raise FaultError("a commit failed by a fault of relmon's; see its log") from error


def redefinition(stored: Definition, given: Definition) -> ConflictError | None:
    """Defining a campaign again changes nothing, and may not try to."""
    differences = stored.differences(given)
    if not differences:
        return None
    return ConflictError(
        f"campaign {stored.id} is defined already, with another {', '.join(differences)}; "
        "a definition cannot change, so use a new id"
    )
