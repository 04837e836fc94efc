"""Messages with no log to go to, kept within limits."""

from collections import Counter
from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

from sqlalchemy import Connection

from relmon.campaign import limits
from relmon.daemon.mqtt.topics import Address, Message
from relmon.store import queues
from relmon.store.queues import StrayKind
from relmon.store.tables import AnyRow

ORPHANS_PER_CAMPAIGN = 20_000
ORPHANS = 200_000
ORPHAN_BYTES = 256 * 1024 * 1024
DEFINITIONS_WAITING = 20_000
REFUSED = 10_000


class Deferred(NamedTuple):
    """A message for a campaign that is set aside, with all that was known of it when it came."""

    message: Message
    drained: bool
    early: bool = False
    """It counted for another campaign, which its rack was about to leave for this one."""

    def note(self) -> str:
        message = self.message
        flags = (message.qos == 0, message.redelivered, message.backlog, not self.drained, self.early)
        return "; ".join(["it waits until its campaign is worked out", *compress(_MARKS, flags)])

    @classmethod
    def of(cls, row: AnyRow) -> "Deferred":
        unqueued, redelivered, backlog, behind, early = (mark in row.error.split("; ") for mark in _MARKS)
        message = Message(row.topic, row.payload, row.received_at, row.retained, 1 - unqueued, redelivered, backlog)
        return cls(message, not behind, early)


_MARKS = ("QoS 0", "redelivered", "backlog", "the daemon was behind", "before the assignment")
UNADDRESSED = 5_000
"""Of those, the ones that name no campaign. An idle rack may send them for ever, so the oldest make way."""


class Strays:
    """Counts what is stored, so that a limit costs no query."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._counts: Counter[tuple[str, str]] = Counter()
        self._totals: Counter[str] = Counter()
        self._bytes = 0
        self._rows: list[dict[str, Any]] = []
        for kind, campaign, count, size in queues.stray_totals(connection):
            self._count(kind, campaign, count, size)

    def _count(self, kind: str, campaign: str, count: int, size: int) -> None:
        self._counts[kind, campaign] += count
        self._totals[kind] += count
        self._bytes += size if kind not in ("refused", "deferred") else 0
        if not self._counts[kind, campaign]:
            del self._counts[kind, campaign]

    def waiting(self, kind: StrayKind, campaign: str | None = None) -> int:
        return self._totals[kind] if campaign is None else self._counts[kind, campaign]

    def _keep(self, kind: StrayKind, address: Address, message: Message, error: str | None = None) -> None:
        # One byte past the limit is enough for the message to be refused later, for the same cause.
        is_whole = kind == "deferred" or not error
        payload = message.payload[: limits.MESSAGE_BYTES + 1 if is_whole else limits.BAD_PAYLOAD_CHARACTERS]
        campaign = _storable(address.campaign, limits.NAME_CHARACTERS)
        self._rows.append(
            {
                "kind": kind,
                "campaign_id": campaign,
                "rack": address.rack or None,
                "topic": _storable(message.topic, 1_000),
                "received_at": message.received_at,
                "error": error,
                "payload": payload,
                "retained": message.retained,
            }
        )
        self._count(kind, campaign, 1, len(payload))

    def refuse(self, address: Address, message: Message, error: str) -> None:
        if not address.campaign and self.waiting("refused", "") >= UNADDRESSED:
            self.flush()
            self.forget(queues.oldest_unaddressed(self._connection, UNADDRESSED // 10))
        if self._totals["refused"] < REFUSED:
            self._keep("refused", address, message, error)

    def keep_orphan(self, address: Address, message: Message) -> str | None:
        """Keep events until their campaign is defined. Gives the refusal, if they cannot be kept."""
        if (
            self.waiting("orphan", address.campaign) < ORPHANS_PER_CAMPAIGN
            and self._totals["orphan"] < ORPHANS
            and self._bytes < ORPHAN_BYTES
        ):
            self._keep("orphan", address, message)
            return None
        error = (
            f"campaign {address.campaign} was not defined, and too many messages were waiting for a definition, "
            "so this and later ones were dropped; define it, then send them again"
        )
        if not self.waiting("overflow", address.campaign) and self._totals["overflow"] < ORPHANS:
            self._keep("overflow", address, message, error)
        return error

    def keep_definition(self, address: Address, message: Message) -> str | None:
        """Keep a definition until its plan is designed. Gives the refusal, if it cannot be kept."""
        if self._totals["definition"] < DEFINITIONS_WAITING and self._bytes < 2 * ORPHAN_BYTES:
            self._keep("definition", address, message)
            return None
        error = f"{DEFINITIONS_WAITING:,} definitions are waiting to be designed; send this one again later"
        self.refuse(address, message, error)
        return error

    def defer(self, address: Address, deferred: Deferred) -> None:
        """With no limit: these stand in for entries of a log, and take no more room."""
        self._keep("deferred", address, deferred.message, deferred.note())

    def take_deferred(self, campaign: str, most: int, most_bytes: int) -> Sequence[AnyRow]:
        if not (most and self.waiting("deferred", campaign)):
            return []
        rows = queues.deferred(self._connection, campaign, most, most_bytes)
        self.forget(rows)
        return rows

    def flush(self) -> None:
        queues.keep_strays(self._connection, self._rows)
        self._rows = []

    def take_orphans(self, campaign: str) -> Sequence[AnyRow]:
        if not (self.waiting("orphan", campaign) or self.waiting("overflow", campaign)):
            return []
        rows = queues.read_strays(self._connection, ("orphan", "overflow"), campaign)
        self.forget(rows)
        return rows

    def forget(self, rows: Sequence[AnyRow]) -> None:
        queues.forget_strays(self._connection, [row.id for row in rows])
        for row in rows:
            self._count(row.kind, row.campaign_id, -1, -len(row.payload))


def _storable(text: str, length: int) -> str:
    return text[:length].encode("utf-8", "backslashreplace").decode().replace("\0", "\\x00")
