"""The campaign commands with no daemon running, and their mistakes."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from typer.main import get_command

from relmon.cli.app import app

CAMPAIGN = 'id = "lot-1"\nlot = "47\\u001b[2J11"\n[plan]\nkind = "time-terminated"\nn = 5\nr = 2\nduration = 100\n'
SIGNED = ("--author", "quality", "--reason", "read off the rack")


@pytest.fixture
def run(tmp_path, typed):
    (tmp_path / "lot.toml").write_text(CAMPAIGN)
    return typed


def test_a_campaign_is_created_and_corrected_in_the_database_itself(run):
    code, printed = run("campaign", "create", "lot.toml", "--data-dir", "relmon-data")
    assert (code, "\x1b" in printed, "47\\x1b[2J11" in printed) == (0, False, True)
    add = ("campaign", "add", "lot-1", "--rack", "a", *SIGNED)
    run(*add, "--event", "type=failure", "--event", "t=10", "--event", "unit=007")
    assert "lot-1: REJECT" in run(*add, "--event", '{"type": "failure", "t": 20, "unit": "8"}')[1]
    status = json.loads(run("campaign", "correct", "lot-1", "--unit", "007", "--event", "t=30", "--json", *SIGNED)[1])
    assert (status["t"], status["revision"]) == (30, 2)
    assert json.loads(run("campaign", "watch", "lot-1", "--json")[1]) == status
    assert json.loads(run("verify", "--json")[1])[0]["problems"] == []


def test_an_imported_lot_is_decided_again_at_once_with_no_daemon(run):
    examples = Path(__file__).parents[3] / "config/examples"
    run("import", str(examples / "lot-4720.toml"), str(examples / "lot-4720.csv"), "--data-dir", "relmon-data")
    assert "continue" in run("campaign", "exclude", "lot-4720", "--unit", "0001", *SIGNED)[1]
    assert "lot-4720: REJECT, revision 3" in run("campaign", "restore", "lot-4720", "--unit", "0001", *SIGNED)[1]


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (("campaign", "show", "lot-2"), 2, "there is no campaign 'lot-2'"),
        (("campaign", "show", "lot-1", "--data-dir", "elsewhere"), 2, "there is no database"),
        (("campaign", "create", "missing.toml"), 2, "missing.toml"),
        (("campaign", "abort", "lot-1", "--author", "quality"), 2, "--reason"),
        (("campaign", "add", "lot-1", "--rack", "a", "--event", "failure", *SIGNED), 2, "--event t=120"),
        (("campaign", "watch", "lot-1", "--timeout", "0"), 1, "not decided within 0 s"),
        (("verify", "--db", "lot.toml"), 1, "not a database"),
        (("restore", "lot.toml", "--data-dir", "new"), 2, "lot.toml is not a backup"),
        (("backup", "nowhere/backup.db"), 2, "create it first"),
        (("alerts", "test"), 2, "add [[alerts]]"),
    ],
)
def test_a_mistake_is_explained(run, arguments, code, words):
    run("campaign", "create", "lot.toml", "--data-dir", "relmon-data")
    ended, printed = run(*arguments)
    assert (ended, words in printed) == (code, True), printed


def test_with_no_data_and_no_daemon_the_remedy_is_named(run):
    code, printed = run("campaign", "create", "lot.toml")
    assert (code, "start one with relmon serve" in printed) == (1, True)


def test_help_lists_every_command(run):
    listed = {line.split()[0] for line in run("--help")[1].splitlines() if line.startswith("  ")}
    assert set(get_command(app).commands) <= listed


def test_another_server_at_the_url_is_told_from_a_daemon(run):
    class AnyPage(BaseHTTPRequestHandler):
        def do_GET(self):
            self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n<html></html>")

    with HTTPServer(("127.0.0.1", 0), AnyPage) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        code, printed = run("campaign", "show", "lot-1", "--url", f"127.0.0.1:{server.server_port}")
    assert (code, "is it a relmon daemon?" in printed) == (1, True)
