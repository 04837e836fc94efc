"""The dashboard in Chromium, on a real daemon with its embedded broker."""

import shutil
import subprocess
from types import SimpleNamespace
from unittest import mock

import pytest
from playwright.sync_api import expect
from typer.testing import CliRunner

from relmon.campaign.definition import Definition
from relmon.cli.app import app
from relmon.settings.model import Settings
from relmon.store.database import StoreError
from relmon.web.server import serving
from tests.harness import showcase
from tests.harness.bench import Bench
from tests.harness.browser import PHONE, Visitor, chromium
from tests.harness.daemon import Service
from tests.harness.lots import B4_ACCEPTED, campaign, failure, failures, heartbeat, readout, timed
from tests.harness.mqtt import Peer
from tests.harness.waiting import free_port, needs


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def lab(browser, tmp_path_factory):
    service = Service(tmp_path_factory.mktemp("lab"), config="lab = '<i>North</i> Lab'")
    service.data_dir.mkdir()
    bench = Bench(service.data_dir / "relmon.db")
    showcase.fill(bench)
    bench.close()
    yield from service.as_fixture()


@pytest.fixture(scope="module")
def rack(lab):
    peer = Peer(lab.mqtt_port, listen=False)
    yield peer
    peer.close()


@pytest.fixture
def visit(browser):
    """Opens a window. No test may leave a script error, or a request to anywhere else."""
    visitors = []

    def open_window(service, path, **options):
        visitors.append(Visitor(browser, service.url, **options))
        visitors[-1].page.goto(path)
        return visitors[-1]

    yield open_window
    for visitor in visitors:
        visitor.close()
    assert [fault for visitor in visitors for fault in visitor.faults] == []


def sign(page, reason, button, *, asked=None):
    page.get_by_label("Author").fill("quality")
    page.get_by_label("Reason").fill(reason)
    page.locator("#amend").get_by_role("button", name=button).click()
    if asked:
        expect(page.locator("#amend-effect")).to_contain_text(asked)
        page.get_by_role("button", name=f"{button} all the same").click()


def test_a_doubt_shows_both_paths_and_has_a_button_for_each_reading(lab, rack, visit):
    lab.define(campaign(timed(500, 2, 10), "found"))
    rack.send("found", [heartbeat(336), *(failure(504, f"<b>{unit}") for unit in range(10))])
    visitor = visit(lab, "/campaigns/found", viewport=PHONE)
    page = visitor.page
    expect(page.locator("#holds")).to_contain_text("Failed then, or found then?")
    expect(page.locator("#holds button")).to_have_text(["Found dead then", "Failed just then"])
    expect(page.locator("#chart polyline.other-case").first).to_be_attached()
    assert visitor.overflow() == 0
    page.get_by_role("button", name="Found dead then").click()
    expect(page.locator("#amend-event input:visible")).to_have_value("336")
    sign(page, "Nobody looked in between", "Settle", asked="the lot is rejected")
    expect(page.locator("#verdict-word")).to_have_text("Rejected")
    expect(page.locator("#failures")).to_contain_text("336 to 504")


def test_a_readout_is_entered_and_one_of_its_failures_excluded(lab, rack, visit):
    lab.define(campaign(timed(500, 2, 10, replacement=True), "looked-at", monitoring="readouts"))
    rack.send("looked-at", readout(168))
    lab.wait("looked-at", t=168)
    page = visit(lab, "/campaigns/looked-at").page
    page.get_by_role("button", name="Add an event").click()
    page.get_by_label("Type").select_option("readout")
    page.locator("[name=t]").fill("336")
    page.locator("[name=failed]").fill("SN-03, SN-11")
    sign(page, "Weekly check", "Add", asked="the lot is rejected")
    expect(page.locator("#verdict-word")).to_have_text("Rejected")
    page.locator("#failures tr", has_text="SN-11").get_by_role("button", name="Exclude").click()
    sign(page, "Its socket was burnt", "Exclude", asked="has no verdict, and is no longer rejected")
    expect(page.locator("#failure-count")).to_have_text("1")


def test_events_over_mqtt_reach_the_verdict_without_a_reload_or_a_lost_keystroke(lab, rack, visit):
    lab.define(campaign(id="live"))
    one, overview = visit(lab, "/campaigns/live"), visit(lab, "/")
    page, search = one.page, overview.page.get_by_role("searchbox")
    search.fill("half a wo")
    expect(page.locator("#verdict-word")).to_have_text("Pending")

    rack.send("live", *failures(B4_ACCEPTED))
    expect(page.locator("#chart .plot .cross")).to_have_count(5)
    page.locator("#failure-2").get_by_role("button", name="Exclude").click()
    page.get_by_label("Reason").fill("still typ")
    scrolled = page.evaluate("document.getElementById('failure-2').getBoundingClientRect().top")

    rack.send("live", heartbeat(210, failures=5))
    expect(page.locator("#verdict")).to_contain_text("Accepted V(t) reached the acceptance line, 3935.25 h")
    expect(page).to_have_title("Accepted: live · relmon")
    expect(page.get_by_label("Reason")).to_be_focused()
    expect(page.get_by_label("Reason")).to_have_value("still typ")
    assert page.evaluate("document.getElementById('failure-2').getBoundingClientRect().top") == pytest.approx(
        scrolled, abs=100
    )
    expect(overview.page.locator("#verdicts #card-live")).to_contain_text("Accepted")
    expect(search).to_be_focused()
    expect(search).to_have_value("half a wo")
    assert (one.loads, overview.loads) == (1, 1)


def test_corrections_reopen_a_rejected_lot_and_stay_on_record(lab, rack, visit):
    lab.define(campaign(id="amended"))
    rack.send("amended", *failures([5, 10, 12]))
    lab.wait("amended", outcome="reject")
    page = visit(lab, "/campaigns/amended").page
    page.locator("#failure-3").get_by_role("button", name="Exclude").click()
    expect(page.locator("#amend")).to_contain_text("the failure of unit SN-10 on rack rack-a")
    sign(page, "a loose lead", "Exclude", asked="no verdict")
    expect(page.locator("#verdict-word")).to_have_text("Running")
    expect(page.locator("#failure-3")).to_contain_text("Excluded by quality: a loose lead")

    page.locator("#failure-4").get_by_role("button", name="Correct").press("Enter")
    expect(page.get_by_label("Author")).to_have_value("quality")
    page.get_by_label("Age t").fill("-14")
    sign(page, "misread", "Correct")
    expect(page.locator("#amend .error")).to_contain_text("-14")
    page.get_by_label("Age t").fill("14,5")
    page.keyboard.press("Enter")
    expect(page.locator("#corrections")).to_contain_text("the failure of unit SN-12: t from 12 to 14.5")

    page.locator("#failure-3").get_by_role("button", name="Restore").click()
    sign(page, "the lead was sound", "Restore", asked="the lot is rejected")
    expect(page.locator("#verdict")).to_contain_text("Rejected Failure 3 came at V(t) = 290 h")


def test_a_holds_button_opens_its_correction_filled_in(lab, rack, visit):
    lab.define(campaign(id="lost-one"))
    rack.send("lost-one", failure(25, failures=1), failure(70, failures=3))
    lab.wait("lost-one", state="held")
    page = visit(lab, "/campaigns/lost-one", viewport=PHONE).page
    page.get_by_role("button", name="Add the missing event").click()
    page.keyboard.type("SN-55")
    page.get_by_label("Age t").fill("55")
    sign(page, "from the rack's own log", "Add")
    expect(page.locator("#verdict")).to_contain_text("Running V(t) is 1400 h with 3 failures")


def test_every_page_fits_a_phone_and_keeps_hostile_text_as_text(lab, visit):
    visitor = visit(lab, "/", viewport=PHONE, color_scheme="dark")
    page = visitor.page
    others = ["/", "/history?search=%22%3E%3Cimg+src%3Dx%3E", "/history", "/history/products", "/plan", "/%3Cimg%3E"]
    for path in [
        *others,
        *(f"/campaigns/{name}" for name in ("hostile", "reversed", "pending", "accelerated", "contract")),
        "/api/v1/campaigns/hostile/report",
    ]:
        page.goto(path)
        assert (path, visitor.overflow(), page.locator("main img, body script, i:not(:empty)").count()) == (path, 0, 0)
    page.goto("/campaigns/hostile")
    expect(page.locator("#head")).to_contain_text(showcase.HOSTILE)
    expect(page.locator("#chart .plot")).to_contain_text(showcase.HOSTILE)
    page.locator("#failure-3").get_by_role("button", name="Correct").click()
    expect(page.locator("#amend-subject")).to_contain_text(showcase.HOSTILE_RACK)
    expect(page.locator("dialog [name=mode]")).to_have_value(showcase.HOSTILE)


def test_the_report_prints_with_its_standing_on_every_page(lab, browser, tmp_path):
    words = ["report", "gap", "--url", lab.url, "--output", str(tmp_path / "gap.html")]
    CliRunner().invoke(app, words, catch_exceptions=False)
    visitor = Visitor(browser, tmp_path.as_uri())
    visitor.page.goto((tmp_path / "gap.html").as_uri())
    visitor.page.pdf(path=tmp_path / "gap.pdf", prefer_css_page_size=True)
    visitor.close()
    pdftotext = needs(shutil.which("pdftotext"), "poppler-utils")
    printed = subprocess.run([pdftotext, tmp_path / "gap.pdf", "-"], capture_output=True, encoding="utf-8", check=True)
    sheets = printed.stdout.split("\f")[:-1]
    assert visitor.faults == [] and 2 <= len(sheets) <= 4
    assert all("INTERIM, NO VERDICT" in sheet and f"Page {n} of" in sheet for n, sheet in enumerate(sheets, 1))
    assert "Requirement" in sheets[0] and "Failures k" in printed.stdout and "Signature" in sheets[-1]


def test_the_page_says_when_the_broker_the_daemon_or_the_database_is_lost_and_recovers(mosquitto, visit, tmp_path):
    settings = Settings(data_dir=tmp_path / "data", http_port=free_port(), broker=mosquitto.url)
    with serving(settings) as daemon:
        visitor = visit(SimpleNamespace(url=daemon.base_url), "/")
        page = visitor.page
        expect(page.locator("#link")).to_have_text("Live")
        mosquitto.stop()
        expect(page.get_by_text("The daemon has lost its broker.")).to_be_visible()
    expect(page.get_by_text("This page has lost the daemon.")).to_be_visible()
    expect(page.locator("#link")).to_have_text("Offline")
    mosquitto.start()
    with serving(settings) as daemon:
        daemon.define(Definition.parse(campaign()))
        expect(page.locator("#card-lot-1")).to_be_visible()
        expect(page.locator(".banner:visible")).to_have_count(0)
        with mock.patch.object(daemon.database, "read", side_effect=StoreError("the disk is gone")):
            expect(page.locator("#lost")).to_contain_text("The disk is gone.")
            expect(page.locator("#card-lot-1")).to_be_visible()
        expect(page.locator("#link")).to_have_text("Live")
    assert visitor.loads == 1
