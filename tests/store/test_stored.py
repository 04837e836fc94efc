"""Databases written by released versions open whole, and their campaigns run on."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import relmon
from relmon.store import alert_queue, users
from relmon.store.backup import restore
from relmon.store.database import SCHEMA_VERSION, Database
from relmon.store.tables import ALL
from relmon.store.verify import verify_all
from tests.harness.bench import Bench
from tests.harness.lots import campaign, heartbeat

STORED = sorted(Path(__file__).with_name("stored").glob("*.db"))


def within(old, new):
    """Whether all that was said before is still said. A later release may say more."""
    if isinstance(old, dict):
        return all(key in new and within(value, new[key]) for key, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(within, old, new))
    return old == new


def test_the_current_schema_has_its_database_with_a_row_in_every_table():
    assert STORED[-1].stem == SCHEMA_VERSION, "run: python -m tests.store.stored.make"
    with closing(sqlite3.connect(f"{STORED[-1].as_uri()}?immutable=1", uri=True)) as stored:
        assert [each.name for each in ALL if not stored.execute(f"SELECT 1 FROM {each.name}").fetchone()] == []


@pytest.mark.parametrize("stored", STORED, ids=lambda path: path.stem)
def test_a_released_database_opens_whole_and_runs_on(stored, any_database, cleanup):
    if isinstance(any_database, Path):
        shutil.copyfile(stored, any_database)
    else:
        with closing(Database(any_database)) as database:
            restore(stored, database)
    lab = Bench(any_database)
    cleanup(lab.close)
    lab.now = 1_800_000_000
    facts = json.loads(stored.with_suffix(".json").read_text(encoding="utf-8"))

    audit = {each.campaign: (each.hash, each.problems) for each in verify_all(lab.database)}
    assert audit == {name: (fact["hash"], []) for name, fact in facts.items()}
    if stored.stem == "0002":
        # That release's bounds ignored the sequential stop.
        assert facts["accepted"]["status"].pop("estimate")["lower"] > lab.status("accepted").estimate.lower
        assert lab.status("accepted").demonstrated.mean_life > 300
    assert all(within(fact["status"], lab.status(name).model_dump()) for name, fact in facts.items())
    with relmon.Historian(any_database) as history:
        assert [each.campaign for each in history.campaigns(search="4711").items] == ["accepted"]
        assert [each.campaign for each in history.campaigns(unit="SN-160").items] == ["accepted"]
        if stored.stem >= "0006":
            assert [each.campaign for each in history.campaigns(search="100%-x").items] == ["relabelled"]
    with lab.database.read() as connection:
        assert "accepted" in [alert.kind for alert in alert_queue.undelivered(connection, lab.now)]
    assert "accept" in [each["outcome"] for each in lab.outbox("decision")]

    if stored.stem >= "0005":
        assert users.has_password(users.find(lab.database, "quality"), "a stored password")

    assert lab.send("running", heartbeat(1000, seq=1)).outcome == "accept"
    assert lab.amend("held", "close_outage").outcome == "accept"
    assert lab.define(campaign(id="undefined")).outcome == "reject"
