"""Two daemons on one PostgreSQL database."""

import json
import time
from contextlib import closing

import psycopg
import pytest

from relmon.errors import ServiceError
from relmon.settings.model import Settings
from relmon.store.database import Database
from relmon.store.store import Store
from relmon.web.server import serving
from tests.faults import steps
from tests.harness import lots
from tests.harness.waiting import eventually

HOLDERS = """
SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND granted
AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
"""


def test_a_standby_takes_over_and_there_are_never_two_writers(serve, mosquitto, postgres, connect, tmp_path):
    url = postgres.new_database()
    first = serve("--db", url, broker=mosquitto, name="first")
    with (
        pytest.raises(ServiceError, match=r"already running .* --standby"),
        serving(Settings(data_dir=tmp_path / "third", db=url, broker=mosquitto.url, http_port=0)),
    ):
        pass
    second = serve("--db", url, "--standby", broker=mosquitto, name="second", start=False)
    second.data_dir.mkdir()
    second.start(ready=False)
    assert "stands by" in steps.unready(second, "database")
    assert second.http.post("/api/v1/campaigns", json=lots.campaign()).status_code == 503
    rack = connect(mosquitto.port)
    first.define(steps.tally("tally"))
    first.define(steps.clocked("quiet"))
    events = lots.failures(range(1, 301))
    steps.send_many(rack, "tally", events[:100])
    second.wait("tally", failures=100)

    # The first loses only its database connection, and wakes up believing that it is still the writer.
    with steps.frozen(first.process.pid), psycopg.connect(url, autocommit=True) as admin:
        steps.send_many(rack, "tally", events[100:150])
        ((holder,),) = admin.execute(HOLDERS).fetchall()
        admin.execute("SELECT pg_terminate_backend(%s)", [holder])
        steps.ready(second)
    steps.send_many(rack, "tally", events[150:200])
    eventually(lambda: "stands by" in steps.unready(first, "database"))
    second.wait("tally", failures=200, holds=[])
    assert second.ready
    assert json.loads((second.data_dir / "daemon.json").read_text())["pid"] == second.process.pid

    second.kill()
    rack.send("quiet", steps.start(time.time()))
    steps.send_many(rack, "tally", events[200:])
    steps.ready(first)
    first.wait("tally", failures=300, holds=[])
    assert rack.wait("quiet", outcome="accept")["evidence"] == "clock"
    assert sorted(event.failures for event in steps.entries(url, "tally", "event")) == [*range(1, 301)]
    assert rack.daemon_states()[-1] == "online"
    steps.assert_verified(url)


def test_the_server_watches_the_socket_that_holds_the_lock(postgres):
    """PostgreSQL shows these as 0 where they have no effect. They are what frees the lock of a dead host."""
    names = ("tcp_keepalives_idle", "tcp_keepalives_interval", "tcp_keepalives_count", "tcp_user_timeout")
    with (
        closing(Database(postgres.new_database())) as database,
        closing(Store(database)) as store,
        store.transaction() as connection,
    ):
        assert [connection.exec_driver_sql(f"SHOW {name}").scalar() for name in names] == ["3", "1", "3", "6000"]
