"""The racks that the writer knows: what each is assigned to, and what was last heard of it."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields

from sqlalchemy import select

from relmon.campaign import limits
from relmon.campaign.instants import iso
from relmon.campaign.log.payloads import payload_text
from relmon.daemon.mqtt.topics import Message
from relmon.store.racks import SlotState
from relmon.store.store import Store
from relmon.store.tables import racks

MOST_RACKS = 10 * limits.RACKS
_SAVE_SECONDS = 5.0
_SHOWN_CHARACTERS = 500
_CLOCK_GRAIN_SECONDS = 2.0


@dataclass(slots=True, eq=False)
class Registered:
    """A row of ``racks``."""

    name: str
    campaign_id: str | None = None
    assigned_at: float | None = None
    counts_for: str | None = None
    counts_since: float | None = None
    heard_live: bool = False
    heard_at: float | None = None
    heard_for: str | None = None
    slots: dict[str, SlotState] = field(default_factory=dict)
    refusal: str | None = None

    def predates(self, message: Message, at: float | None, began_at: float | None) -> str:
        """Why a message on a topic that serves lot after lot may be an earlier lot's; empty if it is this one's."""
        since = min(self.counts_since or 0.0, began_at or self.counts_since or 0.0)
        if at is not None and at < since - _CLOCK_GRAIN_SECONDS:
            return f"it is dated {iso(at)}, before the rack's assignment at {iso(since)} (is the rack's clock right?)"
        if at is None or at < (self.counts_since or 0.0):
            if message.retained:
                return "the broker had retained it"
            if message.redelivered and not self.heard_live:
                return "the broker had delivered it before, perhaps before the rack's assignment"
        return ""


class RackRegister:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._racks = {
            row.name: Registered(**{**row._mapping, "slots": json.loads(row.slots)})
            for row in store.connection.execute(select(racks))
        }
        self.waiting = {rack for rack in self._racks.values() if rack.campaign_id != rack.counts_for}
        """Those whose assignment is not yet in force."""
        self._serving: defaultdict[str | None, set[Registered]] = defaultdict(set)
        for rack in self._racks.values():
            self._serving[rack.counts_for].add(rack)
        self._urgent: set[Registered] = set()
        self._unsaved: set[Registered] = set()
        self._saved_at = 0.0

    def __len__(self) -> int:
        return len(self._racks)

    def __contains__(self, name: str) -> bool:
        return name in self._racks

    def __getitem__(self, name: str) -> Registered:
        """Past the limit, a new rack is not remembered."""
        rack = self._racks.get(name) or Registered(name)
        if name not in self._racks and len(self._racks) < MOST_RACKS:
            self._racks[name] = rack
        return rack

    def serving(self, campaign: str) -> Iterable[Registered]:
        return self._serving.get(campaign, ())

    def assigned_to(self, campaign: str) -> list[str]:
        return [rack.name for rack in self._racks.values() if rack.campaign_id == campaign]

    def assign(self, rack: Registered, campaign: str | None, now: float) -> None:
        rack.campaign_id, rack.assigned_at = campaign, now
        (self.waiting.discard if campaign == rack.counts_for else self.waiting.add)(rack)
        self._urgent.add(rack)

    def put_in_force(self, rack: Registered) -> None:
        self._serving[rack.counts_for].discard(rack)
        self._serving[rack.campaign_id].add(rack)
        rack.counts_for, rack.counts_since, rack.heard_live = rack.campaign_id, rack.assigned_at, False
        rack.slots, rack.refusal = dict.fromkeys(rack.slots, "unknown"), None
        self.waiting.discard(rack)
        self._urgent.add(rack)

    def heard(self, name: str, campaign: str, message: Message, *, live: bool) -> None:
        rack = self[name]
        live = rack.heard_live or (live and campaign == rack.counts_for)
        is_news = rack.heard_at is None or live != rack.heard_live
        rack.heard_at, rack.heard_for, rack.heard_live = message.received_at, campaign or None, live
        (self._urgent if is_news else self._unsaved).add(rack)

    def show(self, name: str, slots: Mapping[str, SlotState], most: int) -> None:
        rack = self[name]
        if not slots.items() <= rack.slots.items():
            rack.slots = dict(slots) if len(rack.slots) > most else rack.slots | dict(slots)
            self._urgent.add(rack)

    def refused(self, name: str, message: Message, error: str) -> bool:
        """False if that is what was wrong with the rack's last refused message too."""
        rack = self[name]
        is_news = rack.refusal is None or json.loads(rack.refusal)["error"] != error
        payload = payload_text(message.payload[:_SHOWN_CHARACTERS])
        refusal = {"at": iso(message.received_at), "topic": message.topic[:_SHOWN_CHARACTERS], "error": error}
        rack.refusal = json.dumps(refusal | {"payload": payload})
        (self._urgent if is_news else self._unsaved).add(rack)
        return is_news

    def is_due(self, now: float) -> bool:
        return bool(self._unsaved) and not 0 <= now - self._saved_at < _SAVE_SECONDS

    def save(self, now: float) -> None:
        """Changes at once; when racks were last heard, every few seconds."""
        due, self._urgent = self._urgent, set()
        if self.is_due(now):
            due, self._unsaved, self._saved_at = due | self._unsaved, set(), now
        names = [each.name for each in fields(Registered)] if due else []
        rows = [
            {name: getattr(rack, name) for name in names} | {"slots": json.dumps(rack.slots, separators=(",", ":"))}
            for rack in due
            if rack.name in self._racks
        ]
        if rows:
            self._store.connection.execute(self._store.upsert(racks, *names[1:]), rows)
