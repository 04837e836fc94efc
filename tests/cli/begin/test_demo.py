"""``relmon demo``, as a newcomer meets it."""

import io
import re
import signal
import subprocess
import tempfile
from urllib.parse import urlsplit

import httpx
import pytest
from rich.console import Console
from rich.text import Text

import relmon
from relmon.cli.begin import demo_lots, demo_run, demo_view
from relmon.cli.begin.demo_view import Board, Progress
from relmon.errors import ServiceError
from tests.harness import lots
from tests.harness.daemon import RELMON, clean_environment
from tests.harness.waiting import eventually, is_listening


class Demo:
    """A run among a user's settings that would break it, with ASCII output and its own temporary folder."""

    def __init__(self, folder, *flags):
        self.temporary, self._output = folder / "tmp", folder / "output"
        self.temporary.mkdir()
        (folder / "relmon.toml").write_text("not even TOML")
        environment = clean_environment(RELMON_MQTT_SYNC="never", TMPDIR=str(self.temporary), PYTHONIOENCODING="ascii")
        with self._output.open("wb") as output:
            command = [*RELMON, "demo", *flags]
            self.process = subprocess.Popen(command, cwd=folder, env=environment, stdout=output, stderr=output)

    @property
    def printed(self):
        return self._output.read_text(encoding="ascii")


def addresses(printed):
    return re.search(r"mqtt://\S+", printed)[0], re.search(r"Dashboard: (\S+)", printed)[1]


def assert_nothing_is_left(printed, temporary):
    assert not any(is_listening(urlsplit(address).port) for address in addresses(printed))
    assert list(temporary.iterdir()) == []
    assert "Traceback" not in printed


def test_the_demo_decides_each_family_and_with_keep_stays_to_be_explored(tmp_path_factory, cleanup):
    # Side by side, since each mostly waits.
    plain, kept = Demo(tmp_path_factory.mktemp("plain")), Demo(tmp_path_factory.mktemp("kept"), "--keep")
    for demo in (plain, kept):
        cleanup(demo.process.kill)

    assert plain.process.wait(150) == 0, plain.printed
    assert re.search(r"psu-4711 +running .* failures \d +V\(t\) \d+.* accepts at", plain.printed)
    assert "psu-4711   ACCEPT  V(t) reached the acceptance line, 3322.35 h, with 4 failures." in plain.printed
    assert "fan-0815   REJECT  At failure 5" in plain.printed
    assert re.search(r"relay-2207 +ACCEPT .* by the daemon's clock", plain.printed)
    assert re.search(r"reg-5120 +ACCEPT .* failures 1 ", plain.printed)
    assert_nothing_is_left(plain.printed, plain.temporary)

    eventually(lambda: "Ctrl-C stops" in kept.printed, 60, lambda: kept.printed)
    with httpx.Client(base_url=f"{addresses(kept.printed)[1]}/api/v1/campaigns", trust_env=False) as api:
        eventually(lambda: [hold["code"] for hold in api.get("/dcdc-1190").json()["holds"]] == ["rack_silent"])
        running = api.get("/led-3302").json()
        assert (running["state"], running["failures"] > 0) == ("running", True)
        assert [event["type"] for event in api.get("/relay-2207/events").json()["items"]] == ["start"]
    kept.process.terminate()
    assert kept.process.wait(60) == 0
    assert_nothing_is_left(kept.printed, kept.temporary)


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


def test_ctrl_c_in_mid_run_cleans_up(temporary, monkeypatch, capsys):
    def interrupt(status):
        signal.raise_signal(signal.SIGINT)
        return Text(status.campaign)

    monkeypatch.setattr(demo_view, "_figures", interrupt)
    assert demo_run.run(keep=True) == 130
    assert_nothing_is_left(capsys.readouterr().out, temporary)


def test_without_a_verdict_the_demo_fails(temporary, monkeypatch, capsys):
    monkeypatch.setattr(demo_lots, "_simulated", lambda *_, **__: None)
    monkeypatch.setattr(demo_lots, "_only_start", lambda *_: None)
    monkeypatch.setattr(demo_lots, "_snapshots", lambda *_: None)
    with pytest.raises(ServiceError, match="psu-4711 has reached no verdict"):
        demo_run.run(keep=False)
    assert_nothing_is_left(capsys.readouterr().out, temporary)


def drawn(encoding, width, height, progress=None):
    if progress is None:
        status = relmon.evaluate(lots.campaign(), lots.failures([25, 55, 70]), until=100)
        progress = Progress(demo_lots.quick_lots()[0], status, [500, 1_100, 1_400])
    screen = io.TextIOWrapper(io.BytesIO(), encoding, newline="\n")
    Console(file=screen, width=width, height=height).print(Board([progress]))
    screen.seek(0)
    return screen.read().splitlines()


def test_the_path_is_drawn_to_scale_between_the_lines():
    (row,) = [line[9:] for line in drawn("ascii", 80, 24) if line.startswith("k = 3")]
    # Plan B-4 with three failures rejects up to 720.75 and accepts from 2709.45.
    per_cell = 2709.45 / row.index("+")
    for glyph, total_time in ((".", 720.75), ("=", 1_400), ("O", 2_000)):
        assert row.index(glyph) == pytest.approx(total_time / per_cell, abs=1.1)


def test_a_test_that_ends_at_an_age_is_drawn_to_scale_too():
    status = relmon.evaluate(lots.campaign(lots.timed(168, 2, 24)), lots.failures([70]), until=100)
    row = drawn("ascii", 80, 24, Progress(demo_lots.quick_lots()[3], status, [24 * 70]))[3][9:]
    per_cell = (70 + 23 * 168) / row.index("+")
    for glyph, total_time in (("x", 24 * 70), ("O", 70 + 23 * 100)):
        assert row.index(glyph) == pytest.approx(total_time / per_cell, abs=1.1)


@pytest.mark.parametrize(("encoding", "width", "height"), [("utf-8", 200, 60), ("cp1252", 40, 10), ("cp437", 12, 3)])
def test_the_board_fits_any_terminal(encoding, width, height):
    lines = drawn(encoding, width, height)
    assert max(map(len, lines)) <= width
    assert any(line.startswith("k = 3") for line in lines)
