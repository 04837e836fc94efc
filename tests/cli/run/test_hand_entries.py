"""``relmon campaign readout`` and ``event``."""

import io
import json
import sys

import pytest

CAMPAIGN = """
id = "lot-1"
monitoring = "readouts"
racks = { oven = 10 }
plan = { kind = "time-terminated", duration = 1000, r = 4, n = 10, replacement = true }
"""


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def run(typed, tmp_path, monkeypatch):
    monkeypatch.setenv("RELMON_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setattr(sys, "stdin", io.StringIO())
    (tmp_path / "lot.toml").write_text(CAMPAIGN)
    assert "relmon campaign readout lot-1" in typed("campaign", "create", "lot.toml")[1]
    return lambda command, *words: typed("campaign", command, "lot-1", *words)


def shown(run):
    return json.loads(run("show", "--json")[1])


@pytest.mark.parametrize("words", ["--failed A B", "--failed A --failed B", "--failed A,B", "--failed=A B"])
def test_several_dead_units_can_be_listed_in_any_way(run, words):
    code, text = run("readout", *words.split(), "--t", "3 weeks")
    assert code == 0, text
    assert (shown(run)["failures"], shown(run)["t"]) == (2, 504)


@pytest.mark.parametrize("words", [("--t", "5", "504", "--failed", "A"), ("--t", "5", "--failed", "")])
def test_a_stray_word_or_an_empty_variable_is_no_readout(run, words):
    assert run("readout", *words)[0] == 2
    assert shown(run)["state"] == "pending"


def test_a_terminal_is_asked_before_a_verdict_and_only_then(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", Terminal("n\ny\n"))
    assert "Store it?" not in run("readout", "--t", "100", "--failed", "1", "--replaced", "1")[1]
    code, text = run("readout", "--t", "1680")
    assert (code, shown(run)["t"]) == (2, 100)
    assert "lot-1 would be ACCEPTED" in text
    assert run("readout", "--t", "1680")[0] == 0
    code, text = run("readout", "--t", "500", "--failed", "1", "2", "3")
    assert "which is ACCEPTED now, would be REJECTED" in text
    assert shown(run)["outcome"] == "accept"
    assert run("readout", "--t", "500", "--failed", "1", "2", "3", "--yes")[0] == 0
    assert shown(run)["outcome"] == "reject"


def test_a_correction_asks_in_the_same_way(run, monkeypatch):
    run("readout", "--t", "1000")
    monkeypatch.setattr(sys, "stdin", Terminal("\n"))
    code, text = run("void", "--entry", "2", "--author", "quality", "--reason", "a slip")
    assert (code, shown(run)["outcome"]) == (2, "accept")
    assert "would be undecided" in text


def test_a_technician_who_logs_in_is_the_proven_author(run, typed, tmp_path, monkeypatch):
    (tmp_path / "password").write_text("a long enough password")
    assert typed("user", "add", "tech", "--role", "technician", "--password-file", "password")[0] == 0
    monkeypatch.setenv("RELMON_USER", "tech")
    monkeypatch.setenv("RELMON_PASSWORD", "a long enough password")
    assert run("readout", "--t", "5", "--author", "someone else")[0] == 0
    assert '"entered_by_hand":{"author":"tech","proven":true}' in "".join(run("log", "--json")[1].split())


def test_a_script_is_not_asked_and_a_dry_run_stores_nothing(run):
    assert run("event", "start")[0] == run("event", "pause", "--t", "20")[0] == 0
    assert shown(run)["racks"][0]["state"] == "paused"
    run("event", "resume", "--t", "20")
    assert "ACCEPT" in run("readout", "--t", "1000", "--dry-run")[1]
    assert shown(run)["outcome"] == "continue"
    assert "ACCEPT" in run("readout", "--t", "1000")[1]
    assert shown(run)["outcome"] == "accept"
