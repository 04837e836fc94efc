import itertools
from contextlib import closing
from datetime import UTC, date, datetime

import pytest
from alembic import command, config
from sqlalchemy import event, text

from relmon.errors import InputError, NotFoundError
from relmon.store import database
from relmon.store.history import Historian, listing
from relmon.store.history.export import every_item
from tests.harness import archive
from tests.harness.bench import Bench
from tests.harness.lots import campaign

lab = archive.lab
ALL = "odd held waiting given-up fan-1 psu-2 psu-1"


def found(bench, **filters):
    return " ".join(item.campaign for item in Historian(bench.database).campaigns(**filters).items)


FINDINGS = [
    ({}, ALL),
    ({"lot": "", "outcome": "", "since": "", "search": "  "}, ALL),
    ({"outcome": "reject"}, "fan-1 psu-1"),
    ({"state": "open"}, "odd held waiting"),
    ({"state": "aborted"}, "given-up"),
    ({"lot": 4711}, "psu-1"),
    ({"lot": "471"}, ""),
    ({"product": "PSU-350"}, "waiting given-up psu-2 psu-1"),
    ({"rack": "rack-b"}, "psu-2"),
    ({"kind": "failure-terminated"}, "fan-1"),
    ({"unit": "SN-25"}, "psu-2 psu-1"),
    ({"since": "2026-03", "until": "2026-05"}, "psu-1 psu-2"),
    ({"since": "2026-q2", "until": "2026-Q2"}, "psu-1"),
    ({"until": "2026-03-10"}, "psu-2"),
    ({"until": date(2026, 3, 9)}, ""),
    ({"since": "2026-03-10T08:00:00Z", "until": "2026-03-10T09:00:00 01:00"}, "psu-2"),
    ({"since": datetime(2026, 7, 1, 8, 0, 1, tzinfo=UTC)}, "odd"),
    ({"until": archive.seconds("2026-03-10T07:59:59")}, ""),
    ({"search": "psu"}, "waiting given-up psu-2 psu-1"),
    ({"search": "712"}, "psu-2"),
    ({"search": "F-"}, "fan-1"),
    ({"search": "lüft"}, "fan-1"),
    ({"search": "sn-335"}, "psu-1"),
    ({"search": "N-33"}, "psu-1"),
    ({"search": "%"}, "odd"),
    ({"search": "_"}, "odd"),
    ({"search": '%_"é\\'}, "odd"),
    ({"search": "p%u"}, ""),
    ({"search": "psu OR fan*"}, ""),
    ({"lot": archive.HOSTILE}, "odd"),
    ({"lot": "' OR 1=1 --"}, ""),
]


def test_each_filter_finds_its_campaigns_newest_first(lab):
    assert [(filters, found(lab, **filters)) for filters, _ in FINDINGS] == FINDINGS


@pytest.mark.parametrize("sample", [1, 500])
def test_two_filters_give_what_both_give_whichever_leads(lab, monkeypatch, sample):
    monkeypatch.setattr(listing, "_SAMPLE", sample)
    singles = {"outcome": "reject", "state": "decided", "lot": "4711", "product": "PSU-350", "rack": "rack-a"}
    singles |= {"kind": "sequential", "unit": "SN-25", "since": "2026-04", "search": "SU-"}
    alone = {name: set(found(lab, **{name: value}).split()) for name, value in singles.items()}
    for one, other in itertools.combinations(singles, 2):
        together = found(lab, **{one: singles[one], other: singles[other]})
        assert sorted(together.split()) == sorted(alone[one] & alone[other]), (one, other)


@pytest.mark.parametrize(
    "filters", [{}, {"since": "2026"}, {"search": "psu"}, {"state": "open"}, {"unit": "SN-25", "until": "2026"}]
)
def test_pages_join_up_without_a_gap_or_a_repeat(lab, filters):
    historian = Historian(lab.database)
    one_by_one = every_item(lambda limit, after: historian.campaigns(**filters, limit=1, after=after))
    assert [item.campaign for item in one_by_one] == found(lab, **filters).split()


def test_a_new_campaign_does_not_shift_the_next_page(bench):
    for name in "abc":
        bench.define(campaign(id=name))
    first = Historian(bench.database).campaigns(limit=2)
    bench.define(campaign(id="d"))
    assert found(bench, after=first.next) == "a"


def test_an_item_says_why_and_when(lab):
    item = Historian(lab.database).campaigns(lot="4712").items[0]
    assert (item.outcome, item.t, item.failures, item.total_time) == ("accept", 196.7625, 5, 3935.25)
    assert (item.created_at, item.decided_at) == ("2026-03-02T08:00:00Z", "2026-03-10T08:00:00Z")
    assert "acceptance line" in item.reason


def test_bad_filters_are_refused_with_a_remedy(lab):
    for filters, message in [
        ({"outcome": "rejected"}, "did you mean 'reject'"),
        ({"kind": "sequental"}, "did you mean 'sequential'"),
        ({"since": "last spring"}, "write it like"),
        ({"since": "2026-13"}, "no date"),
        ({"until": "9999-12-31"}, "no date"),
        ({"since": "2026-05", "until": "2026-04"}, "swap them"),
        ({"search": "a\0b"}, "no label can hold"),
        ({"lot": "\udc80"}, "no label can hold"),
        ({"limit": 0}, "1 to 1,000"),
        ({"after": "9" * 30}, "the page before"),
        ({"after": "3", "since": "2026"}, "the same filters"),
        ({"after": "nan_3", "since": "2026"}, "the same filters"),
    ]:
        with pytest.raises(InputError, match=message):
            found(lab, **filters)


def test_it_opens_a_directory_a_file_or_a_url_and_creates_nothing(bench, tmp_path):
    bench.define(campaign())
    for source in (tmp_path, str(tmp_path / "relmon.db"), f"sqlite:///{tmp_path}/relmon.db"):
        with Historian(source) as historian:
            assert historian.plan("lot-1").code == historian.definition("lot-1").plan["code"] == "B-4"
    with pytest.raises(NotFoundError, match="no database"):
        Historian(tmp_path / "elsewhere")
    assert not (tmp_path / "elsewhere").exists()


def watch_plans(bench, word):
    """The steps of SQLite's plans for the statements that hold a word, as they are run."""
    plans = []

    @event.listens_for(bench.database.engine, "before_cursor_execute")
    def explain(_connection, cursor, statement, parameters, *_):
        if word in statement:
            plans.extend(row[3] for row in cursor.execute(f"EXPLAIN QUERY PLAN {statement}", parameters).fetchall())

    return plans


def test_sqlite_reads_no_heartbeats_where_none_are_wanted(bench):
    historian = Historian(archive.fill(bench).database)
    plans = watch_plans(bench, "SELECT")
    historian.log("psu-1", heartbeats=False, newest_first=True, after="9")
    historian.decisions("psu-1")
    historian.summary()
    with bench.database.read() as connection:
        for view in ("events", "decisions", "amendments"):
            connection.execute(text(f"SELECT * FROM relmon_{view} WHERE campaign = 'psu-1'")).all()
    assert any("entries_amending" in step for step in plans)
    assert [step for step in plans if step.endswith("PRIMARY KEY (campaign=?)") and "slots" not in step] == []


def test_no_single_filter_makes_sqlite_scan_or_sort(bench):
    plans = watch_plans(bench, "LIMIT")
    for filters, _ in FINDINGS[2:]:
        for after in (None, "1780000000.0_7" if filters.keys() & {"since", "until"} else "7"):
            found(bench, **filters, after=after)
    assert any("campaigns_by_date" in step for step in plans)
    assert {step for step in plans if not (step.startswith("SEARCH") or "VIRTUAL TABLE" in step)} <= {
        "USE TEMP B-TREE FOR DISTINCT"  # It holds one page.
    }


def test_search_finds_campaigns_from_before_its_index(tmp_path):
    (tmp_path / "old.db").touch()
    with closing(database.Database(tmp_path / "old.db")) as old, old.engine.begin() as connection:
        settings = config.Config(attributes={"connection": connection})
        settings.set_main_option("script_location", str(database._MIGRATIONS))
        command.upgrade(settings, "0001")
        columns = (
            "id, product, kind, time_unit, created_at, updated_at, state, outcome, revision, t, failures, total_time"
        )
        values = "'old-1', 'Lüfter', 'sequential', 'h', 1, 1, 'aborted', 'continue', 0, 0, 0, 0, 0, x'', 0, :status"
        insert = text(f"INSERT INTO campaigns ({columns}, length, head, imported, status) VALUES ({values})")
        connection.execute(insert, {"status": '{"reason": "Aborted."}'})
    with closing(Bench(tmp_path / "old.db")) as bench:
        assert found(bench, search="LÜF") == found(bench, search="Ü") == "old-1"
