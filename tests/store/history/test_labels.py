"""Serials, new labels, replaced racks and signatures, as the history and the archives have them."""

import shutil
import tomllib
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import text

from relmon.store.backup import back_up, restore
from relmon.store.database import Database
from relmon.store.history import Historian
from relmon.store.history.export import every_item
from relmon.store.verify import verify_all
from tests.files.lab import relmon
from tests.harness import archive, handled
from tests.harness.bench import Bench
from tests.harness.lots import campaign, failure, readout, timed

RELEASED = Path(__file__).parents[2] / "released" / "0.1.0" / "relmon.db"
AFTER_RELABELLING = [
    *({"search": part} for part in ("psu-é101", "É10", "é", "09", "spare_", "0%-x", "%", "4712", "12", "su-35")),
    {"unit": "PSU-É105"},
    {"lot": "4712", "product": "PSU-350"},
    {"rack": "oven-1"},
    {"rack": "oven-2"},
    {"search": "é105", "rack": "oven-2", "since": "2026"},
]
NO_LONGER = [
    *({"search": part} for part in ("4711", "lüfter", "ü", "É110", "psu_é", "p%1", "101 PSU")),
    {"unit": "PSU-É110"},
    {"lot": "4711"},
    {"product": "Lüfter"},
]


def found(database, **filters):
    return [item.campaign for item in Historian(database).campaigns(**filters).items]


def check_findings(database):
    assert [each for each in AFTER_RELABELLING if found(database, **each) != ["lot-1"]] == []
    assert [each for each in NO_LONGER if found(database, **each)] == []


def test_the_history_goes_by_the_new_labels_also_after_a_backup(any_bench, tmp_path):
    handled.relabelled(any_bench)
    check_findings(any_bench.database)
    historian = Historian(any_bench.database)
    assert [each.product for each in historian.summary().items] == ["PSU-350"]
    assert historian.definition("lot-1").lot == "4712"
    with any_bench.database.read() as connection:
        for view in ("campaigns", "events", "readouts", "decisions", "amendments"):
            assert set(connection.execute(text(f"SELECT lot, product FROM relmon_{view}"))) == {("4712", "PSU-350")}
        authors = connection.scalars(text("SELECT added_by FROM relmon_readouts WHERE NOT void ORDER BY number")).all()
        assert authors == ["technician", "night shift", "technician"]
        assert set(connection.scalars(text("SELECT added_by FROM relmon_events"))) == set(authors)
    back_up(any_bench.database, tmp_path / "backup.db")
    with closing(Database(tmp_path / "restored.db")) as restored:
        restore(tmp_path / "backup.db", restored)
        check_findings(restored)
        assert list(verify_all(restored)) == list(verify_all(any_bench.database))


def test_new_serials_drop_only_the_old_ones_that_no_event_names(any_bench):
    any_bench.define(campaign(timed(500, 4, 4), serials=["A", "B", "C", "D"]))
    any_bench.send("lot-1", failure(10, "A"), readout(24, "A", "B"))
    any_bench.amend("lot-1", "relabel", fields={"serials": ["D", "E", "F", "G"]})
    assert [unit for unit in "ABCDEFG" if not found(any_bench.database, unit=unit)] == ["C"]


def test_a_unit_that_only_a_racks_readout_or_a_correction_names_is_found(any_bench):
    any_bench.define(campaign())
    any_bench.send("lot-1", readout(24, "Straße-7"), failure(30, "typo"))
    any_bench.amend("lot-1", "correct", unit="typo", event={"unit": "XY-9000"})
    assert found(any_bench.database, search="STRASSE") == found(any_bench.database, search="y-90") == ["lot-1"]


def test_campaigns_with_many_matching_serials_fill_their_pages_once_each(any_bench):
    for name in "abc":
        any_bench.define(campaign(timed(500, 2, 10), name, serials=handled.SERIALS))
    historian = Historian(any_bench.database)
    for filters in ({"search": "psu"}, {"search": "-"}, {"search": "psu", "since": "2026"}):
        items = every_item(lambda limit, after, filters=filters: historian.campaigns(**filters, limit=2, after=after))
        assert [item.campaign for item in items] == ["c", "b", "a"]


def test_the_last_releases_units_are_found_as_stored_in_a_backup_and_once_opened(tmp_path):
    path = shutil.copyfile(RELEASED, tmp_path / "relmon.db")
    with closing(Database(path)) as old, old.read() as connection:
        name, unit = connection.execute(text("SELECT campaign, max(unit) FROM relmon_events")).one()
        assert name in found(old, search=unit[1:].swapcase())
        back_up(old, tmp_path / "backup.db")
    for each in (path, tmp_path / "backup.db"):
        with closing(Bench(each)) as bench, bench.database.read() as connection:
            assert name in found(bench.database, search=unit[1:].swapcase())
            assert unit in connection.scalars(text("SELECT unit FROM campaign_units")).all()


def test_the_page_the_command_and_the_route_find_a_survivor(tmp_path):
    with closing(Bench(tmp_path / "relmon.db")) as bench:
        handled.relabelled(bench)
    assert "lot-1" in relmon("history", "--search", "é107", "--data-dir", tmp_path).out
    with archive.running(tmp_path) as served:
        assert 'href="/campaigns/lot-1"' in served.http.get("/history", params={"search": "é107"}).text
        assert len(served.http.get("/api/v1/campaigns", params={"search": "é107"}).json()["items"]) == 1


def test_the_log_says_who_did_what(bench):
    handled.relabelled(bench)
    handled.unsigned(bench, "lot-2")
    historian = Historian(bench.database)
    told = [entry.text for name in ("lot-1", "lot-2") for entry in historian.log(name).items]
    for wanted in (
        "Readout at t = 168 h with no failure found, entered by technician (logged in).",
        "Readout at t = 200 h with PSU-É103 failed, entered by night shift.",
        "engineer (logged in) moved the units of rack oven-1 to rack oven-2 at a test age of 200 h: as agreed",
        "engineer (logged in) changed the lot from “4711” to “4712”; the product from “Lüfter” to “PSU-350”; "
        "the equipment from nothing to “Oven 2”; the serial from “PSU-É110” to “100%-X”: as agreed",
        "approver (logged in) signed the verdict: as agreed",
        "approver (logged in) took note of the reversed or disputed verdict: as agreed",
        "approver (logged in) withdrew the signatures: as agreed",
    ):
        assert wanted in told
    assert historian.events("lot-1").items[2].added_by == "night shift"


@pytest.mark.parametrize("story", handled.STORIES)
def test_an_export_reproduces_what_people_did(bench, tmp_path, story):
    story(bench)
    status, copy = bench.status("lot-1").model_dump(mode="json"), tmp_path / "copy.db"
    export = ("export", "lot-1", "--db", bench.database.path, "--out", tmp_path)
    assert relmon(*export).code == 0
    toml, lines = tmp_path / "lot-1.toml", tmp_path / "lot-1.jsonl"
    assert tomllib.loads(toml.read_text(encoding="utf-8")).get("lot") == status["lot"]
    assert relmon("evaluate", toml, lines, "--json").json == status
    assert relmon("import", toml, lines, "--db", copy, "--json").json == status
    assert "on record already" in relmon("import", toml, lines, "--db", copy).out
    with closing(Database(copy)) as imported:
        (audit,) = verify_all(imported)
        assert audit.problems == [] and [audit] == list(verify_all(bench.database))
        if story is handled.relabelled:
            check_findings(imported)
    warning = relmon(*export, "--format", "csv").err
    table = relmon("evaluate", toml, tmp_path / "lot-1.csv", "--json").json
    if story is handled.disputed:
        assert "does not lead to the outcome on record" in warning and table["outcome"] == "reject"
    else:
        assert not warning and all(table[key] == status[key] for key in ("lot", "outcome", "t", "failures"))


def test_an_imported_table_is_found_by_its_serials(tmp_path):
    (tmp_path / "a.toml").write_text(
        'id = "a"\nserials = ["AB-1", "AB-2"]\n[plan]\nkind = "time-terminated"\n' + "duration = 9\nr = 1\nn = 2\n"
    )
    (tmp_path / "a.csv").write_text("type,t,unit\nfailure,5,AB-1\n")
    relmon("import", tmp_path / "a.toml", tmp_path / "a.csv", "--db", tmp_path / "new.db")
    assert found(tmp_path / "new.db", search="b-2") == ["a"]
