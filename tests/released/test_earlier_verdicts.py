"""Verdicts that relmon 0.1.0 reached stand, also where today's rules would decide otherwise."""

import json
import shutil
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest

import relmon
from relmon.rack import Rack
from relmon.store import overview
from relmon.store.backup import restore
from relmon.store.database import Database
from relmon.store.verify import verify_all
from tests.harness.bench import Bench
from tests.harness.lots import failure, heartbeat
from tests.harness.waiting import eventually

STORED = Path(__file__).with_name("0.1.0")
WRONG = {"found-dead": "accept", "repeated": "reject", "named": "accept", "amended": "accept"}


@pytest.fixture
def lab(any_database, cleanup):
    if isinstance(any_database, Path):
        shutil.copyfile(STORED / "relmon.db", any_database)
    else:
        with closing(Database(any_database)) as database:
            restore(STORED / "backup.db", database)
    bench = Bench(any_database)
    cleanup(bench.close)
    bench.now = 1_800_000_000
    bench.wait(1)
    yield bench
    assert [problem for each in verify_all(bench.database) for problem in each.problems] == []


def at_home(typed, *arguments):
    return typed(*arguments, "--data-dir", "data")


def listed(lab):
    with lab.database.read() as connection:
        return {status.campaign for status in overview.under_review(connection, 10)[1]}


def test_wrong_verdicts_stand_and_are_listed_for_a_person(lab):
    assert listed(lab) == set(WRONG) == {each.campaign for each in verify_all(lab.database) if each.notes}
    for name, outcome in WRONG.items():
        lab.restart()
        status = lab.send(name, heartbeat(2000), failure(1900, "later"))
        assert (status.outcome, status.revision, "relmon 0.1.0" in status.warnings[0]) == (outcome, 1, True)
    assert "By today's rules it would be rejected" in lab.status("named").warnings[0]
    right = lab.status("lot-4711")
    assert (right.outcome, right.t, right.review) == ("accept", 196.7625, None)


def test_a_correction_or_an_event_from_before_the_decision_point_has_it_decided_anew(lab):
    assert lab.amend("named", "correct", unit="A", event={"mode": "fan"}).outcome == "reject"
    assert lab.send("repeated", failure(3, "B")).state == "held"
    assert lab.amend("found-dead", **lab.status("found-dead").doubts[0].readings[0].correction).outcome == "reject"
    assert lab.entries("named", "decision")[-1].body.version == relmon.__version__
    for name in ("named", "repeated", "found-dead"):
        assert (lab.status(name).reversed, lab.amend(name, "acknowledge").review) == (True, None)
    assert listed(lab) == {"amended"}


def test_a_person_may_uphold_such_a_verdict_or_have_it_decided_anew(lab):
    uphold, _ = lab.status("repeated").review.readings
    _, anew = lab.status("named").review.readings
    assert (lab.amend("repeated", **uphold.correction).outcome, lab.amend("named", **anew.correction).outcome) == (
        "reject",
    ) * 2
    lab.amend("named", "acknowledge")
    assert listed(lab) == {"found-dead", "amended"}


def test_open_campaigns_go_on_under_todays_rules(lab):
    assert lab.status("needlessly-held").outcome == "accept"
    assert lab.send("own-keys", heartbeat(500, failed=0, since="boot")).total_time == 4560


def test_a_simulated_campaign_is_marked_and_left_out_of_summaries(lab, any_database):
    with relmon.Historian(any_database) as history:
        assert {each.campaign: each.simulated for each in history.campaigns(product="PSU").items} == {
            "simulated": True,
            "lot-4711": False,
        }
        assert [each.campaigns for each in history.summary(product="PSU").items] == [1]


@pytest.mark.parametrize("name", ["relmon.db", "backup.db"])
def test_verify_says_so_and_still_exits_0_without_changing_the_file(typed, tmp_path, name):
    shutil.copyfile(STORED / name, tmp_path / name)
    code, printed = typed("verify", "--db", name)
    assert (code, printed.count(": note: ")) == (0, len(WRONG))
    assert (
        "named: note: relmon 0.1.0 decided accept (t 257.5, 2 failures, V 1000), but today's rules give reject"
        in printed
    )
    assert typed("backup", "copy.db", "--db", name)[0] == typed("verify", "--db", "copy.db")[0] == 0
    assert (tmp_path / name).read_bytes() == (STORED / name).read_bytes()


@pytest.mark.parametrize("export", sorted((STORED / "exports").glob("*.jsonl")), ids=lambda path: path.stem)
@pytest.mark.parametrize("laid_out_anew", [False, True])
def test_an_export_imports_with_its_verdict_and_its_hash(typed, tmp_path, export, laid_out_anew):
    typed = partial(at_home, typed)
    lines = export.read_text(encoding="utf-8").splitlines()
    copy = tmp_path / "log.jsonl"
    copy.write_text("".join(f"{json.dumps(json.loads(each)) if laid_out_anew else each}\n" for each in lines), "utf-8")
    assert typed("import", str(export.with_suffix(".toml")), str(copy))[0] == 0
    status = json.loads(typed("campaign", "show", export.stem, "--json")[1])
    expected = WRONG | {"lot-4711": "accept", "needlessly-held": "accept", "own-keys": "continue"}
    assert (status["outcome"], status["review"] is not None) == (expected[export.stem], export.stem in WRONG)
    assert typed("verify")[0] == typed("export", export.stem)[0] == 0
    again = (tmp_path / f"{export.stem}.jsonl").read_text(encoding="utf-8").splitlines()
    assert again[1 : len(lines)] == lines[1:]


def test_an_altered_entry_of_an_earlier_release_is_still_found(typed, tmp_path):
    export = STORED / "exports" / "repeated.jsonl"
    (tmp_path / "log.jsonl").write_text(export.read_text("utf-8").replace('"reject"', '"accept"'), "utf-8")
    code, printed = at_home(typed, "import", str(export.with_suffix(".toml")), "log.jsonl")
    assert (code, "does not match its hash" in printed) == (2, True)


def test_the_earlier_clients_spool_goes_on_with_an_upgraded_daemon(serve, tmp_path):
    lab = serve(start=False)
    lab.data_dir.mkdir()
    shutil.copyfile(STORED / "relmon.db", lab.data_dir / "relmon.db")
    shutil.copytree(STORED / "spool", tmp_path / "spool")
    assert "The verdict needs a look" in lab.start().http.get("/").text
    with Rack("found-dead", "rack-a", spool=tmp_path / "spool", broker=f"mqtt://127.0.0.1:{lab.mqtt_port}") as rack:
        assert len(rack.events) == 11
        rack.heartbeat(504)
        assert rack.wait(30).outcome == "accept"
        lab.amend("found-dead", "settle", entry=lab.status("found-dead")["doubts"][0]["entries"][0], reading="found")
        eventually(lambda: rack.decision.outcome == "reject")
