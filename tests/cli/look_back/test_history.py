import csv
import io
import json

import pytest
from typer.testing import CliRunner

from relmon.cli import history_source
from relmon.cli.app import app
from relmon.errors import InputError
from tests.harness import archive

served = archive.served


def run(line, *where):
    return CliRunner().invoke(app, [*line.split(), *map(str, where)], catch_exceptions=False).stdout


@pytest.fixture
def relmon(served):
    return lambda line: run(line, "--data-dir", served.data_dir)


def test_two_commands_tell_why_a_lot_was_rejected_and_who_ruled_a_failure_out(relmon):
    _, row = relmon("history --outcome reject --since 2026-03 --until 2026-05").splitlines()
    assert row.split()[:3] == ["psu-1", "4711", "PSU-350"]
    story = relmon("history psu-1")
    assert story.startswith("psu-1: REJECT, revision 3\nFailure 12 came at t = 340 h")
    assert (
        "quality excluded entry 13, the failure of unit SN-335 at t = 335 h (solder): The chamber overheated." in story
    )


def test_the_story_stops_at_a_past_moment(relmon):
    story = relmon("history psu-1 --at 2026-04-04")
    assert "continue (running), revision 2" in story and "SN-340" not in story
    assert json.loads(relmon("history psu-1 --at 2026-04-02 --json"))["t"] == 335


def test_the_summary_is_a_table_for_people(relmon):
    text = " ".join(relmon("history --summary --product PSU-350").split())
    assert "PSU-350 all 4 1 1 50% 631.5 h" in text and "solder (12), fan (3)" in text


def test_lists_are_whole_as_data_and_limited_on_request(relmon, monkeypatch):
    monkeypatch.setattr(history_source, "MOST_PER_PAGE", 2)
    assert len(json.loads(relmon("campaign list --json"))["items"]) == 7
    assert len(list(csv.DictReader(io.StringIO(relmon("history --csv --limit 5"))))) == 5
    assert "--search finds a part" in relmon("history --lot 47")


def test_the_log_leaves_heartbeats_out_unless_asked(relmon):
    def numbers(flags):
        return [int(line.split()[0]) for line in relmon(f"campaign log psu-2 {flags}").splitlines()[1:]]

    assert numbers("") == [1, 2, 3, 4, 5, 6, 8, 10]
    assert numbers("--heartbeats --kinds event --newest-first --limit 3") == [9, 8, 7]


@pytest.mark.parametrize("line", ["history", "history odd", "campaign log odd", "history --summary"])
@pytest.mark.parametrize("form", ["", "--json", "--csv"])
def test_over_http_it_prints_the_same_and_never_a_control_character(served, relmon, line, form):
    printed = relmon(f"{line} {form}")
    assert printed == run(f"{line} {form}", "--url", served.daemon.base_url)
    assert printed.replace("\n", "").isprintable()


def test_it_reads_with_no_daemon(bench, tmp_path):
    assert "No campaign is defined yet" in run("history", "--data-dir", tmp_path)
    archive.fill(bench)
    assert "fan-1" in run("campaign list --unit F50", "--db", tmp_path / "relmon.db")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("history 4711", "did you mean psu-1"),
        ("history summary", "did you mean --summary"),
        ("history psu-1 --outcome reject", "an ID is given"),
        ("history --at 2026", "needs a campaign's ID"),
        ("history --period month", "add --summary"),
        ("history --summary --outcome accept", "takes no --outcome"),
        ("history --json --csv", "choose one"),
        ("campaign log psu-1 --kinds decisions", "did you mean 'decision'"),
    ],
)
def test_a_mistake_is_answered_with_its_remedy(relmon, line, message):
    with pytest.raises(InputError, match=message):
        relmon(line)
