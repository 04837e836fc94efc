"""What the fault tests do and check, over and over.

No test depends on how soon anything happens. So a campaign that must fall due during a fault sends its
``start`` once the fault is in place or over, as a rack with a send buffer does.
"""

import os
import signal
import sqlite3
import threading
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from relmon.store import log
from relmon.store.backup import back_up
from relmon.store.database import Database
from relmon.store.verify import verify_all
from tests.harness import lots
from tests.harness.waiting import eventually

DURATION, GRACE = 0.3, 0.3
DAEMON_ID = "relmon-daemon-relmon"


def clocked(id, seconds=DURATION, **keys):
    """Accepted by the clock unless one unit fails."""
    return lots.wall_campaign(seconds, r=1, id=id, **{"grace": GRACE} | keys)


def tally(id):
    """Counts failures, and is never decided."""
    return lots.campaign(lots.timed(1e9, 10_000, 10, replacement=True), id)


def start(at=None):
    return {"type": "start", "at": at or time.time()}


def failure_after(began):
    return {"type": "failure", "unit": "SN-1", "at": began + DURATION / 2}


def let_it_fall_due():
    time.sleep(DURATION + GRACE + 0.1)


def held_by_outage(lab, id, cause):
    """The campaign's status, once it is held for this cause. It must never have had a verdict."""

    def held():
        status = lab.status(id)
        assert status["revision"] == 0, f"{status}\n{lab.log}"
        return (
            status if any(hold["code"] == "outage" and cause in hold["message"] for hold in status["holds"]) else None
        )

    return eventually(held, 60, lambda: f"{cause!r} in {lab.status(id)}\n{lab.log}")


def clock_accepts(lab, rack, id="afterwards", at=None):
    """Run a new campaign to its acceptance. The clock has then passed all that was due before."""
    lab.define(clocked(id))
    rack.send(id, start(at), rack=f"rack-of-{id}")
    assert lab.wait(id, outcome="accept")["evidence"] == "clock"


def unready(lab, part):
    """What ``/readyz`` says of this part, once it fails."""

    def problem():
        response = lab.http.get("/readyz")
        return response.status_code == 503 and response.json()["problems"].get(part)

    found = eventually(problem, 60, lambda: f"a problem of the {part}\n{lab.log}")
    assert lab.http.get("/healthz").status_code == 200
    return found


def ready(lab):
    eventually(lambda: lab.ready, 60, lambda: f"{lab.http.get('/readyz').text}\n{lab.log}")


def entries(address, id, kind):
    with closing(Database(address)) as database, database.read() as connection:
        found = log.read_entries(connection, log.find_campaign(connection, id).serial)
        return [entry.body for entry in found if entry.kind == kind]


def assert_verified(address):
    with closing(Database(address)) as database:
        problems = {each.campaign: each.problems for each in verify_all(database)}
    assert problems
    assert not any(problems.values()), problems


def copy_database(lab, target):
    with closing(Database(lab.data_dir / "relmon.db")) as database:
        back_up(database, target)


def send_many(rack, id, events, name="rack-a"):
    """Without waiting for each. The broker has them all on return."""
    topic = f"relmon/campaigns/{id}/racks/{name}/events"
    sent = [rack.publish(topic, event, wait=False) for event in events]
    eventually(sent[-1].is_published, 90)


def children(pid):
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, parent = stat.read_text().rpartition(")")[2].split()[:2]
            if int(parent) == pid and state != "Z":
                found.append(int(stat.parent.name))
    return found


def embedded_broker(lab):
    """The process ids of a daemon's watchdog and of the broker under it."""
    return eventually(lambda: [(dog, broker) for dog in children(lab.process.pid) for broker in children(dog)])[0]


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@contextmanager
def frozen(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGCONT)


@contextmanager
def locked(lab):
    with closing(sqlite3.connect(lab.data_dir / "relmon.db", timeout=60, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        yield


@contextmanager
def in_the_daemons_place(port, client_id=DAEMON_ID, *, clean):
    """A client with the daemon's id that acknowledges nothing. Gives the topics that it is sent."""
    client = Client(CallbackAPIVersion.VERSION2, client_id, clean_session=clean, manual_ack=True)
    topics, connected = [], threading.Event()
    client.on_connect = lambda *_: connected.set()
    client.on_message = lambda _client, _data, message: topics.append(message.topic)
    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        assert connected.wait(30)
        yield topics
    finally:
        client.disconnect()
        client.loop_stop()
