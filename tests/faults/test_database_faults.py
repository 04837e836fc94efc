"""The database cannot be written, is gone, or is another one."""

import resource
import sqlite3
import time
from contextlib import closing, contextmanager

from relmon.store.backup import back_up
from tests.faults import steps
from tests.faults.steps import clocked, start
from tests.harness import lots


@contextmanager
def full_disk(lab):
    """Every write of the daemon's to a file fails, that to its own log included."""
    _, most = before = resource.prlimit(lab.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(lab.process.pid, resource.RLIMIT_FSIZE, (0, most))
    yield
    resource.prlimit(lab.process.pid, resource.RLIMIT_FSIZE, before)


@contextmanager
def vanished(lab):
    path = lab.data_dir / "relmon.db"
    moved = path.rename(lab.folder / "moved.db")
    yield
    assert not path.exists()
    moved.rename(path)


def ride_out(lab, rack, name, fault, words):
    """Events sent during the fault are decided after it, and a quiet rack is not held for it."""
    lab.define(lots.campaign(id=f"{name}-lot"))
    for id in ("quiet", "failed"):
        lab.define(clocked(f"{name}-{id}"))
    with fault:
        assert words in steps.unready(lab, "database")
        began = time.time()
        rack.send(f"{name}-lot", *lots.failures(lots.B4_REJECTED))
        rack.send(f"{name}-quiet", start(began))
        rack.send(f"{name}-failed", start(began), steps.failure_after(began))
        refused = lab.http.post("/api/v1/campaigns", json=lots.campaign(id=f"{name}-refused"))
        assert (refused.status_code, "database" in refused.json()["error"]) == (503, True)
        for _ in range(15):
            assert not lab.ready
            time.sleep(0.04)
        assert not any(each["failures"] for each in rack.messages(f"{name}-lot"))
    steps.ready(lab)
    assert rack.wait(f"{name}-lot", outcome="reject")["failures"] == 12
    assert rack.wait(f"{name}-failed", outcome="reject")["revision"] == 1
    rack.wait(f"{name}-quiet", "status", outcome="accept")
    assert lab.http.get(f"/api/v1/campaigns/{name}-refused").status_code == 404


def test_a_full_disk_a_lock_and_a_vanished_file_lose_nothing(serve, any_broker, connect):
    lab = serve(broker=any_broker)
    rack = connect(lab.mqtt_port)
    ride_out(lab, rack, "full", full_disk(lab), "disk")
    ride_out(lab, rack, "vanished", vanished(lab), "vanished")
    if any_broker is None:
        ride_out(lab, rack, "locked", steps.locked(lab), "locked")
    steps.assert_verified(lab.data_dir / "relmon.db")
    assert len(steps.entries(lab.data_dir / "relmon.db", "full-lot", "event")) == 12


def test_what_was_acknowledged_is_on_disk_and_what_was_not_comes_again(serve, mosquitto, connect):
    lab, rack = serve(broker=mosquitto), connect(mosquitto.port)
    lab.define(steps.tally("tally"))
    events = lots.failures(range(1, 61))
    rack.send("tally", *events[:20])
    lab.wait("tally", failures=20)
    with full_disk(lab):
        rack.send("tally", *events[20:40])
        steps.unready(lab, "database")
        # The batch in hand outlives its connection, whose ids must not be acknowledged on the next.
        mosquitto.stop()
        steps.unready(lab, "broker")
        mosquitto.start()
        rack = connect(mosquitto.port)
        rack.send("tally", *events[40:50])
    lab.wait("tally", failures=50, holds=[])
    resource.prlimit(lab.process.pid, resource.RLIMIT_FSIZE, (0, 0))
    rack.send("tally", *events[50:])
    steps.unready(lab, "database")
    assert lab.stop() == 0
    assert rack.daemon_states()[-1] == "offline"
    lab.start().wait("tally", failures=60, holds=[])


def test_a_file_replaced_by_an_older_copy_holds_the_clock_and_spoils_neither_copy(serve, mosquitto, connect):
    lab, rack = serve(broker=mosquitto), connect(mosquitto.port)
    path, copy, displaced = lab.data_dir / "relmon.db", lab.folder / "copy.db", lab.folder / "displaced.db"
    lab.define(clocked("due"))
    lab.define(clocked("patient", 3600, grace=600))
    rack.send("patient", start())
    lab.wait("patient", state="running")
    steps.copy_database(lab, copy)
    began = time.time()
    rack.send("due", steps.failure_after(began))
    steps.clock_accepts(lab, rack, "before")
    displaced.hardlink_to(path)
    copy.replace(path)

    steps.held_by_outage(lab, "patient", "replaced")
    steps.ready(lab)
    rack.send("due", start(began))
    steps.clock_accepts(lab, rack)
    rack.wait("afterwards", outcome="accept")
    assert steps.held_by_outage(lab, "due", "replaced")["failures"] == 0
    assert len(steps.entries(displaced, "due", "event")) == 1
    for each in (path, displaced):
        steps.assert_verified(each)


def test_postgresql_stopped_and_started_loses_nothing(serve, postgres, connect):
    @contextmanager
    def stopped():
        postgres.stop()
        try:
            yield
        finally:
            postgres.start()

    url = postgres.new_database()
    lab = serve("--db", url)
    rack = connect(lab.mqtt_port)
    ride_out(lab, rack, "stopped", stopped(), "cannot be used")

    # None of these fits a column, and none may fail the batch that it is in.
    lab.define(lots.campaign(id="awkward"))
    awkward = [
        lots.failure(1, note="a\0b"),
        lots.failure(2, unit="a\0b"),
        lots.heartbeat(3, seq=2**63),
        lots.heartbeat(4, failures=2**31),
        b'{"type": "heartbeat", "t": NaN}',
        b"\xff\0\xfe",
    ]
    steps.send_many(rack, "awkward", awkward)
    steps.send_many(rack, "undefined", awkward)
    steps.clock_accepts(lab, rack)
    assert len(steps.entries(url, "awkward", "bad_message") + steps.entries(url, "awkward", "event")) == len(awkward)
    steps.assert_verified(url)


def test_a_backup_needs_no_journal_beside_it(bench, tmp_path):
    """SQLite leaves WAL mode only once the file has all of the journal. Nor could it be read on a read-only disk."""
    bench.define(lots.campaign())
    back_up(bench.store.database, tmp_path / "backup.db")
    with closing(sqlite3.connect(tmp_path / "backup.db")) as backup:
        assert backup.execute("PRAGMA journal_mode").fetchone() == ("delete",)
