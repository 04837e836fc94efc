"""Logging in and out, in Chromium."""

import pytest
from playwright.sync_api import expect

from relmon.store import users
from tests.harness.browser import Visitor, chromium
from tests.harness.lots import campaign, timed
from tests.harness.people import PASSWORD, TOKEN, lab_of

PHONE = {"width": 390, "height": 800}
LONG = "<i>Incoming inspection & reliability, second shift"


@pytest.fixture(scope="module")
def browser():
    with chromium() as made:
        yield made


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with lab_of(tmp_path_factory.mktemp("lab"), "Quality", "test-bay", http_token=TOKEN, lab="North lab") as made:
        made.script("Quality").post("/api/v1/campaigns", json=campaign(timed(500, 3, 3)))
        yield made


def log_in(where, name, password=PASSWORD):
    where.get_by_label("Name", exact=True).fill(name)
    where.get_by_label("Password").fill(password)
    where.get_by_role("button", name="Log in").click()


def test_a_link_leads_through_the_login_to_its_page(lab, browser):
    users.add(lab.database, LONG, "technician", PASSWORD)
    visitor = Visitor(browser, lab.url, PHONE)
    page = visitor.page
    page.goto("/racks?search=a%26b")
    log_in(page, LONG, "mistyped")
    expect(page.locator(".error")).to_contain_text("The name or the password is wrong")
    expect(page.get_by_label("Name", exact=True)).to_have_value(LONG)
    log_in(page, LONG)
    expect(page).to_have_url("/racks?search=a%26b")
    expect(page.locator("#who b")).to_have_text(LONG)
    expect(page.get_by_role("button", name="Assign a new rack")).to_have_count(0)
    for width in (1280, 1020, 800, 360, 390):
        page.set_viewport_size({"width": width, "height": 800})
        assert visitor.overflow() == 0, width
    assert page.evaluate("document.cookie") == ""
    page.get_by_role("button", name="Log out").click()
    expect(page).to_have_url("/login")
    page.goto("/racks")
    expect(page.locator("h1")).to_have_text("Log in")
    assert visitor.faults == []


def test_a_session_that_ends_in_a_form_loses_nothing(lab, browser):
    visitor = Visitor(browser, lab.url, PHONE)
    page = visitor.page
    page.goto("/racks")
    log_in(page, "test-bay")
    again, form = page.locator("dialog.login"), page.locator("#assign")

    def assign_logged_out(rack):
        page.get_by_role("button", name="Assign a new rack").click()
        form.get_by_label("Rack").fill(rack)
        form.locator("select").select_option("lot-1")
        visitor.context.clear_cookies()
        form.locator(".primary").click()

    assign_logged_out("oven")
    loads = visitor.loads
    again.get_by_role("button", name="Cancel").click()
    expect(form.locator(".error")).to_contain_text("Nothing was sent")
    form.locator(".primary").click()
    log_in(again, "test-bay", "mistyped")
    expect(again.locator(".error")).to_contain_text("wrong")
    log_in(again, "test-bay")
    expect(page.locator("#rack-oven")).to_contain_text("lot-1")

    page.get_by_label("Assign oven").click()
    form.locator("select").select_option(label="None: release it from lot-1")
    visitor.context.clear_cookies()
    form.locator(".primary").click()
    log_in(again, "Quality")
    expect(form.locator(".error")).to_contain_text("now logged in as Quality")
    assert lab.script("Quality").get("/api/v1/racks").json()["items"][0]["campaign"] == "lot-1"
    form.locator(".primary").click()
    expect(form).to_be_hidden()
    assert (visitor.loads, visitor.faults) == (loads, [])


def test_a_wall_screen_only_looks_and_says_when_it_is_logged_out(lab, browser):
    visitor = Visitor(browser, lab.url)
    page = visitor.page
    page.goto("/")
    page.get_by_label("Stay logged in").select_option("wall")
    log_in(page, "Quality")
    expect(page.locator("#who")).to_contain_text("wall screen")
    visitor.context.clear_cookies()
    expect(page.locator("#lost")).to_contain_text("You are not logged in")
    page.locator("#lost").get_by_role("button", name="Log in").click()
    expect(page.get_by_label("Stay logged in")).to_have_value("wall")
    log_in(page.locator("dialog.login"), "Quality")
    expect(page.locator("#lost")).to_be_hidden()
    assert visitor.faults == []


def test_a_browser_can_still_use_the_token(lab, browser):
    page = Visitor(browser, lab.url, http_credentials={"username": "any", "password": TOKEN}).page
    page.goto("/campaigns/lot-1")
    page.get_by_role("link", name="Use the daemon's token instead").click()
    expect(page).to_have_url("/campaigns/lot-1")
    assert page.evaluate("fetch('/api/v1/racks').then((answer) => answer.status)") == 200
