"""The readout page, in Chromium at a phone's width, and the routes behind it."""

import json
import re
import time
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from relmon.campaign.instants import iso
from tests.harness.browser import Visitor, chromium
from tests.harness.daemon import Service
from tests.harness.lots import campaign, timed

PHONE = {"width": 390, "height": 844}
SERIALS = ["<b>SN-1", *(f"SN-{n:02}" for n in range(2, 21))]
HOUR = 3600


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    yield from Service(tmp_path_factory.mktemp("readout") / "lab").as_fixture()


@pytest.fixture(scope="module")
def browser():
    with chromium() as made:
        yield made


@pytest.fixture
def page(browser, lab):
    visitor = Visitor(browser, lab.url, PHONE, timezone_id="UTC")
    visitor.context.add_init_script("localStorage.setItem('relmon-author', '<i>day shift')")
    yield visitor.page
    assert (visitor.faults, visitor.overflow()) == ([], 0)
    assert not re.search(r"heartbeat|\bseq\b|vouch", visitor.page.content(), re.IGNORECASE)
    visitor.close()


def define(lab, id, plan=None, **keys):
    lab.define(campaign(plan or timed(1000, 3, 20), id, monitoring="readouts", **keys))


def post(lab, id, route="readouts", **keys):
    return lab.http.post(f"/api/v1/campaigns/{id}/{route}", json={"author": "night shift", "rack": "oven", **keys})


def logged(lab, id):
    return lab.http.get(f"/api/v1/campaigns/{id}/log").json()["items"]


def tap(page, name):
    """As a person would, who takes a moment between two buttons."""
    page.wait_for_load_state()
    page.wait_for_timeout(750)
    page.get_by_role("button", name=name).click()


def scan(page, text):
    page.keyboard.type(f"{text}\n")


def test_the_routes_tell_a_stored_entry_from_a_repeat_and_a_dry_run(lab):
    define(lab, "routes")
    for query in ("dry_run=true", "dry_run"):
        answer = post(lab, "routes", f"readouts?{query}", t=1000, failed=[])
        assert (answer.status_code, answer.json()["outcome"]) == (200, "accept")
    assert post(lab, "routes", "readouts?dryrun=true", t=1000, failed=[]).status_code == 422
    assert (
        post(lab, "routes", "amendments?dry_run=1", action="abort", reason="x", rack=None).json()["state"] == "aborted"
    )
    assert len(logged(lab, "routes")) == 1
    assert [post(lab, "routes", t=5, failed=["A"]).status_code for _ in range(2)] == [201, 200]
    assert post(lab, "routes", "events", type="pause", t=5, rack=None).json()["racks"][0]["state"] == "paused"
    assert post(lab, "nowhere", t=5, failed=[]).status_code == 404
    assert lab.run("campaign", "event", "routes", "resume", "--t", 5).returncode == 0
    assert "ACCEPT" in lab.run("campaign", "readout", "routes", "--t", 1000, "--dry-run", "--url", lab.url).stdout
    assert lab.status("routes")["state"] == "running"


def test_a_due_readout_needs_a_person_and_all_good_is_two_taps(lab, page):
    define(lab, "due", pace="real", began=iso(time.time() - 170.25 * HOUR), racks={"oven": 20}, schedule=[168, 500])
    define(lab, "wall", clock="wall", schedule=24)
    post(lab, "wall", "events", type="start", at=time.time() - 25 * HOUR)
    page.goto("/")
    page.locator("#attention").get_by_role("link", name="A readout of wall is due").click()
    expect(page.locator("#next")).to_contain_text("Readout due at 24 h")
    page.get_by_role("button", name="All good now").dblclick()
    expect(page.locator("#next")).to_contain_text("Next readout at 48 h")
    assert len(logged(lab, "wall")) == 3

    post(lab, "due", "events", type="start", t=0)
    page.goto("/campaigns/due")
    page.get_by_role("link", name="Enter a readout").click()
    page.get_by_role("button", name="All good at 170.2 h").click()
    expect(page.locator("#latest")).to_contain_text("<i>day shift")
    assert lab.status("due")["confirmed_t"] == 170.2
    page.locator("[name=t]").fill("1702")
    tap(page, "All good at 1702 h")
    expect(page.locator("#ask-title")).to_have_text("This raises a doubt")
    tap(page, "Go back")
    assert len(logged(lab, "due")) == 3


def test_units_are_tapped_or_scanned_and_a_verdict_is_shown_first(lab, page):
    define(lab, "serials", serials=SERIALS)
    page.goto("/campaigns/serials/readout")
    expect(page.locator("[name=t]")).to_have_value("")
    tap(page, "Start the test")
    expect(page.locator("#latest")).to_contain_text("0 h: started")
    page.locator("[name=t]").fill("1,000")
    tap(page, "All good")
    expect(page.locator(".error")).to_contain_text("may be 1 h or 1000 h")
    expect(page.locator("#save")).to_be_focused()

    page.locator("[name=t]").fill("504 h")
    page.get_by_label("<b>SN-1").check()
    for text in ("SN-77", "sn5", "SN-05"):
        scan(page, text)
        expect(page.locator("#scanned")).to_contain_text("not on this rack" if "7" in text else "SN-05 is marked dead")
    assert len(logged(lab, "serials")) == 2
    tap(page, "Save 2 dead at 504 h")
    expect(page.get_by_label("SN-05")).to_be_disabled()
    expect(page.locator(".tile", has_text="SN-05")).to_contain_text("dead at 504 h")
    assert min(page.locator(".tile, #entry button:visible").evaluate_all("all => all.map(e => e.offsetHeight)")) >= 44

    page.locator("[name=t]").fill("1,000")
    page.get_by_label("SN-09").check()
    tap(page, "Save 1 dead")
    expect(page.locator("#ask-title")).to_have_text("This rejects the lot")
    tap(page, "Go back")
    assert lab.status("serials")["outcome"] == "continue"
    page.get_by_label("SN-09").uncheck()
    tap(page, "All good at 1,000 h")
    expect(page.locator("#ask-title")).to_have_text("This accepts the lot")
    tap(page, "Save it")
    expect(page.locator("#decided")).to_contain_text("The lot is accepted")

    page.locator("[name=t]").fill("900")
    page.get_by_label("SN-09").check()
    tap(page, "Save 1 dead")
    expect(page.locator("#ask-title")).to_have_text("This changes the verdict from accepted to rejected")


def test_a_new_unit_takes_its_slot_and_a_lost_answer_counts_once(lab, page):
    plan = timed(1000, 9, 20, replacement=True)
    define(lab, "swap", plan, clock="wall", serials=SERIALS, racks={"oven": 12, "bench-2": 8})
    page.goto("/campaigns/swap/readout")
    page.get_by_role("link", name="oven").click()
    page.get_by_label("Earlier").check()
    page.get_by_label("Date and time").fill(f"{datetime.fromtimestamp(time.time() - 50 * HOUR, UTC):%Y-%m-%dT%H:%M}")
    tap(page, "Start the test")
    expect(page.locator("#latest")).to_contain_text("0 h: started")
    page.get_by_label("SN-02").check()
    page.get_by_label("SN-03").check()
    page.get_by_label("SN-03 is replaced now").uncheck()
    tap(page, "Save 2 dead now")
    expect(page.locator(".error")).to_contain_text("Give the serial of the unit that replaces SN-02")
    scan(page, "SN-21")

    def lose_the_answer(route):
        route.fetch()
        route.abort()

    page.route("**/readouts", lose_the_answer, times=1)
    tap(page, "Save 2 dead now")
    expect(page.locator("#saved")).to_contain_text("SN-02, SN-03 dead")
    expect(page.locator(".tile").nth(1)).to_contain_text("SN-21")
    expect(page.locator(".tile :checked")).to_have_value("SN-03")
    expect(page.get_by_label("SN-03 is replaced now")).not_to_be_checked()
    for step, state in (("Pause", "paused"), ("Resume", "running")):
        tap(page, step)
        expect(page.locator("#head .badge")).to_have_text(state.capitalize())
    tap(page, "Save 1 dead now")
    expect(page.locator("#saved")).to_contain_text("Saved. SN-03 dead")
    assert lab.status("swap")["failures"] == 2


def test_the_last_readout_of_one_rack_and_an_age_in_the_past_are_asked_about(lab, page):
    define(lab, "two", racks={"oven": 12, "bench": 8})
    post(lab, "two", t=168, failed=[])
    page.goto("/campaigns/two")
    page.get_by_role("link", name="Enter a readout").click()
    page.get_by_role("link", name="oven").click()
    for age, title in (("5000", "This rack reaches the end of the test"), ("50", "This age is in the past")):
        page.locator("[name=t]").fill(age)
        tap(page, "All good")
        expect(page.locator("#ask-title")).to_have_text(title)
        tap(page, "Go back")
    assert len(logged(lab, "two")) == 2


def test_where_serials_are_numbers_that_of_another_rack_marks_no_slot(lab, page):
    define(lab, "numbers", racks={"oven": 10, "bench": 10}, serials=[str(n) for n in range(1, 21)])
    page.goto("/campaigns/numbers/readout?rack=bench")
    page.locator("#scan").focus()
    for text, answer in (("7", "7 is not on this rack"), ("slot 7", "17 is marked dead")):
        scan(page, text)
        expect(page.locator("#scanned")).to_contain_text(answer)


def test_an_age_that_is_typed_before_the_script_has_come_is_kept(lab, page):
    define(lab, "slow", racks={"oven": 20})
    post(lab, "slow", t=168, failed=[])
    held = []
    page.route("**/readout.js*", lambda route: held.append(route))
    with page.expect_request("**/readout.js*"):
        page.goto("/campaigns/slow/readout", wait_until="commit")
    page.locator("[name=t]").fill("336")
    held[0].continue_()
    expect(page.locator("#save")).to_have_text("All good at 336 h")


def test_a_login_is_the_author_whatever_the_body_says(serve, browser):
    lab = serve()
    define(lab, "lot-1", racks={"oven": 20})
    (lab.folder / "password").write_text(password := "a long enough password")
    assert lab.run("user", "add", "tech", "--role", "technician", "--password-file", "password").returncode == 0
    lab.http.auth = ("tech", password)
    assert post(lab, "lot-1", t=5, failed=["A"]).status_code == 201
    pause = {"action": "add", "event": {"type": "pause", "t": 6}, "reason": "forgotten"}
    assert lab.http.post("/api/v1/campaigns/lot-1/amendments", json=pause).status_code == 201
    for route in ("amendments", "amendments?dry_run=true"):
        for action in ("exclude", "sign", ["add"]):
            assert post(lab, "lot-1", route, action=action, unit="A", reason="x").status_code == 403

    visitor = Visitor(browser, lab.url, PHONE)
    page = visitor.page
    page.goto("/campaigns/lot-1/readout")
    page.get_by_label("name").fill("tech")
    page.get_by_label("Password").fill(password)
    page.get_by_role("button", name="Log in").click()
    page.get_by_role("button", name="Resume").click()
    expect(page.locator("#latest li").first).to_contain_text("6 h: resumed")
    expect(page.locator("#latest small")).to_contain_text(["tech, ", "tech, "])
    visitor.close()
    assert json.dumps(logged(lab, "lot-1")[1:]).count('"proven": true') >= 3
    assert "night shift" not in json.dumps(logged(lab, "lot-1"))
