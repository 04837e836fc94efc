"""Up to which instant has the daemon heard everything?

Being connected proves nothing: the link may be half dead, or the broker may hold a backlog. So the daemon
sends itself probes through the broker. When one comes back, all that was published before it has come too,
unless an outage is recorded. No clock is read here; every instant is passed in.
"""

import math
import secrets
from typing import Any, NamedTuple

from relmon.campaign.entries import Outage
from relmon.store.outages import Seen

UNKNOWN_BROKER_REDELIVERY_SECONDS = 35.0
"""NATS redelivers after 30 s by default. Mosquitto, known by its $SYS topics, does so at once."""
_UPTIME_WAIT_SECONDS = 65.0
_UPTIME_ROUNDING_SECONDS = 1.0
_PROBES_REMEMBERED = 1_000


class Heard(NamedTuple):
    """What the writer needs to know of the link, for one commit."""

    until: float
    drained: bool = True
    listening_since: float = 0.0
    outages: tuple[Seen, ...] = ()
    """Those that have begun or ended since the last commit."""
    graces_passed: tuple[float, float] | None = None
    """Campaigns with a grace in this range must now learn of an outage."""
    unqueued_since: float | None = None
    """The daemon was away from then on, and a broker queues nothing for it that is sent at QoS 0."""
    memo: dict[str, Any] | None = None


class Hearing:
    def __init__(
        self,
        memo: dict[str, Any] | None,
        open_outage: Outage | None,
        now: float,
        *,
        doubt: str | None,
        redelivery_seconds: float | None,
    ) -> None:
        """``doubt`` is a reason to count the time since the last run as an outage."""
        self.first_run = memo is None
        self.until: float = min(now, memo["until"]) if memo else now
        self.drained = False
        self.broker_was_down = False
        self._listening_since = now
        self._outage = open_outage
        self._told_for = 0.0
        self._news: list[Seen] = []
        self._graces: tuple[float, float] | None = None
        self._unqueued_since: float | None = None
        self._redelivery_seconds = redelivery_seconds
        self._probes: dict[bytes, float] = {}
        self._trusted_from = math.inf
        self._resumed = self._uptime_seen = self._restart_unsettled = False
        # Connecting makes a session. A crash before the outcome is stored would hide that it had been lost.
        self._doubt: str | None = "the daemon stopped while it was connecting"
        self.changed = True
        if memo and (cause := doubt or memo.get("doubt")):
            self.lost(cause, now)

    def lost(self, cause: str, now: float) -> None:
        """The connection failed, or could not be made."""
        self.drained, self._trusted_from, self._restart_unsettled = False, math.inf, False
        self._probes.clear()
        if self._outage is None:
            self._outage, self._told_for = Outage(since=self.until, cause=cause), 0.0
            self._news.append(Seen(None, self._outage, now))
            self.changed = True

    def subscribed(self, now: float, *, resumed: bool) -> None:
        if not resumed and not self.first_run:
            self.lost("the broker had lost the daemon's session", now)
        self.broker_was_down = self._outage is not None
        if self._outage is not None:
            self._record(self._outage.since, now, self._outage.cause)
            self._outage = None
        elif resumed:
            self._restart_unsettled, self._unqueued_since = True, self.until
        self._resumed, self._uptime_seen, self._doubt = resumed, False, None
        self._listening_since = now
        self._trusted_from = now + ((self._redelivery_seconds or 0.0) if resumed else 0.0)
        self.first_run, self.changed = False, True

    def uptime(self, seconds: float, now: float, *, retained: bool) -> None:
        """A broker that restarted while the daemon was stopped may still have its session, from disk."""
        self._uptime_seen = True
        if not self._restart_unsettled:
            return
        booted_by = now - seconds
        if booted_by <= self.until + _UPTIME_ROUNDING_SECONDS:
            self._restart_unsettled = False
        elif not retained:
            # A retained figure is stale, and only bounds the answer.
            self._restarted(booted_by)

    def _restarted(self, by: float) -> None:
        self._restart_unsettled, self.broker_was_down = False, True
        self._record(self.until, by, "the broker was restarted while the daemon was stopped")

    def stepped(self, before: float, after: float) -> None:
        """The system clock jumped. Time that it skipped was not spent on test."""
        self._probes.clear()
        self._trusted_from += after - before
        self._listening_since = after
        if after > before:
            self._record(min(before, self.until), after, "the system clock jumped forward")
        else:
            self.until, self.changed = min(self.until, after), True

    def _record(self, since: float, until: float, cause: str) -> None:
        self._news.append(Seen(None, Outage(since=since, until=until, cause=cause), until))
        self._widen(0.0, until - since)

    def _widen(self, low: float, high: float) -> None:
        known = self._graces or (low, high)
        self._graces, self.changed = (min(low, known[0]), max(high, known[1])), True

    def tick(self, now: float) -> None:
        """As an outage lasts, it passes one campaign's grace after another."""
        if self._outage is not None and (lasted := now - self._outage.since) > self._told_for:
            self._widen(self._told_for, lasted)
            self._told_for = lasted

    def probe(self, now: float) -> bytes:
        """The payload of a probe that is about to be sent."""
        if len(self._probes) >= _PROBES_REMEMBERED:
            del self._probes[next(iter(self._probes))]
        payload = secrets.token_hex(8).encode()
        self._probes[payload] = now
        return payload

    def probe_returned(self, payload: bytes, now: float) -> None:
        sent_at = self._probes.pop(payload, None)
        if sent_at is None:
            return
        trusted_from = self._trusted_from
        if self._resumed and not self._uptime_seen and self._redelivery_seconds is None:
            trusted_from += UNKNOWN_BROKER_REDELIVERY_SECONDS
        if self._restart_unsettled and self._uptime_seen:
            if now < self._listening_since + _UPTIME_WAIT_SECONDS:
                return
            self._restarted(self._listening_since)
        if sent_at >= trusted_from:
            self._restart_unsettled = False
            self.until, self.drained, self.changed = max(self.until, sent_at), True, True

    def heard(self) -> Heard:
        memo = {"until": self.until, "doubt": self._doubt} if self.changed else None
        if self.first_run:
            memo = None
        return Heard(
            self.until, self.drained, self._listening_since, tuple(self._news), self._graces, self._unqueued_since, memo
        )

    def committed(self) -> None:
        """What ``heard`` last gave is stored."""
        self._news, self._graces, self._unqueued_since, self.changed = [], None, None, False
