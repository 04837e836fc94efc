"""The planning page, in Chromium."""

import re
import shutil
import subprocess

import pytest
from playwright.sync_api import expect

from relmon.plans.factors import MODELS
from tests.harness.browser import DESK, Visitor, chromium
from tests.harness.daemon import Service
from tests.harness.people import PASSWORD, lab_of
from tests.harness.waiting import needs

WORDS = "MTBF 5,000 h at 90 %, 20 slots, six weeks"
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    yield from Service(tmp_path_factory.mktemp("lab")).as_fixture()


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def visitor(browser, lab):
    window = Visitor(browser, lab.url, viewport={"width": 390, "height": 844}, timezone_id="Europe/Berlin")
    window.page.goto("/plan")
    yield window
    assert (window.faults, window.overflow()) == ([], 0)
    window.close()


def field(page, name):
    return page.locator(f"[name={name}]:visible")


def reading(page, name):
    return page.locator(f"[name={name}]:visible + .reading")


def press(page, name):
    page.get_by_role("button", name=name).click()


def find(page, words, **fields):
    field(page, "words").fill(words)
    for name, text in fields.items():
        field(page, name).fill(text)
    press(page, "Find a plan")


def start(page, campaign):
    """The definition that the daemon took."""
    with page.expect_request("**/api/v1/campaigns") as sent:
        press(page, "Start the campaign")
    page.wait_for_url(f"**/campaigns/{campaign}")
    return sent.value.post_data_json


def test_the_customers_words_lead_to_a_campaign_that_a_person_reads_out(lab, visitor):
    page = visitor.page
    find(page, WORDS, schedule="168, 500, 1000")
    expect(reading(page, "available")).to_have_text("Read as 1 008 h (6 weeks)")
    # At most 1 of 20 fails in 1,000 h with chance q^20 + 20 q^19 (1 − q), where q = exp(−1000/15000): 0.627.
    expect(page.locator(".advised")).to_contain_text(re.compile(r"1 failure allowed.*A good lot passes\s*63", re.S))
    press(page, "Choose: 1 failure allowed")
    expect(page.locator("#chosen")).to_contain_text("Accept after 1000 h with at most 1 failure")

    labels = {
        name: f"{name} {MARKUP}" for name in ("product", "customer", "conditions", "equipment", "failure_criterion")
    }
    field(page, "lot").fill("4711")
    page.keyboard.press("Enter")
    expect(field(page, "product")).to_be_focused()
    for name, text in labels.items():
        field(page, name).fill(text)
    serials = [MARKUP, *(f"SN-{number}" for number in range(19))]
    field(page, "serials").fill("\r\n".join(serials[:18]) + "\r\n")
    page.keyboard.type(f"{MARKUP}\n")
    expect(reading(page, "serials")).to_have_text(f"19 serials for 20 units: 1 too few. Given more than once: {MARKUP}")
    press(page, "Start the campaign")
    expect(page.locator("#start .error")).to_contain_text("1 too few")
    field(page, "serials").fill("\n".join(serials))
    field(page, "began").fill("2020-06-01T08:00")
    assert page.locator("main img").count() == visitor.overflow() == 0
    assert not re.search(r"heartbeat|\bseq\b|vouch", page.locator("main").text_content() + page.url, re.I)

    sent = start(page, "lot-4711")
    assert sent.items() >= (labels | {"clock": "wall", "monitoring": "readouts", "pace": "real"}).items()
    assert (sent["schedule"], sent["began"]) == ([168, 500, 1000], "2020-06-01T06:00:00.000Z")
    assert sent["racks"] == {"rack-1": {"units": 20, "serials": serials}}
    assert lab.status("lot-4711")["product"] == labels["product"]
    page.go_back()
    expect(field(page, "serials")).to_have_value("\n".join(serials))


def test_the_address_holds_everything_through_back_forward_reload_and_a_copied_link(browser, lab, visitor):
    page = visitor.page
    page.get_by_label("A rack polls them").check()
    find(page, WORDS, schedule="every 30 min")
    press(page, "Choose: No failure allowed")
    field(page, "customer").fill("Müller & Söhne #1")
    press(page, "Add a rack")
    serials = "\n".join(f"{number:0190}" for number in range(25))  # Too long for a query.
    field(page, "serials").nth(1).fill(serials)
    copy = Visitor(browser, lab.url, viewport=DESK)
    expect(reading(page, "serials")).to_contain_text("25 serials")

    def is_whole(page):
        expect(page.locator("#chosen")).to_contain_text("with no failure")
        expect(field(page, "customer")).to_have_value("Müller & Söhne #1")
        expect(field(page, "serials").nth(1)).to_have_value(serials)
        expect(reading(page, "schedule")).to_have_text("Read as every 0.5 h")

    copy.page.goto(page.url)
    is_whole(copy.page)
    assert copy.faults == []
    copy.close()
    page.reload()
    is_whole(page)
    page.go_back()
    expect(page.locator("#chosen")).to_be_empty()
    expect(page.locator("#options")).to_contain_text("What fits 20 slots")
    page.go_forward()
    is_whole(page)
    field(page, "slots").fill("40")
    expect(page.locator("#answer")).to_be_empty()
    page.go_back()
    is_whole(page)
    expect(field(page, "slots")).to_have_value("20")


def test_two_readings_are_asked_about_and_what_does_not_fit_says_what_would(visitor):
    page = visitor.page
    find(page, f"MTBF 50.000 h at 90, 20 slots, six weeks {MARKUP}")
    expect(page.locator("#ask .error")).to_contain_text("can be read in two ways")
    expect(reading(page, "words")).to_contain_text("Not used: <img")
    reading(page, "life").get_by_role("button", name="50000 h").click()
    press(page, "Find a plan")
    expect(page.locator("#options")).to_contain_text("No plan fits 20 slots")
    press(page, "Use 115 slots")  # 50,000 h × ln 10 / 1,008 h = 114.2
    expect(page.locator(".advised")).to_contain_text("No failure allowed")


def test_a_technician_is_told_who_can_start_and_an_engineer_logs_in_to_the_same_page(browser, tmp_path):
    with lab_of(tmp_path, "day-shift", "test-bay") as lab:

        def logged_in(name, url):
            page = Visitor(browser, lab.url).page
            page.goto(url)
            field(page, "name").fill(name)
            field(page, "password").fill(PASSWORD)
            page.keyboard.press("Enter")
            return page

        first = logged_in("day-shift", "/plan")
        find(first, WORDS)
        press(first, "Choose: 1 failure allowed")
        field(first, "lot").fill("88")
        expect(first.locator("#start")).to_contain_text("An engineer or an approver can start this campaign")
        expect(first.get_by_role("button", name="Start the campaign")).to_have_count(0)
        second = logged_in("test-bay", first.url)
        assert start(second, "lot-88")["plan"]["mttf"] == 5000
        for page in (first, second):
            page.context.close()


def test_a_test_in_cycles_asks_for_its_pace(visitor):
    page = visitor.page
    find(page, "B10 20,000 cycles at 90 %, 30 slots, two weeks")
    expect(page.locator("#ask .error")).to_contain_text("how many cycles a rack runs in an hour")
    page.get_by_label("Most cycles in an hour").fill("120")
    expect(reading(page, "available")).to_contain_text("40 320 cycles")
    press(page, "Find a plan")
    press(page, "Choose: No failure allowed")
    field(page, "lot").fill("hinges")
    sent = start(page, "lot-hinges")
    assert (sent["time_unit"], sent["clock"], sent["pace"], sent["racks"]["rack-1"]) == (
        "cycles",
        "rack",
        120,
        {"units": 22},
    )


def test_every_model_gives_a_factor_and_it_is_carried_into_the_plan(visitor):
    page = visitor.page
    press(page, "Work out an acceleration factor")
    for model in (*MODELS, "arrhenius"):
        page.locator("[name=model]").select_option(model)
        press(page, "Fill in an example")
        press(page, "Work it out")
        expect(page.locator("#factor")).to_contain_text("on the rack is worth")
        assert visitor.overflow() == 0
    page.reload()
    press(page, "Plan with this factor")
    expect(reading(page, "acceleration")).to_have_text("Read as 77.645")


def test_a_named_plan_stands_beside_its_twin_and_is_chosen(visitor):
    page = visitor.page
    press(page, "Compare plans for a mean life")
    for name, value in {"code": "IV-D", "theta1": "500", "n": "10"}.items():
        field(page, name).fill(value)
    page.get_by_role("button", name="Compare", exact=True).click()
    expect(page.locator("#comparison")).to_contain_text("The exact plan has the true risks of IV-D.")
    press(page, "Choose the standard mil-hdbk-781 plan")
    expect(page.locator("#chosen")).to_contain_text("Shape 2: wear-out")


def test_plans_are_compared_and_the_chosen_one_starts_a_campaign_that_its_own_command_feeds(lab, visitor):
    page = visitor.page
    press(page, "Compare plans for a mean life")
    for name, value in {"theta0": "1,500", "theta1": "300 h", "alpha": "5", "beta": "0.1", "n": "20"}.items():
        field(page, name).fill(value)
    field(page, "replacement").check()
    page.get_by_label("A rack sees a failure at once").check()
    page.keyboard.press("Enter")
    press(page, "Choose the standard sequential plan")
    expect(page.locator("#chosen")).to_contain_text("870.75 + 612.9·k h")

    field(page, "id").fill("planned")
    press(page, "Add a rack")
    for row, (name, units) in enumerate((("it's-left", "12"), ("right", "8"))):
        field(page, "rack").nth(row).fill(name)
        field(page, "units").nth(row).fill(units)
    assert start(page, "planned")["monitoring"] == "continuous"
    status = lab.status("planned")
    assert status["plan"] == "sequential B-4"
    assert {each["name"]: each["units"] for each in status["racks"]} == {"it's-left": 12, "right": 8}

    needs(shutil.which("mosquitto_pub"), "mosquitto-clients")
    subprocess.run(page.locator("#start-command").inner_text(), shell=True, check=True, timeout=60)
    expect(page.locator("#verdict-word")).to_have_text("Running")


def test_a_plan_of_another_kind_starts_on_the_wall_clock(visitor):
    page = visitor.page
    page.goto("/plan?id=r95c90")
    press(page, "State a plan of any kind")
    press(page, "Fill in an example")
    page.locator("#kind").select_option("demonstration")
    press(page, "Fill in an example")
    page.get_by_label("A rack sees a failure at once").check()
    press(page, "Design the plan")
    expect(page.locator("#chosen")).to_contain_text("Test 45 units, without replacement.")
    page.get_by_text("Clock and alerts").click()
    field(page, "clock").select_option("wall")
    field(page, "grace").fill("2.5")
    page.reload()
    expect(field(page, "grace")).to_have_value("2.5")
    assert start(page, "r95c90")["grace"] == 2.5
    needs(shutil.which("mosquitto_pub"), "mosquitto-clients")
    subprocess.run(page.locator("#start-command").inner_text(), shell=True, check=True, timeout=60)
    expect(page.locator("#projection")).to_contain_text("in 42 days")
