"""The MQTT topics, in both directions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from relmon.campaign.definition import check_rack_name, is_campaign_id
from relmon.errors import InputError, shown
from relmon.settings.mappings import Mapping

_REMEMBERED = 30_000


@dataclass(slots=True)
class Message:
    topic: str
    payload: bytes
    received_at: float
    retained: bool = False
    qos: int = 1
    redelivered: bool = False
    """The broker has sent it before, so it may be on record already."""
    backlog: bool = False
    """It may have waited in the broker, so its receipt says little of when it was sent."""


@dataclass(frozen=True, slots=True)
class Address:
    kind: Literal["events", "define", "state", "unusable", "foreign"]
    campaign: str = ""
    rack: str = ""
    mapping: Mapping | None = None
    error: str = ""
    follows_assignment: bool = False
    """The topic serves one lot after another, and ``campaign`` is empty until the assignment is looked up."""


class Topics:
    def __init__(self, prefix: str, mappings: Sequence[Mapping] = ()) -> None:
        self.prefix = prefix
        self._mappings = mappings
        self.daemon_state = f"{prefix}/daemon/state"
        self.probe = f"{prefix}/daemon/probe"
        self.probe_among_events = self.events("~relmon", "~probe")
        """For a broker that keeps order only within one subscription. No campaign's id has a tilde."""
        self.address = lru_cache(_REMEMBERED)(self._address)

    def of(self, campaign: str, leaf: Literal["define", "decision", "verdict", "status", "errors"]) -> str:
        return f"{self.prefix}/campaigns/{campaign}/{leaf}"

    def events(self, campaign: str, rack: str) -> str:
        return f"{self.prefix}/campaigns/{campaign}/racks/{rack}/events"

    def of_rack(self, rack: str, leaf: Literal["events", "assignment", "state"]) -> str:
        return f"{self.prefix}/racks/{rack}/{leaf}"

    @property
    def mapped(self) -> list[str]:
        return list(dict.fromkeys(each for mapping in self._mappings for each in mapping.filters()))

    @property
    def subscriptions(self) -> list[str]:
        """One for each kind. They must not overlap, or a broker delivers twice."""
        ours = ("campaigns/+/racks/+/events", "campaigns/+/define", "racks/+/state")
        return [*(f"{self.prefix}/{each}" for each in ours), *self.mapped]

    @property
    def near_misses(self) -> list[str]:
        """The usual slips in the events' topic. They are listened to only so that they can be answered."""
        slips = ("events", "+/+", "racks/+/event", "rack/+/events")
        return [f"{self.prefix}/campaigns/+/{slip}" for slip in slips]

    def _address(self, topic: str) -> Address:
        address = self._match(topic)
        try:
            if address.kind == "state" or address.follows_assignment:
                check_rack_name(address.rack)
            elif address.kind in ("events", "define") and not is_campaign_id(address.campaign):
                raise InputError(
                    f"the topic names the campaign {shown(address.campaign)}; "
                    "an id has 1 to 64 letters, digits, '-' and '_'"
                )
        except InputError as error:
            return Address("unusable", address.campaign, error=str(error))
        if address.kind == "events":
            try:
                check_rack_name(address.rack)
            except InputError as error:
                # Still the campaign's business: it may have been a failure.
                return replace(address, rack="(unusable name)", error=str(error))
        return address

    def _match(self, topic: str) -> Address:
        for mapping in self._mappings:
            if named := mapping.address(topic):
                return Address("events", *named, mapping, follows_assignment=mapping.follows_assignment)
            if (rack := mapping.rack_of_will(topic)) is not None:
                return Address("state", rack=rack, mapping=mapping)
        match topic.removeprefix(f"{self.prefix}/").split("/") if topic.startswith(f"{self.prefix}/") else []:
            case ["campaigns", campaign, "racks", rack, "events"]:
                return Address("events", campaign, rack)
            case ["campaigns", campaign, "define"]:
                return Address("define", campaign)
            case ["racks", rack, "events"]:
                return Address("events", rack=rack, follows_assignment=True)
            case ["racks", rack, "state"]:
                return Address("state", rack=rack)
            case ["campaigns", campaign, leaf, *_] if leaf not in ("decision", "verdict", "status", "errors"):
                right = self.events(campaign if is_campaign_id(campaign) else "ID", "RACK")
                return Address("unusable", campaign, error=f"this topic is not one for events; publish to {right}")
        return Address("foreign")
