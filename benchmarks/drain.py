"""A backlog of events, from the receipt of the first until the last decision is published."""

import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from types import SimpleNamespace

from sqlalchemy import func, select

from benchmarks import baselines, rig
from relmon.daemon.broker.embedded import EmbeddedBroker
from relmon.settings.model import Settings
from relmon.store.database import Database
from relmon.store.tables import entries
from tests.harness.daemon import Service
from tests.harness.mqtt import Peer
from tests.harness.postgres import Postgres
from tests.harness.waiting import eventually

CAMPAIGNS = [f"lot-{i}" for i in range(100)]
_COMMITS_EACH = 5_000


def run(quick):
    count = 5_000 if quick else 50_000
    with rig.scratch() as (_, cleanup):
        postgres = Postgres()
        cleanup(postgres.close)
        postgres.start()
        for label, broker, database, rounds in (
            ("Mosquitto, SQLite", rig.site_mosquitto, lambda: None, 1 if quick else 5),
            ("Mosquitto, PostgreSQL", rig.site_mosquitto, postgres.new_database, 1 if quick else 5),
            ("embedded broker, SQLite", _embedded, lambda: None, 1),
        ):
            results = [one_round(count, broker, database()) for _ in range(rounds)]
            bare, ours, each, limit = (statistics.median(column) for column in zip(*results, strict=True))
            shares = ", ".join(f"{rates[1] / rates[0]:.2f}" for rates in results)
            print(
                f"{label}: relmon {ours:,.0f} events/s, {ours / bare:.2f} of bare paho ({bare:,.0f}; {shares}), "
                f"{ours / each:.1f} times a commit per message ({each:,.0f}), "
                f"{ours / limit:.2f} of mosquitto_sub ({limit:,.0f}); median of {rounds}",
                flush=True,
            )


def _embedded(folder, cleanup):
    """Started apart from the daemon, so that a backlog can build up in it."""
    broker = EmbeddedBroker(Settings(data_dir=folder, mqtt_port=0))
    cleanup(broker.stop)
    broker.ensure_running()
    return SimpleNamespace(port=broker.address.port, url=str(broker.address))


def backlog(count):
    """Round-robin over the campaigns. Each one's last heartbeat lies past its acceptance line."""
    last = count // len(CAMPAIGNS)
    for number in range(1, last + 1):
        event = rig.event(number) | ({"t": 1e6} if number == last else {})
        yield from ((rig.topic(campaign), event) for campaign in CAMPAIGNS)


def one_round(count, make_broker, url):
    """Events a second for bare paho, relmon, a commit per message and mosquitto_sub, all from the same messages.

    Bare paho reads them before relmon and again after it, since the machine's speed drifts.
    """
    with rig.scratch() as (folder, cleanup):
        broker = make_broker(folder, cleanup)
        service = Service(folder / "lab", *(["--db", url] if url else []), broker=broker)
        cleanup(service.stop)
        address = url or service.data_dir / "relmon.db"
        rig.define_many(address, CAMPAIGNS, time.time(), plan=rig.PLAN).close()
        service.start().stop()

        def baseline(role, messages):
            command = [sys.executable, "-m", "benchmarks.baselines", role, broker.port, messages, folder / "each.db"]
            done = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, check=True, timeout=600)
            return messages and messages / float(done.stdout)

        for role in ("bare", "bare-after", "commit-each"):
            baseline(role, 0)
        _mosquitto_sub(broker.port, "-E")
        with closing(Peer(broker.port, listen=False)) as rack:
            rig.publish_all(rack, backlog(count))
        bare = baseline("bare", count)
        times = _mosquitto_sub(broker.port, "-C", str(count), "-F", "%U").split()
        limit = count / (float(times[-1]) - float(times[0]))
        with rig.acceptances(broker.port) as accepted:
            service.launch()
            eventually(lambda: len(accepted()) == len(CAMPAIGNS), 120, lambda: service.log)
            last = max(accepted().values())
        service.stop()
        bare = (bare + baseline("bare-after", count)) / 2
        with closing(Database(address)) as database, database.read() as connection:
            query = select(func.min(entries.c.recorded_at), func.count()).where(entries.c.kind == "event")
            first, stored = connection.execute(query).one()
        assert stored == count
        each = baseline("commit-each", min(count, _COMMITS_EACH))
        return bare, count / (last - first), each, limit


def _mosquitto_sub(port, *flags):
    session = ["-h", "127.0.0.1", "-p", str(port), "-c", "-i", "mosquitto-sub", "-q", "1", "-t", baselines.EVENTS]
    with tempfile.TemporaryFile() as output:
        subprocess.run(["mosquitto_sub", *session, *flags], stdout=output, check=True, timeout=600)
        output.seek(0)
        return output.read()
