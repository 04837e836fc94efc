import csv
import json
import re
from pathlib import Path

import pytest
from sqlalchemy import text

from relmon.daemon.mqtt.topics import Message
from relmon.errors import InputError, NotFoundError
from relmon.store.history import Historian, LogEntry, export
from tests.harness import archive, lots
from tests.harness.lots import campaign, failure, failures, heartbeat, readout, timed

lab = archive.lab


def test_an_event_says_who_ruled_it_out_and_why(lab):
    events = Historian(lab.database).events("psu-1").items
    (excluded,) = (event for event in events if event.excluded)
    assert (excluded.unit, excluded.t, excluded.rack, excluded.number) == ("SN-335", 335, "rack-a", 13)
    (ruling,) = excluded.corrections
    assert (ruling.author, ruling.reason, ruling.recorded_at) == (
        "quality",
        "The chamber overheated.",
        "2026-04-03T10:00:00Z",
    )
    assert "excluded by quality, entry 15" in excluded.text


def test_every_revision_stays_on_record(lab):
    historian = Historian(lab.database)
    decisions = [(d.revision, d.outcome, d.t, d.failures, d.total_time) for d in historian.decisions("psu-1").items]
    assert decisions == [(1, "reject", 335, 12, 6700), (2, "continue", 335, 11, 6700), (3, "reject", 340, 12, 6800)]
    (amendment,) = historian.amendments("psu-1").items
    assert (amendment.number, amendment.action, amendment.entry) == (15, "exclude", 13)
    assert "unit SN-335" in amendment.text


def test_the_log_is_filtered_and_paged_in_either_direction(lab):
    historian = Historian(lab.database)

    def numbers(**keys):
        return [
            e.number
            for e in export.every_item(lambda limit, after: historian.log("psu-2", limit=3, after=after, **keys))
        ]

    assert numbers() == numbers(newest_first=True)[::-1] == list(range(1, 11))
    assert numbers(heartbeats=False) == [1, 2, 3, 4, 5, 6, 8, 10]
    assert numbers(kinds=["campaign", "decision"]) == [1, 10]
    with pytest.raises(InputError, match="did you mean 'event'"):
        historian.log("psu-2", kinds=["events"])
    with pytest.raises(NotFoundError):
        historian.log("psu\0")


def test_a_racks_own_keys_cannot_pass_for_relmons(lab):
    (event,) = Historian(lab.database).events("odd").items
    assert (event.kind, event.excluded, event.event_kind, event.event_excluded) == ("event", False, "mine", True)
    assert "\n" not in event.text


def test_csv_holds_no_formula_and_no_control_character(lab):
    lines = export.csv_lines(LogEntry, Historian(lab.database).log("odd").items)
    row = list(csv.DictReader("".join(lines).splitlines(keepends=True)))[1]
    assert (row["unit"], row["mode"], row["note"], row["t"]) == ("'-7", "'+mode", "a\nb\\x9b31m", "5.0")


@pytest.mark.parametrize("cell", ["=1", "+1", "-1", "@a", "\tx", "\rx", " =1", "\n=1"])
def test_every_start_of_a_formula_is_defused(cell):
    entry = LogEntry(number=1, recorded_at="", kind="notice", rack=cell, text="")
    assert next(csv.reader([*export.csv_lines(LogEntry, [entry])][1:]))[3].startswith("'")


def test_a_log_without_routine_entries_has_the_readouts_that_found_units_dead(any_bench):
    any_bench.define(campaign(timed(1000, 5, 10)))
    any_bench.send("lot-1", *(readout(t, *["A"] * (t >= 30), *["B"] * (t >= 80)) for t in range(10, 90, 10)))
    historian = Historian(any_bench.database)
    found = export.every_item(lambda limit, after: historian.events("lot-1", heartbeats=False, limit=2, after=after))
    assert [each.t for each in found] == [30, 70, 80]


def test_corrections_show_in_the_events_and_in_their_view(any_bench):
    bench = any_bench
    bench.define(campaign())
    bench.send("lot-1", failure(5), failure(6), failure(7, entry="x", raw="\0", note="\\u0000"), heartbeat(8))
    bench.amend("lot-1", "exclude", entry=2)
    bench.amend("lot-1", "restore", entry=2)
    bench.amend("lot-1", "void", entry=2)
    bench.amend("lot-1", "correct", entry=3, event={"mode": "fan"})
    bench.amend("lot-1", "correct", entry=3, event={"t": 6.5, "at": "2026-05-01T12:00:00Z"})
    bench.amend("lot-1", "add", event=failure(7.5, "SN-8"))
    bench.amend("lot-1", "exclude", unit="SN-8")
    historian = Historian(bench.database)
    events = historian.events("lot-1", heartbeats=False).items
    rulings = [
        (False, True, False, None),
        (False, False, True, None),
        (False, False, False, None),
        (True, False, False, "quality"),
    ]
    assert [(e.excluded, e.void, e.corrected, e.added_by) for e in events] == rulings
    assert (events[1].t, events[1].corrections[-1].event["t"]) == (6, 6.5)
    assert "(fan), to t = 6.5, at = 2026-05-01T12:00:00Z: rig fault" in historian.amendments("lot-1").items[4].text
    with bench.database.read() as connection:
        columns = "excluded, void, corrected, added_by, t, mode, note"
        rows = connection.execute(text(f"SELECT {columns} FROM relmon_events WHERE t > 0 ORDER BY number")).all()
    assert [row[:4] for row in rows] == rulings
    assert [row[4:] for row in rows] == [(5, None, None), (6.5, "fan", None), (7, None, "\\u0000"), (7.5, None, None)]


def test_entries_of_the_daemon_carry_times_as_text(bench):
    bench.define(lots.wall_campaign(60))
    bench.send("lot-1", {"type": "start", "at": bench.now})
    bench.wait(100)
    start, *_, clock, decision = Historian(bench.database).log("lot-1").items[1:]
    assert (start.at, clock.kind, decision.outcome) == ("2026-05-28T20:26:40Z", "clock", "accept")
    assert clock.through.startswith("2026-05-28T20:2") and clock.through in clock.text


def test_the_past_is_what_was_shown_at_the_time(any_bench):
    bench, shown = any_bench, {}
    steps = [
        lambda: bench.define(campaign()),
        lambda: bench.send("lot-1", *failures(lots.B4_ACCEPTED)),
        lambda: bench.send("lot-1", heartbeat(170, failures=5)),
        lambda: bench.send("lot-1", heartbeat(9_000, failures=5)),
        lambda: bench.amend("lot-1", "void", entry=8),
        lambda: bench.send("lot-1", b"{broken"),
        lambda: bench.send("lot-1", *failures(lots.B4_REJECTED)[5:]),
        lambda: bench.amend("lot-1", "exclude", unit="SN-25"),
        lambda: bench.amend("lot-1", "abort"),
    ]
    for step in steps:
        bench.now += 3_600.0004
        shown[bench.now] = step()
    historian = Historian(bench.database)
    assert {status.outcome for status in shown.values()} == {"continue", "accept", "reject"}
    for instant, status in shown.items():
        assert historian.status("lot-1", at=instant) == historian.status("lot-1", at=instant + 3_599) == status
    for decision in historian.decisions("lot-1").items:
        assert historian.status("lot-1", at=decision.recorded_at).revision == decision.revision
    with pytest.raises(NotFoundError, match="not defined until 2026-05-28T21:26:40Z"):
        historian.status("lot-1", at="2026-05-27")


def test_a_verdict_that_waited_for_the_broker_is_not_dated_back(bench):
    bench.define(campaign())
    bench.drained = False
    waiting = bench.send("lot-1", heartbeat(50))
    bench.drained = True
    bench.wait(60)
    assert (waiting.state, bench.status("lot-1").outcome) == ("held", "accept")
    assert Historian(bench.database).status("lot-1", at=bench.now - 30) == waiting


def test_between_receipt_and_commit_there_was_no_verdict(bench):
    bench.define(campaign())
    topic = "relmon/campaigns/lot-1/racks/rack-a/events"
    messages = [Message(topic, json.dumps(each).encode(), bench.now + 1) for each in failures((1, 2, 3, 4, 5, 6))]
    bench.writer.write(messages, bench.heard(), bench.now + 9)
    historian = Historian(bench.database)
    assert [historian.status("lot-1", at=bench.now + later).outcome for later in (5, 9)] == ["continue", "reject"]


def test_the_views_keep_their_columns_and_say_what_the_log_says(lab):
    heading = "campaign lot product number time recorded_at"
    promised = {
        "campaigns": "campaign lot product kind state outcome revision t failures total_time time_unit reason "
        "created_at updated_at decided_at time simulated",
        "events": f"{heading} rack type t time_unit at unit mode note excluded void corrected added_by since",
        "decisions": f"{heading} revision outcome t failures total_time time_unit reason",
        "amendments": f"{heading} rack action author reason entry",
    }
    with lab.database.read() as connection:

        def rows(query):
            return connection.execute(text(query)).all()

        for name, columns in promised.items():
            assert list(rows(f"SELECT * FROM relmon_{name}")[0]._fields) == columns.split()
        ((time, decided_at, reason),) = rows("SELECT time, decided_at, reason FROM relmon_campaigns WHERE lot = '4712'")
        assert (time, reason) == (archive.seconds("2026-03-10T08:00"), lab.status("psu-2").reason)
        assert str(decided_at).startswith("2026-03-")
        assert rows("SELECT sum(total_time) FROM relmon_decisions WHERE outcome = 'reject'") == [(6700 + 6800 + 2300,)]
        assert rows("SELECT lot, author, entry FROM relmon_amendments WHERE action = 'exclude'") == [
            ("4711", "quality", 13)
        ]
        assert rows("SELECT count(*) FROM relmon_events WHERE mode = 'solder' AND NOT excluded") == [(12,)]


def test_the_manuals_python_and_sql_run(lab, capsys):
    page = (Path(__file__).parents[3] / "docs/history.md").read_text(encoding="utf-8")
    (python,), (rates, modes) = (re.findall(rf"```{kind}\n(.*?)```", page, re.DOTALL) for kind in ("python", "sql"))
    exec(python.replace('"relmon-data"', "database"), {"database": lab.database})
    assert capsys.readouterr().out.endswith("quality exclude The chamber overheated.\n")
    with lab.database.read() as connection:
        assert ("PSU-350", 2, 0.5) in connection.execute(text(rates)).all()
        assert ("solder", 12) in connection.execute(text(modes)).all()


def test_the_views_have_readouts_and_intervals(any_bench):
    any_bench.define(campaign(timed(500, 5, 10)))
    any_bench.send("lot-1", readout(168), readout(336, "a"), failure(400, "b", since=350.5), heartbeat(410, since=3))
    any_bench.amend("lot-1", "correct", entry=3, event={"failed": "a, c"})
    any_bench.amend("lot-1", "add", event=readout(420))
    with any_bench.database.read() as connection:
        readouts = connection.execute(text("SELECT t, failed, added_by FROM relmon_readouts ORDER BY number")).all()
        assert readouts == [(168, "[]", None), (336, '["a","c"]', None), (420, "[]", "quality")]
        assert connection.execute(text("SELECT unit, since FROM relmon_events WHERE since > 0")).all() == [("b", 350.5)]


def test_a_readout_is_excluded_only_while_all_its_failures_are(bench):
    bench.define(campaign(timed(500, 4, 10), monitoring="readouts"))
    bench.send("lot-1", readout(100, "A", "B"))
    for action, unit, counted in [("exclude", "A", 1), ("exclude", "B", 0), ("restore", "A", 1), ("exclude", "A", 0)]:
        assert bench.amend("lot-1", action, unit=unit).failures == counted
        assert Historian(bench.database).events("lot-1").items[0].excluded == (counted == 0)


def test_a_corrected_readout_names_its_units_in_words(bench):
    bench.define(campaign(timed(500, 4, 10), monitoring="readouts"))
    bench.send("lot-1", readout(100, "A"))
    bench.amend("lot-1", "correct", entry=2, event={"failed": ["A", "B"]})
    bench.amend("lot-1", "correct", entry=2, event={"failed": []})
    first, second = Historian(bench.database).amendments("lot-1").items
    assert first.text.endswith("to failed = A, B: rig fault")
    assert second.text.endswith("to failed = none: rig fault")
