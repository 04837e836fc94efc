"""The planning page's acceleration factors and named plans, in Chromium."""

import pytest
from playwright.sync_api import expect

from relmon.plans.factors import MODELS
from tests.harness.browser import PHONE, Visitor, chromium
from tests.harness.daemon import Service


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    yield from Service(tmp_path_factory.mktemp("lab")).as_fixture()


@pytest.fixture(scope="module")
def visitor(lab):
    with chromium() as browser:
        window = Visitor(browser, lab.url, viewport=PHONE)
        yield window
        assert window.faults == []


def test_every_model_gives_a_factor_and_it_is_carried_into_the_plan(visitor):
    page = visitor.page
    page.goto("/plan")
    page.get_by_role("button", name="Work out an acceleration factor").click()
    for model in (*MODELS, "peck"):
        page.locator("[name=model]").select_option(model)
        page.locator("#accelerate").get_by_role("button", name="Fill in an example").click()
        page.get_by_role("button", name="Work it out").click()
        expect(page.locator("#factor")).to_contain_text("on the rack is worth")
        assert visitor.overflow() == 0
    page.get_by_role("button", name="Plan with this factor").click()
    assert float(page.locator("#compare [name=acceleration]").input_value()) == pytest.approx(442.1, abs=0.05)


def test_a_named_plan_stands_beside_its_twin_and_is_chosen(visitor):
    page = visitor.page
    page.goto("/plan")
    for name, value in {"code": "IV-D", "theta1": "500", "n": "10"}.items():
        page.locator(f"#compare [name={name}]").fill(value)
    page.get_by_role("button", name="Compare", exact=True).click()
    expect(page.locator("#comparison")).to_contain_text("The exact plan has the true risks of IV-D.")
    page.get_by_role("button", name="Choose the standard mil-hdbk-781 plan").click()
    expect(page.locator("#chosen")).to_contain_text("Shape 2: wear-out")
    assert visitor.overflow() == 0
