"""``make upgrade-check``: a lab that runs the last release, taken from git's history, is upgraded in mid-test.

It takes minutes, so its name keeps it out of the default suite.
"""

import json
import subprocess
import sys
import threading
import time
from collections import Counter
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from tests.harness import lots
from tests.harness.daemon import Service, clean_environment
from tests.harness.markup import Document
from tests.harness.mqtt import Peer
from tests.harness.site import ROOT, configure, rack_passwords, shipped_mosquitto
from tests.harness.waiting import eventually, free_port

COMMIT, VERSION = "eacc362", "0.1.0"
CLOCK_SECONDS = 8
pytestmark = pytest.mark.timeout(900)


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    archive = subprocess.run(["git", "archive", COMMIT, "relmon", "config"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.fail(
            f"relmon {VERSION} is commit {COMMIT}, which this checkout lacks; use a full clone, or run "
            f"git fetch --unshallow. Git said: {archive.stderr.decode().strip()}",
            pytrace=False,
        )
    folder = tmp_path_factory.mktemp("release")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    return folder


class Receiver:
    """A webhook that can be down. ``ids`` counts the arrivals of each alert."""

    def __init__(self):
        self.port, self.ids, self._server = free_port(), Counter(), None

    def start(self):
        ids = self.ids

        class Hook(BaseHTTPRequestHandler):
            def do_POST(self):
                message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["message"]
                ids[message.rpartition("Alert id: ")[2].strip()] += 1
                self.send_response(200)
                self.end_headers()

        self._server = HTTPServer(("127.0.0.1", self.port), Hook)
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None


class EarlierRack:
    """The release's own client, in a process that outlives the upgrade."""

    def __init__(self, release, folder, **options):
        self._printed, self._calls = folder / f"{options['name']}.out", 0
        program = Path(__file__).with_name("earlier_rack.py")
        with self._printed.open("wb") as printed:
            self._process = subprocess.Popen(
                [sys.executable, program, VERSION, json.dumps(options | {"spool": str(folder / "spool")})],
                env=clean_environment(PYTHONPATH=str(release)),
                stdin=subprocess.PIPE,
                stdout=printed,
                text=True,
            )

    def call(self, *call):
        print(json.dumps(call), file=self._process.stdin, flush=True)
        self._calls += 1
        eventually(lambda: self._printed.read_text().count("reported") == self._calls, what=f"the rack's {call}")

    def decisions(self):
        return [line for line in self._printed.read_text().splitlines() if line != "reported"]

    def close(self):
        try:
            self._process.communicate(timeout=30)
        finally:
            self._process.kill()


class Lab(Service):
    """A daemon whose folder the release's own ``relmon init`` has set up."""

    def __init__(self, folder, release, cleanup, postgres=None):
        self.release, self._cleanup, self.receiver = release, cleanup, Receiver()
        self.secrets, shipped = folder / "lab/secrets", release / "config"
        self.broker = postgres and shipped_mosquitto(folder / "mosquitto", self.secrets, config=shipped)
        super().__init__(folder / "lab", broker=self.broker)
        self.install(release)
        assert VERSION in self.succeeds("--version")
        config, site, self._passwords = self.folder / "relmon.toml", "", {}
        config.unlink()
        self.succeeds("init")
        if postgres:
            self.succeeds("credentials", "--site", "rack-a", "rack-w", "plc")
            self._passwords = rack_passwords(self.secrets)
            site = f'db = "{postgres.new_database()}"\nbroker_username = "relmon-daemon"\n'
            site += 'broker_password_file = "secrets/broker-password"\n'
            cleanup(self.broker.stop)
            self.broker.start()
        route = f'name = "quality"\nurl = "json://127.0.0.1:{self.receiver.port}"\nkinds = ["accepted", "rejected"]\n'
        config.write_text(f"{site}{config.read_text('utf-8')}\n[[alerts]]\n{route}", "utf-8")
        cleanup(self.receiver.stop)
        cleanup(self.stop)

    def install(self, tree):
        self.environment = {"PYTHONPATH": str(tree)}

    def succeeds(self, *arguments):
        done = self.run(*arguments)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def rack(self, campaign, name, clock):
        login = {"username": name, "password": self._passwords[name]} if self._passwords else {}
        broker = f"mqtt://127.0.0.1:{self.mqtt_port}"
        rack = EarlierRack(self.release, self.folder, campaign=campaign, name=name, clock=clock, broker=broker, **login)
        self._cleanup(rack.close)
        return rack

    def plc(self):
        """A rack that keeps no spool, so that what the broker loses is lost."""
        peer = Peer(self.mqtt_port, user=self._passwords and "plc", password=self._passwords.get("plc"))
        self._cleanup(peer.close)
        return lambda campaign, *events: peer.send(campaign, *events, rack="plc")

    def get(self, path):
        return self.http.get(f"/api/v1/{path}").raise_for_status()

    def logs(self):
        """Every entry with its hash, by campaign."""
        names = [each["campaign"] for each in self.get("campaigns").json()["items"]]
        return {name: self.get(f"campaigns/{name}/export").text.splitlines()[1:] for name in names}

    def verdicts(self, campaign):
        revisions = self.get(f"campaigns/{campaign}/decisions").json()["items"]
        return [(each["revision"], each["outcome"], each["t"], each["failures"]) for each in revisions]

    def failed_units(self, campaign):
        events = self.get(f"campaigns/{campaign}/events").json()["items"]
        return sorted(each["unit"] for each in events if each["type"] == "failure")

    def waiting_alerts(self):
        return {each["alert_id"] for each in self.get("alerts/undelivered").json()["items"]}


DECIDED = {
    "accepted": [(1, "accept", 196.7625, 5)],
    "amended": [(1, "reject", 335, 12), (2, "reject", 330, 12)],
}


@pytest.mark.parametrize("site", [False, True], ids=["sqlite-embedded", "postgresql-mosquitto"])
def test_an_upgrade_in_mid_test_loses_nothing(site, release, tmp_path, cleanup, request):
    postgres = request.getfixturevalue("postgres") if site else None
    lab = Lab(tmp_path, release, cleanup, postgres)
    lab.receiver.start()
    lab.start()
    plc = lab.plc()

    # Under the release: one alert arrives, the receiver goes down, and the next one waits.
    for name in ("accepted", "amended", "held", "uncounted"):
        lab.define(lots.campaign(id=name))
    plc("accepted", *lots.failures(lots.B4_ACCEPTED), lots.heartbeat(200, failures=5))
    lab.wait("accepted", outcome="accept")
    eventually(lambda: lab.receiver.ids and not lab.waiting_alerts())
    lab.receiver.stop()
    plc("amended", *lots.failures(lots.B4_REJECTED))
    lab.wait("amended", outcome="reject")
    lab.amend("amended", "correct", unit="SN-335", event={"t": 330})
    plc("held", b"{not json", lots.heartbeat(100))
    lab.wait("held", state="held")
    plc("uncounted", lots.failure(25))

    lab.define(lots.wall_campaign(100_000, r=3, id="wall"))
    meter, wall = lab.rack("lot-4711", "rack-a", "rack"), lab.rack("wall", "rack-w", "wall")
    for rack, *call in ((meter, "start"), (wall, "start"), (wall, "failure", "before")):
        rack.call(*call)
    for t in lots.B4_ACCEPTED[:2]:
        meter.call("failure", f"SN-{t}", t)
    for name, count in (("lot-4711", 2), ("wall", 1), ("uncounted", 1)):
        lab.wait(name, failures=count, state="running")
    waiting = eventually(lab.waiting_alerts)
    assert {name: lab.verdicts(name) for name in DECIDED} == DECIDED
    lab.succeeds("backup", "before.db")

    lab.define(lots.wall_campaign(CLOCK_SECONDS, id="by-clock"))
    plc("by-clock", {"type": "start", "at": (started := time.time())})
    lab.wait("by-clock", state="running")
    before = lab.logs()
    assert lab.stop() == 0

    # No daemon runs. The racks go on, and the test on the daemon's clock reaches its end.
    for t in lots.B4_ACCEPTED[2:4]:
        meter.call("failure", f"SN-{t}", t)
    wall.call("failure", "between")
    if site:
        plc("uncounted", lots.failure(55))
    time.sleep(max(0, started + CLOCK_SECONDS + 1 - time.time()))
    lab.receiver.start()

    lab.install(ROOT)
    assert VERSION not in lab.succeeds("--version")
    lab.start()
    after = lab.logs()
    assert {name: after[name][: len(log)] for name, log in before.items()} == before
    assert {name: lab.verdicts(name) for name in DECIDED} == DECIDED
    assert lab.status("held")["state"] == "held"
    lab.amend("held", "dismiss")
    lab.wait("held", outcome="accept")
    lab.wait("lot-4711", failures=4, state="running")
    lab.wait("wall", failures=2)
    lab.wait("uncounted", failures=1 + site)
    if not site:
        # The embedded broker stopped with the daemon, so a failure could have gone unheard.
        assert lab.wait("by-clock", state="held")["outcome"] == "continue"
        lab.amend("by-clock", "close_outage")
    lab.wait("by-clock", outcome="accept", t=CLOCK_SECONDS, revision=1)

    wall.call("failure", "after")
    assert eventually(wall.decisions) == ["reject 1"]
    assert lab.failed_units("wall") == ["after", "before", "between"]
    if site:
        # Today's files give the daemon's session another name, so they come once the old session is empty.
        lab.broker.stop()
        configure(lab.broker, lab.secrets).start()
    meter.call("failure", "SN-160", 160)
    meter.call("heartbeat", 200)
    assert eventually(meter.decisions, what=lambda: lab.status("lot-4711")) == ["accept 1"]
    assert lab.verdicts("lot-4711") == DECIDED["accepted"]
    assert lab.failed_units("lot-4711") == sorted(f"SN-{t}" for t in lots.B4_ACCEPTED)

    # One alert for each lot that has a verdict. A waiting one keeps the time of its next try.
    eventually(lambda: len(lab.receiver.ids) == 6 and not lab.waiting_alerts(), 320, lambda: lab.receiver.ids)
    assert waiting < set(lab.receiver.ids)
    for name in before:
        for page in (f"/campaigns/{name}", f"/api/v1/campaigns/{name}/report"):
            assert name in Document(lab.http.get(page).raise_for_status().text).text
    for page in ("/", "/history", "/history/products", "/racks"):
        lab.http.get(page).raise_for_status()
    assert lab.stop() == 0
    assert set(lab.receiver.ids.values()) == {1}
    assert "Traceback" not in lab.log
    audit = lab.succeeds("verify")
    assert (audit.count(": ok, "), "note" in audit) == (len(before), False)

    lab.install(release)
    broker = ("--broker", lab.broker.url) if site else ("--mqtt-port", lab.mqtt_port)
    for refused in (lab.run("serve", *broker), lab.run("verify")):
        assert (refused.returncode, "upgrade relmon" in refused.stderr) == (2, True), refused.stderr
    lab.install(ROOT)
    assert lab.succeeds("verify") == audit

    # The release restores its backup to go back; today's restores it too.
    restored = set()
    for name, tree in (("back.db", release), ("forward.db", ROOT)):
        lab.install(tree)
        address = postgres.new_database() if site else name
        lab.succeeds("restore", "before.db", "--db", address)
        restored.add(lab.succeeds("verify", "--db", address))
    assert restored == {lab.succeeds("verify", "--db", "before.db")}
    assert restored.pop().count(": ok, ") == len(before) - 1


def test_a_broker_with_its_own_settings_keeps_the_queue_under_the_releases_client_id(
    release, serve, mosquitto, connect
):
    """A new installation with that account has a secret id, under which nothing would have been queued."""
    account = 'broker_username = "relmon-daemon"\nbroker_password = "a-password-for-tests"\n'
    lab, rack = serve(broker=mosquitto, config=account, env={"PYTHONPATH": str(release)}), connect(mosquitto.port)
    assert f"relmon {VERSION} keeps its data" in lab.log
    rack.define(lots.campaign(lots.timed(100, 1, 5)))
    lab.stop()
    rack.send("lot-1", lots.failure(50))
    lab.environment = {"PYTHONPATH": str(ROOT)}
    lab.start()
    rack.send("lot-1", lots.heartbeat(100))
    assert lab.wait("lot-1", state="decided")["outcome"] == "reject"
