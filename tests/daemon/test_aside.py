"""A campaign that takes long, or fails, is set aside and delays no other."""

import io
import json
import logging
import threading
from contextlib import closing
from itertools import count, pairwise

import pytest

from relmon.daemon import aside, conclusions, imports
from relmon.daemon.aside import BROKEN, WORKING, AsideError, BusyError, Faults
from relmon.daemon.mqtt.topics import Message
from relmon.daemon.writer import BATCH_BYTES, BATCH_MESSAGES, Writer
from relmon.files.archive import importing, log_lines
from relmon.store import alert_queue, queues
from relmon.store import imports as stored_imports
from relmon.store.database import FaultError
from relmon.store.history import Historian
from relmon.store.store import Store
from relmon.store.verify import verify_all
from tests.harness import lots
from tests.harness.bench import Bench
from tests.harness.lots import campaign, failure, heartbeat, timed
from tests.harness.waiting import eventually

LARGE = timed(1000, 31, 10, replacement=True)
THIRTY = lots.failures(range(10, 310, 10))


class Lab(Bench):
    """The writer as the daemon runs it. Its threads wait for ``catch_up``."""

    def __init__(self, address):
        self.faults, self.may_work = Faults(), threading.Event()
        super().__init__(address, alerts=[{"name": "all", "url": "json://127.0.0.1:9"}])

    def _open(self):
        self.store = Store(self.database)
        self.writer = Writer(self.store, self.settings, faults=self.faults, wake=lambda: None)

    def retrying(self, work):
        for _ in range(5):
            try:
                return work()
            except FaultError:
                self.restart()
        raise AssertionError("it fails for good")

    def catch_up(self):
        def step():
            self.writer.catch_up(self.heard(), self.now)
            return set(self.writer.aside.ids) <= self.faults.retry_at.keys() and not self.faults.untold

        self.may_work.set()
        eventually(lambda: self.retrying(step))
        self.may_work.clear()

    def strays(self, kind):
        with self.database.read() as connection:
            return queues.read_strays(connection, [kind])

    def alerts(self, campaign):
        """Those that will leave within the hour: each one's kind, and whether it says that the campaign is broken."""
        with self.database.read() as connection:
            due = alert_queue.due(connection, "all", self.now + 3600, 10)
        return [(row.kind, BROKEN in row.body) for row in due if row.campaign_id == campaign]

    def sql(self, statement):
        with self.store.transaction() as connection:
            connection.exec_driver_sql(statement)

    def assert_verified(self):
        assert [each.problems + each.notes for each in verify_all(self.database) if each.problems or each.notes] == []


@pytest.fixture
def lab(any_database, cleanup, monkeypatch):
    made, work = Lab(any_database), aside.Aside._work
    monkeypatch.setattr(aside, "LARGE", 20)
    monkeypatch.setattr(aside.Aside, "_work", lambda *arguments: made.may_work.wait(30) and work(*arguments))
    cleanup(made.close)
    made.define(campaign(timed(100, 1, 5), "other"))
    return made


@pytest.fixture
def large(lab):
    lab.define(campaign(LARGE))
    lab.send("lot-1", *THIRTY)
    return lab


@pytest.mark.parametrize("crash", [False, True])
def test_events_wait_on_disk_while_a_large_campaign_is_loaded(large, crash):
    large.restart()
    assert large.send("lot-1", failure(400, failures=31)).outcome == "continue"
    large.writer.catch_up(large.heard(), large.now)
    assert large.send("other", failure(1)).outcome == "reject"
    with pytest.raises(BusyError):
        large.amend("lot-1", "abort")
    if crash:
        large.restart()
    large.catch_up()
    assert (large.status("lot-1").outcome, large.status("lot-1").t, large.strays("deferred")) == ("reject", 400, [])
    assert large.outbox("decision")[-1]["t"] == 400
    large.assert_verified()


@pytest.mark.parametrize("crash", [False, True])
def test_a_correction_is_stored_at_once_and_worked_out_aside(large, crash):
    assert large.send("lot-1", failure(400, failures=31), heartbeat(1000, failures=31)).outcome == "reject"
    assert large.amend("lot-1", "exclude", entry=5).warnings == [WORKING]
    assert len(large.entries("lot-1", "amendment")) == 1
    assert not any(each.problems for each in verify_all(large.database))
    if crash:
        large.restart()
    large.catch_up()
    told = large.outbox("decision")[-1]
    assert (told["outcome"], told["failures"], WORKING in told["warnings"]) == ("accept", 30, False)
    large.assert_verified()


@pytest.mark.parametrize("crash", [False, True])
def test_forgotten_heartbeats_are_read_again_aside(lab, crash):
    for name in ("lot-1", "twin"):
        lab.define(campaign(timed(1000, 2, 10), name, monitoring="readouts"))
        lab.send(name, *map(heartbeat, range(10, 410, 10) if name == "lot-1" else (190, 200, 210, 400)))
        lab.send(name, failure(205), failure(205, "SN-2"))
    assert lab.writer.aside.need("lot-1") == "whole log"
    if crash:
        lab.restart()
    lab.catch_up()
    assert {(each.outcome, each.t, each.total_time) for each in map(lab.status, ("lot-1", "twin"))} == {
        ("reject", 205, 2050)
    }
    lab.assert_verified()


def test_the_clock_accepts_nothing_past_a_failure_that_waits(lab):
    lab.define(campaign(LARGE, clock="wall", time_unit="s", grace=1))
    lab.send("lot-1", {"type": "start", "at": lab.now})
    lab.now += 500
    lab.send("lot-1", *THIRTY)
    lab.catch_up()
    lab.restart()
    lab.send("lot-1", failure(400, failures=31))
    lab.wait(2000)
    lab.store.close()
    with closing(Bench(lab.database.url.render_as_string(False))) as without_a_daemon:
        without_a_daemon.now = lab.now
        assert without_a_daemon.amend("lot-1", "add", rack="rack-a", event=heartbeat(350)).outcome == "continue"
    lab.restart()
    lab.catch_up()
    assert [each.body.outcome for each in lab.entries("lot-1", "decision")] == ["reject"]


def refuse_entries(lab, condition):
    """As a database does that cannot hold some text."""
    if lab.database.path:
        lab.sql(f"CREATE TRIGGER no BEFORE INSERT ON entries WHEN {condition} BEGIN SELECT RAISE(ABORT, 'no'); END")
    else:
        lab.sql(f"ALTER TABLE entries ADD CHECK (({condition.replace('new.', '')}) IS NOT TRUE) NOT VALID")


def send_together(lab, *sent):
    messages = [
        Message(f"relmon/campaigns/{id}/racks/rack-a/events", json.dumps(event).encode(), lab.now) for id, event in sent
    ]
    lab.retrying(lambda: lab.writer.write(messages, lab.heard(), lab.now))
    lab.catch_up()


def test_a_message_that_cannot_be_stored_holds_its_own_campaign_and_no_other(lab):
    lab.define(campaign(timed(100, 3, 5)))
    refuse_entries(lab, "new.unit = 'MΩ'")
    events = (failure(10), failure(20, "MΩ"), failure(30, note="a\tb\\n\n"), *map(heartbeat, range(80, 101)))
    send_together(lab, *(("lot-1", each) for each in events), ("other", failure(1)))
    status = lab.status("lot-1")
    assert (lab.status("other").outcome, status.state, status.failures) == ("reject", "held", 2)
    assert "failed to store" in status.holds[0].message
    assert [json.loads(row.payload) for row in lab.strays("refused")] == [events[1]]
    lab.assert_verified()


def test_a_campaign_that_cannot_be_loaded_keeps_its_events_until_it_is_mended(lab):
    lab.define(campaign(timed(100, 2, 5)))
    lab.send("lot-1", failure(10))
    lab.sql("UPDATE entries SET kind = 'rot' WHERE kind = 'event'")
    lab.restart()
    send_together(lab, ("lot-1", failure(20)), ("other", failure(1)))
    assert (lab.status("other").outcome, lab.status("lot-1").warnings) == ("reject", [BROKEN])
    assert [row.error for row in lab.strays("refused")] == [BROKEN]
    assert lab.alerts("lot-1") == [("held", True)]
    with pytest.raises(AsideError, match="relmon verify"):
        lab.amend("lot-1", "abort")
    lab.sql("UPDATE entries SET kind = 'event' WHERE kind = 'rot'")
    lab.faults = Faults()
    lab.restart()
    lab.catch_up()
    assert (lab.status("lot-1").outcome, lab.alerts("lot-1")) == ("reject", [("rejected", False)])


def test_nobody_is_told_of_a_fault_that_is_over_before_its_alert_leaves(lab, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(conclusions, "describe", lambda *_: 1 / 0)
        lab.send("other", heartbeat(1))
    assert lab.alerts("other") == [("held", False)]
    lab.send("other", heartbeat(2))
    assert lab.alerts("other") == []


def test_loading_ahead_passes_over_a_large_campaign_and_a_damaged_one(large):
    large.define(campaign(timed(100, 2, 5), "damaged"))
    large.send("damaged", failure(10, "rotten"))
    large.sql("UPDATE entries SET kind = 'rot' WHERE unit = 'rotten'")
    large.restart()
    assert [large.writer.memory.tidy() for _ in range(3)] == [True, True, False]
    assert (len(large.writer.memory), list(large.writer.aside.ids)) == (1, [])
    assert large.send("other", failure(1)).outcome == "reject"


def test_a_campaign_that_is_set_aside_gains_on_a_rack_that_sends_whole_batches(large):
    ages = count(301, 0.001)

    def send_a_batch():
        size = BATCH_BYTES // BATCH_MESSAGES
        beats = [json.dumps(heartbeat(next(ages))).encode().ljust(size) for _ in range(BATCH_MESSAGES)]
        large.publish("relmon/campaigns/lot-1/racks/rack-a/events", *beats)

    def waiting():
        return large.writer.intake.strays.waiting("deferred", "lot-1")

    large.restart()
    send_a_batch()
    send_a_batch()
    before = waiting()
    large.may_work.set()
    eventually(lambda: large.writer.catch_up(large.heard(), large.now))
    send_a_batch()
    assert 0 < waiting() < before


def test_a_verdict_is_logged_only_once_it_is_committed(lab, caplog):
    refuse_entries(lab, "new.kind = 'decision'")
    caplog.set_level(logging.INFO, "relmon")
    with pytest.raises(FaultError):
        lab.send("other", heartbeat(100))
    lab.writer.conclusions.log()
    assert "other is defined" in caplog.text
    assert "accept" not in caplog.text


@pytest.mark.parametrize("crash", [None, 4, 13], ids=["no crash", "among the entries", "among the units"])
def test_an_import_is_stored_in_parts_and_appears_whole_or_not_at_all(large, tmp_path, monkeypatch, crash):
    monkeypatch.setattr(stored_imports, "PART_ROWS", 7)
    with closing(Bench(tmp_path / "source.db")) as source:
        source.define(campaign(LARGE, "past"))
        source.send("past", *THIRTY, heartbeat(1000, failures=30))
        with source.database.read() as connection:
            text = "".join(log_lines.stored_lines(connection, "past"))
    past = importing.Past(*log_lines.fold(lambda: io.StringIO(text), keep_log=True))
    steps = []

    def between_others(step):
        large.define(campaign(id=f"meanwhile-{len(steps)}"))
        large.assert_verified()
        with large.database.read() as connection:
            steps.append(connection.exec_driver_sql("SELECT count(*) FROM campaign_units WHERE unit != ''").scalar())
        found = Historian(large.database).campaigns(search="SN-").items
        assert "past" not in [each.campaign for each in found] or large.status("past").outcome == "accept"
        if len(steps) == crash:
            assert (steps[-1] > steps[0]) == (crash == 13)
            large.restart()
        return step(large.writer)

    if crash:
        with pytest.raises(imports.ConflictError, match="interrupted"):
            imports.write_in_parts(between_others, large.database, past)
        with large.database.read() as connection:
            for table in ("entries", "campaign_units"):
                unlisted = f"SELECT count(*) FROM {table} WHERE campaign NOT IN (SELECT serial FROM campaigns)"
                assert connection.exec_driver_sql(unlisted).scalar() == 0
    assert imports.write_in_parts(between_others, large.database, past).created
    assert (len(steps) > 6, large.status("past").outcome, len(large.entries("past"))) == (True, "accept", 33)
    assert max(later - earlier for earlier, later in pairwise(steps)) == 7
    assert {each.campaign for each in Historian(large.database).campaigns(unit="SN-30").items} == {"lot-1", "past"}
    large.assert_verified()
