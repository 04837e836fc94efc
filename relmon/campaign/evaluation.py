"""The daemon's rules on a finished list of events, with no daemon."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any

from relmon.campaign import limits
from relmon.campaign.definition import Definition, check_rack_name
from relmon.campaign.describe import describe
from relmon.campaign.designed import Campaign
from relmon.campaign.log.entries import Vouch
from relmon.campaign.log.events import Event
from relmon.campaign.log.payloads import parse_event
from relmon.campaign.recorder import Recorder, Seen
from relmon.campaign.status import Status
from relmon.errors import InputError, shown

_UNNAMED_RACK = "rack-1"
_EVENT_KEYS = frozenset(Event.model_fields)


def evaluate(campaign: Mapping[str, Any], events: Iterable[Mapping[str, Any]], *, until: float | None = None) -> Status:
    """Decide a campaign from its events, in any order, by the same rules as the daemon.

    ``campaign`` has the keys of a campaign file. Each event has the keys of an MQTT event, and ``rack``
    where the campaign has several. ``until`` vouches for every rack through that test age.

    >>> plan = {"kind": "sequential", "code": "B-4", "theta0": 1500, "n": 20, "replacement": True}
    >>> events = [{"type": "failure", "t": t, "unit": t} for t in (25, 55, 70, 100, 160)]
    >>> evaluate({"id": "lot-1", "plan": plan}, events, until=200).reason
    'V(t) reached the acceptance line, 3935.25 h, with 5 failures.'

    The lot is accepted at 196.7625 h, between failures. Raises ``InputError`` for a malformed campaign or
    event; an event that contradicts the others holds acceptance, as it does in the daemon.
    """
    if isinstance(events, str | bytes | Mapping) or not isinstance(events, Iterable):
        raise InputError(f"events must be a list of mappings, not {shown(events)}")
    evaluation = Evaluation(Campaign.design(Definition.parse(campaign)))
    for position, event in enumerate(events, 1):
        try:
            evaluation.add(event)
        except InputError as error:
            raise InputError(f"event {position}: {error}") from None
    return evaluation.finish(until)


def _spelled_otherwise(keys: Iterable[object]) -> object:
    return next((key for key in keys if str(key).strip().lower() == "rack"), None)


class Evaluation:
    """One campaign, fed an event at a time. After each, ``recorder.fresh`` has the entries that it made."""

    def __init__(self, campaign: Campaign, *, stored: bool = False) -> None:
        """A log that will be ``stored`` must hold no repeat, not even of a heartbeat."""
        # The core's only look at a clock: an undated event was made no later than now, which a pace can check.
        read_at = datetime.now(UTC).timestamp()
        self.recorder = Recorder.begin(campaign.model_copy(update={"read_at": read_at}), 0.0)
        self._definition = campaign.definition
        self._stored = stored
        self._seen: Seen = {}

    def add(self, keys: object) -> None:
        """Take one event, whose keys may include ``rack``."""
        if type(keys) is not dict and not isinstance(keys, Mapping):
            raise InputError(f"an event is a mapping with the keys type, t and rack, not {shown(keys)}")
        rack_key = "rack" if "rack" in keys or keys.keys() <= _EVENT_KEYS else _spelled_otherwise(keys)
        rack = self._rack_name(keys.get(rack_key))
        parsed = parse_event({k: value for k, value in keys.items() if k != rack_key}, self._definition, rack)
        event = parsed.event
        self.recorder.fresh.clear()
        key = event.key(rack, self.recorder.wall)
        self.recorder.receive(rack, parsed, key, self._seen, None)
        if event.type == "heartbeat" and event.id is None and not self._stored:
            # A heartbeat's repeat changes nothing, and a million of their keys would fill the memory.
            self._seen.pop(key, None)

    def _rack_name(self, value: object) -> str:
        name = "" if value is None else str(value).strip()
        racks = self.recorder.machine.racks
        if name:
            return name if name in racks else check_rack_name(name)
        if len(racks) > 1:
            raise InputError(f"rack is missing; the campaign has several: {', '.join(list(racks)[:10])}")
        return next(iter(racks), _UNNAMED_RACK)

    def finish(self, until: float | None = None) -> Status:
        machine = self.recorder.machine
        if until is not None:
            if isinstance(until, bool) or not isinstance(until, int | float) or not 0 <= until <= limits.TEST_AGE:
                raise InputError(f"until is {shown(until)}; give a test age of 0 or more")
            self.recorder.append(None if machine.racks else _UNNAMED_RACK, Vouch(t=until), 0.0)
        return describe(machine, self.recorder.settle(0.0))
