"""What the store promises, on SQLite and on PostgreSQL alike."""

import os
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import PureWindowsPath

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import delete, text, update
from sqlmodel import SQLModel

from relmon.errors import ConflictError, InputError, NotFoundError
from relmon.store import log, queues
from relmon.store.backup import back_up, restore
from relmon.store.database import Database, StoreError, sqlite_uri
from relmon.store.lock import LockedError
from relmon.store.store import Store
from relmon.store.tables import campaigns, entries, slots
from relmon.store.verify import verify_all
from tests.harness import lots
from tests.harness.bench import Bench
from tests.harness.lots import campaign, failure, failures, heartbeat


@pytest.fixture
def lab(any_bench):
    """The B-4 example, accepted: entry 1 is the campaign, 2 to 6 the failures, 7 and 8 heartbeats."""
    any_bench.define(campaign(lot="4711"))
    any_bench.send("lot-1", *failures(lots.B4_ACCEPTED), heartbeat(170, failures=5), heartbeat(200, failures=5))
    return any_bench


def problems(database):
    return [problem for each in verify_all(database) for problem in each.problems]


@pytest.mark.filterwarnings("ignore:.*expression-based")
def test_the_migrations_build_the_schema_that_the_models_describe(any_bench):
    with any_bench.database.read() as connection:
        # SQLite's text index has tables of its own.
        options = {"include_name": lambda name, *_: not (name or "").startswith("campaign_search")}
        assert compare_metadata(MigrationContext.configure(connection, opts=options), SQLModel.metadata) == []


def test_a_restart_counts_nothing_twice_and_publishes_no_new_revision(lab):
    before = lab.status("lot-1")
    lab.restart()
    assert lab.send("lot-1", *failures(lots.B4_ACCEPTED), heartbeat(170, failures=5)) == before
    assert len(lab.entries("lot-1")) == 9


def test_a_campaign_is_loaded_without_its_superseded_heartbeats(lab):
    lab.send("lot-1", heartbeat(200.5, failures=5))
    with lab.store.transaction() as connection:
        connection.execute(update(entries).where(entries.c.number == 8).values(body="unreadable"))
    lab.restart()
    assert lab.send("lot-1", heartbeat(201, failures=5)).t == 196.7625


def test_stored_lines_do_not_move_when_the_planner_changes(lab, monkeypatch):
    monkeypatch.setattr("relmon.campaign.designed.make_plan", None)
    lab.restart()
    assert lab.send("lot-1", failure(165, failures=6)).accept_total_time == 4548.15


def test_events_status_and_outbox_commit_together_or_not_at_all(lab, monkeypatch):
    before = (lab.status("lot-1"), lab.entries("lot-1"), lab.outbox("decision"))
    with monkeypatch.context() as patch, pytest.raises(StoreError):
        patch.setattr(queues, "enqueue", lambda connection, _: connection.execute(text("SELECT * FROM nowhere")))
        lab.send("lot-1", failure(165))
    assert (lab.status("lot-1"), lab.entries("lot-1"), lab.outbox("decision")) == before


def test_awkward_values_are_stored_as_they_came(lab):
    awkward = failure(1e15, "Ω'; DROP TABLE entries; --", seq=2_000_000_000, note="𝄞\n\t.", big=2**200, nul="\0")
    lab.send("lot-1", awkward, b"\0\xff\xfe")
    lab.publish("relmon/campaigns/unknown/racks/a/events", b"\0\xff")
    assert lab.entries("lot-1", "event")[-1].body.model_dump(exclude_none=True) == awkward
    assert problems(lab.database) == []


def test_there_is_one_writer_at_a_time(lab, any_database):
    with closing(Database(any_database)) as other:
        with pytest.raises(LockedError, match="already running"):
            Store(other)
        lab.store.close()
        Store(other).close()


def test_a_reader_sees_one_moment_while_the_writer_goes_on(lab):
    with lab.database.read() as connection:
        length = log.find_campaign(connection, "lot-1").length
        lab.send("lot-1", heartbeat(300))
        assert log.find_campaign(connection, "lot-1").length == length


def test_a_database_from_a_later_release_is_refused_untouched(lab):
    with lab.store.transaction() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(InputError, match="upgrade relmon"):
        lab.restart()


def test_a_reader_creates_no_database(any_database):
    with closing(Database(any_database)) as database, pytest.raises(NotFoundError, match="relmon serve"):
        database.check_readable()


@pytest.mark.parametrize(
    ("statement", "finding"),
    [
        (
            update(entries).where(entries.c.number == 3).values(body='{"type":"heartbeat","t":1}'),
            "entry 3 does not match",
        ),
        (update(entries).where(entries.c.number == 3).values(recorded_at=1.0), "entry 3 does not match"),
        (update(entries).where(entries.c.number == 3).values(lasting=False), "entry 3 is indexed"),
        (delete(entries).where(entries.c.number == 4), "entry 4 is missing"),
        (delete(entries).where(entries.c.number == 9), "the log has 8 entries"),
        (update(campaigns).values(outcome="reject"), "row says reject"),
        (update(campaigns).values(lot="4712"), "lot or product"),
        (delete(campaigns), "was removed"),
        (delete(slots), "slots table"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_verify_finds_what_was_altered(lab, statement, finding):
    assert problems(lab.database) == []
    with lab.store.transaction() as connection:
        connection.execute(statement)
    assert finding in problems(lab.database)[0]


def test_verify_replays_a_log_whose_chain_was_forged_anew(lab):
    doctored = [
        replace(each, body=each.body.model_copy(update={"t": 2.0})) if each.number in (2, 3) else each
        for each in lab.entries("lot-1")
    ]
    rows, head = log.encode(1, doctored, b"")
    with lab.store.transaction() as connection:
        connection.execute(delete(entries))
        connection.execute(entries.insert(), [dict(zip(entries.c.keys(), row, strict=True)) for row in rows])
        connection.execute(update(campaigns).values(head=head))
    assert any("revision 1 says accept" in each and "gives reject" in each for each in problems(lab.database))


def test_a_backup_taken_beside_the_writer_restores_and_runs_on(lab, any_database, tmp_path, request, cleanup):
    lab.define(lots.wall_campaign(100, id="wall"))
    assert back_up(lab.database, tmp_path / "backup.db") == 2
    with pytest.raises(ConflictError, match="overwrites nothing"):
        back_up(lab.database, tmp_path / "backup.db")
    address = tmp_path / "new/relmon.db" if lab.database.path else request.getfixturevalue("postgres").new_database()
    with closing(Database(address)) as target:
        restore(tmp_path / "backup.db", target)
        assert list(verify_all(target)) == list(verify_all(lab.database))
        with pytest.raises(ConflictError, match="not empty"):
            restore(tmp_path / "backup.db", target)
    restored = Bench(address)
    cleanup(restored.close)
    restored.define(campaign(id="next"))
    assert restored.send("lot-1", failure(165, failures=6)).revision == 2
    with restored.store.transaction():
        assert restored.store.memo("hearing")["doubt"] == "the database was restored"


@pytest.mark.skipif(os.name == "nt", reason="elsewhere //tmp/folder is a local path that is spelled like a share")
def test_a_file_on_a_windows_share_is_named_so_that_sqlite_opens_it(tmp_path):
    sqlite3.connect(sqlite_uri(PureWindowsPath(f"/{tmp_path}/lab 1.db")), uri=True).close()
    assert (tmp_path / "lab 1.db").exists()
