"""What a rack's account can do, alike on the embedded broker and on Mosquitto as shipped.

The test listens with the daemon's account. A permitted message sent last shows that the others had their chance.
"""

import secrets
import threading
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from relmon.daemon.broker.embedded import EmbeddedBroker
from relmon.daemon.mqtt.topics import Topics
from relmon.settings import credentials
from relmon.settings.model import Settings
from tests.harness.site import rack_passwords, shipped_mosquitto
from tests.harness.waiting import eventually

DECISION = "relmon/campaigns/lot-1/decision"
OWN = "relmon/campaigns/lot-1/racks/rack-a/events"
NOT_ITS_OWN = [
    "relmon/campaigns/lot-1/racks/rack-b/events",
    "relmon/campaigns/lot-1/racks/rack-a.2/events",
    "relmon/campaigns/lot-1/racks/*/events",
    "relmon/racks/rack-b/state",
    "relmon/racks/rack-b/events",
    "relmon/racks/rack-a/assignment",
    "relmon/campaigns/lot-1/verdict",
    "relmon/campaigns/lot-1/define",
    "relmon/campaigns/lot-1/status",
    "relmon/campaigns/lot-1/errors",
    "relmon/daemon/state",
    DECISION,
    Topics("relmon").probe,
    Topics("relmon").probe_among_events,
    # Where NATS stores messages on their way, and retained ones.
    f"$MQTT/msgs/{DECISION}",
    f"$MQTT/rmsgs/{DECISION}",
]


@pytest.fixture(scope="module", params=["embedded", "mosquitto"])
def broker(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("broker")
    credentials.make(folder / "secrets", ["rack-a", "rack-b", "rack-a.2", "prüfstand_1"], site=True)
    passwords = rack_passwords(folder / "secrets")
    with ExitStack() as stack:
        if request.param == "embedded":
            settings = Settings(data_dir=folder, mqtt_port=0, rack_passwords=passwords)
            server = EmbeddedBroker(settings)
            stack.callback(server.stop)
            server.ensure_running()
            port, own = server.address.port, server.address.password.get_secret_value()
        else:
            server = shipped_mosquitto(folder / "mosquitto", folder / "secrets")
            stack.callback(server.stop)
            port, own = server.port, (folder / "secrets/broker-password").read_text().strip()
            settings = Settings(broker=server.start().url, broker_username="relmon-daemon", broker_password=own)
        yield SimpleNamespace(port=port, passwords=passwords | {"relmon-daemon": own}, settings=settings)


class Login:
    def __init__(self, port, user, password, *, client_id="", clean=True, will=None):
        self.heard, self._answered = [], threading.Semaphore(0)
        self.client = client = Client(CallbackAPIVersion.VERSION2, client_id, clean, reconnect_on_failure=False)

        def connected(_client, _data, flags, reason, _properties):
            self.admitted, self.resumed = not reason.is_failure, flags.session_present
            self._answered.release()

        client.on_connect = connected
        client.on_subscribe = lambda *_: self._answered.release()
        client.on_message = lambda _client, _data, message: self.heard.append(message)
        client.username_pw_set(user, password)
        if will:
            client.will_set(will, "will", qos=1, retain=True)
        client.connect("127.0.0.1", port)
        client.loop_start()
        assert self._answered.acquire(timeout=30)

    def subscribe(self, *topics):
        self.client.subscribe([(topic, 1) for topic in topics])
        assert self._answered.acquire(timeout=30)
        return self

    def publish(self, topic, payload, qos=1, retain=False):
        self.client.publish(topic, payload, qos, retain).wait_for_publish(30)

    def until(self, payload):
        """The topics of all that came, once this payload has."""
        eventually(lambda: payload.encode() in [each.payload for each in self.heard], 20)
        return {each.topic for each in self.heard}

    def vanish(self):
        self.client.socket().shutdown(2)
        self.client.loop_stop()

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


@pytest.fixture
def login(broker, cleanup):
    def make(user, password=None, **options):
        made = Login(broker.port, user, password or broker.passwords.get(user), **options)
        cleanup(made.close)
        return made

    return make


@pytest.mark.parametrize(("user", "password"), [(None, None), ("rack-a", "wrong"), ("rack-z", "x"), ("anonymous", "x")])
def test_nobody_is_admitted_without_a_password(login, user, password):
    assert not login(user, password).admitted


@pytest.mark.parametrize("rack", ["rack-a", "rack-a.2", "prüfstand_1"])
def test_a_rack_writes_its_own_events_and_state(login, rack):
    daemon = login("relmon-daemon").subscribe(*Topics("relmon").subscriptions, Topics("relmon").probe)
    own, peer = [f"relmon/racks/{rack}/state", f"relmon/campaigns/lot-1/racks/{rack}/events"], login(rack)
    for topic in own:
        peer.publish(topic, topic)
    assert daemon.until(own[0]) | daemon.until(own[1]) == set(own)


def test_a_rack_writes_its_own_topic_and_reads_its_own_assignment_alone(login):
    daemon, topics = login("relmon-daemon").subscribe("relmon/racks/+/events"), Topics("relmon")
    theirs, own = (topics.of_rack(name, "assignment") for name in ("rack-b", "rack-a"))
    rack = login("rack-a").subscribe(theirs).subscribe(own).subscribe(topics.of("lot-1", "verdict"))
    rack.publish("relmon/racks/rack-a/events", "event")
    assert daemon.until("event") == {"relmon/racks/rack-a/events"}
    for topic in (theirs, own, topics.of("lot-1", "verdict")):
        daemon.publish(topic, topic)
    assert rack.until(own) | rack.until(topics.of("lot-1", "verdict")) == {own, topics.of("lot-1", "verdict")}


def test_a_rack_can_write_nothing_else_at_any_qos_nor_have_it_retained(login):
    daemon, rack = login("relmon-daemon").subscribe("relmon/#"), login("rack-a")
    for topic in NOT_ITS_OWN:
        for qos in (0, 1, 2):
            rack.publish(topic, "forged", qos, retain=True)
    rack.publish(OWN, "last")
    assert daemon.until("last") == {OWN}
    daemon.close()
    late = login("relmon-daemon").subscribe("relmon/#")
    rack.publish(OWN, "later")
    assert late.until("later") == {OWN}


def test_a_last_will_speaks_for_its_own_rack_alone(login):
    daemon, own = login("relmon-daemon").subscribe("relmon/#"), "relmon/racks/rack-a/state"
    for topic in (DECISION, "relmon/racks/rack-b/state", "relmon/daemon/state", f"$MQTT/msgs/{DECISION}", own):
        login("rack-a", will=topic).vanish()
    eventually(lambda: own in daemon.until("will"))
    daemon.close()
    late = login("relmon-daemon").subscribe("relmon/#")
    late.publish(own, "", retain=True)
    assert daemon.until("will") == late.until("") == {own}


def test_a_rack_receives_decisions_at_qos_1_retained_and_live_but_no_events_of_others(login):
    daemon, topic = login("relmon-daemon"), "relmon/campaigns/lot-2/decision"
    daemon.publish(topic, "continue", retain=True)
    rack = login("rack-b").subscribe(topic).subscribe("relmon/campaigns/+/racks/+/events", "$MQTT/#")
    rack.until("continue")
    login("rack-a").publish(OWN, "private")
    daemon.publish(topic, "accept")
    assert rack.until("accept") == {topic}
    assert [(each.payload, each.qos, each.retain) for each in rack.heard] == [(b"continue", 1, 1), (b"accept", 1, 0)]
    daemon.publish(topic, "", retain=True)


def test_a_rack_cannot_discard_the_daemons_session_by_any_name_that_it_can_know(broker, login):
    session = {"client_id": broker.settings.mqtt_client_id, "clean": False}
    login("relmon-daemon", **session).subscribe(OWN).close()
    event = secrets.token_hex(4)
    for name in ("relmon-daemon", "relmon-daemon-relmon"):
        rack = login("rack-a", client_id=name)
        rack.publish(OWN, event + name)
        rack.close()
    daemon = login("relmon-daemon", **session)
    assert daemon.resumed
    assert daemon.until(f"{event}relmon-daemon") == {OWN}
