import json
import threading

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.harness.waiting import eventually


class Peer:
    """An MQTT client that plays racks, and keeps everything that relmon publishes."""

    def __init__(self, port, prefix="relmon", *, user=None, password=None, tls=None, will=None, listen=True):
        self.prefix = prefix
        self.heard = []
        self._ready = threading.Event()
        self.client = client = Client(CallbackAPIVersion.VERSION2)
        leaves = ("campaigns/+/decision", "campaigns/+/status", "campaigns/+/errors", "daemon/state")
        topics = [(f"{prefix}/{leaf}", 1) for leaf in leaves]

        def connected(_client, _data, _flags, reason, _properties):
            self.refusal = reason if reason.is_failure else None
            if listen and not reason.is_failure:
                client.subscribe(topics)
            else:
                self._ready.set()

        client.on_connect = connected
        client.on_subscribe = lambda *_: self._ready.set()
        client.on_message = lambda _c, _d, message: self.heard.append((message.topic, bytes(message.payload)))
        client.reconnect_delay_set(0.1, 0.5)
        client.max_inflight_messages_set(500)
        if user:
            client.username_pw_set(user, password)
        if tls:
            client.tls_set_context(tls)
        if will:
            client.will_set(f"{prefix}/racks/{will}/state", "offline", qos=1, retain=True)
        client.connect("127.0.0.1", port)
        client.loop_start()
        assert self._ready.wait(30), "the broker did not answer"

    def publish(self, topic, payload, *, qos=1, retain=False, wait=True):
        """Publish bytes or text as they are, anything else as JSON; and wait until the broker has it."""
        data = payload if isinstance(payload, bytes | str) else json.dumps(payload)
        info = self.client.publish(topic, data, qos=qos, retain=retain)
        if wait:
            info.wait_for_publish(30)
            assert info.is_published()
        return info

    def send(self, campaign, *events, rack="rack-a", **options):
        for event in events:
            self.publish(f"{self.prefix}/campaigns/{campaign}/racks/{rack}/events", event, **options)

    def define(self, campaign):
        self.publish(f"{self.prefix}/campaigns/{campaign['id']}/define", campaign)
        return self.wait(campaign["id"])

    def messages(self, campaign, leaf="decision"):
        topic = f"{self.prefix}/campaigns/{campaign}/{leaf}"
        return [json.loads(payload) for heard_on, payload in list(self.heard) if heard_on == topic]

    def wait(self, campaign, leaf="decision", timeout=40, **fields):
        """The latest message on a campaign's topic that has these fields."""

        def matching():
            found = [each for each in self.messages(campaign, leaf) if fields.items() <= each.items()]
            return found[-1] if found else None

        return eventually(matching, timeout, lambda: f"{fields} among {self.messages(campaign, leaf)[-2:]}")

    def daemon_states(self):
        return [payload.decode() for topic, payload in list(self.heard) if topic == f"{self.prefix}/daemon/state"]

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
