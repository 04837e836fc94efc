"""The daemon's side of the broker: connecting and reconnecting, and the batch in hand."""

import logging
import math
import socket
import ssl
import time
from collections.abc import Callable
from itertools import cycle
from typing import Any

from relmon.campaign.log.entries import Outage
from relmon.daemon.broker.embedded import ACK_WAIT_SECONDS, EmbeddedBroker
from relmon.daemon.broker.refusals import MOSQUITTO_LOG, Refusals
from relmon.daemon.coverage.probes import ESCORT, REPORTS, Probes
from relmon.daemon.coverage.tracking import Coverage
from relmon.daemon.mqtt.buffering import Received
from relmon.daemon.mqtt.connection import CLOSED, FROZEN, UNANSWERED, MqttConnection, tls_context, wait_for
from relmon.daemon.mqtt.publishing import Publisher
from relmon.daemon.mqtt.topics import Message, Topics
from relmon.daemon.writer import BATCH_BYTES, BATCH_MESSAGES
from relmon.errors import ServiceError
from relmon.settings.model import Settings

_log = logging.getLogger("relmon")
_IN_HAND_BYTES = 4_000_000
_RETRY_SECONDS = (0.1, 1.0)
_HUNG_SECONDS = 15.0
"""An embedded broker that has not answered for so long is replaced."""
_AWAY_SECONDS = 2.5
"""A round waits one tick at most. After so long, messages may have piled up in the broker."""
_UNPROBED_SECONDS = 20.0
"""Longer than between any two probes of a daemon that keeps up."""
_RECENT_SECONDS = 60.0
_UNSAVED_BY_BROKER_SECONDS = 3_600.0
_STILL_OF_INTEREST_SECONDS = 30 * 86_400.0


class Session:
    coverage: Coverage
    """There from the first ``resume`` on."""

    def __init__(self, settings: Settings, topics: Topics, clock: Callable[[], float]) -> None:
        self._settings, self._topics, self._clock = settings, topics, clock
        self._nodes = cycle(settings.external_brokers())
        self._external = next(self._nodes, None)
        self.embedded = None if self._external else EmbeddedBroker(settings)
        self._context = tls_context(self._external) if self._external else None
        self._reports = REPORTS if self._external and settings.broker_sys_topics else ()
        self.publisher = Publisher(topics)
        self.refusals = Refusals(self.embedded.log if self.embedded else None)
        self._listened_at, self._behind_since = time.monotonic(), 0.0
        self.link: MqttConnection | None = None
        self.probes = self._new_probes()
        self.problem: str | None = "the daemon has not yet connected to the broker"
        self.messages: list[Message] = []
        self._unacknowledged: dict[int, None] = {}
        self._delivered: dict[int, int] = {}
        """A hash of the latest message under each id, on this connection."""
        self._bytes = self._most_bytes = 0
        self._retry_at, self._retry_seconds = 0.0, _RETRY_SECONDS[0]
        self._down_since = math.inf
        self._told: set[str] = set()
        """The problems logged since the last connection."""
        self._unrefreshed_since: float | None = None

    @property
    def address(self) -> str:
        return str(self.embedded.address if self.embedded else self._external)

    @property
    def live(self) -> MqttConnection | None:
        """The link, if it can be published on."""
        return self.link if self.link and self.link.subscribed and self.link.failure is None else None

    @property
    def outlet(self) -> MqttConnection | None:
        """The link, if the publisher may use it now. A hang-up can be blamed only on what travels alone."""
        link = self.live
        return None if link and link.owed and self.publisher.hang_ups.one_by_one else link

    def resume(self, memo: dict[str, Any] | None, lasting: Outage | None, *, replaced: bool) -> None:
        """The store is open. Go on where the daemon was, unless the store is no longer as it left it."""
        before: Coverage | None = getattr(self, "coverage", None)
        self.publisher.forget_store()
        if before is not None and not replaced and before.goes_on_from(memo):
            self.publisher.republish(before.stored_until - _RECENT_SECONDS)
            return
        # What is in hand may be long overtaken, and the broker still has it.
        self.drop_link()
        self.messages, self._bytes = [], 0
        doubt, redelivery = None, self._settings.redelivery_wait
        if self.embedded:
            doubt = "the daemon and its embedded broker were stopped"
            redelivery = max(redelivery or 0.0, ACK_WAIT_SECONDS + 0.5)
        self.coverage = Coverage(memo, lasting, self._clock(), doubt=doubt, redelivery_seconds=redelivery)
        if before is not None and (replaced or self.coverage.until < before.stored_until):
            self.coverage.messages_lost("the database was replaced by another copy", self._clock())

    def stand_by(self) -> None:
        """The session belongs to whoever holds the database."""
        if self.link is not None:
            self.coverage.lost("the daemon was locked out of its database", self._clock())
            self.drop_link()

    def connect_if_due(self) -> float:
        """Gives the seconds until the next attempt."""
        if self.link is None and time.monotonic() >= self._retry_at:
            try:
                self.link = self._connect()
            except ssl.SSLCertVerificationError as error:
                self._lost(
                    f"its certificate is not trusted ({error.verify_message}); "
                    "check broker_ca, and that broker has a name which the certificate lists"
                )
            except (OSError, UnicodeError, ServiceError) as error:
                self._lost(getattr(error, "strerror", None) or str(error))
        return math.inf if self.link else max(0.0, self._retry_at - time.monotonic())

    def _connect(self) -> MqttConnection:
        if self.embedded:
            self.embedded.ensure_running()
        broker = self.embedded.address if self.embedded else self._external
        assert broker is not None
        unqueued = [*self._reports, *self._topics.near_misses, *([MOSQUITTO_LOG] if self._reports else [])]
        return MqttConnection(
            broker,
            self.embedded.tls_context() if self.embedded else self._context,
            self._client_id,
            subscriptions=[*self._topics.subscriptions, self._topics.probe],
            # An ACL that predates the racks' own topics must not stop the rest.
            optional=[*((topic, 0) for topic in unqueued), (self._topics.of_rack("+", "events"), 1)],
            will_topic=self._topics.daemon_state,
            listener=self,
        )

    @property
    def _client_id(self) -> str:
        """The broker queues events under it, so an upgrade must not change it."""
        return self._settings.first_client_id if self.coverage.has_first_session else self._settings.mqtt_client_id

    def _new_probes(self) -> Probes:
        return Probes(
            self._topics,
            self._clock,
            may_be_mosquitto=bool(self._reports),
            retain=not self.embedded,
        )

    def _lost(self, cause: str) -> None:
        self.coverage.lost(cause if cause == FROZEN else "the broker was down or unreachable", self._clock())
        problem = f"the broker at {self.address} cannot be used: {cause}"
        if problem not in self._told:
            self._told.add(problem)
            _log.warning("T%s. Trying again.", problem[1:])
        self.problem, self._external = problem, next(self._nodes, None)
        if cause == CLOSED:
            self.publisher.hung_up()
        self.drop_link()
        self._down_since = min(self._down_since, time.monotonic())
        if self.embedded and cause == UNANSWERED and time.monotonic() - self._down_since > _HUNG_SECONDS:
            self.embedded.stop()
            self._down_since = math.inf
        self._retry_at = time.monotonic() + self._retry_seconds
        self._retry_seconds = min(2 * self._retry_seconds, _RETRY_SECONDS[1])

    def drop_link(self, *, orderly: bool = False) -> None:
        """Messages in hand are kept, as one sent at QoS 0 will not come again. Their ids die with the link."""
        if self.link is not None:
            self.link.close(orderly=orderly)
        self.link, self.problem = None, self.problem or "the daemon is not connected to the broker"
        self._unacknowledged, self._delivered = {}, {}
        self.probes = self._new_probes()
        self.publisher.reset()

    def wait(self, timeout: float, wake: socket.socket) -> None:
        """Gather what the broker has, waiting at most so long for the first of it."""
        if self.link is None:
            wait_for([wake], [], timeout)
            return
        self._notice_absence()
        self._most_bytes = min(self._bytes + BATCH_BYTES, _IN_HAND_BYTES)
        self.link.pump(timeout, wake, self._has_room)
        self.coverage.watch_window(self._clock())
        if self.link.failure is not None:
            self._lost(self.link.failure)

    def _notice_absence(self) -> None:
        before, self._listened_at = self._listened_at, time.monotonic()
        if self._listened_at - before > _AWAY_SECONDS:
            self._behind_since = self._clock()
            self.probes.ask()

    def _is_behind(self, now: float) -> bool:
        self._notice_absence()
        if self._behind_since > now or self.coverage.until >= self._behind_since:
            self._behind_since = 0.0
        return not self.coverage.drained or self._behind_since > 0 or now - self.coverage.until > _UNPROBED_SECONDS

    def _has_room(self) -> bool:
        return len(self.messages) < BATCH_MESSAGES and self._bytes < self._most_bytes

    def connected(self, *, resumed: bool) -> None:
        assert self.link is not None
        if not resumed and self._client_id != self._settings.mqtt_client_id:
            self.coverage.has_first_session = False
            self.link.failure = "it no longer has the session of relmon 0.1, so a new one is begun"
        elif resumed and self._reports:
            self.probes.send_fillers(self.link)

    def subscribed(self, *, resumed: bool) -> None:
        coverage = self.coverage
        self._unrefreshed_since = None if coverage.first_run else coverage.until
        if not coverage.first_run:
            since = coverage.until - (_RECENT_SECONDS if resumed else _STILL_OF_INTEREST_SECONDS)
            self.publisher.republish(since, with_open=not resumed, decisions=not resumed)
        coverage.subscribed(self._clock(), resumed=resumed)
        self._refresh_after_outage()
        self.problem, self._retry_seconds, self._down_since = None, _RETRY_SECONDS[0], math.inf
        self._told.clear()
        _log.info("Connected to the broker at %s.", self.address)
        assert self.link is not None
        for topic in self.link.refused:
            _log.warning("The broker does not deliver %s; to use that topic, let the daemon read it.", topic)
        # On another's broker the mapped topics are not relmon's to write on.
        if self.embedded:
            apart = {*self._topics.mapped, self._topics.of_rack("+", "events")}.difference(self.link.refused)
            self.probes.escort_topics = sorted({each.replace("+", "~probe") for each in apart})
        self.link.publish(self._topics.daemon_state, "online", retain=True)

    def _refresh_after_outage(self) -> None:
        """A broker that was killed has its sessions, but only the retained messages that it had saved."""
        if self.coverage.broker_was_down and self._unrefreshed_since is not None:
            syncs = self.embedded is not None and self._settings.mqtt_sync == "always"
            unsaved_seconds = _RECENT_SECONDS if syncs else _UNSAVED_BY_BROKER_SECONDS
            self.publisher.republish(self._unrefreshed_since - unsaved_seconds, decisions=True)
            self._unrefreshed_since = None

    def published(self, mid: int) -> None:
        self.publisher.published(mid)
        self.probes.published(mid)

    def received(self, message: Received) -> None:
        topic, payload = message.topic, message.payload
        if message.qos:
            mid, content = message.mid, hash((topic, payload))
            self._unacknowledged[mid] = None
            # NATS repeats what a slow daemon has not yet acknowledged, which must not slow it further.
            if message.dup and self._delivered.get(mid) == content:
                return
            self._delivered[mid] = content
        if topic in REPORTS:
            if self._reports:
                self.probes.reported(topic, payload, self.coverage, retained=message.retain)
                self._refresh_after_outage()
            return
        if topic == MOSQUITTO_LOG:
            self.refusals.read_line(payload.decode(errors="replace"), self._clock())
            return
        self.coverage.overflow.received += 1
        if topic in self.probes.topics or payload.startswith(ESCORT):
            self.probes.returned(topic, payload, self.coverage)
            return
        now, address = self._clock(), self._topics.address(topic)
        mapped = address.mapping is not None or address.follows_assignment
        backlog = mapped and self._is_behind(now)
        self.messages.append(Message(topic, payload, now, message.retain, message.qos, message.dup, backlog))
        self._bytes += len(payload)
        self.probes.mapped += mapped

    @property
    def has_batch(self) -> bool:
        return bool(self.messages or self._unacknowledged)

    def stored(self) -> None:
        """The batch is committed: acknowledge it."""
        if self.link is not None:
            self.link.acknowledge(self._unacknowledged)
        self._unacknowledged.clear()
        self.messages, self._bytes = [], 0
        self.coverage.committed()
