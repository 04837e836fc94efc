"""``relmon user``, and commands that log in."""

import io
import json
import sqlite3
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
import tomli_w

from relmon.store import users
from relmon.store.database import Database
from tests.harness import lots
from tests.harness.people import PASSWORD, ROLES, lab_of

FILE = ("--password-file", "password.txt")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    (tmp_path / "password.txt").write_text(f"{PASSWORD}\r\n", encoding="utf-8-sig")
    lot = lots.campaign(lots.timed(100, 2, 5), racks={"a": 5}, monitoring="readouts")
    (tmp_path / "lot.toml").write_text(tomli_w.dumps(lot))
    monkeypatch.setattr("sys.stdin", io.StringIO())


def test_users_are_added_changed_backed_up_and_removed(typed, any_database, monkeypatch):
    db = ("--db", str(any_database))

    def listed(*where):
        return {each["name"]: each["role"] for each in json.loads(typed("user", "list", "--json", *where)[1])}

    assert "now ask for a login" in typed("user", "add", "Quality", "--role", "approver", *FILE, *db)[1]
    assert typed("user", "add", "day shift", "--role", "engineer", *FILE, *db)[0] == 0
    assert "'Quality' already" in typed("user", "add", "QUALITY", "--role", "engineer", *FILE, *db)[1]
    assert typed("user", "role", "Day Shift", "--role", "technician", *db)[0] == 0
    monkeypatch.setattr("sys.stdin", io.StringIO("from a pipe\n"))
    assert typed("user", "passwd", "quality", *db)[0] == 0
    assert listed(*db) == {"day shift": "technician", "Quality": "approver"}
    assert "argon2" not in typed("user", "list", *db)[1] + typed("user", "list", "--json", *db)[1]

    with closing(Database(any_database)) as database:
        secret = users.open_session(database, users.Session(users.named(database, "quality"), False, 4e9))
    typed("backup", "backup.db", *db)
    typed("user", "add", "first", "--role", "engineer", *FILE, "--data-dir", "new")
    assert typed("restore", "backup.db", "--data-dir", "new")[0] == 0
    assert listed("--data-dir", "new") == listed(*db) | {"first": "engineer"}
    with closing(Database("new/relmon.db")) as restored:
        assert users.has_password(users.named(restored, "quality"), "from a pipe")
        assert users.find_session(restored, secret) is None
    assert b"from a pipe" not in Path("backup.db").read_bytes()

    assert "did you mean 'quality'" in typed("user", "remove", "qualty", *db)[1]
    assert "last user" not in typed("user", "remove", "quality", *db)[1]
    assert "last user" in typed("user", "remove", "day shift", *db)[1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("a", "--role", "aprover", *FILE), "did you mean 'approver'"),
        (("a:b", "--role", "approver", *FILE), "no colon"),
        ((" ", "--role", "approver", *FILE), "cannot be a user's name"),
        (("a", "--role", "approver"), "--password-file"),
        (("a", "--role", "approver", "--password-file", "none.txt"), "cannot be read"),
        (("a", "--role", "approver", "--password-file", "short.txt"), "at least 8"),
        (("a", "--role", "approver", "--password-file", "lot.toml"), "one line"),
    ],
)
def test_a_slip_is_explained_and_makes_nothing(typed, arguments, words):
    Path("short.txt").write_text("1234567")
    code, said = typed("user", "add", *arguments)
    assert (code, words in said, Path("relmon-data").exists()) == (2, True, False)


def test_a_released_database_has_no_users_and_takes_one(typed):
    Path("old.db").write_bytes((Path(__file__).parents[2] / "store/stored/0002.db").read_bytes())
    assert "no users" in typed("user", "list", "--db", "old.db")[1]
    assert typed("user", "add", "a", "--role", "approver", *FILE, "--db", "old.db")[0] == 0
    assert typed("verify", "--db", "old.db")[0] == 0


@pytest.mark.parametrize("running", [False, True], ids=["stopped", "running"])
def test_commands_act_under_their_login_with_or_without_a_daemon(typed, tmp_path, monkeypatch, running):
    def run(name, line, password=PASSWORD):
        monkeypatch.setenv("RELMON_USER", name)
        monkeypatch.setenv("RELMON_PASSWORD", password)
        return typed(*line.split())

    with ExitStack() as stack:
        if running:
            stack.enter_context(lab_of(tmp_path / "relmon-data"))
        for name, role in ROLES.items():
            assert typed("user", "add", name, "--role", role, *FILE)[0] == 0
        assert "needs the role engineer" in run("day-shift", "campaign create lot.toml")[1]
        assert "password is wrong" in run("test-bay", "campaign create lot.toml", "mistyped")[1]
        assert "RELMON_PASSWORD_FILE" in run("test-bay", "campaign create lot.toml", "")[1]
        assert run("test-bay", "campaign create lot.toml")[0] == 0
        assert "needs the role engineer" in run("day-shift", "rack assign a lot-1")[1]
        assert "ACCEPT" in run("day-shift", "campaign readout lot-1 --t 100 --author impostor")[1]

        sign = "campaign sign lot-1 --reason checked"
        for line in (sign, f"{sign} --author Quality"):
            code, said = run("", line)
            assert (code, "RELMON_USER" in said) == (2, True)
        assert "needs the role approver" in run("test-bay", sign)[1]
        monkeypatch.setenv("RELMON_PASSWORD_FILE", "password.txt")
        assert "Quality" in json.loads(run("quality", f"{sign} --json", "")[1])["signed_by"]
    with closing(sqlite3.connect("relmon-data/relmon.db")) as connection:
        bodies = [body for (body,) in connection.execute("SELECT body FROM entries ORDER BY number")]
    assert '"author":"test-bay","proven":true' in bodies[0]
    assert "day-shift" in bodies[1] and "impostor" not in bodies[1]
