"""paho's client, made quicker for batches.

paho makes three system calls to read a message and one to acknowledge it, and that is a third of an event's cost.
The methods replaced here are private. A release that no longer calls them is only slower.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode

_READ_BYTES = 16_384
"""Each read allocates so much and gives most of it back. At 256 KiB that fragmented the heap by a megabyte a minute."""
_PUBLISH_AT_QOS_1, _DUP, _RETAIN = 0x32, 0x08, 0x01
_PUBACK = b"\x40\x02"


class Received(NamedTuple):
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
    unread = b""
    position = 0
    starved = False
    buffers_input = buffers_output = False
    held: bytearray | None = None

    def _sock_recv(self, bufsize: int) -> bytes:
        if self.position >= len(self.unread):
            self.starved = self.buffers_input = True
            self.unread, self.position = super()._sock_recv(_READ_BYTES), 0
            self.starved = False
        start = self.position
        self.position = min(start + bufsize, len(self.unread))
        return self.unread[start : self.position]

    def _packet_read(self) -> MQTTErrorCode:
        is_between_packets = getattr(self, "_in_packet", {}).get("command") == 0
        while is_between_packets and (message := self._take_message()):
            self.deliver(message)
        return super()._packet_read()

    def _take_message(self) -> Received | None:
        """The next packet, if it is a message at QoS 1 that lies whole in the buffer. Any other is left to paho."""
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
        # Half a packet of paho's may be waiting.
        if self.buffers_output and self.held is not None and not self.want_write():
            self.held += b"".join([_PUBACK + mid.to_bytes(2) for mid in mids])
        else:
            for mid in mids:
                self.ack(mid, 1)

    def send_held(self) -> None:
        while self.held:
            try:
                del self.held[: super()._sock_send(self.held[:_READ_BYTES])]
            except BlockingIOError:
                return
        self.held = None
