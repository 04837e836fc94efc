"""Up to which instant has the daemon heard everything?

Being connected proves nothing: the link may be half dead, or the broker may hold a backlog. So the daemon
sends itself probes through the broker. When one comes back, all that was published before it has come too,
unless an outage is recorded. No clock is read here; every instant is passed in.
"""

import logging
import math
import secrets
from typing import Any, NamedTuple

from relmon.campaign.log.entries import Outage
from relmon.daemon.coverage.overflow import Mark, Overflow
from relmon.store.outages import Seen

_log = logging.getLogger("relmon")
UNKNOWN_BROKER_REDELIVERY_SECONDS = 35.0
"""NATS redelivers after 30 s by default. Mosquitto, known by its $SYS topics, does so at once."""
WINDOW_MESSAGES = 1_000
"""The embedded broker leaves so many unacknowledged at most. NATS's default is a few more."""
_REPORT_WAIT_SECONDS = 65.0
_UPTIME_ROUNDING_SECONDS = 1.0
_PROBES_REMEMBERED = 1_000
_RUNS_REMEMBERED = 10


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


class Coverage:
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
        self.stored_until = self.until
        self.drained = False
        self.has_first_session = memo is not None and memo.get("first_session", True)
        """relmon 0.1 began the broker's session, under its own client id, and nothing has ended it since."""
        self.broker_was_down = False
        self.broker_reports = False
        """It has $SYS topics, and so is taken for a Mosquitto."""
        self.overflow = Overflow(memo or {}, now - self.until)
        self.changed = True
        self._listening_since = now
        self._outage = open_outage
        self._told_for = 0.0
        self._news: list[Seen] = []
        self._graces: tuple[float, float] | None = None
        self._unqueued_since: float | None = None
        self._redelivery_seconds = redelivery_seconds
        self._run = secrets.token_hex(4)
        self._runs: list[str] = (memo or {}).get("runs", [])
        """The latest that have connected for this database."""
        self._others_until: float = memo["until"] if memo else now
        self._probes: dict[bytes, tuple[float, Mark]] = {}
        self._withheld: list[float] = []
        """When the first and the last probe were sent that came back since an overflow was suspected."""
        self._trusted_from = self._booted_by = math.inf
        self._resumed = self._restart_unsettled = False
        self._stored_memo = self._offered_memo = memo
        # Connecting makes a session. A crash before the outcome is stored would hide that it had been lost.
        self._doubt: str | None = "the daemon stopped while it was connecting"
        if memo and (cause := doubt or memo.get("doubt")):
            self.lost(cause, now)

    def lost(self, cause: str, now: float) -> None:
        """The connection failed, or could not be made."""
        self.drained, self._trusted_from, self._restart_unsettled = False, math.inf, False
        self._probes, self._withheld = {}, []
        if self._outage is None:
            self._outage, self._told_for = Outage(since=self.until, cause=cause), 0.0
            self._news.append(Seen(None, self._outage, now))
            self.changed = True

    def messages_lost(self, cause: str, now: float) -> None:
        """Messages that the broker has acknowledged may be gone, so no rack will send them again."""
        _log.warning("Events may be lost: %s. Campaigns on the daemon's clock are held.", cause)
        outage = Outage(since=self.until, until=max(now, self.until), cause=cause, lossy=True)
        self._news.append(Seen(None, outage, now))
        if self._outage is not None:
            self._news.append(Seen(None, self._outage, now))
        self._widen(0.0, math.inf)

    def subscribed(self, now: float, *, resumed: bool) -> None:
        if not resumed and not self.first_run:
            _log.warning(
                "The broker had no session for the daemon, so what racks sent meanwhile is lost. Counts and readouts "
                "will show that; check the units of any rack that sends neither."
            )
            self.lost("the broker had lost the daemon's session", now)
        self.broker_was_down = self._outage is not None
        if self._outage is not None:
            self._record(self._outage.since, now, self._outage.cause)
            self._outage = None
        elif resumed:
            self._restart_unsettled, self._unqueued_since = True, self.until
        self._resumed, self.broker_reports, self._doubt = resumed, False, None
        self._booted_by, self.overflow.dropped = math.inf, None
        self._listening_since = now
        self._trusted_from = now + ((self._redelivery_seconds or 0.0) if resumed else 0.0)
        self.first_run, self.changed = False, True
        if self._run not in self._runs:
            self._runs = [*self._runs, self._run][-_RUNS_REMEMBERED:]

    def uptime(self, seconds: float, now: float, *, retained: bool) -> None:
        """A broker that restarted while the daemon was stopped may still have its session, from disk."""
        self.broker_reports, self._booted_by = True, min(self._booted_by, now - seconds)
        if not self._may_have_restarted:
            self._restart_unsettled = False
        elif self._restart_unsettled and not retained:
            # A retained figure is stale, and only bounds the answer.
            self._restarted()

    @property
    def _may_have_restarted(self) -> bool:
        return self._booted_by > self.until + _UPTIME_ROUNDING_SECONDS

    def _restarted(self) -> None:
        """The outage lasts until the daemon is back: a SIGHUP makes Mosquitto stop queueing for a restored session."""
        self._restart_unsettled, self.broker_was_down = False, True
        self._record(self.until, self._listening_since, "the broker was restarted while the daemon was stopped")

    def report_ended(self, now: float) -> None:
        """The broker has just reported, so its count of dropped messages covers every probe that is back."""
        if self.overflow.suspected and self.broker_reports:
            if self.overflow.settle(restarted=self._may_have_restarted):
                self.messages_lost("the broker's queue overflowed (raise its max_queued_messages)", now)
            self._release()

    def _release(self) -> None:
        if self._withheld:
            self.until, self.drained = max(self.until, self._withheld[-1]), True
        self._withheld, self.overflow.suspected, self.changed = [], False, True

    def stepped(self, before: float, after: float) -> None:
        """The system clock jumped. Time that it skipped was not spent on test."""
        self._probes, self._withheld = {}, []
        self._trusted_from += after - before
        self._booted_by += after - before
        self._listening_since = after
        outage = self._outage
        if after > before:
            self._record(min(before, self.until), after, "the system clock jumped forward")
            if outage is not None:
                self._news.append(Seen(None, outage, after))
            return
        # Appointments and an open outage lie in what is now the future.
        self.until = min(self.until, after - max(0.0, before - self.until))
        self._news.append(Seen(None, Outage(since=after, until=after, cause=""), after, sets_back=True))
        self._widen(0.0, math.inf)
        if outage is not None:
            self._record(outage.since, before, outage.cause)
            self._outage = None
            self.lost(outage.cause, after)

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

    @property
    def listening_since(self) -> float:
        return self._listening_since

    @property
    def counts_backlog(self) -> bool:
        """Whether the number of messages between two probes bears on what is trusted."""
        return self.broker_reports or bool(self._redelivery_seconds)

    def watch_window(self, now: float) -> None:
        """While a session's window is full NATS passes messages over, and redelivers them behind newer ones."""
        if self._redelivery_seconds and not self.broker_reports and self.overflow.backlog >= WINDOW_MESSAGES:
            self.drained, self._trusted_from = False, max(self._trusted_from, now + self._redelivery_seconds)

    def probe(self, now: float) -> bytes:
        """The payload of a probe that is about to be sent. It tells other runs how far this one had stored."""
        if len(self._probes) >= _PROBES_REMEMBERED:
            del self._probes[next(iter(self._probes))]
        payload = f"{self._run} {secrets.token_hex(4)} {self.stored_until!r} {now!r}".encode()
        self._probes[payload] = (now, self.overflow.mark())
        return payload

    def awaits(self, payload: bytes) -> bool:
        return payload in self._probes

    def probe_returned(self, payload: bytes, now: float, *, overtaking: bool = False) -> None:
        """``overtaking``: it may have passed messages that are older."""
        if not self.awaits(payload):
            self._probe_of_another(payload, now)
            return
        sent_at, mark = self._probes.pop(payload)
        self.watch_window(now)
        self.overflow.probe_returned(mark)
        trusted_from = self._trusted_from
        if self._resumed and not self.broker_reports and self._redelivery_seconds is None:
            trusted_from += UNKNOWN_BROKER_REDELIVERY_SECONDS
        if self._restart_unsettled and self.broker_reports:
            if now < self._listening_since + _REPORT_WAIT_SECONDS:
                return
            self._restarted()
        if sent_at < trusted_from or overtaking:
            return
        self._restart_unsettled, self._withheld = False, [*self._withheld[:1], sent_at]
        if self.overflow.suspected and self.broker_reports:
            if sent_at < self._withheld[0] + _REPORT_WAIT_SECONDS:
                return
            self.messages_lost("the broker's queue may have overflowed, and its $SYS topics do not say", now)
        self._release()

    def _probe_of_another(self, payload: bytes, now: float) -> None:
        """Messages will not come again if a run took them for another database, or for a later state of this one."""
        try:
            run, _, stored_until, sent_at = payload.decode().split()
            took_until = float(stored_until if run in self._runs else sent_at)
        except ValueError:
            return
        if run != self._run and self._others_until < took_until < math.inf:
            self._others_until = took_until
            self.messages_lost("this database is an older copy, or another relmon has the same prefix", now)

    def heard(self) -> Heard:
        memo = None
        if (self.changed or self.overflow.unsaved) and not self.first_run:
            # The serial makes each a real write, and tells this daemon's memo from any other's.
            serial = (self._stored_memo or {}).get("serial", 0) + 1
            memo = {"until": self.until, "doubt": self._doubt, "serial": serial, "runs": self._runs}
            memo |= self.overflow.memo() | {"first_session": self.has_first_session}
        self._offered_memo = memo or self._stored_memo
        return Heard(
            self.until, self.drained, self._listening_since, tuple(self._news), self._graces, self._unqueued_since, memo
        )

    def committed(self) -> None:
        """What ``heard`` last gave is stored."""
        self.overflow.committed(with_memo=self._offered_memo is not self._stored_memo)
        self.stored_until, self._stored_memo = self.until, self._offered_memo
        self._news, self._graces, self._unqueued_since, self.changed = [], None, None, False

    def goes_on_from(self, memo: dict[str, Any] | None) -> bool:
        """Whether a reopened store is as this daemon left it. A commit that seemed to fail may have gone through."""
        if memo not in (self._stored_memo, self._offered_memo):
            return False
        self._stored_memo, self.changed = memo, True
        return True
