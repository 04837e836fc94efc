import pytest
from typer.testing import CliRunner

from relmon.cli.app import app
from relmon.errors import InputError
from tests.harness.lots import B4_ACCEPTED, campaign, failures, heartbeat
from tests.harness.markup import Document


@pytest.fixture
def report(bench, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "relmon.toml").write_text('lab = "Prüflabor Nord"', encoding="utf-8")
    bench.define(campaign())
    bench.send("lot-1", *failures(B4_ACCEPTED))
    return lambda *words: CliRunner().invoke(app, ["report", *words, "--db", "relmon.db"], catch_exceptions=False)


def test_it_writes_a_file_named_after_the_campaign_and_says_what_is_in_it(bench, report, tmp_path):
    assert "Wrote lot-1-report.html: no verdict (running)." in report("lot-1").stdout
    bench.send("lot-1", heartbeat(210, failures=5))
    assert "Wrote lot-1-report.html: accept, revision 1." in report("lot-1").stdout
    text = Document((tmp_path / "lot-1-report.html").read_text(encoding="utf-8")).text
    assert "Prüflabor Nord" in text and "The lot is accepted" in text


def test_a_dash_prints_it(report):
    assert report("lot-1", "--output", "-").stdout.startswith("<!doctype html>")


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (["lot-2"], "there is no campaign 'lot-2'"),
        (["lot-1", "--output", "nowhere/report.html"], "choose another --output"),
        (["lot-1", "--output", "report.pdf"], "the report is HTML"),
    ],
)
def test_bad_input_is_explained(report, words, error):
    with pytest.raises(InputError, match=error):
        report(*words)


def test_it_never_writes_over_a_file_that_is_no_report(report, tmp_path):
    with pytest.raises(InputError, match="is no HTML file"):
        report("lot-1", "--output", "relmon.toml")
    assert "Prüflabor" in (tmp_path / "relmon.toml").read_text(encoding="utf-8")
