"""From the customer's words to a signed report and the next lot, in Chromium, with no terminal."""

import re
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.harness.browser import DESK, Visitor, chromium
from tests.harness.people import PASSWORD, ROLES, lab_of

MARKUP = "<img src=x onerror=alert(1)>"
SERIALS = [f"SN-{number}" for number in range(101, 121)]


class Person:
    def __init__(self, browser, lab, name, viewport, pictures):
        self.visitor, self._pictures = Visitor(browser, lab.url, viewport, timezone_id="UTC"), pictures
        self.page = self.visitor.page
        self.page.goto("/")
        self.fill(name=name, password=PASSWORD)
        self.press("Log in")
        expect(self.page).to_have_title(re.compile("Overview"))

    def fill(self, **fields):
        self.page.wait_for_load_state()
        for name, text in fields.items():
            self.page.locator(f"[name={name}]:visible").fill(text)

    def press(self, name, role="button", within="body"):
        self.page.wait_for_load_state()
        self.page.locator(within).get_by_role(role, name=name).locator("visible=true").first.click()

    def sees(self, where, text, picture=None):
        """Whatever is looked at fits the window, keeps people's text as text, and needs no rack's words."""
        expect(self.page.locator(where)).to_contain_text(text)
        self.page.wait_for_load_state()
        assert (self.visitor.overflow(), self.visitor.faults, self.page.locator("img[src=x]").count()) == (0, [], 0)
        assert not re.findall(r".{0,40}(?:heartbeat|\bseq\b|vouch).{0,40}", self.page.inner_text("body"), re.I)
        if picture:
            self.page.screenshot(path=self._pictures / f"{picture}.png", full_page=True)

    def read_out(self, age, *dead):
        self.page.goto("/campaigns/lot-4171/readout")
        self.page.get_by_text("At an age").click()
        self.fill(t=age)
        for unit in dead:
            self.page.locator("#tiles").get_by_label(unit).check()
        self.page.locator("#save").click()


@pytest.mark.parametrize("viewport", [{"width": 390, "height": 844}, DESK], ids=["phone", "desk"])
def test_a_lab_with_no_automation_runs_a_lot_and_begins_the_next(tmp_path, viewport):
    began = (datetime.now(UTC) - timedelta(hours=1005)).strftime("%Y-%m-%dT%H:%M")
    with chromium() as browser, lab_of(tmp_path / "data", *ROLES) as lab:
        technician, engineer, approver = (Person(browser, lab, name, viewport, tmp_path) for name in ROLES)

        engineer.press("Plan a test", "link")
        engineer.fill(words="MTBF 5,000 h at 90 %, 20 slots, six weeks", schedule="168, 500, 1000")
        engineer.press("Find a plan")
        engineer.press("Choose: 1 failure allowed")
        engineer.sees("#chosen", "Accept after 1000 h with at most 1 failure", "plan")
        engineer.fill(lot="4171", product="PSU-350", customer=MARKUP, conditions="55 °C", began=began)
        engineer.fill(failure_criterion="Output below 11.4 V", serials="\n".join(SERIALS))
        engineer.press("Start the campaign")
        engineer.sees("#labels", "Defined bytest-bay", "pending")
        engineer.press("Edit the labels")
        engineer.fill(lot="4711", reason="Two digits were swapped")
        engineer.sees("#amend", "The plan cannot change", "relabel")
        engineer.press("Save", within="#amend")
        engineer.sees("#head", "lot 4711")

        technician.page.goto("/campaigns/lot-4171")
        expect(technician.page.get_by_role("button", name=re.compile("Abort|Next lot|Edit"))).to_have_count(0)
        technician.press("Start the test", "link")
        technician.press("Start the test")
        technician.sees("#latest", "started")
        technician.page.goto("/")
        technician.sees("#attention", "A readout of lot-4171 is due", "due")
        technician.read_out("168")
        technician.sees("#latest", "168 h: all good")
        technician.read_out("500 h", "SN-107")
        technician.sees("#latest", "SN-107 dead", "readout")
        technician.read_out("1000")
        technician.sees("#ask", "accept", "ask")
        technician.page.wait_for_timeout(750)
        technician.press("Save it")
        technician.sees("#decided", "The lot is accepted")

        engineer.sees("#sign-off", "An approver signs it")
        approver.page.goto("/campaigns/lot-4171")
        approver.press("Sign", within="#sign-off")
        approver.sees("#amend", "lot-4171: Accepted", "sign")
        approver.press("Sign", within="#amend")
        approver.sees("#sign-off", "Signed by Quality", "signed")
        expect(approver.page.get_by_role("button", name=re.compile("Abort|Exclude|Void|Edit"))).to_have_count(0)
        expect(approver.page.locator("#corrections")).not_to_contain_text("readout")
        approver.press("Report", "link")
        for text in ("Quality", "day-shift", MARKUP, "Output below 11.4 V", *SERIALS):
            expect(approver.page.locator("body")).to_contain_text(text)
        approver.sees("body", "4711", "report")

        technician.read_out("900", "SN-108")
        technician.sees("#ask", "signed")
        technician.page.wait_for_timeout(750)
        technician.press("Save it")
        engineer.page.goto("/")
        engineer.sees("#attention", "The signed verdict is disputed", "listed")
        engineer.press("lot-4171", "link", within="#attention")
        engineer.sees("#verdict-word", "Accepted", "disputed")
        engineer.press("Acknowledge")
        engineer.press("Acknowledge", within="#amend")
        expect(engineer.page.locator("#to-acknowledge")).to_have_count(0)

        engineer.press("Next lot")
        engineer.fill(lot="4712", serials="\n".join(f"T-{number}" for number in range(20)))
        engineer.sees("#next", "20 of 20", "next")
        engineer.press("Create the campaign")
        engineer.page.wait_for_url("**/campaigns/lot-4712")
        engineer.sees("#labels", "55 °C")
        engineer.press("Replace", within="#racks")
        engineer.fill(by="oven-2", reason="The fan of the first oven failed")
        engineer.press("Replace", within="#amend")
        engineer.sees("#racks", "Replaced by oven-2", "replaced")
        engineer.page.goto("/history?search=n-11")
        engineer.sees("main table", "lot-4171")
        engineer.page.goto("/history/products?product=PSU-350")
        engineer.sees("main", "PSU-350", "product")
