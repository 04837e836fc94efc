"""``relmon simulate`` against the real daemon."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest
import tomli_w
from typer.testing import CliRunner

import relmon
from relmon.campaign import Campaign, Definition
from relmon.cli.app import app
from relmon.errors import InputError, ServiceError
from relmon.rack import simulation
from relmon.rack.faults import FAULTS
from relmon.rack.lots import draw_lot
from tests.harness import lots
from tests.harness.lots import campaign
from tests.harness.waiting import eventually, free_port

TWO_RACKS = {"a": 12, "b": 8}


@pytest.fixture
def simulate(lab, tmp_path):
    """Runs the command on a campaign's keys, or on an id."""

    def run(source, *flags, data_dir=lab.data_dir):
        if isinstance(source, dict):
            (tmp_path / "lot.toml").write_text(tomli_w.dumps(source), encoding="utf-8")
            source = tmp_path / "lot.toml"
        arguments = ["simulate", source, "--data-dir", data_dir, *flags]
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)

    return run


def test_a_poor_lot_is_rejected_and_its_copy_with_the_same_seed_too(simulate, lab, lot):
    flags = ("--mean-life", 50, "--seed", 1, "--speed", 1_000)
    printed = simulate(campaign(id=lot, lot="4711", racks=TWO_RACKS), *flags).stdout
    assert "true mean life 50 h, seed 1, 1000 h a second" in printed
    assert f"{lot}: REJECT\n" in printed or f"{lot}: REJECT, revision" in printed
    copy = json.loads(simulate(lot, "--as", f"{lot}-copy", "--json", *flags).stdout)
    assert (copy["campaign"], copy["lot"], copy["outcome"]) == (f"{lot}-copy", None, "reject")
    assert (copy["t"], copy["total_time"]) == (lab.status(lot)["t"], pytest.approx(20 * copy["t"]))


def test_a_daemon_elsewhere_is_named_with_its_broker(simulate, lab, lot, tmp_path):
    lab.define(campaign(id=lot))
    with pytest.raises(InputError, match="add --broker"):
        simulate(lot, "--url", lab.url, data_dir=tmp_path)
    flags = ("--url", lab.url, "--broker", f"127.0.0.1:{lab.mqtt_port}", "--speed", 1_000, "--mean-life", 1e12)
    assert "reached the acceptance line, 870.75 h" in simulate(lot, *flags, data_dir=tmp_path).stdout


def test_a_real_rack_of_the_same_name_is_not_taken_offline(simulate, lab, lot, connect):
    listener = connect(lab.mqtt_port, listen=False)
    listener.client.subscribe("relmon/racks/oven-9/state", 1)
    simulate(campaign(id=lot, racks={"oven-9": 20}), "--speed", 1_000, "--seed", 1, "--faults", "reboots")
    listener.publish("relmon/racks/oven-9/state", "online")
    assert eventually(listener.heard.copy) == [("relmon/racks/oven-9/state", b"online")]


def test_a_campaign_that_has_events_is_left_alone(simulate, lab, peer, lot):
    lab.define(campaign(id=lot))
    peer.send(lot, lots.heartbeat(1))
    before = lab.wait(lot, state="running")
    for source in (lot, campaign(id=lot)):
        with pytest.raises(InputError, match=f"is running already.*--as {lot}-sim"):
            simulate(source, "--yes")
    assert lab.status(lot) == before


def test_at_a_terminal_a_campaign_that_waits_for_its_racks_is_used_only_on_a_yes(simulate, lab, lot, monkeypatch):
    monkeypatch.setattr("relmon.cli.run.simulate.can_ask", lambda: True)
    monkeypatch.setattr("typer.confirm", lambda _: False)
    lab.define(campaign(id=lot))
    with pytest.raises(InputError, match="nothing was sent"):
        simulate(lot)
    assert lab.status(lot)["state"] == "pending"


@pytest.mark.parametrize(
    ("keys", "flags", "message"),
    [
        ({}, ("--faults", "drop"), "did you mean 'drops'"),
        ({}, ("--speed", 0), "--speed is 0"),
        ({}, ("--as", "no good"), "cannot be an id"),
        ({"clock": "wall", "grace": 1}, ("--speed", 10), "only real time"),
    ],
)
def test_bad_flags_define_nothing(simulate, lab, lot, keys, flags, message):
    with pytest.raises(InputError, match=message):
        simulate(campaign(id=lot, **keys), *flags)
    assert lab.http.get(f"/api/v1/campaigns/{lot}").status_code == 404


def test_an_absent_daemon_or_broker_is_named(simulate, lot, tmp_path):
    with pytest.raises(ServiceError, match="start one with relmon serve"):
        simulate(campaign(id=lot), data_dir=tmp_path / "elsewhere")
    assert not (tmp_path / "elsewhere").exists()
    with pytest.raises(ServiceError, match=r"cannot be used.*check --broker"):
        simulate(campaign(id=lot), "--broker", f"mqtt://127.0.0.1:{free_port()}")


def test_under_every_fault_the_verdict_is_that_of_the_lot_on_paper(lab, monkeypatch):
    monkeypatch.setattr(simulation, "_SILENCE_SECONDS", 1.0)
    cases = {
        "sequential": (campaign(racks=TWO_RACKS), 600),
        "unreplaced": (campaign(lots.C5, racks={"a": 6, "b": 4}), 1_000),
        "hastened-wall-clock": (campaign(lots.timed(243, 5, 10, replacement=True), clock="wall"), 1_000),
        "watched-wall-clock": (campaign(clock="wall", heartbeat_timeout=0.5), 200),
    }

    def both_verdicts(name):
        keys, mean_life = cases[name][0] | {"id": name}, cases[name][1]
        lab.define(keys)
        designed = Campaign.design(Definition.parse(keys))
        lot = draw_lot(designed, seed=2, mean_life=mean_life)
        run = simulation.Simulation(designed.definition, lot, speed=lot.end / 1.5, faults=FAULTS)
        live = run.run({rack: {"broker": f"127.0.0.1:{lab.mqtt_port}"} for rack in lot.racks})
        events = [{"type": "failure", **each._asdict()} for each in lot.failures]
        return live, relmon.evaluate(keys | {"clock": "rack"}, events, until=lot.end), run.suffered

    with ThreadPoolExecutor(len(cases)) as threads:
        results = list(threads.map(both_verdicts, cases))
    for live, on_paper, _ in results:
        assert (live.outcome, live.failures) == (on_paper.outcome, on_paper.failures), live.campaign
        assert live.total_time == pytest.approx(on_paper.total_time)
    assert {live.outcome for live, _, _ in results} == {"accept", "reject"}
    assert {fault for _, _, suffered in results for fault in suffered} == set(FAULTS)
