"""What goes past paho's parser must arrive as it was sent."""

import random
import socket
from types import SimpleNamespace

from relmon.daemon.mqtt.connection import MqttConnection
from relmon.settings.model import Broker
from tests.harness.waiting import eventually


def test_messages_of_any_length_go_through_a_broker_and_back_in_order(mosquitto, cleanup):
    received, confirmed = [], []
    listener = SimpleNamespace(
        connected=lambda **_: None, subscribed=lambda **_: None, received=received.append, published=confirmed.append
    )
    topics = {"subscriptions": ["Ω/#"], "optional": [], "will_topic": "will"}
    link = MqttConnection(Broker("127.0.0.1", mosquitto.port), None, "test", listener=listener, **topics)
    wake, other = socket.socketpair()
    for each in (link, wake, other):
        cleanup(each.close)

    def pump_until(done):
        eventually(lambda: link.pump(0.01, wake, lambda: True) or done())

    pump_until(lambda: link.subscribed)
    # Around each length at which the packet's header grows.
    lengths = [*range(140), *range(16_365, 16_390), 100_000, *range(0, 3_000, 7)]
    sent = [(f"Ω/{k % 10}", random.Random(k).randbytes(length)) for k, length in enumerate(lengths)]
    mids = []
    for batch in (sent[:1], sent[1:]):
        link.hold_output()
        mids += [link.publish(*each) for each in batch]
        link.flush()
        pump_until(lambda mids=mids: len(received) == len(confirmed) == len(mids))
    assert [(each.topic, each.payload) for each in received] == sent
    assert (confirmed, link.owed, link.failure) == (mids, 0, None)
