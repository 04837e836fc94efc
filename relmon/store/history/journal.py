"""Pages of one campaign's log, each entry with the corrections that were made to it later."""

from collections.abc import Collection, Iterable
from typing import Any

from sqlalchemy import Connection, and_, literal_column, or_, select

from relmon.campaign.definition import Definition
from relmon.campaign.designed import Campaign
from relmon.campaign.instants import iso
from relmon.campaign.log.entries import BODY_OF_KIND, Amendment, Entry
from relmon.campaign.log.events import Event
from relmon.store import labels, log
from relmon.store.history import record_text
from relmon.store.history.documents import AmendmentEntry, Correction, DecisionEntry, EventEntry, LogEntry
from relmon.store.history.entry_text import in_words
from relmon.store.history.filters import one_of, place
from relmon.store.tables import AnyRow, entries, slots

ENTRY_KINDS = tuple(BODY_OF_KIND)
_PASSING_KINDS = {"event", "clock"}
_INSTANTS = ("at", "since", "until", "through", "halted_at")
_OWN_KEYS = frozenset(EventEntry.model_fields) - frozenset(Event.model_fields)
_DOCUMENT_OF_KIND: dict[str, type[LogEntry]] = {"decision": DecisionEntry, "amendment": AmendmentEntry}
_IS_AMENDMENT = entries.c.kind == literal_column("'amendment'")
"""Not a parameter, so that both databases see that the partial index serves."""


def read_page(
    connection: Connection,
    serial: int,
    kinds: Collection[str] | None,
    *,
    heartbeats: bool,
    additions: bool,
    newest_first: bool,
    limit: int,
    after: str | None,
) -> tuple[list[Entry], str | None]:
    """``additions`` also takes the amendments that add an event."""
    number = entries.c.number
    query = select(entries).where(entries.c.campaign == serial).order_by(number.desc() if newest_first else number)
    if after:
        query = query.where(number < place(after) if newest_first else number > place(after))
    if kinds:
        of_kind = entries.c.kind.in_([one_of("kind", kind, ENTRY_KINDS) for kind in kinds])
        adds = and_(_IS_AMENDMENT, entries.c.body.startswith('{"action":"add"'))
        query = query.where(or_(of_kind, adds) if additions else of_kind)
    queries = [query]
    if not heartbeats or (kinds and _PASSING_KINDS.isdisjoint(kinds)):
        # A rack repeats its readout for ever, so of those that list a dead unit only the ones that matter are given.
        matters = number.in_(select(slots.c.number).where(slots.c.campaign == serial))
        queries = [query.where(log.LASTING), query.where(matters, labels.LISTS_A_FAILURE)]
    found = {row.number: row for each in queries for row in connection.execute(each.limit(limit + 1))}
    numbers = sorted(found, reverse=newest_first)
    return [log.decode(found[each]) for each in numbers[:limit]], str(numbers[limit - 1]) if numbers[limit:] else None


def amendments_of(connection: Connection, serial: int) -> list[Entry]:
    query = select(entries).where(entries.c.campaign == serial, _IS_AMENDMENT).order_by(entries.c.number)
    return list(map(log.decode, connection.execute(query)))


def first_entry(connection: Connection, serial: int) -> Campaign:
    first = log.read_entry(connection, serial, 1)
    assert first is not None and isinstance(first.body, Campaign), "a log begins with its campaign"
    return first.body


class Journal:
    """Turns a campaign's entries into documents."""

    def __init__(self, connection: Connection, campaign: AnyRow) -> None:
        self._connection, self._campaign = connection, campaign
        self._amendments: dict[int, list[tuple[Entry, Amendment]]] = {}
        self._all_amendments = amendments_of(connection, campaign.serial)
        for entry in self._all_amendments:
            if isinstance(entry.body, Amendment) and entry.body.entry is not None:
                self._amendments.setdefault(entry.body.entry, []).append((entry, entry.body))

    def document(self, entry: Entry) -> LogEntry:
        if isinstance(entry.body, Event):
            return self.event(entry)
        keys = _with_iso(entry.body.model_dump(mode="json"))
        if isinstance(entry.body, Amendment):
            keys["event"] = _event_keys(entry.body.event)
        return _DOCUMENT_OF_KIND.get(entry.kind, LogEntry).model_validate(keys | self._heading(entry))

    def event(self, entry: Entry) -> EventEntry:
        """For an event, or an amendment that adds one."""
        body = entry.body
        event = body.event if isinstance(body, Amendment) else body
        assert isinstance(event, Event)
        # A rack's own keys must not pass for relmon's.
        keys = {f"event_{key}" if key in _OWN_KEYS else key: value for key, value in (_event_keys(event) or {}).items()}
        keys["added_by"] = body.author if isinstance(body, Amendment) else event.entered_by
        keys |= _rulings(event, (amendment for _, amendment in self._amendments.get(entry.number, ())))
        return EventEntry.model_validate(keys | self._heading(entry))

    def _heading(self, entry: Entry) -> dict[str, Any]:
        corrections = [
            Correction(
                number=later.number,
                recorded_at=iso(later.recorded_at),
                action=amendment.action,
                author=amendment.author,
                reason=amendment.reason,
                event=_event_keys(amendment.event),
            )
            for later, amendment in self._amendments.get(entry.number, ())
        ]
        return {
            "number": entry.number,
            "recorded_at": iso(entry.recorded_at),
            "kind": entry.kind,
            "rack": entry.rack,
            "text": in_words(entry, self._campaign.time_unit, corrections, self._about(entry)),
            "corrections": corrections,
        }

    def _about(self, entry: Entry) -> Event | Definition | None:
        """What an amendment is about, as it read until then."""
        if isinstance(entry.body, Amendment) and entry.body.action in record_text.ACTIONS:
            before = (each for each in self._all_amendments if each.number < entry.number)
            return labels.redefined(first_entry(self._connection, self._campaign.serial), before)
        if not isinstance(entry.body, Amendment) or entry.body.entry is None:
            return None
        for earlier, amendment in reversed(self._amendments[entry.body.entry]):
            if earlier.number < entry.number and amendment.event is not None:
                return amendment.event
        named = log.read_entry(self._connection, self._campaign.serial, entry.body.entry)
        body = named.body if named else None
        return body if isinstance(body, Event) else body.event if isinstance(body, Amendment) else None


def _rulings(event: Event, amendments: Iterable[Amendment]) -> dict[str, bool]:
    """How an event stands after these. A readout's failures are excluded one by one, and it is when they all are."""
    excluded: set[str | None] = set()
    void = corrected = False
    for each in amendments:
        if each.action == "exclude":
            excluded.add(each.unit)
        elif each.action == "restore":
            excluded, void = (excluded - {each.unit}, void) if each.unit else (set(), False)
        elif each.action == "void":
            void = True
        elif each.action == "correct":
            event, corrected = each.event or event, True
    return {"excluded": bool(excluded) and excluded.issuperset(event.listed), "void": void, "corrected": corrected}


def _event_keys(event: Event | None) -> dict[str, Any] | None:
    if event is None:
        return None
    return event.model_dump(mode="json", exclude_none=True) | ({} if event.at is None else {"at": iso(event.at)})


def _with_iso(keys: dict[str, Any]) -> dict[str, Any]:
    return keys | {name: iso(keys[name]) for name in _INSTANTS if keys.get(name) is not None}
