"""``kill -9`` under load."""

import itertools
import os
import signal
import threading
import time
from contextlib import closing, contextmanager

import pytest
from typer.testing import CliRunner

from relmon.campaign import Definition
from relmon.cli.app import app
from relmon.daemon.broker.embedded import ACK_WAIT_SECONDS, EmbeddedBroker
from relmon.settings.model import Settings
from relmon.store import log
from relmon.web.server import serving
from tests.faults import steps
from tests.harness import lots
from tests.harness.mqtt import Peer
from tests.harness.waiting import eventually, free_port

LOTS = {
    "reject": lots.failures(lots.B4_REJECTED),
    "accept": [*lots.failures(lots.B4_ACCEPTED), lots.heartbeat(210, failures=5)],
}
FIGURES = {"reject": (335, 12, 6700), "accept": (196.7625, 5, 3935.25)}


@contextmanager
def steady_failures(rack):
    """A rack that reports without a pause, and like any MQTT client repeats what its broker has not confirmed."""
    sent, done = [], threading.Event()

    def report():
        while len(sent) < 5_000 and not done.wait(0.004):
            sent.append(lots.failure(len(sent) + 1, failures=len(sent) + 1))
            rack.send("tally", sent[-1], wait=False)

    thread = threading.Thread(target=report)
    thread.start()
    try:
        yield sent
    finally:
        done.set()
        thread.join()


def test_nothing_is_lost_or_counted_twice_and_every_decision_is_published(serve, any_broker, connect):
    lab = serve(broker=any_broker)
    rack, database = connect(lab.mqtt_port), lab.data_dir / "relmon.db"
    lab.define(steps.tally("tally"))
    outcomes = {}

    def run_lots_and_kill(kill, delay):
        """The kill comes while these lots' last events are on their way."""
        fresh = {f"lot-{len(outcomes) + k}": each for k, each in zip(range(6), itertools.cycle(LOTS), strict=False)}
        for id, outcome in fresh.items():
            lab.define(lots.campaign(id=id))
            steps.send_many(rack, id, LOTS[outcome][:-1])
        for id, outcome in fresh.items():
            rack.send(id, LOTS[outcome][-1], wait=False)
        outcomes.update(fresh)
        time.sleep(delay)
        kill()

    def assert_all_stored(sent):
        lab.wait("tally", 90, failures=len(sent), holds=[])
        assert sorted(event.failures for event in steps.entries(database, "tally", "event")) == [
            *range(1, len(sent) + 1)
        ]
        for id, outcome in outcomes.items():
            status = lab.wait(id, outcome=outcome, revision=1)
            assert (status["t"], status["failures"], status["total_time"]) == FIGURES[outcome]

    with steady_failures(rack) as sent:
        for delay in (0.002, 0.02):
            run_lots_and_kill(lab.kill, delay)
            lab.start()
        if any_broker is None:
            _, broker = steps.embedded_broker(lab)
            run_lots_and_kill(lambda: os.kill(broker, signal.SIGKILL), 0.01)
            # All may have been stored before the kill, so nothing below need wait for the new broker.
            eventually(lambda: not steps.is_alive(broker) and steps.embedded_broker(lab)[1] != broker)
            steps.ready(lab)
    assert_all_stored(sent)
    if any_broker is not None:
        # Mosquitto forgets what it has not saved, so these racks must send again what their counts show missing.
        run_lots_and_kill(any_broker.kill, 0.01)
        steps.unready(lab, "broker")
        any_broker.start()
        steps.ready(lab)
        again = connect(lab.mqtt_port, listen=False)
        steps.send_many(again, "tally", sent[-200:])
        for id, outcome in outcomes.items():
            steps.send_many(again, id, LOTS[outcome])
        assert_all_stored(sent)

    def retained():
        with closing(Peer(lab.mqtt_port)) as late:
            return all(late.wait(id)["outcome"] == outcome for id, outcome in outcomes.items())

    eventually(retained)
    for id, outcome in outcomes.items():
        rack.wait(id, outcome=outcome)
        assert {each["outcome"] for each in rack.messages(id)} <= {"continue", outcome}
    verified = CliRunner().invoke(app, ["verify", "--data-dir", str(lab.data_dir)])
    assert verified.exit_code == 0, verified.output


@pytest.mark.parametrize("embedded", [True, False], ids=["embedded", "external"])
def test_a_failure_that_nats_redelivers_late_comes_before_any_acceptance(tmp_path, cleanup, embedded):
    """The daemon runs in this process, to be back well before the broker redelivers."""
    port = free_port()
    settings = Settings(data_dir=tmp_path, mqtt_port=port, http_port=0)
    broker = EmbeddedBroker(settings)
    cleanup(broker.stop)
    if not embedded:
        broker.ensure_running()
        external = {"broker": f"mqtt://127.0.0.1:{port}", "redelivery_wait": ACK_WAIT_SECONDS + 0.5}
        settings = Settings(data_dir=tmp_path, http_port=0, **external)
    with serving(settings) as daemon:
        daemon.define(Definition.parse(lots.campaign(lots.timed(100, 1, 5), "uncounted")))
        daemon.define(Definition.parse(steps.clocked("clocked")))
        eventually(lambda: not daemon.problems())

    broker.ensure_running()
    with closing(Peer(port, listen=False)) as rack:
        began = time.time()
        with steps.in_the_daemons_place(port, settings.mqtt_client_id, clean=False) as taken:
            rack.send("uncounted", lots.failure(50))
            rack.send("clocked", steps.failure_after(began))
            eventually(lambda: {"uncounted", "clocked"} <= {topic.split("/")[2] for topic in taken})
        rack.send("uncounted", lots.heartbeat(200))
        rack.send("clocked", steps.start(began))
    if embedded:
        broker.stop()

    def rejection(id):
        with daemon.database.read() as connection:
            status = log.read_status(connection, id)
        return status if status.outcome == "reject" else None

    with serving(settings) as daemon:
        assert [eventually(lambda id=id: rejection(id)).revision for id in ("uncounted", "clocked")] == [1, 1]
