"""The page to drop a file on, in Chromium on a real daemon."""

import pytest
import tomli_w
from playwright.sync_api import expect

from tests.harness import lots
from tests.harness.browser import PHONE, Visitor, chromium
from tests.harness.daemon import Service

CAMPAIGN = tomli_w.dumps(lots.campaign(lots.timed(1000, 3, 10)))
COUNTED = "hours,status,Darab\n200,F,2\n450,F,1\n710,F,1\n1000,S,6\n"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    yield from Service(tmp_path_factory.mktemp("files")).as_fixture()


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def visitor(browser, service):
    made = Visitor(browser, service.url)
    made.page.goto("/files")
    yield made
    assert made.faults == []
    made.close()


def drop(page, **files):
    named = [[name.replace("_", "."), text] for name, text in files.items()]
    transfer = page.evaluate_handle(
        "files => { const made = new DataTransfer();"
        " for (const [name, text] of files) made.items.add(new File([text], name)); return made; }",
        named,
    )
    page.dispatch_event("#drop", "drop", {"dataTransfer": transfer})


def test_a_column_is_corrected_and_the_file_evaluated_fitted_and_imported(visitor):
    page = visitor.page
    drop(page, lot_csv=COUNTED, lot_toml=CAMPAIGN)
    expect(page.locator(".question")).to_contain_text("--column count=Darab")
    page.get_by_label("Meaning of column 3").select_option("count")
    expect(page.locator("#summary")).to_contain_text("10 units, 4 failures")
    page.get_by_role("button", name="Evaluate", exact=True).click()
    expect(page.locator("#verdict-word")).to_contain_text("Reject")
    page.get_by_role("button", name="Fit", exact=True).click()
    expect(page.locator("#result")).to_contain_text("1890")  # 7,560 h over 4 failures.
    expect(page.locator("#result .chart")).to_have_count(3)
    page.set_viewport_size(PHONE)
    assert visitor.overflow() == 0
    page.get_by_role("button", name="Import into").click()
    page.locator("#result a").click()
    expect(page.locator("#life-plot .mark")).to_have_count(3)
    page.get_by_role("link", name="Report").click()
    expect(page.locator("#life-plot h2")).to_have_text("Weibull probability plot")


def test_a_table_with_no_known_header_is_shown_as_text_and_the_next_file_starts_afresh(visitor):
    page = visitor.page
    drop(page, a_csv="Idő;<b>Sors</b>\n200;rossz\n1000;jó\n")
    expect(page.locator(".cells thead")).to_contain_text("<b>Sors</b>")
    page.get_by_label("Meaning of column 1").select_option("t")
    expect(page.locator(".question")).to_contain_text("--survived-words jó")
    page.get_by_label("Survivors").fill("jó")
    page.get_by_label("Survivors").blur()
    expect(page.locator("#summary")).to_contain_text("2 units, 1 failure")
    page.locator("#file").set_input_files({"name": "b", "mimeType": "text/csv", "buffer": b"serial,t\na,5\nb,7\nc,9\n"})
    expect(page.locator("#summary")).to_contain_text("3 units, 3 failures")


def test_a_missing_or_broken_campaign_is_explained_beside_the_table(visitor):
    page = visitor.page
    drop(page, log_csv="type,t,unit\nheartbeat,5,\n")
    expect(page.locator(".question")).to_contain_text("drop its campaign")
    drop(page, lot_toml="id = ")
    expect(page.locator(".question")).to_contain_text("The campaign: line 1")
    expect(page.locator(".cells")).to_contain_text("heartbeat")
