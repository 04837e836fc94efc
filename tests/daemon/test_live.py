"""The standard's examples, and bad messages, end to end through the embedded broker."""

import json
import time

import pytest

from tests.harness import lots
from tests.harness.daemon import Service
from tests.harness.lots import campaign, failures, heartbeat
from tests.harness.mqtt import Peer
from tests.harness.waiting import eventually


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    (folder / "campaigns").mkdir()
    yield from Service(folder, "--campaigns", "campaigns").as_fixture()


@pytest.fixture(scope="module")
def rack(lab):
    peer = Peer(lab.mqtt_port)
    yield peer
    peer.close()


def test_an_estimate_of_460_rejects(rack):
    rack.define(campaign(lots.C5, "c5-reject"))
    rack.send("c5-reject", *failures(lots.C5_REJECTED))
    decision = rack.wait("c5-reject", outcome="reject")
    assert (decision["t"], decision["estimate"]["mean_life"], decision["revision"]) == (300, 460, 1)


def test_an_estimate_of_884_accepts(rack):
    rack.define(campaign(lots.C5 | {"replacement": True}, "c5-accept"))
    rack.send("c5-accept", *failures(lots.C5_ACCEPTED_WITH_REPLACEMENT))
    assert rack.wait("c5-accept", outcome="accept")["estimate"]["mean_life"] == 884


def test_b4_accepts_between_failures(lab, rack):
    lab.define(campaign(id="b4-accept"))
    rack.send("b4-accept", *failures(lots.B4_ACCEPTED))
    assert rack.wait("b4-accept", failures=5)["outcome"] == "continue"
    rack.send("b4-accept", heartbeat(210, failures=5))
    decision = rack.wait("b4-accept", outcome="accept")
    assert (decision["t"], decision["total_time"], decision["state"]) == (196.7625, 3935.25, "decided")
    assert decision == lab.status("b4-accept") == rack.wait("b4-accept", "status", outcome="accept")


def test_b4_rejects_at_its_twelfth_failure_and_a_late_subscriber_learns_it(lab, rack, connect):
    lab.define(campaign(id="b4-reject"))
    rack.send("b4-reject", *failures(lots.B4_REJECTED))
    decision = rack.wait("b4-reject", outcome="reject")
    assert (decision["t"], decision["failures"], decision["total_time"]) == (335, 12, 6700)
    late = connect(lab.mqtt_port)
    assert late.wait("b4-reject") == decision
    assert eventually(late.daemon_states) == ["online"]


def test_the_scheduler_accepts_a_rack_that_sends_only_start(rack):
    rack.define(lots.wall_campaign(1.5, id="wall"))
    began = time.time()
    rack.send("wall", {"type": "start", "at": began})
    decision = rack.wait("wall", outcome="accept")
    assert (decision["t"], decision["total_time"], decision["evidence"]) == (1.5, 7.5, "clock")
    assert time.time() >= began + 1.5 + 0.5


def test_a_silent_rack_holds_until_it_is_back(lab, rack):
    lab.define(campaign(id="silent", heartbeat_timeout=1))
    rack.send("silent", heartbeat(1))
    assert [hold["code"] for hold in lab.wait("silent", state="held")["holds"]] == ["rack_silent"]
    rack.send("silent", heartbeat(50))
    assert rack.wait("silent", outcome="accept")["total_time"] == 870.75


def test_a_malformed_message_is_stored_and_answered_and_the_daemon_goes_on(lab, rack):
    lab.define(campaign(id="garbled"))
    rack.send("garbled", '{"type": "failure", "t": 12')
    error = rack.wait("garbled", "errors")
    assert error["topic"] == "relmon/campaigns/garbled/racks/rack-a/events"
    assert "not JSON" in error["error"]
    rack.send("garbled", heartbeat(50))
    assert [hold["code"] for hold in lab.wait("garbled", t=43.5375)["holds"]] == ["bad_message"]
    rack.send("garbled", heartbeat(51, failures=0))
    assert "not JSON" in rack.wait("garbled", outcome="accept")["warnings"][0]


@pytest.mark.parametrize(
    "slip", ["events", "rack-a/events", "racks/rack-a", "racks/rack-a/event", "rack/rack-a/events"]
)
def test_a_slip_in_the_topic_is_answered_with_the_right_one(rack, slip):
    rack.publish(f"relmon/campaigns/slip/{slip}", lots.failure(1))
    answer = rack.wait("slip", "errors", topic=f"relmon/campaigns/slip/{slip}")
    assert answer["error"].endswith("publish to relmon/campaigns/slip/racks/RACK/events")


def test_events_sent_before_the_definition_are_applied(lab, rack):
    rack.send("early", *failures(lots.B4_REJECTED))
    rack.define(campaign(id="early"))
    assert rack.wait("early", outcome="reject")["failures"] == 12


def test_a_definition_can_be_repeated_but_not_changed(lab, rack):
    assert lab.http.post("/api/v1/campaigns", json=campaign(id="twice")).status_code == 201
    assert lab.http.post("/api/v1/campaigns", json=campaign(id="twice", time_unit="h")).status_code == 200
    other = campaign(lots.B4 | {"n": 21}, "twice")
    assert lab.http.post("/api/v1/campaigns", json=other).status_code == 409
    rack.publish("relmon/campaigns/twice/define", other)
    assert "another plan.n" in rack.wait("twice", "errors")["error"]


def test_a_misspelled_key_in_a_definition_is_answered_with_a_suggestion(rack):
    rack.publish("relmon/campaigns/typo/define", campaign(id="typo", prodcut="PSU"))
    assert "did you mean 'product'" in rack.wait("typo", "errors")["error"]


def test_an_exact_plan_is_designed_while_events_are_taken(lab, rack):
    rack.publish("relmon/campaigns/exact/define", campaign(lots.B4 | {"method": "exact"}, "exact"))
    rack.send("exact", heartbeat(1000, failures=0))
    assert "exact" in rack.wait("exact", outcome="accept")["plan"]


def test_a_file_put_in_the_folder_defines_its_campaign_and_a_bad_one_is_logged(lab):
    plan = '[plan]\nkind = "sequential"\ncode = "B-4"\ntheta0 = 1500\nn = 20\n'
    (lab.folder / "campaigns/bad.toml").write_text(f'id = "no good"\n{plan}')
    (lab.folder / "campaigns/good.toml").write_text(f'id = "from-file"\nlot = 4711\n{plan}')
    assert lab.wait("from-file", state="pending")["lot"] == "4711"
    eventually(lambda: "bad.toml" in lab.log)


def test_commands_create_show_watch_and_correct_through_the_running_daemon(lab, rack):
    (lab.folder / "lot.toml").write_text('id = "cli"\n[plan]\nkind = "time-terminated"\nn = 5\nr = 1\nduration = 100\n')
    assert "relmon/campaigns/cli/racks/RACK/events" in lab.run("campaign", "create", "lot.toml").stdout
    rack.send("cli", lots.failure(40, "SN-7"))
    assert "cli: REJECT" in lab.run("campaign", "watch", "cli", "--timeout", 30).stdout
    done = lab.run("campaign", "void", "cli", "--unit", "SN-7", "--author", "quality", "--reason", "loose lead")
    assert "cli: continue (running), revision 2" in done.stdout
    shown = json.loads(lab.run("campaign", "show", "cli", "--json", "--url", lab.url).stdout)
    assert shown == rack.wait("cli", revision=2)
    assert lab.run("verify").returncode == 0


def test_statuses_come_at_most_once_a_second_and_end_on_the_latest(lab, rack):
    lab.define(campaign(lots.timed(1000, 2, 5), "busy"))
    began = time.monotonic()
    rack.send("busy", *(heartbeat(t) for t in range(1, 101)))
    rack.wait("busy", "status", t=100)
    assert len(rack.messages("busy", "status")) <= time.monotonic() - began + 2
    assert len(rack.messages("busy")) == 1
