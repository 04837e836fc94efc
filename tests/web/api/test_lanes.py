"""Requests about one large campaign, held up by the test, while others are answered."""

import json
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from relmon.campaign.instants import iso
from relmon.campaign.verdict.machine import Machine
from relmon.daemon.commands import WAITING_FOR_BUSY
from relmon.files.archive import log_lines
from relmon.settings.model import Settings
from relmon.web.api import lanes
from relmon.web.server import serving
from tests.faults import steps
from tests.harness import lots
from tests.harness.bench import T0, Bench
from tests.harness.daemon import http_client
from tests.harness.waiting import eventually

CROWD = 45
"""More than the server has threads."""
API = "/api/v1/campaigns/{}"
EXCLUSION = {"action": "exclude", "entry": 2, "author": "quality", "reason": "checked"}
REQUESTS = {
    "page": ("GET", "/campaigns/{}", None),
    "readout page": ("GET", "/campaigns/{}/readout", None),
    "report": ("GET", f"{API}/report", None),
    "export": ("GET", f"{API}/export", None),
    "past status": ("GET", f"{API}?at={iso(T0 + 30)}", None),
    "dry correction": ("POST", f"{API}/amendments?dry_run", EXCLUSION),
    "dry entry": ("POST", f"{API}/events?dry_run", {"type": "pause", "t": 50, "author": "day shift"}),
}


class Lab:
    """Whoever reads the large campaign waits until ``may_go`` is set."""

    def __init__(self, http, monkeypatch):
        self.http, self.may_go, self.begun, self.come = http, threading.Event(), [], []
        create, stored_lines, run = Machine.__init__, log_lines.stored_lines, lanes.Lane.run

        def create_held(machine, campaign, *more, **options):
            self._hold(campaign.definition.id)
            create(machine, campaign, *more, **options)

        monkeypatch.setattr(Machine, "__init__", create_held)
        monkeypatch.setattr(log_lines, "stored_lines", lambda one, id: self._hold(id) or stored_lines(one, id))
        monkeypatch.setattr(lanes.Lane, "run", lambda *given: self.come.append(1) or run(*given))

    def _hold(self, id):
        if id == "large":
            self.begun.append(1)
            assert self.may_go.wait(120)

    def ask(self, name, id):
        method, path, body = REQUESTS[name]
        return self.http.request(method, path.format(id), json=body).status_code


@pytest.fixture
def lab(tmp_path, monkeypatch, mosquitto):
    monkeypatch.setattr("relmon.daemon.aside.LARGE", 10)
    monkeypatch.setattr(lanes, "LONG_ENTRIES", 10)
    with closing(Bench(tmp_path / "relmon.db")) as bench:
        for id, count in (("large", 20), ("small", 2)):
            bench.now = T0
            bench.define(steps.tally(id))
            bench.send(id, *lots.failures(range(1, count + 1)))
            bench.now = T0 + 60
            bench.send(id, lots.heartbeat(40, failures=count))
    settings = Settings(data_dir=tmp_path, broker=mosquitto.url, http_port=0)
    with serving(settings) as daemon, http_client(daemon.base_url, timeout=30) as http:
        eventually(lambda: not daemon.problems())
        yield Lab(http, monkeypatch)


@pytest.mark.parametrize("name", REQUESTS)
def test_a_crowd_that_wants_a_large_campaign_keeps_nobody_else_waiting(lab, name):
    with ThreadPoolExecutor(CROWD) as people:
        answers = [people.submit(lab.ask, name, "large") for _ in range(CROWD)]
        try:
            eventually(lambda: len(lab.come) == CROWD and lab.begun)
            assert {each: lab.ask(each, "small") for each in REQUESTS} == dict.fromkeys(REQUESTS, 200)
            assert lab.http.get(API.format("large")).json()["failures"] == 20
            assert lab.http.get("/").is_success
            assert len(lab.begun) <= 2
        finally:
            lab.may_go.set()
        assert {each.result() for each in answers} == {200}


def test_of_a_crowd_that_corrects_a_campaign_while_it_is_loaded_a_few_wait_and_the_rest_are_told(lab):
    def correct(id, lot):
        relabel = {"action": "relabel", "fields": {"lot": str(lot)}, "author": "quality", "reason": "mistyped"}
        return lab.http.post(f"{API.format(id)}/amendments", json=relabel)

    with ThreadPoolExecutor(CROWD) as people:
        answers = [people.submit(correct, "large", lot) for lot in range(CROWD)]
        try:
            eventually(lambda: sum(each.done() for each in answers) == CROWD - WAITING_FOR_BUSY)
            told = {each.result().json()["error"] for each in answers if each.done()}
            assert told == {"campaign large is still being worked out, and nothing was changed; try again"}
            assert correct("small", 1).status_code == 201
        finally:
            lab.may_go.set()
        assert [each.result().status_code for each in answers].count(201) == WAITING_FOR_BUSY
    assert len(lab.http.get(f"{API.format('large')}/amendments").json()["items"]) == WAITING_FOR_BUSY


def test_a_request_that_was_given_up_while_it_waited_is_not_worked_on(lab):
    url, body = lab.http.base_url, json.dumps(EXCLUSION)
    head = f"HTTP/1.1\r\nHost: {url.host}:{url.port}\r\nContent-Type: application/json\r\nContent-Length: {len(body)}"
    with ThreadPoolExecutor(3) as people:
        answers = [people.submit(lab.ask, "export", "large") for _ in range(2)]
        try:
            eventually(lambda: len(lab.begun) == 2)
            for come, line in enumerate(("GET {}/export", "POST {}/amendments?dry_run"), 3):
                with socket.create_connection((url.host, url.port)) as impatient:
                    impatient.sendall(f"{line.format(API.format('large'))} {head}\r\n\r\n{body}".encode())
                    eventually(lambda come=come: len(lab.come) == come)
            answers.append(people.submit(lab.ask, "export", "large"))
            eventually(lambda: len(lab.come) == 5)
        finally:
            lab.may_go.set()
        assert [each.result() for each in answers] == [200] * 3
    assert len(lab.begun) == 3
