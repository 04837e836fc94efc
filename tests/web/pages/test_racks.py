"""The racks page, in Chromium."""

from playwright.sync_api import expect

from tests.harness.browser import PHONE, Visitor, chromium
from tests.harness.lots import campaign, timed
from tests.harness.site import CONFIG


def test_a_rack_is_seen_assigned_followed_and_released(serve, connect):
    lab = serve(config=(CONFIG / "examples/oven-mapping.toml").read_text())
    lab.define(campaign(timed(500, 3, 3), limits={"min": 11.4}))
    lab.define(campaign(timed(500, 3, 3), "elsewhere", racks={"bay": 3}))
    oven = connect(lab.mqtt_port, listen=False)
    oven.publish("ovens/<i>oven/state", {"hours": 1, "mode": "RUN", "slots": [12, 12, 12, "EMPTY"]})
    with chromium() as browser:
        visitor = Visitor(browser, lab.url, PHONE)
        page = visitor.page
        page.goto("/racks")
        card = page.locator(".rack")
        expect(card).to_contain_text("Not assigned")
        page.get_by_label("Assign <i>oven").click()
        expect(page.locator("option")).to_have_text(["Choose…", "lot-1"])
        page.locator("select").select_option("lot-1")
        page.locator("dialog .primary").click()
        expect(card.get_by_role("link")).to_have_text("lot-1")

        oven.publish("ovens/<i>oven/state", {"hours": 2, "mode": "RUN", "slots": [12, 3, "<b>", "EMPTY"]})
        expect(card.locator(".slots li")).to_have_text(["1 good", "2 failed", "3 unknown", "4 empty"])
        expect(card.locator("summary")).to_contain_text("unit 3 reads '<b>'")
        assert visitor.overflow() == 0

        page.get_by_role("button", name="Assign a new rack").click()
        page.locator("dialog input").fill("bya")
        page.locator("select").select_option("elsewhere")
        page.locator("dialog .primary").click()
        expect(page.locator("dialog .error")).to_contain_text("did you mean 'bay'")
        page.get_by_role("button", name="Cancel").click()

        page.get_by_label("Assign <i>oven").click()
        page.locator("select").select_option(label="None: release it from lot-1")
        page.get_by_role("button", name="Release").click()
        expect(card).to_contain_text("Not assigned")
        assert (visitor.faults, visitor.loads) == ([], 1)
    for body, status in (({}, 422), ([], 422), ({"campaign": "lot-9"}, 404), ({"campaign": "lot-1", "x": 1}, 422)):
        assert lab.http.put("/api/v1/racks/bay/assignment", json=body).status_code == status
