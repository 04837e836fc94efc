"""One rack, lot after lot, on the real brokers; and the devices that those turn away."""

import json
import shutil
import subprocess
import threading

import httpx
import pytest

from relmon.daemon import loop
from relmon.rack import Rack, follow
from relmon.settings import credentials
from relmon.settings.model import Settings
from relmon.store import queues
from relmon.web.server import serving
from tests.harness.lots import campaign, timed
from tests.harness.site import rack_passwords, rewritten, shipped_mosquitto
from tests.harness.waiting import eventually, free_port, needs

MAPPING = """
[[mappings]]
topic = "ovens/{rack}/state"
fields = { t = "hours" }
meter = "lifetime"
units = "volts"
"""
GOOD, DEAD = [12.0] * 4, [12.0, 0.2, 12.0, 12.0]


@pytest.fixture
def site(tmp_path, serve, cleanup):
    """A daemon whose racks have passwords: on the embedded broker, or on Mosquitto as it is or was shipped."""

    def make(kind):
        secrets = tmp_path / "secrets"
        credentials.make(secrets, ["oven"], site=True)
        if kind == "embedded":
            lab = serve(config=f"rack_passwords_file = '{secrets}/rack-passwords.toml'\n{MAPPING}")
        else:
            rules = rewritten("mosquitto.acl", {"# pattern write ovens": "pattern write ovens"})
            rules = rules.replace("topic read $SYS", "topic read ovens/+/state\ntopic read $SYS")
            if kind == "released":
                added = ("%u/assignment", "relmon/racks/%u/events", "/verdict")
                rules = "".join(line for line in rules.splitlines(True) if not any(each in line for each in added))
            (tmp_path / "acl").write_text(rules)
            broker = shipped_mosquitto(tmp_path / "mosquitto", secrets, tmp_path / "acl")
            with (broker.folder / "mosquitto.conf").open("a") as conf:
                conf.write("use_username_as_clientid true\n" * (kind == "released"))
            cleanup(broker.stop)
            account = f"broker_username = 'relmon-daemon'\nbroker_password_file = '{secrets}/broker-password'\n"
            lab = serve(broker=broker.start(), config=account + MAPPING)
        lab.password = rack_passwords(secrets)["oven"]
        lab.login = {"broker": f"mqtt://127.0.0.1:{lab.mqtt_port}", "username": "oven", "password": lab.password}
        return lab

    return make


def assign(lab, lot):
    answer = lab.http.put("/api/v1/racks/oven/assignment", json={"campaign": lot})
    assert (answer.status_code, answer.json().get("waiting")) == (200, False), answer.text


@pytest.mark.parametrize("kind", ["embedded", "mosquitto"])
def test_a_rack_with_a_lifetime_meter_and_retained_snapshots_runs_three_lots_across_kills(site, connect, kind):
    lab = site(kind)
    oven = connect(lab.mqtt_port, user="oven", password=lab.password, listen=False)

    def listen():
        oven.client.subscribe([("relmon/racks/oven/assignment", 1), ("relmon/campaigns/lot-3/verdict", 1)])

    def told(**keys):
        eventually(lambda: any(keys.items() <= json.loads(each).items() for _, each in list(oven.heard)))

    def snapshot(hours, volts):
        eventually(oven.client.is_connected)
        oven.publish("ovens/oven/state", {"hours": hours, "volts": volts}, retain=True)

    def crash():
        lab.kill()
        if kind == "embedded":
            eventually(lambda: not oven.client.is_connected())

    oven.client.on_connect = lambda *_: listen()
    listen()
    for name in ("lot-1", "lot-2", "lot-3"):
        lab.define(campaign(timed(500, 1, 4), name, limits={"min": 11.4, "confirm": 2}))
    snapshot(17_000, DEAD)

    assign(lab, "lot-1")
    for hours in (18_000, 18_250, 18_500):
        snapshot(hours, GOOD)
    told(campaign="lot-1", outcome="accept")

    assign(lab, "lot-2")
    for hours, volts in ((18_510, GOOD), (18_600, GOOD), (18_610, DEAD)):
        snapshot(hours, volts)
    # All slots are unknown after an assignment, so it takes the others to show that the last snapshot is stored.
    suspect = {"1": "good", "2": "unknown", "3": "good", "4": "good"}
    eventually(lambda: lab.http.get("/api/v1/racks").json()["items"][0]["slots"] == suspect)
    crash()
    lab.start()
    snapshot(18_620, DEAD)
    told(campaign="lot-2", outcome="reject")

    crash()
    if kind == "mosquitto":
        for hours in range(18_630, 18_700):
            snapshot(hours, DEAD)
    assert "takes effect once" in lab.run("rack", "assign", "oven", "lot-3").stdout
    lab.start()
    told(campaign="lot-3", state="pending")
    for hours in (19_000, 19_499):
        snapshot(hours, GOOD)
    snapshot(19_500, GOOD)
    eventually(
        lambda: ("relmon/campaigns/lot-3/verdict", b'{"outcome":"accept","state":"decided","revision":1}') in oven.heard
    )

    figures = [[lab.status(f"lot-{k}")[key] for key in ("outcome", "t", "failures", "revision")] for k in (1, 2, 3)]
    assert figures == [["accept", 500, 0, 1], ["reject", 100, 1, 1], ["accept", 500, 0, 1]]
    starts = [lab.http.get(f"/api/v1/campaigns/lot-{k}/log").text.count("at t = 19000") for k in (1, 2, 3)]
    assert (starts, lab.run("verify").returncode) == ([0, 0, 1], 0)


def test_the_client_follows_its_assignment_and_two_clients_of_a_rack_leave_each_other_alone(site, tmp_path, cleanup):
    lab, lots, errors = site("mosquitto"), [], []
    for name in ("lot-1", "lot-2", "lot-3", "beside"):
        lab.define(campaign(timed(500, 1, 4), name))
    beside = Rack("beside", "oven", spool=tmp_path / "other", on_error=errors.append, **lab.login)
    cleanup(beside.close)

    def program():
        for rack in follow("oven", spool=tmp_path / "spool", timeout=30, on_error=errors.append, **lab.login):
            rack.readout({"lot-2": [3]}.get(rack.campaign, []), t=5 if rack.campaign == "lot-3" else 500)
            decision = rack.wait(30)
            lots.append((rack.campaign, decision.outcome, decision.state))
            if len(lots) == 3:
                break

    thread = threading.Thread(target=program, daemon=True)
    thread.start()
    for name, state in (("lot-1", "decided"), ("lot-2", "decided"), ("lot-3", "running")):
        assign(lab, name)
        lab.wait(name, state=state)
        eventually(lambda: state == "running" or (lots[-1:] and lots[-1][0] == name))  # noqa: B023
    assign(lab, None)
    thread.join(40)
    assert lots == [("lot-1", "accept", "decided"), ("lot-2", "reject", "decided"), ("lot-3", "continue", "released")]
    assert (errors, beside.connected) == ([], True)

    # After a reboot with no broker, it goes on with the lot that it had.
    (tmp_path / "spool/oven.assignment").write_text("lot-3")
    offline = follow("oven", spool=tmp_path / "spool", timeout=0.1, broker=f"mqtt://127.0.0.1:{free_port()}")
    assert [event["t"] for event in next(offline).events] == [5]
    offline.close()


def test_the_released_mosquitto_files_go_on_working(site, tmp_path):
    lab = site("released")
    lab.define(campaign(timed(500, 1, 4)))
    assign(lab, "lot-1")
    with Rack("lot-1", "oven", spool=tmp_path / "spool", **lab.login) as rack:
        rack.heartbeat(500)
        assert rack.wait(30).outcome == "accept"


@pytest.mark.parametrize("kind", ["embedded", "mosquitto"])
def test_devices_that_the_broker_turns_away_are_named_with_the_remedy(site, kind):
    lab, program = site(kind), needs(shutil.which("mosquitto_sub"), "mosquitto-clients")
    device = [program, "-h", "127.0.0.1", "-p", str(lab.mqtt_port), "-u", "oven", "-P", lab.password]
    device += ["-t", "relmon/daemon/state"]
    wanted = {"two devices use the client id": None}
    if kind == "embedded":
        wanted |= {"speaks MQTT 5": ["-V", "5"], "speaks MQTT 3.1,": ["-V", "31"], "password is wrong": ["-P", "x"]}
        wanted |= {f'such as "{name}"': ["-i", name] for name in ("192.168.0.7", "Rack 1")}
    twins = [subprocess.Popen([*device, "-i", "twin", "-W", "3"], stdout=subprocess.DEVNULL) for _ in range(2)]
    for flags in filter(None, wanted.values()):
        subprocess.run([*device, *flags, "-C", "1", "-W", "1"], capture_output=True, timeout=30, check=False)
    for twin in twins:
        twin.wait(30)

    def listed():
        return " ".join(each["error"] for each in lab.http.get("/api/v1/racks").json()["broker_refusals"])

    eventually(lambda: all(each in listed() for each in wanted), what=listed)
    assert [each for each in wanted if each not in lab.log] == []
    assert "Two devices use the client id" in lab.http.get("/racks").text
    lab.stop()
    assert "two devices use the client id" in lab.run("rack", "list").stdout


def test_a_failure_queued_under_a_removed_mapping_is_listed_and_its_topic_then_dropped(
    tmp_path, mosquitto, connect, monkeypatch
):
    keys = {"data_dir": tmp_path, "http_port": 0, "broker": mosquitto.url}
    with serving(Settings(**keys, mappings=[{"topic": "old/{rack}", "campaign": "lot-1"}])) as daemon:
        eventually(lambda: not daemon.problems())
    oven = connect(mosquitto.port, listen=False)
    oven.publish("old/oven", {"type": "failure", "t": 5, "unit": 7})
    monkeypatch.setattr(loop, "_OLD_TOPIC_SECONDS", 0)
    with serving(Settings(**keys)) as daemon:
        eventually(lambda: daemon.call(lambda writer, *_: writer.mapped_topics == []))
        daemon.call_when_heard(lambda *_: None)
        oven.publish("old/oven", {"type": "heartbeat", "t": 6})
        daemon.call_when_heard(lambda *_: None)
        (kept,) = daemon.transact(lambda connection: queues.read_strays(connection, ["refused"]))
        assert json.loads(kept.payload)["unit"] == 7
        assert "old/oven" in httpx.get(daemon.base_url, trust_env=False).text
