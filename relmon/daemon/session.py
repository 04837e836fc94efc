"""The daemon's side of the broker: connecting and reconnecting, the batch in hand, and probes."""

import logging
import select
import socket
import time
from collections.abc import Callable
from contextlib import suppress

from paho.mqtt.client import MQTTMessage

from relmon.daemon.broker import EmbeddedBroker
from relmon.daemon.hearing import Hearing
from relmon.daemon.link import Link, tls_context
from relmon.daemon.publisher import Publisher, Refresh
from relmon.daemon.settings import Settings
from relmon.daemon.topics import Message, Topics
from relmon.errors import ServiceError

_log = logging.getLogger("relmon")
_BATCH_MESSAGES = 2_000
_BATCH_BYTES = 4_000_000
_RETRY_SECONDS = (0.1, 1.0)
_UPTIME = "$SYS/broker/uptime"
_RECENT_SECONDS = 60.0
_UNSAVED_BY_BROKER_SECONDS = 3_600.0
_STILL_OF_INTEREST_SECONDS = 30 * 86_400.0


class Session:
    hearing: Hearing
    """Set by the daemon each time that it becomes the writer."""

    def __init__(self, settings: Settings, topics: Topics, clock: Callable[[], float]) -> None:
        self._settings, self._topics, self._clock = settings, topics, clock
        self._external = settings.external_broker()
        self.embedded = None if self._external else EmbeddedBroker(settings)
        self._context = tls_context(self._external) if self._external else None
        self.publisher = Publisher(topics)
        self.link: Link | None = None
        self.problem: str | None = "the daemon has not yet connected to the broker"
        self.messages: list[Message] = []
        self._unacknowledged: dict[int, None] = {}
        self._bytes = 0
        self._retry_at, self._retry_seconds = 0.0, _RETRY_SECONDS[0]
        self._refreshed_after_outage = False
        self._heard_before = 0.0

    @property
    def address(self) -> str:
        return str(self.embedded.address if self.embedded else self._external)

    @property
    def live(self) -> Link | None:
        """The link, if it can be published on."""
        return self.link if self.link and self.link.subscribed and self.link.failure is None else None

    def connect_if_due(self) -> None:
        if self.link is not None or time.monotonic() < self._retry_at:
            return
        try:
            if self.embedded:
                self.embedded.ensure_running()
            broker = self.embedded.address if self.embedded else self._external
            assert broker is not None
            self.link = Link(
                broker,
                self.embedded.tls_context() if self.embedded else self._context,
                self._settings.mqtt_client_id,
                subscriptions=self._topics.subscriptions,
                optional=[_UPTIME] if self._external and self._settings.broker_sys_topics else [],
                will_topic=self._topics.daemon_state,
                listener=self,
            )
        except (OSError, UnicodeError, ServiceError) as error:
            self._lost(getattr(error, "strerror", None) or str(error))

    def _lost(self, cause: str) -> None:
        self.hearing.lost("the broker was down or unreachable", self._clock())
        self.drop_link()
        problem = f"the broker at {self.address} cannot be used: {cause}"
        if problem != self.problem:
            _log.warning("T%s. Trying again.", problem[1:])
        self.problem = problem
        self._retry_at = time.monotonic() + self._retry_seconds
        self._retry_seconds = min(2 * self._retry_seconds, _RETRY_SECONDS[1])

    def drop_link(self, *, orderly: bool = False) -> None:
        """Messages in hand are kept, as one sent at QoS 0 will not come again. Their ids die with the link."""
        if self.link is not None:
            self.link.close(orderly=orderly)
        self.link, self.problem = None, self.problem or "the daemon is not connected to the broker"
        self._unacknowledged.clear()
        self.publisher.reset()

    def wait(self, timeout: float, wake: socket.socket) -> None:
        """Gather what the broker has, waiting at most so long for the first of it."""
        if self.link is None:
            select.select([wake], [], [], min(timeout, max(0.02, self._retry_at - time.monotonic())))
            return
        self.link.pump(timeout, wake, self._has_room)
        if self.link.failure is not None:
            self._lost(self.link.failure)

    def _has_room(self) -> bool:
        return len(self.messages) < _BATCH_MESSAGES and self._bytes < _BATCH_BYTES

    def subscribed(self, *, resumed: bool) -> None:
        hearing = self.hearing
        if not hearing.first_run:
            since = hearing.until - (_RECENT_SECONDS if resumed else _STILL_OF_INTEREST_SECONDS)
            self.publisher.refresh = Refresh(since, with_open=not resumed, decisions=not resumed)
        durable = self.embedded is not None and self._settings.mqtt_sync == "always"
        self._refreshed_after_outage = hearing.first_run or not resumed or durable
        self._heard_before = hearing.until
        hearing.subscribed(self._clock(), resumed=resumed)
        self._refresh_after_outage()
        self.problem, self._retry_seconds = None, _RETRY_SECONDS[0]
        _log.info("Connected to the broker at %s.", self.address)
        self.probe()
        assert self.link is not None
        self.link.publish(self._topics.daemon_state, "online", retain=True)

    def _refresh_after_outage(self) -> None:
        """A broker that was killed has its sessions, but only the retained messages that it had saved."""
        if self.hearing.broker_was_down and not self._refreshed_after_outage:
            self._refreshed_after_outage = True
            since = self._heard_before - _UNSAVED_BY_BROKER_SECONDS
            self.publisher.refresh = Refresh(since, with_open=False, decisions=True)

    def probe(self) -> None:
        if link := self.live:
            link.publish(self._topics.probe, self.hearing.probe(self._clock()))

    def published(self, mid: int) -> None:
        self.publisher.published(mid)

    def received(self, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        payload = bytes(message.payload)
        if message.qos:
            if message.dup and message.mid in self._unacknowledged:
                return
            self._unacknowledged[message.mid] = None
        if topic == self._topics.probe:
            self.hearing.probe_returned(payload, self._clock())
        elif topic == _UPTIME:
            with suppress(ValueError, IndexError):
                self.hearing.uptime(int(payload.split()[0]), self._clock(), retained=message.retain)
            self._refresh_after_outage()
        else:
            self.messages.append(Message(topic, payload, self._clock(), message.retain, message.qos))
            self._bytes += len(payload)

    def stored(self) -> None:
        """The batch is committed: acknowledge it."""
        if self.link is not None:
            for mid in self._unacknowledged:
                self.link.acknowledge(mid)
        self._unacknowledged.clear()
        self.messages, self._bytes = [], 0
        self.hearing.committed()

    @property
    def has_work(self) -> bool:
        return bool(self.messages or self._unacknowledged or self.hearing.changed)
