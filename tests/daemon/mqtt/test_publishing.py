"""The outbox leaves in order, whether from memory or from the database."""

import json

import pytest

from relmon.daemon.conclusions import Written
from relmon.daemon.mqtt import publishing
from relmon.daemon.mqtt.topics import Topics
from relmon.store.database import FaultError
from tests.harness import lots


class Outlet:
    """A publisher beside the writer, and a link whose broker confirms when it is told to."""

    def __init__(self, bench):
        self.bench, self.publisher, self.sent = bench, publishing.Publisher(Topics("relmon")), []

    def publish(self, topic, payload, retain):
        self.sent.append((topic, json.loads(payload)))
        return len(self.sent)

    flush = hold_output = staticmethod(lambda: None)

    def send_new(self, *, connected=True):
        conclusions = self.bench.writer.conclusions
        written, conclusions.written = conclusions.written, Written()
        self.publisher.send_new(self if connected else None, written.outbox)

    def send_stored(self, *, fail=False):
        with self.bench.store.transaction() as connection:
            publications = self.publisher.read(connection, forget=True)
            if fail:
                connection.rollback()
        self.publisher.send(self, publications)
        for mid in range(len(self.sent)):
            self.publisher.published(mid + 1)

    def outcomes(self):
        return [payload["outcome"] for topic, payload in self.sent if topic.endswith("/decision")]


@pytest.fixture
def outlet(any_bench):
    made = Outlet(any_bench)
    any_bench.define(lots.campaign(lots.timed(100, 1, 5)))
    made.send_new()
    made.send_stored()
    assert made.outcomes() == ["continue"]
    return made


def test_a_decision_is_sent_once_without_reading_the_outbox_and_leaves_it_when_confirmed(outlet):
    outlet.bench.send("lot-1", lots.heartbeat(100))
    outlet.send_new()
    assert outlet.outcomes() == ["continue", "accept"]
    outlet.send_stored()
    assert [each["outcome"] for each in outlet.bench.outbox("decision")] == ["accept"]
    outlet.send_stored()
    assert (outlet.outcomes(), outlet.bench.outbox("decision")) == (["continue", "accept"], [])


@pytest.mark.parametrize("obstacle", ["no link", "no room"])
def test_a_reversal_does_not_overtake_the_acceptance_that_waits(outlet, monkeypatch, obstacle):
    outlet.bench.send("lot-1", lots.heartbeat(100))
    with monkeypatch.context() as patch:
        patch.setattr(publishing, "_IN_FLIGHT", 1 if obstacle == "no room" else 10)
        outlet.send_new(connected=obstacle != "no link")
    outlet.bench.send("lot-1", lots.failure(50))
    outlet.send_new()
    outlet.send_stored()
    assert outlet.outcomes() == ["continue", "accept", "reject"]


def test_a_decision_whose_commit_fails_is_not_sent(outlet, monkeypatch):
    monkeypatch.setattr(outlet.bench.writer.aside, "save", lambda: 1 / 0)
    with pytest.raises(FaultError):
        outlet.bench.send("lot-1", lots.heartbeat(100))
    outlet.send_new()
    outlet.send_stored()
    assert outlet.outcomes() == ["continue"]


def test_after_a_failed_commit_no_older_decision_is_published_last(outlet):
    outlet.send_stored(fail=True)
    outlet.publisher.forget_store()
    outlet.bench.send("lot-1", lots.failure(50))
    for _ in range(2):
        outlet.publisher.outbox_waits = True
        outlet.send_stored()
    outlet.publisher.reset()
    outlet.send_stored()
    assert (outlet.outcomes()[-1], outlet.bench.outbox("decision")) == ("reject", [])
