"""Outages of single racks, told by their last will or by what a broker does not queue."""

from relmon.campaign import limits
from relmon.campaign.log.entries import Outage
from relmon.daemon.coverage.tracking import Heard
from relmon.store import outages, queues
from relmon.store.outages import Seen
from relmon.store.store import Store

OFFLINE = "the rack was offline"
_RACKS_REMEMBERED = 100 * limits.RACKS


class RackOutages:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.offline = {seen.rack: seen for seen in outages.read(store.connection) if seen.rack}
        self._unqueued: set[str] = set(store.memo("unqueued_racks") or ())

    def went_offline(self, rack: str, heard: Heard, now: float) -> None:
        if rack not in self.offline and len(self.offline) < _RACKS_REMEMBERED:
            # The will may have waited in the broker, so the rack is last known good when all was heard.
            outage = Outage(since=min(heard.until, now), cause=OFFLINE)
            self.offline[rack] = self._record(Seen(rack, outage, now))

    def came_online(self, rack: str, now: float) -> None:
        if seen := self.offline.pop(rack, None):
            self._record(seen._replace(outage=seen.outage.model_copy(update={"until": now})))

    def sent(self, rack: str, at: float | None, heard: Heard, now: float) -> None:
        """An event shows that an offline rack is back, unless it may have been sent before the will."""
        noticed_at = self.offline[rack].noticed_at
        if now > noticed_at and (heard.drained if at is None else at > noticed_at):
            self.came_online(rack, now)

    def sent_unqueued(self, rack: str) -> None:
        if rack not in self._unqueued and len(self._unqueued) < _RACKS_REMEMBERED:
            self._unqueued.add(rack)
            self._store.set_memo("unqueued_racks", sorted(self._unqueued))

    def daemon_was_away(self, since: float, until: float) -> None:
        cause = "the daemon was stopped, and the rack sends at QoS 0, which a broker does not queue"
        for rack in self._unqueued - self.offline.keys():
            self._record(Seen(rack, Outage(since=since, until=until, cause=cause), until))

    def _record(self, seen: Seen) -> Seen:
        outages.record(self._store, seen)
        queues.check_now(self._store.connection, rack=seen.rack)
        return seen
