"""What is saved when an answer is slow or lost, or the campaign moves on behind an open dialog."""

import time

import pytest
from playwright.sync_api import expect

from tests.harness.browser import Visitor, chromium
from tests.harness.lots import campaign, failure, readout, timed
from tests.harness.mqtt import Peer
from tests.harness.people import lab_of


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with lab_of(tmp_path_factory.mktemp("lab"), "Quality") as made:
        yield made


@pytest.fixture(scope="module")
def api(lab):
    client = lab.script("Quality")
    client.base_url = f"{lab.url}/api/v1"
    return client


@pytest.fixture(scope="module")
def browser():
    with chromium() as made:
        yield made


@pytest.fixture
def page(lab, browser):
    visitor = Visitor(browser, lab.url)
    cookies = lab.browser("Quality").cookies
    visitor.context.add_cookies([{"name": name, "value": value, "url": lab.url} for name, value in cookies.items()])
    yield visitor.page
    visitor.close()
    assert visitor.faults == []


def define(api, id, **keys):
    api.post("campaigns", json=campaign(timed(100, 1, 5), id, racks={"oven": 5}, **keys)).raise_for_status()


def add(api, id, event):
    api.post(f"campaigns/{id}/amendments", json={"action": "add", "event": event, "reason": "seen"}).raise_for_status()


def test_a_verdict_that_changes_behind_the_dialog_is_not_signed_unasked(api, page):
    define(api, "turned")
    add(api, "turned", readout(100))
    page.goto("/campaigns/turned")
    page.get_by_role("button", name="Sign", exact=True).click()
    add(api, "turned", failure(50))
    expect(page.locator("#verdict-word")).to_have_text("Rejected")
    page.locator("#amend .primary").click()
    expect(page.locator("#amend .error")).to_contain_text("the verdict has changed since you looked")
    assert api.get("campaigns/turned").json()["signed_by"] is None


def test_dismiss_all_leaves_a_bad_message_that_comes_behind_the_dialog(lab, api, page, cleanup):
    define(api, "garbled")
    rack = Peer(lab.daemon.session.embedded.address.port, listen=False)
    cleanup(rack.close)

    def garble(payload, count):
        rack.publish("relmon/campaigns/garbled/racks/oven/events", payload)
        expect(page.locator("main")).to_contain_text(f"{count} from rack oven could not be used")

    page.goto("/campaigns/garbled")
    garble(b"?", "1 message")
    garble(b"!", "2 messages")
    page.get_by_role("button", name="Dismiss all").click()
    garble(b'{"type": "failure", "t": "soon"}', "3 messages")
    page.get_by_label("Reason").fill("noise on the line")
    page.locator("#amend .primary").click()
    expect(page.locator("#amend")).to_be_hidden()
    assert [hold["entries"] for hold in api.get("campaigns/garbled").json()["holds"]] == [[4]]


def test_a_correction_that_is_cancelled_while_it_is_tried_is_not_saved(api, page):
    define(api, "cancelled")
    page.goto("/campaigns/cancelled")
    held = []
    page.route("**/amendments?*dry_run=true", lambda route: held.append(route), times=1)
    page.get_by_role("button", name="Abort").click()
    page.get_by_label("Reason").fill("the wrong lot")
    with page.expect_request("**/amendments?*dry_run=true"):
        page.locator("#amend .primary").click()
    page.locator("#amend").get_by_role("button", name="Cancel").click()
    held[0].continue_()
    expect(page.locator("#amend form")).to_have_attribute("aria-busy", "false")
    assert api.get("campaigns/cancelled").json()["state"] == "pending"


def test_an_entry_that_arrived_although_its_answer_hung_is_not_taken_for_the_next(api, page):
    define(api, "hung", clock="wall", monitoring="readouts")
    api.post("campaigns/hung/events", json={"type": "start", "at": time.time() - 3600}).raise_for_status()
    page.goto("/campaigns/hung/readout")
    held = []
    page.route("**/readouts", lambda route: (held.append(route), route.fetch()), times=1)
    page.get_by_role("button", name="All good now").click()
    expect(page.locator("#latest")).to_contain_text("all good")
    held[0].abort()
    expect(page.locator("#saved")).to_have_text("Saved. All good now.")


def test_a_rack_that_is_given_another_lot_behind_the_dialog_is_not_released_from_that(api, page):
    for id in ("first", "second"):
        define(api, id)
    api.put("racks/oven/assignment", json={"campaign": "first"}).raise_for_status()
    page.goto("/racks")
    page.get_by_label("Assign oven").click()
    page.locator("#assign select").select_option(label="None: release it from first")
    api.put("racks/oven/assignment", json={"campaign": "second"}).raise_for_status()
    expect(page.locator("#rack-oven")).to_contain_text("second")
    page.get_by_role("button", name="Release").click()
    expect(page.locator("#assign .error")).to_contain_text("has changed")
    assert api.get("racks").json()["items"][0]["campaign"] == "second"
