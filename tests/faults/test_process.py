"""Starting and ending: signals, a second daemon, and ports."""

import os
import signal
import socket
import time
from contextlib import closing

import pytest

from relmon.daemon import session
from relmon.daemon.broker.embedded import EmbeddedBroker
from relmon.daemon.mqtt import connection
from relmon.errors import ServiceError
from relmon.settings.model import Settings
from relmon.web.server import serving
from tests.faults import steps
from tests.harness.daemon import RELMON, relmon
from tests.harness.mqtt import Peer
from tests.harness.waiting import eventually, free_port, is_listening


def signal_the_group(lab, number):
    pids = steps.embedded_broker(lab)
    os.killpg(lab.process.pid, number)
    assert lab.process.wait(60) == 0
    assert not any(map(steps.is_alive, pids))
    assert "Traceback" not in lab.log
    assert not (lab.data_dir / "daemon.json").exists()
    broker = EmbeddedBroker(Settings(data_dir=lab.data_dir, mqtt_port=0))
    try:
        broker.ensure_running()
        with closing(Peer(broker.address.port)) as late:
            assert eventually(late.daemon_states) == ["offline"]
    finally:
        broker.stop()


def test_a_signal_to_the_whole_group_stops_cleanly_and_with_the_embedded_broker_that_is_an_outage(serve, connect):
    lab = serve(command=["setsid", *RELMON])
    lab.define(steps.clocked("due"))
    signal_the_group(lab, signal.SIGINT)
    began = time.time()
    steps.let_it_fall_due()
    lab.start()
    rack = connect(lab.mqtt_port)
    rack.send("due", steps.start(began))
    steps.clock_accepts(lab, rack)
    steps.held_by_outage(lab, "due", "the daemon and its embedded broker were stopped")
    signal_the_group(lab, signal.SIGTERM)


def test_a_second_daemon_is_refused_and_a_killed_one_leaves_nothing_in_the_way(serve, connect):
    lab = serve()
    second = lab.run("serve", "--mqtt-port", 0, "--http-port", 0)
    assert (second.returncode, second.stdout) == (1, "")
    assert "another relmon is already running" in second.stderr
    elsewhere = Settings(data_dir=lab.folder / "other", db=str(lab.data_dir / "relmon.db"), mqtt_port=0, http_port=0)
    with pytest.raises(ServiceError, match="another relmon is already running"), serving(elsewhere):
        pass
    assert lab.ready

    # A broker that does not heed the request to end is the slowest to go.
    pids = steps.embedded_broker(lab)
    with steps.frozen(pids[1]):
        lab.kill()
        with serving(Settings(data_dir=lab.data_dir, mqtt_port=lab.mqtt_port, http_port=0)) as daemon:
            eventually(lambda: not daemon.problems())
            eventually(lambda: not any(map(steps.is_alive, pids)))
    assert not is_listening(lab.mqtt_port)


def test_a_port_in_use_is_named_with_its_remedies(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = relmon("serve", "--mqtt-port", port, "--http-port", 0, cwd=tmp_path)
        assert done.returncode == 1
        assert all(word in done.stderr for word in (f"port {port}", "--broker", "--mqtt-port")), done.stderr
        assert "Traceback" not in done.stderr
        settings = Settings(data_dir=tmp_path, mqtt_port=free_port(), http_port=port)
        with pytest.raises(ServiceError, match=f"port {port} .*--http-port"), serving(settings):
            pass
        assert not is_listening(settings.mqtt_port)


def test_an_embedded_broker_that_hangs_is_replaced(tmp_path, monkeypatch):
    def brokers():
        watchdogs = [pid for pid in steps.children(os.getpid()) if pid not in others]
        return [pid for watchdog in watchdogs for pid in steps.children(watchdog)]

    others = steps.children(os.getpid())
    with serving(Settings(data_dir=tmp_path, mqtt_port=0, http_port=0)) as daemon:
        eventually(lambda: not daemon.problems())
        (hung,) = brokers()
        with steps.frozen(hung):
            # As shipped, this takes some twenty-five seconds.
            monkeypatch.setattr(connection, "_SILENCE_SECONDS", 0.5)
            monkeypatch.setattr(session, "_HUNG_SECONDS", -1)
            daemon.session.probes.ask()
            eventually(lambda: not steps.is_alive(hung), 60)
            monkeypatch.undo()
        eventually(lambda: not daemon.problems())
        assert brokers() not in ([], [hung])
