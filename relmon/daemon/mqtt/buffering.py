"""paho's client, made quicker for batches.

paho makes three system calls to read a message and one to acknowledge it, and builds MQTT 5's objects for each
confirmation. That was a third of the cost of an event, and of a verdict.
The methods replaced here are private. A release that no longer calls them is only slower.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode

_READ_BYTES = 16_384
"""Each read allocates so much and gives most of it back. At 256 KiB that fragmented the heap by a megabyte a minute."""
_PUBLISH_AT_QOS_1, _DUP, _RETAIN = 0x32, 0x08, 0x01
_PUBACK = b"\x40\x02"


@dataclass(slots=True)
class Received:
    topic: str
    payload: bytes
    mid: int
    qos: int
    retain: bool
    dup: bool

    @classmethod
    def of(cls, message: MQTTMessage) -> "Received":
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        return cls(topic, bytes(message.payload), message.mid, message.qos, bool(message.retain), bool(message.dup))


class BufferedClient(Client):
    deliver: Callable[[Received], None]
    confirm: Callable[[int], None]
    unread = b""
    position = 0
    starved = False
    buffers_input = buffers_output = takes_confirmations = False
    held: bytearray | None = None

    def _sock_recv(self, bufsize: int) -> bytes:
        self.buffers_input = True
        self._refill()
        start = self.position
        self.position = min(start + bufsize, len(self.unread))
        return self.unread[start : self.position]

    def _refill(self) -> None:
        if self.position >= len(self.unread):
            self.starved = True
            self.unread, self.position = super()._sock_recv(_READ_BYTES), 0
            self.starved = False

    def _packet_read(self) -> MQTTErrorCode:
        """The usual packets are read here. Any other is left to paho, as is one that is not whole in the buffer."""
        if not self.buffers_input or getattr(self, "_in_packet", {}).get("command") != 0:
            return super()._packet_read()
        try:
            self._refill()
        except BlockingIOError:
            return MQTTErrorCode.MQTT_ERR_AGAIN
        except OSError:
            return MQTTErrorCode.MQTT_ERR_CONN_LOST
        while True:
            if message := self._take_message():
                self.deliver(message)
            elif not self._take_confirmation():
                break
        return MQTTErrorCode.MQTT_ERR_SUCCESS if 0 < len(self.unread) == self.position else super()._packet_read()

    def _take_confirmation(self) -> bool:
        packet = self.unread[self.position : self.position + 4]
        if taken := len(packet) == 4 and packet[:2] == _PUBACK and self._confirm_own(packet[2:]):
            self.position += 4
        return taken

    def _take_message(self) -> Received | None:
        """The next packet, if it is a message at QoS 1."""
        data, start = self.unread, self.position
        if len(data) < start + 7 or data[start] & ~(_DUP | _RETAIN) != _PUBLISH_AT_QOS_1:
            return None
        # The length has seven bits to a byte, the lowest first. With a third byte, it is longer than the buffer.
        low, high = data[start + 1], data[start + 2]
        body, length = (start + 2, low) if low < 128 else (start + 3, low - 128 + high * 128)
        mid = body + 2 + data[body] * 256 + data[body + 1]
        if not body + 2 < mid <= (end := body + length) - 2 or end > len(data):
            return None
        try:
            topic = data[body + 2 : mid].decode()
        except UnicodeDecodeError:
            return None
        self.position, flags = end, data[start]
        number = data[mid] * 256 + data[mid + 1]
        return Received(topic, data[mid + 2 : end], number, 1, bool(flags & _RETAIN), bool(flags & _DUP))

    def _sock_send(self, buf: bytes | bytearray) -> int:
        self.buffers_output = True
        if self.held is None:
            return super()._sock_send(buf)
        self.held += buf
        return len(buf)

    def acknowledge(self, mids: Iterable[int]) -> None:
        if (batch := self._batch()) is not None:
            batch += b"".join([_PUBACK + mid.to_bytes(2) for mid in mids])
        else:
            for mid in mids:
                self.ack(mid, 1)

    def send(self, topic: str, payload: bytes, *, retain: bool) -> int:
        """Publish at QoS 1. Gives the id with which ``confirm`` will be called."""
        name = topic.encode()
        length = len(name) + len(payload) + 4
        if (batch := self._batch()) is None or not self.takes_confirmations or length >= 128 * 128:
            return self.publish(topic, payload, qos=1, retain=retain).mid
        mid = self._mid_generate()
        batch.append(_PUBLISH_AT_QOS_1 | retain)
        batch.extend((length,) if length < 128 else (length % 128 + 128, length // 128))
        batch += b"".join((len(name).to_bytes(2), name, mid.to_bytes(2), payload))
        self._sent_here.add(mid)
        return mid

    def _handle_pubackcomp(self, cmd: Literal["PUBACK", "PUBCOMP"]) -> MQTTErrorCode:
        packet = getattr(self, "_in_packet", {}).get("packet", b"")
        self.takes_confirmations |= len(packet) == 2 and hasattr(self, "_mid_generate")
        return MQTTErrorCode.MQTT_ERR_SUCCESS if self._confirm_own(packet[:2]) else super()._handle_pubackcomp(cmd)

    def _confirm_own(self, id: bytes) -> bool:
        """False if it was paho that sent the message."""
        if (mid := int.from_bytes(id)) not in self._sent_here:
            return False
        self._sent_here.remove(mid)
        self.confirm(mid)
        return True

    @cached_property
    def _sent_here(self) -> set[int]:
        return set()

    def _batch(self) -> bytearray | None:
        """The held output, unless half a packet of paho's may have to go first."""
        return self.held if self.buffers_output and not self.want_write() else None

    def send_held(self) -> None:
        while self.held:
            try:
                del self.held[: super()._sock_send(self.held[:_READ_BYTES])]
            except BlockingIOError:
                return
        self.held = None
