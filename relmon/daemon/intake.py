"""One batch of MQTT messages, sorted into campaigns' logs, strays and rack outages."""

import json
import logging
from collections.abc import Mapping, Sequence

from relmon.campaign import limits
from relmon.campaign.log.entries import Silence
from relmon.campaign.log.payloads import Parsed, Unreadable, decode, parse_message, payload_text
from relmon.campaign.recorder import Receipt
from relmon.daemon.coverage.rack_outages import RackOutages
from relmon.daemon.coverage.tracking import Heard
from relmon.daemon.mappings.translation import translate
from relmon.daemon.mqtt.topics import Address, Message, Topics
from relmon.daemon.strays import Strays
from relmon.errors import InputError, shown
from relmon.store.log import stored_key
from relmon.store.queues import Publication
from relmon.store.store import Loaded, Store

_log = logging.getLogger("relmon")
ERRORS_PER_COMMIT = 20
"""Of one campaign. Answering every message of a flood would double it."""
FLOOD_BURST_BYTES = 2 * limits.MESSAGE_BYTES
FLOOD_BYTES_PER_SECOND = 200_000
_SMALL_MESSAGE_BYTES = 1_024
_Delivery = tuple[Address, Message, Loaded]


class Intake:
    def __init__(self, store: Store, topics: Topics, skew_seconds: float) -> None:
        self._store = store
        self._topics = topics
        self._skew_seconds = skew_seconds
        self.strays = Strays(store.connection)
        self.links = RackOutages(store)
        self.asking: set[str] = set()
        """Campaigns whose racks have sent an empty array, to have the status published."""
        self._errors: dict[str, list[Publication]] = {}
        self._allowances: dict[tuple[str, str], tuple[float, float]] = {}

    def take(self, messages: Sequence[Message], loaded: Mapping[str, Loaded], heard: Heard) -> None:
        deliveries: list[_Delivery] = []
        for message in messages:
            address = self._topics.address(message.topic)
            if address.kind == "events":
                if address.mapping is not None:
                    message = message._replace(payload=translate(address.mapping, message.payload))
                if campaign := loaded.get(address.campaign):
                    deliveries.append((address, message, campaign))
                else:
                    self._orphan(address, message)
            elif address.kind == "state":
                self._rack_state(address, message, heard)
            elif address.kind == "define" and message.payload:
                self.tell(address.campaign, message.topic, self.strays.keep_definition(address, message))
            elif address.kind == "unusable":
                self.refuse(address, message, address.error)
        self._record(deliveries, heard)
        self.strays.flush()

    def adopt_orphans(self, campaign: Loaded, heard: Heard) -> None:
        """Apply what came before the campaign's definition."""
        deliveries = []
        for row in self.strays.take_orphans(campaign.id):
            if row.kind == "overflow":
                campaign.recorder.refuse("(any)", row.error, "", Receipt(row.received_at, 0.0))
            else:
                address = self._topics.address(row.topic)._replace(campaign=campaign.id, rack=row.rack)
                deliveries.append((address, Message(row.topic, row.payload, row.received_at, row.retained), campaign))
        self._record(deliveries, heard._replace(drained=False))

    def refuse(self, address: Address, message: Message, error: str) -> None:
        """Keep and answer a bad message that is not about a defined campaign's events."""
        if not message.retained:
            self.strays.refuse(address, message, error)
        self.tell(address.campaign, message.topic, error)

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
        if word == "offline":
            self.links.went_offline(address.rack, heard, message.received_at)
        elif word == "online":
            self.links.came_online(address.rack, message.received_at)
        elif word:
            self.refuse(address, message, f"the state is {shown(word)}; send online or offline")

    def _record(self, deliveries: Sequence[_Delivery], heard: Heard) -> None:
        """Parse all, ask the store once which it has already, then log the rest."""
        batches = []
        keys = []
        for address, message, campaign in deliveries:
            wall, rack = campaign.recorder.wall, address.rack
            batch = []
            for item in self._parse(address, message, campaign):
                key = item.event.key(rack, wall) if isinstance(item, Parsed) else ""
                batch.append((item, key))
                keys.append(stored_key(campaign.serial, key))
            batches.append(batch)
        known = self._store.known_events(keys)
        for (address, message, campaign), batch in zip(deliveries, batches, strict=True):
            recorder, rack, now = campaign.recorder, address.rack, message.received_at
            named = address.mapping is None or address.mapping.campaign is None
            receipt = Receipt(now, self._skew_seconds, heard.drained and len(batch) == 1, message.retained, named)
            if not batch:
                self.asking.add(campaign.id)
            seen = known.setdefault(campaign.serial, {})
            for item, key in batch:
                if isinstance(item, Parsed):
                    error = recorder.receive(rack, item, key, seen, receipt)
                    if rack in self.links.offline and not message.retained:
                        self.links.sent(rack, item.event, heard, now)
                else:
                    error = recorder.refuse(rack, item.error, item.payload, receipt)
                if error:
                    self.tell(campaign.id, message.topic, error)
            if not message.retained:
                self._sign_of_life(rack, message, campaign)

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
            return parse_message(payload, campaign.recorder.machine.definition, address.rack)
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
