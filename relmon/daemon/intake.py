"""One batch of MQTT messages, sorted into campaigns' logs, strays and rack outages."""

import json
import logging
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import replace

from relmon.campaign import limits
from relmon.campaign.log.entries import Silence
from relmon.campaign.log.events import Event
from relmon.campaign.log.payloads import Parsed, Unreadable, decode, parse_message, payload_text
from relmon.campaign.recorder import Receipt, Seen
from relmon.daemon.coverage.rack_outages import RackOutages
from relmon.daemon.coverage.tracking import Heard
from relmon.daemon.mappings.snapshots import check_clock
from relmon.daemon.mappings.translation import implied_start, in_the_racks_words, translate
from relmon.daemon.mqtt.topics import Address, Message, Topics
from relmon.daemon.rack_register import RackRegister
from relmon.daemon.snapshot_intake import SnapshotIntake
from relmon.daemon.strays import Deferred, Strays
from relmon.errors import InputError, shown
from relmon.settings.mappings import word_of
from relmon.store.log import stored_key
from relmon.store.queues import Publication
from relmon.store.store import Loaded, Store

_log = logging.getLogger("relmon")
ERRORS_PER_COMMIT = 20
"""Of one campaign. Answering every message of a flood would double it."""
FLOOD_BURST_BYTES = 2 * limits.MESSAGE_BYTES
FLOOD_BYTES_PER_SECOND = 200_000
_SMALL_MESSAGE_BYTES = 1_024
_UNMAPPED = (
    "no mapping has this topic, though the broker still delivers it for an earlier one; "
    "if this is a failure, enter it with relmon campaign add"
)
_UNSTORABLE = "relmon failed to store this message, and keeps it among the refused ones; see its log"
_Deliveries = dict[Loaded, list[tuple[Address, Message]]]
"""Campaign by campaign is quicker, since each one's state stays in the processor's cache."""
_Items = list[tuple[Parsed | Unreadable, str]]
"""A message's events, with their keys."""


class Intake:
    def __init__(self, store: Store, topics: Topics, skew_seconds: float) -> None:
        self._store = store
        self._topics = topics
        self._skew_seconds = skew_seconds
        self.strays = Strays(store.connection)
        self.links = RackOutages(store)
        self.racks = RackRegister(store)
        self.snapshots = SnapshotIntake(store, self.racks, skew_seconds, self._tell_rack)
        self.asking: set[str] = set()
        """Campaigns whose racks have sent an empty array, to have the status published."""
        self._errors: dict[str, list[Publication]] = {}
        self._allowances: dict[tuple[str, str], tuple[float, float]] = {}

    def address(self, topic: str) -> Address:
        """With the campaign to which the rack is assigned, where the topic names none."""
        address = self._topics.address(topic)
        if address.follows_assignment:
            return replace(address, campaign=self.racks[address.rack].counts_for or "")
        return address

    def addresses(self, messages: Iterable[Message]) -> dict[str, Address]:
        return {topic: self.address(topic) for topic in {message.topic for message in messages}}

    def take(
        self,
        messages: Sequence[Message],
        addresses: Mapping[str, Address],
        loaded: Mapping[str, Loaded],
        heard: Heard,
        aside: Container[str],
    ) -> None:
        """``loaded`` has the campaigns that the messages are for, and those to which racks are about to go."""
        deliveries: _Deliveries = defaultdict(list)
        snapshots: list[tuple[Address, Message]] = []
        # An empty message is how a retained one is deleted.
        for message in (each for each in messages if each.payload):
            address = addresses[message.topic]
            if address.kind == "events" and address.campaign in aside:
                self.strays.defer(address, Deferred(message, heard.drained))
                if message.qos == 0:
                    self.links.sent_unqueued(address.rack)
            elif address.kind == "events":
                if not (message.retained or address.error):
                    self.racks.heard(address.rack, address.campaign, message, live=_is_live(message, heard))
                if address.mapping and address.mapping.units and not address.error:
                    snapshots.append((address, message))
                else:
                    self._sort_events(address, message, loaded, heard, deliveries, aside)
            elif address.kind == "state":
                self._rack_state(address, message, heard)
            elif address.kind == "define":
                self.tell(address.campaign, message.topic, self.strays.keep_definition(address, message))
            elif address.kind == "unusable":
                self.refuse(address, message, address.error)
            elif not message.topic.startswith("$"):
                self.refuse(address, message, _UNMAPPED)
        self._record(deliveries, heard)
        for address, message in snapshots:
            self._snapshot(address, message, loaded.get(address.campaign), heard)
        self.strays.flush()

    def _sort_events(
        self,
        address: Address,
        message: Message,
        loaded: Mapping[str, Loaded],
        heard: Heard,
        into: _Deliveries,
        aside: Container[str],
    ) -> None:
        if mapping := address.mapping:
            late = not _is_live(message, heard)
            payload = translate(mapping, message.payload, address.rack, message.received_at, backlog=late)
            # A retained message has no time but that of its replay.
            if mapping.time and message.retained:
                return
            message = replace(message, payload=payload)
        if address.follows_assignment and (rack := self.racks[address.rack]) in self.racks.waiting:
            if rack.campaign_id and rack.campaign_id in aside:
                self.strays.defer(replace(address, campaign=rack.campaign_id), Deferred(message, False, early=True))
            self.warn_next_campaign(loaded.get(rack.campaign_id or ""), address, message)
        if campaign := loaded.get(address.campaign):
            into[campaign].append((address, message))
        elif not address.follows_assignment:
            self._orphan(address, message)
        elif not message.retained:
            error = f"rack {address.rack} has no campaign; run: relmon rack assign {address.rack} CAMPAIGN"
            if self.racks.refused(address.rack, message, error) or not _is_idle_talk(message.payload):
                self.refuse(address, message, error)

    def warn_next_campaign(self, campaign: Loaded | None, address: Address, message: Message) -> None:
        """Its lot may be on the rack already, though the rack has not been told."""
        if campaign is None or message.retained:
            return
        for item in parse_message(message.payload, campaign.machine.definition, address.rack):
            if isinstance(item, Parsed) and item.event.type == "failure":
                cause = "it came before the rack's assignment took effect"
                self._pass_over(replace(address, campaign=campaign.id), message, campaign, item.event, cause)

    def _pass_over(self, address: Address, message: Message, campaign: Loaded, event: Event, cause: str) -> None:
        """It does not count. But if it was this lot's after all, its loss must not let the lot pass."""
        error = f"this {event.type} may be an earlier lot's, and does not count: {cause}"
        if not (message.retained or event.is_check or event.type == "start"):
            payload = event.model_dump_json(exclude_none=True)
            campaign.recorder.refuse(address.rack, error, payload, Receipt(message.received_at, 0.0))
        elif event.listed and not message.retained:
            self.strays.refuse(address, message, error)
        self._tell_rack(address, message, error)

    def _snapshot(self, address: Address, message: Message, campaign: Loaded | None, heard: Heard) -> None:
        live = _is_live(message, heard)
        try:
            self.snapshots.take(address, message, campaign, live=live)
        except (ArithmeticError, LookupError, RecursionError, TypeError, ValueError):
            # Left unacknowledged, the message would come back and stop the daemon at every start.
            _log.exception("A snapshot on %s could not be read.", shown(message.topic))
            error = "relmon failed to read this message; see its log"
            if campaign is not None:
                campaign.recorder.refuse(address.rack, error, payload_text(message.payload), Receipt(heard.until, 0.0))
            self._tell_rack(address, message, error)
        if campaign is not None and not message.retained:
            self._sign_of_life(address.rack, message, campaign)
            if live and address.rack in self.links.offline:
                self.links.sent(address.rack, None, heard, message.received_at)
        elif campaign is None and address.campaign:
            error = f"campaign {address.campaign} is not defined, and snapshots are not kept for it; define it"
            if self.racks.refused(address.rack, message, error):
                self.refuse(address, message, error)

    def _tell_rack(self, address: Address, message: Message, error: str) -> None:
        if not address.error:
            self.racks.refused(address.rack, message, error)
        self.tell(address.campaign, message.topic, error)

    def adopt_orphans(self, campaign: Loaded, heard: Heard) -> None:
        """Apply what came before the campaign's definition."""
        delivered = []
        for row in self.strays.take_orphans(campaign.id):
            if row.kind == "overflow":
                campaign.recorder.refuse("(any)", row.error, "", Receipt(row.received_at, 0.0))
            else:
                address = replace(self._topics.address(row.topic), campaign=campaign.id, rack=row.rack)
                delivered.append((address, Message(row.topic, row.payload, row.received_at, row.retained)))
        self._record({campaign: delivered}, heard._replace(drained=False))

    def refuse(self, address: Address, message: Message, error: str) -> None:
        """Keep and answer a bad message that is not about a defined campaign's events."""
        if not message.retained:
            self.strays.refuse(address, message, error)
        self.tell(address.campaign, message.topic, error)

    def give_up(self, message: Message, campaign: Loaded | None) -> None:
        """Keep as bytes a message that fails whenever it is stored. It may have been a failure, so it holds."""
        address = self.address(message.topic)
        if campaign is not None:
            campaign.recorder.refuse(address.rack, _UNSTORABLE, "", Receipt(message.received_at, 0.0))
        self.refuse(address, message, _UNSTORABLE)
        self.strays.flush()

    def tell(self, campaign: str, topic: str, error: str | None) -> None:
        if error is None:
            return
        told = self._errors.setdefault(campaign, [])
        if len(told) < ERRORS_PER_COMMIT:
            _log.warning("%s: %s", shown(topic) if not topic.isprintable() else topic[:300], error)
            payload = json.dumps({"topic": topic[:1_000], "error": error})
            told.append(Publication(self._topics.of(campaign, "errors"), payload, False))

    def take_errors(self) -> list[Publication]:
        errors, self._errors = self._errors, {}
        # A topic that no broker takes would block the outbox for good.
        return [
            each
            for campaign, told in errors.items()
            if campaign and len(campaign) < 200 and campaign.isprintable() and " " not in campaign
            for each in told
        ]

    def _orphan(self, address: Address, message: Message) -> None:
        if not self.strays.waiting("orphan", address.campaign):
            _log.warning("Campaign %s is not defined; its events are kept until it is.", address.campaign)
        if message.qos == 0:
            self.links.sent_unqueued(address.rack)
        error = self.strays.keep_orphan(address, message)
        if error is None and len(message.payload) <= _SMALL_MESSAGE_BYTES:
            try:
                decode(message.payload)
            except InputError as unreadable:
                error = str(unreadable)
        self.tell(address.campaign, message.topic, error)

    def _rack_state(self, address: Address, message: Message, heard: Heard) -> None:
        word = payload_text(message.payload.removeprefix(b"\xef\xbb\xbf").rstrip(b"\0")).strip(' \r\n"').lower()
        if word and address.mapping and (will := address.mapping.will):
            word = "offline" if word_of(word) == word_of(will.offline) else "online"
        if word == "offline":
            self.links.went_offline(address.rack, heard, message.received_at)
        elif word == "online":
            self.links.came_online(address.rack, message.received_at)
        elif word:
            self.refuse(address, message, f"the state is {shown(word)}; send online or offline")

    def _record(self, deliveries: _Deliveries, heard: Heard) -> None:
        """Parse all, ask the store once which it has already, then log the rest."""
        read: list[tuple[Address, Message, Loaded, _Items]] = []
        keys = []
        for campaign, delivered in deliveries.items():
            for address, message in delivered:
                items = []
                for item in self._parse(address, message, campaign):
                    key = item.event.key(address.rack, campaign.recorder.wall) if isinstance(item, Parsed) else ""
                    items.append((item, key))
                    keys.append(stored_key(campaign.serial, key))
                read.append((address, message, campaign, items))
        known = self._store.known_events(keys)
        for address, message, campaign, items in read:
            self._log(address, message, campaign, items, known[campaign.serial], heard)

    def _log(
        self, address: Address, message: Message, campaign: Loaded, items: _Items, seen: Seen, heard: Heard
    ) -> None:
        recorder, rack, mapping = campaign.recorder, address.rack, address.mapping
        now, retained, is_assigned = message.received_at, message.retained, address.follows_assignment
        named = not (is_assigned or (mapping and mapping.campaign))
        receipt = Receipt(now, self._skew_seconds, heard.drained and len(items) == 1, retained, named)
        if not items:
            self.asking.add(campaign.id)
        for item, key in items:
            error = None
            if isinstance(item, Unreadable):
                if not (is_assigned and retained):
                    error = in_the_racks_words(mapping, item.error) if mapping else item.error
                    error = recorder.refuse(rack, error, item.payload, receipt)
            elif is_assigned and key not in seen and (cause := self._predates(address, message, campaign, item)):
                self._pass_over(address, message, campaign, item.event, cause)
            else:
                if start := mapping and not retained and implied_start(mapping, item.event, campaign.machine, rack):
                    recorder.receive(rack, Parsed(start), start.key(rack, recorder.wall), seen, receipt)
                error = recorder.receive(rack, item, key, seen, receipt)
                if rack in self.links.offline and not retained:
                    self.links.sent(rack, item.event.at, heard, now)
            if error:
                self._tell_rack(address, message, error)
        if not retained:
            self._sign_of_life(rack, message, campaign)

    def _predates(self, address: Address, message: Message, campaign: Loaded, item: Parsed) -> str:
        at = None if address.mapping and address.mapping.time else item.event.at
        return self.racks[address.rack].predates(message, at, campaign.machine.definition.began_at)

    def _sign_of_life(self, rack: str, message: Message, campaign: Loaded) -> None:
        machine = campaign.recorder.machine
        if rack in machine.racks:
            campaign.heard_at[rack] = message.received_at
            if rack in machine.silent_since:
                campaign.recorder.append(rack, Silence(), message.received_at)
            if message.qos == 0 and machine.definition.clock_vouches:
                self.links.sent_unqueued(rack)

    def _parse(self, address: Address, message: Message, campaign: Loaded) -> list[Parsed | Unreadable]:
        payload = message.payload
        error = address.error or (len(payload) > _SMALL_MESSAGE_BYTES and self._flood(address, message))
        if error:
            return [Unreadable(error, payload_text(payload))]
        try:
            if address.mapping:
                check_clock(address.mapping, campaign.machine.definition)
            return parse_message(payload, campaign.recorder.machine.definition, address.rack)
        except InputError as unfit:
            return [Unreadable(str(unfit), payload_text(payload))]
        except Exception:
            # Left unacknowledged, the message would come back and stop the daemon at every start.
            _log.exception("A message on %s could not be read.", shown(message.topic))
            return [Unreadable("relmon failed to read this message; see its log", payload_text(payload))]

    def _flood(self, address: Address, message: Message) -> str:
        """Large messages are rationed by rack: reading one costs the other racks far more than refusing it."""
        source, now = (address.campaign, address.rack), message.received_at
        allowance, since = self._allowances.pop(source, (FLOOD_BURST_BYTES, now))
        allowance = min(FLOOD_BURST_BYTES, allowance + max(0.0, now - since) * FLOOD_BYTES_PER_SECOND)
        within = len(message.payload) <= allowance
        self._allowances[source] = (allowance - len(message.payload) if within else allowance, now)
        if len(self._allowances) > 10_000:
            del self._allowances[next(iter(self._allowances))]
        if within:
            return ""
        return (
            f"the rack sends large messages faster than {FLOOD_BYTES_PER_SECOND:,} bytes a second, "
            "so this one was not read; send its events again, more slowly"
        )


def _is_live(message: Message, heard: Heard) -> bool:
    return heard.drained and not (message.backlog or message.redelivered)


def _is_idle_talk(payload: bytes) -> bool:
    """What a rack with no campaign may send all day, and is not worth keeping."""
    try:
        event = decode(payload)
    except InputError:
        return False
    return event == [] or (isinstance(event, dict) and (event.get("type") == "heartbeat" or event.get("failed") == []))
