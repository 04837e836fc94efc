"""What docker-compose.yml runs, without Docker: its files on the real Mosquitto, PostgreSQL and daemon."""

import signal
import time
from urllib.parse import urlsplit

import pytest

from relmon.campaign import Definition
from relmon.settings import credentials
from relmon.settings.model import Settings, load_settings
from relmon.web.server import serving
from tests.harness import lots
from tests.harness.site import ROOT, rack_passwords, rewritten, shipped_mosquitto
from tests.harness.waiting import eventually


@pytest.fixture
def secrets(tmp_path):
    credentials.make(tmp_path / "secrets", ["rack-a"], site=True)
    return tmp_path / "secrets"


def database_with_password(postgres, password):
    """The cluster trusts its owner, so this makes a user who must give a password."""
    psycopg = pytest.importorskip("psycopg")
    url, rules = postgres.new_database(), postgres.folder / "data/pg_hba.conf"
    name = urlsplit(url).path[1:]
    rules.write_text(f"host all {name} 127.0.0.1/32 scram-sha-256\n{rules.read_text()}")
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(psycopg.sql.SQL(f"CREATE USER {name} PASSWORD {{}}").format(password))
        connection.execute(f"ALTER DATABASE {name} OWNER TO {name}")
        connection.execute("SELECT pg_reload_conf()")
    url = url.replace("relmon@", f"{name}@")

    def demands_it():
        try:
            psycopg.connect(url).close()
        except psycopg.OperationalError:
            return True

    eventually(demands_it)
    return url


def test_the_site_decides_lots_and_loses_nothing_while_its_daemon_is_away(
    tmp_path, secrets, postgres, connect, cleanup, caplog
):
    password = "sé@same &'x' 100%+/"
    (secrets / "db-password").write_text(password, encoding="utf-8")
    broker = shipped_mosquitto(tmp_path / "mosquitto", secrets)
    cleanup(broker.stop)
    places = {
        '"/campaigns"': f"'{ROOT / 'config/campaigns'}'",
        "postgresql://relmon@postgres:5432/relmon": database_with_password(postgres, password),
        "mqtt://mosquitto:1883": broker.start().url,
        "/run/secrets": secrets,
        "0.0.0.0": "127.0.0.1",
    }
    (tmp_path / "site.toml").write_text(rewritten("site.toml", places), encoding="utf-8")
    settings = load_settings(tmp_path / "site.toml", data_dir=tmp_path, http_port=0)
    caplog.set_level("DEBUG", "relmon")
    rack = connect(broker.port, user="rack-a", password=rack_passwords(secrets)["rack-a"])
    with serving(settings) as daemon:
        assert rack.wait("lot-4711")["state"] == "pending"
        daemon.define(Definition.parse(lots.wall_campaign(0.5, id="wall", grace=1)))
        eventually(lambda: daemon.session.coverage.drained)

    rack.send("wall", {"type": "start", "at": time.time()})
    # More than a Mosquitto with its default settings would queue.
    rack.send("lot-4711", *(lots.heartbeat(k / 1000) for k in range(1200)), wait=False)
    rack.send("lot-4711", *lots.failures(lots.B4_REJECTED))
    with serving(settings):
        assert rack.wait("lot-4711", outcome="reject")["t"] == 335
        # The clock vouches only once the daemon's probes come back.
        assert rack.wait("wall", "status", outcome="accept")["evidence"] == "clock"
    assert "same" not in caplog.text


def test_racks_come_and_go_without_a_restart_and_the_daemon_reads_the_brokers_figures(
    tmp_path, secrets, connect, cleanup
):
    broker = shipped_mosquitto(tmp_path / "mosquitto", secrets)
    cleanup(broker.stop)
    broker.start()
    removed = rack_passwords(secrets)["rack-a"]
    (secrets / "rack-passwords.toml").write_text("")
    credentials.make(secrets, ["rack-b"], site=False)
    broker.process.send_signal(signal.SIGHUP)
    eventually(lambda: connect(broker.port, user="rack-b", password=rack_passwords(secrets)["rack-b"]).refusal is None)
    assert connect(broker.port, user="rack-a", password=removed).refusal == "Not authorized"
    daemon = connect(broker.port, user="relmon-daemon", password=(secrets / "broker-password").read_text().strip())
    figures = {"$SYS/broker/uptime", "$SYS/broker/publish/messages/dropped"}
    daemon.client.subscribe([(topic, 0) for topic in figures])
    eventually(lambda: figures <= {topic for topic, _ in daemon.heard})


def test_two_labs_share_a_broker_with_the_acl_of_the_manual(tmp_path, secrets, connect, cleanup):
    manual = (ROOT / "docs/site-installation.md").read_text(encoding="utf-8")
    north = manual.partition("```text\nuser north-daemon")[2].partition("```")[0]
    north = f"user north-daemon{north}"
    (tmp_path / "acl").write_text(north + north.replace("north", "south"))
    credentials.make(secrets, [f"{lab}-{who}" for lab in ("north", "south") for who in ("daemon", "1")], site=True)
    passwords, broker = rack_passwords(secrets), shipped_mosquitto(tmp_path / "mosquitto", secrets, tmp_path / "acl")
    cleanup(broker.stop)
    broker.start()

    def lab(name):
        account = {"broker_username": f"{name}-daemon", "broker_password": passwords[f"{name}-daemon"]}
        return serving(
            Settings(data_dir=tmp_path / name, http_port=0, prefix=f"labs/{name}", broker=broker.url, **account)
        )

    with lab("north") as first, lab("south") as second:
        for daemon in (first, second):
            eventually(lambda: not daemon.problems())  # noqa: B023
            daemon.define(Definition.parse(lots.campaign()))
        north, south = (
            connect(broker.port, f"labs/{name}", user=f"{name}-1", password=passwords[f"{name}-1"])
            for name in ("north", "south")
        )
        south.publish("labs/north/campaigns/lot-1/racks/south-1/events", lots.heartbeat(50))
        south.send("lot-1", lots.heartbeat(50), rack="south-1")
        assert south.wait("lot-1", outcome="accept")["failures"] == 0
        north.send("lot-1", *lots.failures(lots.B4_REJECTED), rack="north-1")
        assert north.wait("lot-1", outcome="reject")["revision"] == 1
        assert south.messages("lot-1")[-1]["outcome"] == "accept"
        assert north.daemon_states() == south.daemon_states() == ["online"]
