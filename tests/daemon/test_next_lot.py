"""The next lot, and the commands that look after a campaign, against a real daemon."""

import json

import pytest

from tests.harness.daemon import Service, relmon
from tests.harness.lots import campaign, failure, heartbeat, timed
from tests.harness.mqtt import Peer

WHO = ("--author", "quality", "--reason", "mistyped")


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    yield from Service(tmp_path_factory.mktemp("lab")).as_fixture()


def definition(lab, name):
    return lab.http.get(f"/api/v1/campaigns/{name}/definition").json()


def test_the_next_lot_is_the_same_but_for_its_lot_serials_and_beginning(lab, tmp_path, cleanup):
    racks = {"a": {"units": 2, "serials": ["S1", "S2"]}, "b": 1}
    lab.define(campaign(timed(500, 2, 3), "l-1", lot="1", customer="X", began="2026-01-01T00:00:00Z", racks=racks))
    assert lab.run("campaign", "relabel", "l-1", "--field", "customer=Y", *WHO).returncode == 0
    assert lab.run("campaign", "replace-rack", "l-1", "--rack", "b", "--by", "c", *WHO).returncode == 0
    (tmp_path / "serials.txt").write_bytes("T1\r\n T2\r\nT3\r\n\r\n".encode("utf-16"))
    flags = ("campaign", "next", "l-1", "--id", "l-2", "--lot", "2", "--assign", "--serials", tmp_path / "serials.txt")
    assert [lab.run(*flags).returncode for _ in range(2)] == [0, 0]

    old, new = definition(lab, "l-1"), definition(lab, "l-2")
    keys = {key: new["definition"].get(key) for key in ("lot", "customer", "began", "serials")}
    assert keys == {"lot": "2", "customer": "Y", "began": None, "serials": ["T1", "T2", "T3"]}
    assert (new["plan"], list(new["definition"]["racks"])) == (old["plan"], ["a", "c"])
    peer = Peer(lab.mqtt_port, listen=False)
    cleanup(peer.close)
    peer.publish("relmon/racks/c/events", json.dumps(failure(5, "T3")))
    peer.publish("relmon/racks/a/events", json.dumps(heartbeat(7)))
    lab.wait("l-2", failures=1, t=7)

    again = lab.http.post("/api/v1/campaigns/l-1/next", json={"id": "l-3", "lot": 3, "assign": True})
    assert (again.status_code, again.json()["error"][:24]) == (409, "rack a is running l-2 no")
    assert lab.http.get("/api/v1/campaigns/l-3").status_code == 404


@pytest.mark.parametrize(
    ("body", "code", "error"),
    [
        ({"id": "m-2"}, 422, "lot is missing"),
        ({"id": "m-1", "lot": "2"}, 422, "the earlier campaign's"),
        ({"id": "m 2", "lot": "2"}, 422, "cannot be an id"),
        ({"id": "m-2", "lot": "2", "asign": True}, 422, "assign"),
        ({"id": "m-2", "lot": "2", "serials": ["S9"]}, 422, "lists 1 units"),
        ({"id": "m-2", "lot": "2", "serials": ["S9", "S2"]}, 422, "'S2' was on test in m-1"),
        ({"id": "m-2", "lot": "2", "assign": True}, 409, "no rack to assign"),
        ([], 422, "is an object"),
    ],
)
def test_a_slip_defines_nothing(lab, body, code, error):
    lab.http.post("/api/v1/campaigns", json=campaign(timed(500, 1, 2), "m-1", lot="1", serials=["S1", "S2"]))
    answer = lab.http.post("/api/v1/campaigns/m-1/next", json=body)
    assert (answer.status_code, error in answer.json()["error"]) == (code, True), answer.text
    assert lab.http.get("/api/v1/campaigns/m-2").status_code == 404


def test_the_next_lot_needs_no_daemon(tmp_path):
    (tmp_path / "c.toml").write_text(
        'id = "a"\n[plan]\nkind = "time-terminated"\nn = 2\nr = 1\nduration = 9\n[racks]\nr = 2'
    )
    for words in (("create", "c.toml"), ("next", "a", "--id", "b", "--lot", "7", "--assign", "--json")):
        done = relmon("campaign", *words, "--data-dir", "data", cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["lot"] == "7"
    listed = relmon("rack", "list", "--json", "--data-dir", "data", cwd=tmp_path).stdout
    assert json.loads(listed)["items"][0]["campaign"] == "b"


def test_a_correction_can_be_tried_first(lab):
    lab.define(campaign(id="tried"))
    for where in ((), ("--url", lab.url)):
        assert "tried: continue (aborted)" in lab.run("campaign", "abort", "tried", "--dry-run", *WHO, *where).stdout
    assert "--reason is missing" in lab.run("campaign", "abort", "tried", "--author", "quality").stderr
    assert lab.status("tried")["state"] == "pending"
