"""The pages as the server makes them. test_browser.py has what needs a browser."""

import base64
import html
import json
import random
import re
import time
from contextlib import suppress

import pytest
import tomli_w
from fastapi.testclient import TestClient

from relmon.campaign.definition import Definition
from relmon.campaign.designed import Campaign
from relmon.campaign.log.entries import Outage
from relmon.daemon.service import Daemon
from relmon.errors import InputError
from relmon.plans import PlanRequest
from relmon.plans.families import FORMS
from relmon.settings.model import Settings
from relmon.store import alert_queue, outages
from relmon.web.app import create_app
from relmon.web.pages import planning_form
from tests.harness import showcase
from tests.harness.lots import B4, B4_ACCEPTED, C5, campaign, failure, failures, heartbeat, timed, wall_campaign
from tests.harness.markup import Document


@pytest.fixture
def pages(cleanup):
    """The pages on a bench's database, from a daemon that is not started."""

    def make(bench):
        daemon = Daemon(Settings(db=bench.database.url.render_as_string(hide_password=False)))
        daemon.problems = dict
        cleanup(daemon.database.close)
        bench.now = time.time()
        return TestClient(create_app(daemon), base_url="http://localhost")

    return make


@pytest.fixture
def http(bench, pages):
    return pages(bench)


def text(http, path):
    response = http.get(path)
    assert response.status_code == 200, response.text
    return Document(response.text).text


def offers(http):
    """The corrections that the holds of lot-1 offer, by their labels."""
    holds = http.get("/campaigns/lot-1").text.partition('id="holds"')[2].partition("</section>")[0]
    found = re.findall(r"data-amend='([^']*)'>([^<]*)<", holds)
    return {label: {key: value for key, value in json.loads(keys).items() if key != "subject"} for keys, label in found}


def test_an_empty_lab_is_told_how_to_begin(http):
    assert "No campaign yet" in text(http, "/")
    assert "There is no campaign yet" in text(http, "/history")


def test_the_first_page_goes_from_what_needs_a_person_to_the_history(any_bench, pages):
    bench, http = any_bench, pages(any_bench)
    for name in ("done", "going", "stuck"):
        bench.define(campaign(id=name))
    bench.send("done", *failures(B4_ACCEPTED), heartbeat(210, failures=5))
    bench.send("going", *failures([25]))
    assert "Nothing needs a person" in text(http, "/")

    bench.send("stuck", failure(25, failures=2))
    bench.publish("relmon/campaigns/typo/racks/a/events", heartbeat(1))
    bench.publish("relmon/campaigns/no good/racks/a/events", heartbeat(1))
    alert = dict.fromkeys(("alert_id", "kind", "campaign_id", "subject", "body"), "x")
    with bench.store.transaction() as connection:
        alert_queue.add(connection, alert | {"route": "mail", "title": "Lot accepted"}, 0, bench.now - 3600)
    assert re.search(
        "Needs a person 4 stuck .*Events are missing.*To mail: Lot accepted.*Racks report to typo,.*no good.*"
        r"Running 1 going .*V\(t\) 500 of 1484 h.*Latest verdicts .*done .*History .*done Accepted",
        text(http, "/"),
    )


def test_the_first_page_is_bounded_and_says_what_it_leaves_out(bench, http):
    plan = Campaign.design(Definition.parse(campaign())).plan
    many = [Campaign(definition=Definition.parse(campaign(id=f"lot-{n}")), plan=plan) for n in range(300)]
    bench.writer.define(many, bench.heard(), bench.now)
    page = text(http, "/")
    assert page.count("It has not been started yet") == 24
    assert "300 waiting for a first event" in page and "All open campaigns" in page


@pytest.mark.parametrize("path", ["/", "/campaigns/lot-1"])
def test_a_page_is_sent_again_only_when_it_has_changed(bench, http, path, monkeypatch):
    monkeypatch.setattr("relmon.web.pages.front._STALE_SECONDS", 1e12)
    bench.define(campaign())
    known = {"If-None-Match": http.get(path).headers["etag"]}
    assert http.get(path, headers=known).status_code == 304
    bench.now += 1
    bench.send("lot-1", heartbeat(3))
    assert http.get(path, headers=known).status_code == 200


def test_a_lost_broker_is_news_even_when_no_campaign_has_changed(http):
    known = {"If-None-Match": http.get("/plan").headers["etag"]}
    http.app.state.daemon.problems = lambda: {"broker": "the broker at mqtt://x:1 cannot be used"}
    assert (
        "The daemon has lost its broker. No event is being taken"
        in Document(http.get("/plan", headers=known).text).text
    )


def test_a_campaigns_long_lists_come_in_pages(bench, http):
    bench.define(campaign(timed(5000, 400, 10, replacement=True)))
    bench.send("lot-1", [*failures(range(1, 301)), *(heartbeat(t, failures=300) for t in range(301, 900))])
    page = Document(http.get("/campaigns/lot-1").text)
    assert "281 to 300 of 300" in page.text and "SN-280 " not in page.text and "Heartbeat" not in page.text
    earlier, _, older = (link for link in page.values("href") if link.startswith("?"))
    assert "261 to 280 of 300" in text(http, f"/campaigns/lot-1{earlier}")
    assert "Failure of unit SN-285 " in text(http, f"/campaigns/lot-1{older}")
    assert "Heartbeat at t = 899" in text(http, "/campaigns/lot-1?heartbeats=1")


@pytest.mark.parametrize(
    ("keys", "events", "label", "typed"),
    [
        ({}, [heartbeat(5), b"?"], "Dismiss entry 3", {}),
        ({}, [heartbeat(5), b"?", b"!"], "Dismiss all", {}),
        ({}, [failure(25, failures=2)], "Add the missing event", {"t": "20", "unit": "SN-1"}),
        ({}, [heartbeat(25, seq=1)], "Add the missing event", {"type": "start", "t": "0"}),
        (
            {"clock": "wall"},
            [{"type": "failure", "unit": "A", "at": time.time()}],
            "Add its start",
            {"at": time.time() - 60},
        ),
        ({"racks": {"rack-a": 12, "rack-b": 8}}, [heartbeat(99)], "Enter a reading", {"t": "60", "failures": "0"}),
        ({}, [{"type": "stop", "t": 5}], "Install a unit", {"t": "6", "unit": "SN-21"}),
        ({}, [{"type": "stop", "t": 5}], "Abort the campaign", {}),
    ],
)
def test_the_action_that_a_hold_offers_clears_it(bench, http, keys, events, label, typed):
    bench.define(campaign(**keys))
    assert bench.send("lot-1", *events).state == "held"
    request = offers(http)[label]
    if typed:
        request["event"] |= typed
    assert bench.amend("lot-1", **request).holds == []


def test_closing_an_outage_from_its_hold_lets_the_clock_accept(bench, http):
    bench.define(wall_campaign(100))
    bench.send("lot-1", {"type": "start", "at": bench.now})
    outage = Outage(since=bench.now + 10, until=bench.now + 20, cause="the broker was down")
    with bench.store.transaction():
        outages.record(bench.store, outages.Seen(None, outage, outage.until))
    bench.restart()
    bench.wait(200)
    assert bench.amend("lot-1", **offers(http)["Close the outage"]).outcome == "accept"


def test_every_kind_and_state_of_campaign_has_its_page(bench, http):
    for name in showcase.fill(bench):
        page = text(http, f"/campaigns/{name}")
        assert bench.status(name).reason in page
        assert not {"None", "nan", "inf"} & set(page.split())


@pytest.mark.parametrize("seed", range(6))
def test_a_page_follows_any_muddle_of_events_and_corrections(bench, http, seed):
    dice = random.Random(seed)
    plans = [B4, C5, timed(60, 3, 20), timed(60, 4, 20, replacement=True), B4 | {"truncated": False}, showcase.TABLE]
    plan = plans[seed % len(plans)]
    bench.define(campaign(plan, racks={"a": 3, "b": plan["n"] - 3}))
    for _ in range(12):
        kind = dice.choice(["failure"] * 4 + ["heartbeat", "withdraw", "install", "start", "pause", "stop"])
        event = {"type": kind, "t": dice.randrange(0, 100, 10), "unit": dice.choice("ABCDE")}
        event |= dice.choice([{}, {}, {"failures": dice.randint(1, 3)}, {"seq": dice.randint(1, 4)}])
        status = bench.send("lot-1", event, rack=dice.choice("ab"))
        with suppress(InputError):
            action = dice.choice(["exclude", "void", "restore", "dismiss", "correct"])
            changes = {"event": {"t": event["t"]}} if action == "correct" else {}
            status = bench.amend("lot-1", action, entry=dice.randint(2, 16), **changes)
        page = Document(http.get("/campaigns/lot-1").text)
        assert status.reason in page.text
        assert page.text.count(" on a, t = ") + page.text.count(" on b, t = ") == status.failures
    assert "Passed when this report was issued" in text(http, "/api/v1/campaigns/lot-1/report")


def test_an_aborted_campaign_offers_no_correction_but_of_its_labels(bench, http):
    bench.define(campaign())
    bench.send("lot-1", failure(25))
    bench.amend("lot-1", "abort")
    (offer,) = Document(http.get("/campaigns/lot-1").text).values("data-amend")
    assert '"action": "relabel"' in offer


def test_the_history_searches_filters_and_sums_up(bench, http):
    bench.define(campaign(id="first", product="PSU-350"))
    bench.define(campaign(id="second", product="Fan"))
    bench.send("first", *failures(B4_ACCEPTED), heartbeat(210, failures=5))
    for query in ("search=psu", "search=SN-55", "outcome=accept&lot="):
        assert "first Accepted" in (found := text(http, f"/history?{query}")) and "second" not in found
    assert "did you mean 'accept'?" in text(http, "/history?outcome=acept")
    assert "PSU-350 all 1 0 open, 0 aborted 100 % 1 of 1 decided 787" in text(http, "/history/products")
    (download,) = (link for link in Document(http.get("/history?product=Fan").text).values("href") if "csv" in link)
    assert "second" in http.get(download).text and "first" not in http.get(download).text


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/campaigns/<b>", 404),
        ("/no/such/page", 404),
        ("/static/..%2Fpages.py", 404),
        ("/campaigns/lot-1?after=<b>", 422),
        ("/campaigns/lot-1?failures_up_to=-1", 422),
    ],
)
def test_a_wrong_address_gets_a_page_with_a_way_back(bench, http, path, status):
    bench.define(campaign())
    response = http.get(path)
    assert response.status_code == status and "Back to the overview" in response.text
    assert "<b>'" not in response.text


@pytest.mark.parametrize(
    ("action", "typed", "words"),
    [
        ("evaluate", {"until": "3 weeks"}, "Test age 504 h"),
        ("evaluate", {"until": "1.000"}, "write 1 or 1000"),
        ("fit", {"confidence": "0,8"}, "at 80 % confidence"),
        ("fit", {"use_stress": "40,5"}, "can be read in two ways"),
    ],
)
def test_the_file_page_reads_figures_as_people_type_them(http, action, typed, words):
    content = base64.b64encode(
        b"serial,t,status\na,5,failed\nb,7,failed\n" if action == "fit" else b"type,t,unit\nfailure,5,a\n"
    )
    body = {"content": content.decode(), "campaign": tomli_w.dumps(campaign(timed(1000, 3, 10))), **typed}
    assert words in Document(http.post(f"/files/{action}", json=body).text).text


def test_the_api_still_answers_in_json(http):
    for path in ("/api/v1/nothing", "/api/v1/campaigns/nothing/report", "/api/v1/campaigns/a%0D%0AX:%20y/report"):
        response = http.get(path)
        assert (response.status_code, list(response.json())) == (404, ["error"])


def test_the_form_offers_every_way_to_state_a_plan():
    ways = planning_form.ways()
    for kind, forms in FORMS.items():
        for form in forms:
            assert any(way.kind == kind and {*form.needs, *form.allows} <= {*way.example, *way.more} for way in ways)
    assert {key for way in ways for key in (*way.example, *way.more)} == set(PlanRequest.model_fields) - {"kind"}


def test_every_example_of_the_form_gives_a_plan_that_starts_a_campaign(bench, http):
    for place, way in enumerate(planning_form.ways()):
        keys = {key: value.split(",") if "," in value else value for key, value in way.example.items() if value}
        response = http.post("/plan/design", json={"kind": way.kind, "time_unit": "km", **keys})
        assert response.status_code == 200, response.text
        definition = json.loads(html.unescape(re.search("data-definition='([^']*)'", response.text)[1]))
        assert PlanRequest.parse(definition["plan"]) == PlanRequest.parse({"kind": way.kind, **keys})
        if way.kind != "accelerated-lognormal":
            bench.define(definition | {"id": f"lot-{place}"})
            assert "Connect a rack" in text(http, f"/campaigns/lot-{place}")


@pytest.mark.parametrize(
    ("keys", "missing"),
    [
        ({"kind": "sequential", "code": "B-4", "theta0": 1500}, "give n above"),
        ({"kind": "demonstration", "reliability": 0.9, "confidence": 0.9}, "add mission_time"),
    ],
)
def test_a_plan_that_cannot_run_yet_is_shown_with_what_it_lacks(http, keys, missing):
    answer = http.post("/plan/design", json=keys).text
    assert missing in answer and "Start the campaign" not in answer
