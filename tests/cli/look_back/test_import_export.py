import csv
import io
import json
from contextlib import closing

import pytest

from relmon.campaign.log.entries import Outage
from relmon.store import log, outages, queues
from relmon.store.verify import verify_all
from tests.files.lab import B4, EXAMPLES, Lab, relmon
from tests.harness import lots
from tests.harness.bench import T0, Bench

CAMPAIGN, LOG = EXAMPLES / "lot-4711.toml", EXAMPLES / "lot-4711.csv"
VERDICT = ("outcome", "t", "failures", "total_time")
ACCEPTED = [*lots.failures(lots.B4_ACCEPTED), lots.heartbeat(200, failures=5)]


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


def corrected(bench):
    """Rejected, then accepted by a chain of corrections of every kind."""
    bench.define(B4 | {"lot": '=4711 "ü"\n', "racks": {"rack-a": 20}})
    bench.send("lot-1", *lots.failures((5, 10, 15, 20)), b"{broken", lots.heartbeat(9000, failures=4))
    voided = bench.entries("lot-1", "event")[-1].number
    bench.amend("lot-1", "void", entry=voided)
    bench.amend("lot-1", "exclude", unit="SN-5")
    bench.amend("lot-1", "void", unit="SN-10")
    bench.amend("lot-1", "correct", unit="SN-15", event={"t": 30, "unit": "=cmd|x", "note": "@SUM(A1),\nhot"})
    bench.amend("lot-1", "dismiss")
    bench.send("lot-1", lots.heartbeat(150.125, failures=4))
    return "accept"


def by_the_clock(bench):
    bench.define(lots.wall_campaign(100))
    bench.send("lot-1", {"type": "start", "at": T0})
    bench.wait(101)
    return "accept"


def reopened_and_resumed(bench):
    bench.define(lots.wall_campaign(100, r=1))
    bench.send("lot-1", {"type": "start", "at": T0})
    bench.wait(20)
    bench.send("lot-1", {"type": "failure", "at": T0 + 20, "unit": "a"})
    bench.wait(500)
    bench.amend("lot-1", "void", unit="a")
    bench.send("lot-1", {"type": "resume", "at": bench.now})
    bench.wait(81)
    return "accept"


def held_by_an_outage(bench):
    bench.define(lots.wall_campaign(100))
    bench.send("lot-1", {"type": "start", "at": T0})
    seen = outages.Seen(None, Outage(since=T0 + 10, until=T0 + 150, cause="the broker was down"), T0 + 150)
    bench.wait(150, outages=(seen,))
    bench.send("lot-1", {"type": "failure", "at": T0 + 149, "unit": "a"})
    return "continue"


def held_by_a_gap(bench):
    bench.define(B4)
    bench.send("lot-1", lots.failure(300, failures=2))
    return "continue"


def aborted(bench):
    bench.define(B4)
    bench.send("lot-1", lots.failure(25))
    bench.amend("lot-1", "abort")
    return "continue"


def pending(bench):
    bench.define(lots.wall_campaign(100))
    return "continue"


def export(bench, folder, *flags):
    ran = relmon("export", "lot-1", "--db", bench.database.path, "--out", folder, *flags)
    assert (ran.code, ran.err) == (0, "")
    return folder / "lot-1.toml", folder / ("lot-1.csv" if "csv" in flags else "lot-1.jsonl")


def audit(address):
    (result,) = relmon("verify", "--db", address, "--json").json
    assert result["problems"] == []
    return result["hash"]


@pytest.mark.parametrize(
    "story", [corrected, by_the_clock, reopened_and_resumed, held_by_an_outage, held_by_a_gap, aborted, pending]
)
def test_an_export_reproduces_its_campaign(bench, tmp_path, story):
    outcome = story(bench)
    status = bench.status("lot-1").model_dump(mode="json")
    assert status["outcome"] == outcome
    files, copy = export(bench, tmp_path), tmp_path / "copy.db"
    assert relmon("evaluate", *files, "--json").json == status
    imported = relmon("import", *files, "--db", copy, "--json").json
    assert [imported[key] for key in (*VERDICT, "revision")] == [status[key] for key in (*VERDICT, "revision")]
    # An open campaign on the clock gains an entry, which keeps the clock from vouching.
    assert (audit(copy) == audit(bench.database.path)) == (story not in (held_by_an_outage, pending))
    assert "on record already" in relmon("import", *files, "--db", copy).out
    from_table = relmon("evaluate", *export(bench, tmp_path, "--format", "csv"), "--json").json
    keys = VERDICT if outcome != "continue" else ("outcome",)
    assert [from_table[key] for key in keys] == [status[key] for key in keys]


def test_the_spreadsheet_export_runs_no_formula_and_reads_back_as_it_was(bench, lab):
    corrected(bench)
    table = export(bench, lab.folder, "--format", "csv")[1].read_bytes()
    cells = [cell for row in csv.reader(io.StringIO(table.decode("utf-8-sig"))) for cell in row]
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+", "-"))]
    events = lab.events(table, B4)
    assert [(event.unit, event.note) for event in events] == [("SN-20", None), ("=cmd|x", "@SUM(A1), hot")]


def test_an_export_keeps_its_frozen_plan_and_refuses_another_definition(bench, lab, monkeypatch):
    corrected(bench)
    files = export(bench, lab.folder)
    monkeypatch.setattr("relmon.campaign.designed.make_plan", None)
    assert relmon("evaluate", *files, "--json").json["outcome"] == "accept"
    assert "with another lot, racks than" in relmon("evaluate", lab.file(B4), files[1]).err


def test_an_export_survives_notepad_but_not_a_change_or_a_cut(bench, lab):
    corrected(bench)
    campaign, exported = export(bench, lab.folder)
    lines = exported.read_text(encoding="utf-8").splitlines()
    respaced = "\r\n".join(json.dumps(json.loads(line)) for line in lines).encode("utf-16")
    assert relmon("evaluate", campaign, lab.file(respaced), "--json").json["outcome"] == "accept"
    for damaged, message in [
        (lines[:-1], "the export ends after"),
        ([*lines[:-1], lines[-1][:40]], "may be cut off"),
        ([line.replace('"t":20.0', '"t":21.0') for line in lines], "line 6: entry 5 does not match its hash"),
    ]:
        assert message in relmon("evaluate", campaign, lab.file("\n".join(damaged))).err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"outcome":"reject"', '"outcome":"accept"', "revision 1 does not follow"),
        ('"type":"heartbeat"', '"type":"heartbeat","at":1e300', None),
        ('"action":"exclude"', '"action":"add"', "none that relmon could have written"),
    ],
)
def test_a_rewritten_export_with_sound_hashes_is_checked_by_its_replay(bench, lab, old, new, message):
    corrected(bench)
    campaign, exported = export(bench, lab.folder)
    heading, *lines = exported.read_text(encoding="utf-8").replace(old, new).splitlines()
    head, rehashed = b"", []
    for line in lines:
        keys, body = json.loads(line), line.partition(',"body":')[2][:-1]
        head = log.entry_hash(head, keys["entry"], keys["recorded_at"], keys["kind"], keys["rack"], body)
        rehashed.append(line.replace(keys["hash"], head.hex()))
    text = "\n".join([heading.replace(json.loads(heading)["hash"], head.hex()), *rehashed])
    ran = relmon("evaluate", campaign, lab.file(text))
    assert ran.code == (2 if message else 0)
    assert (message or "") in ran.err


def test_an_export_replaces_no_file_unasked(bench, lab):
    corrected(bench)
    campaign, exported = export(bench, lab.folder)
    campaign.write_text("# ours\n" + campaign.read_text(encoding="utf-8"), encoding="utf-8")
    exported.write_text("notes", encoding="utf-8")
    assert "--force" in relmon("export", "lot-1", "--db", bench.database.path, "--out", lab.folder).err
    assert exported.read_text(encoding="utf-8") == "notes"
    export(bench, lab.folder, "--force")
    assert campaign.read_text(encoding="utf-8").startswith("# ours")


def test_an_import_is_whole_or_nothing_repeatable_and_tells_no_rack(any_database, lab):
    def imported(events, *flags):
        return relmon("import", lab.file(B4), lab.file(events), "--db", any_database, *flags)

    assert "line 7" in imported([*ACCEPTED, {"type": "failure"}]).err
    status = imported(ACCEPTED, "--date", "2024-03-01", "--json").json
    assert (status["t"], status["decided_at"]) == (196.7625, "2024-03-01T12:00:00Z")
    before = audit(any_database)
    assert "nothing was changed" in imported(ACCEPTED[::-1]).out
    for other in (imported(ACCEPTED[1:]), imported(ACCEPTED, "--until", 300)):
        assert (other.code, "with another log" in other.err) == (2, True)
    assert audit(any_database) == before
    with closing(Bench(any_database)) as bench, bench.database.read() as connection:
        assert queues.unsent(connection, 0, 10) == []
        assert queues.statuses(connection, since=0, with_open=True, after=0, limit=10) == []


def test_an_import_that_fails_in_the_store_leaves_nothing(lab, monkeypatch):
    def fail(*_):
        raise KeyboardInterrupt

    arguments = ("import", CAMPAIGN, LOG, "--db", lab.folder / "x.db")
    with monkeypatch.context() as patch:
        patch.setattr("relmon.store.store.Store.save", fail)
        assert relmon(*arguments).code != 0
    assert "is imported" in relmon(*arguments).out


def test_entries_are_recorded_at_their_own_dates(lab):
    table = "hours,date\n25,01/02/2024\n30,02/02/2024\n35,03/02/2024\n"
    arguments = ("import", lab.file(B4), lab.file(table), "--db", lab.folder / "x.db")
    assert "--date-order" in relmon(*arguments).err
    assert relmon(*arguments, "--date-order", "dmy", "--json").json["decided_at"] == "2024-02-03T12:00:00Z"
    with closing(Bench(lab.folder / "x.db")) as bench:
        assert bench.entries("lot-1")[0].recorded_at == 1706788800
    lab.file(table.replace("2024", "2079"))
    assert "in the future" in relmon(*arguments, "--date-order", "dmy").err


@pytest.mark.parametrize(
    ("events", "correction"),
    [
        ([{"type": "start", "at": T0 - 9000}], {"action": "add", "event": {"type": "failure", "t": 5, "unit": "a"}}),
        ([{"type": "heartbeat", "t": 5}], {"action": "add", "event": {"type": "start", "at": T0 - 9000}}),
        (
            [{"type": "start", "at": T0 - 9000}, *({"type": "failure", "t": 100, "unit": unit} for unit in "ab")],
            {"action": "void", "unit": "b"},
        ),
        ([{"type": "start", "at": T0 - 9000}, {"type": "stop", "t": 50}], {"action": "void", "entry": 3}),
    ],
)
def test_the_daemons_clock_never_accepts_an_imported_campaign(lab, events, correction):
    relmon("import", lab.file(lots.wall_campaign(100)), lab.file(events), "--db", lab.folder / "x.db")
    with closing(Bench(lab.folder / "x.db")) as bench:
        bench.now = bench.entries("lot-1")[-1].recorded_at + 1000
        bench.amend("lot-1", **correction)
        bench.wait(1000)
        assert bench.entries("lot-1", "clock")
        assert bench.status("lot-1").outcome == "continue"
        assert not any(each.problems for each in verify_all(bench.database))


def test_an_acceptance_at_the_last_failure_of_a_wall_clock_log_is_imported_as_one(lab):
    campaign = lots.campaign(lots.C5 | {"replacement": True}, clock="wall")
    events = [{"type": "start", "at": 1.7e9}, *map(lots.failure, lots.C5_ACCEPTED_WITH_REPLACEMENT)]
    status = relmon("import", lab.file(campaign), lab.file(events), "--db", lab.folder / "x.db", "--json").json
    assert (status["outcome"], status["estimate"]["mean_life"]) == ("accept", 884)
    audit(lab.folder / "x.db")


def test_progress_shows_on_a_terminal(lab, monkeypatch):
    monkeypatch.setattr("relmon.files.source.PROGRESS_ROWS", 2)
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    assert "Read 4 rows\r" in relmon("import", CAMPAIGN, LOG, "--db", lab.folder / "a.db", err=terminal).err
    assert "\r" not in relmon("import", CAMPAIGN, LOG, "--db", lab.folder / "b.db").err


def test_a_running_daemon_imports_and_exports_in_silence(serve, connect, lab):
    service = serve(config='[[alerts]]\nname = "quality"\nurl = "json://127.0.0.1:9/"\n')
    peer = connect(service.mqtt_port)
    arguments = ("import", CAMPAIGN, LOG, "--data-dir", service.data_dir)
    assert "is imported" in relmon(*arguments).out
    assert "on record already" in relmon(*arguments).out
    assert service.status("lot-4711")["t"] == 196.7625
    assert relmon("export", "lot-4711", "--url", service.url, "--out", lab.folder).code == 0
    exported = (lab.folder / "lot-4711.jsonl").read_bytes()
    assert audit(service.data_dir / "relmon.db").encode() in exported.splitlines()[0]
    answers = [service.http.post("/api/v1/imports", content=body) for body in (exported, b"{}", bytes(33 << 20))]
    assert [answer.status_code for answer in answers] == [200, 422, 422]
    assert "32 MiB" in answers[2].text
    # Decisions leave in order, so any for the import would have come before this one.
    service.define(B4)
    peer.wait("lot-1")
    assert peer.messages("lot-4711") == []
    assert service.http.get("/api/v1/alerts/undelivered").json()["items"] == []
