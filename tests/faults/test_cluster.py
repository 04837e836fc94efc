"""``kill -9`` of each node of a NATS cluster in turn, and of the writing daemon, with PostgreSQL and a standby."""

import itertools
import json
import threading
import time
from collections import deque
from contextlib import suppress

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.faults import steps
from tests.faults.test_kills import FIGURES, LOTS
from tests.harness import lots
from tests.harness.nats_cluster import PASSWORD, three_nodes
from tests.harness.site import rewritten
from tests.harness.waiting import eventually

# The last failure lies just before the acceptance, and a heartbeat past it follows at once.
NEARLY_ACCEPTED = [lots.failure(99, failures=1), lots.heartbeat(100, failures=1)]


class Rack(threading.Thread):
    """It moves to the next node when it loses one. What the broker has confirmed, it never sends again."""

    def __init__(self, nodes):
        super().__init__(daemon=True)
        self._ports = itertools.cycle(node.port for node in nodes)
        self.unconfirmed, self.outcomes, self.done = deque(), {}, threading.Event()
        self.tallied, self.tallies, self.connections = 0, False, 0

    def send(self, campaign, events):
        self.unconfirmed.extend((campaign, event) for event in events)

    def run(self):
        while not self.done.wait(0.1):
            with suppress(OSError):
                self._converse(next(self._ports))

    def _converse(self, port):
        client = Client(CallbackAPIVersion.VERSION2, f"rack-a-{port}")
        client.username_pw_set("rack-a", PASSWORD)
        client.on_connect = lambda *_: client.subscribe("relmon/campaigns/+/verdict", 0)
        client.on_message = self._hear
        client.connect("127.0.0.1", port, 5)
        self.connections += 1
        in_flight, deadline = None, time.monotonic() + 10
        while not self.done.is_set() and client.loop(0.02) == 0 and time.monotonic() < deadline:
            if in_flight and in_flight.rc == 0 and in_flight.is_published():
                self.unconfirmed.popleft()
                in_flight = None
            if client.is_connected() and not in_flight:
                deadline = time.monotonic() + 5
                if self.unconfirmed:
                    campaign, event = self.unconfirmed[0]
                    in_flight = client.publish(f"relmon/campaigns/{campaign}/racks/rack-a/events", json.dumps(event), 1)
                elif self.tallies and self.tallied < 5_000:
                    self.tallied += 1
                    self.send("tally", [lots.failure(self.tallied, failures=self.tallied)])
        client.disconnect()

    def _hear(self, _client, _data, message):
        self.outcomes.setdefault(message.topic.split("/")[2], set()).add(json.loads(message.payload)["outcome"])


def test_nothing_confirmed_is_lost_and_no_lot_is_accepted_wrongly(serve, postgres, tmp_path, cleanup):
    nodes, url = three_nodes(tmp_path, cleanup), postgres.new_database()
    (password := tmp_path / "password").write_text(PASSWORD)
    places = {f"mqtt://nats-{k}.example.org:1883": node.url for k, node in enumerate(nodes, 1)}
    places |= {"postgresql://relmon@db.example.org/relmon": url}
    config = rewritten("cluster.toml", places | {"secrets/db-password": password, "secrets/broker-password": password})
    writer = serve(config=config, name="first")
    standby = serve(config=config, name="second", start=False).start(ready=False)
    rack, outcomes = Rack(nodes), {}
    cleanup(rack.done.set)
    writer.define(steps.tally("tally"))
    rack.start()

    def run_lots_and_kill(victim):
        """The kill comes while these lots' events are on their way."""
        ids = [f"lot-{len(outcomes) + k}" for k in range(4)]
        for id, outcome in zip(ids, LOTS, strict=False):
            writer.define(lots.campaign(id=id))
            outcomes[id] = outcome, FIGURES[outcome]
        for id in ids[2:]:
            writer.define(lots.campaign(lots.timed(100, 1, 5), id))
            outcomes[id] = "reject", (99, 1, 495)
        for id, events in zip(ids, (*LOTS.values(), NEARLY_ACCEPTED, NEARLY_ACCEPTED), strict=True):
            rack.send(id, events)
        eventually(lambda: len(rack.unconfirmed) < 10, 90)
        victim.kill()

    def assert_decided():
        for id, (outcome, figures) in outcomes.items():
            status = writer.wait(id, 90, outcome=outcome, revision=1)
            assert (status["t"], status["failures"], status["total_time"]) == figures

    rack.tallies = True
    for node in nodes:
        run_lots_and_kill(node)
        assert_decided()
        node.start()
        steps.ready(writer)
    run_lots_and_kill(writer)
    writer = standby
    assert_decided()

    rack.tallies = False
    eventually(lambda: not rack.unconfirmed, 90)
    writer.wait("tally", 90, failures=rack.tallied, holds=[])
    assert sorted(event.failures for event in steps.entries(url, "tally", "event")) == [*range(1, rack.tallied + 1)]
    assert rack.connections > 3

    def heard(rack):
        return {id: rack.outcomes.get(id, set()) - {"continue"} for id in outcomes}

    (late := Rack(nodes)).start()
    cleanup(late.done.set)
    expected = {id: {outcome} for id, (outcome, _) in outcomes.items()}
    assert all(heard(rack)[id] <= expected[id] for id in outcomes)
    rack.done.set()
    eventually(lambda: heard(late) == expected, 60, lambda: f"the retained verdicts, among {late.outcomes}")
    steps.assert_verified(url)
