import csv
import io
import re
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import jsonschema
import pytest

from relmon.daemon.definitions import planning
from relmon.errors import ServiceError
from relmon.store.history import Historian, export
from tests.harness import archive, lots
from tests.harness.lots import campaign, failure
from tests.harness.waiting import eventually

served = archive.served
CAMPAIGNS = "/api/v1/campaigns"
REQUIREMENT = {"theta0": 1500, "theta1": 300, "alpha": 0.05, "beta": 0.1, "n": 20, "replacement": True}


@pytest.fixture
def http(served):
    return served.http


def items(http, path, **query):
    response = http.get(path, params=query)
    assert response.status_code == 200, response.text
    return response.json()["items"]


def test_the_list_takes_its_filters_and_empty_ones_mean_none(http):
    empty = http.get(f"{CAMPAIGNS}?outcome=&lot=&product=&rack=&since=&until=&limit=&after=")
    assert empty.json() == http.get(CAMPAIGNS).json()
    (item,) = items(
        http, CAMPAIGNS, outcome="reject", product="PSU-350", rack="rack-a", since="2026-03", until="2026-05"
    )
    assert item["campaign"] == "psu-1"
    first = http.get(CAMPAIGNS, params={"outcome": "reject", "limit": 1}).json()
    assert http.get(CAMPAIGNS, params={"outcome": "reject", "after": first["next"]}).json() == {
        "items": [item],
        "next": None,
    }


def test_a_campaigns_record_can_be_read_part_by_part(http):
    path = f"{CAMPAIGNS}/psu-1"
    assert {"type": "failure", "t": 25, "unit": "SN-25", "rack": "rack-a"}.items() <= items(http, f"{path}/events")[
        0
    ].items()
    assert [each["outcome"] for each in items(http, f"{path}/decisions")] == ["reject", "continue", "reject"]
    assert [each["author"] for each in items(http, f"{path}/amendments")] == ["quality"]
    assert [e["number"] for e in items(http, f"{path}/log", kinds="decision, amendment", newest_first=True)] == [
        18,
        16,
        15,
        14,
    ]
    assert [http.get(path, params={"at": at}).json()["revision"] for at in ("2026-03", "2026-04-01", "")] == [0, 1, 3]
    stored = http.get(f"{path}/definition").json()
    assert (stored["definition"]["plan"], stored["plan"]["accept_at"][5]) == (lots.B4, 3935.25)
    assert items(http, "/api/v1/summary", product="PSU-350", period="year")[0]["acceptance_rate"] == 0.5


def test_csv_holds_every_page_and_keeps_text_as_text(http, monkeypatch):
    monkeypatch.setattr(export, "MOST_PER_PAGE", 2)
    response = http.get(CAMPAIGNS, params={"format": "csv", "until": "2026-07"})
    rows = list(csv.DictReader(io.StringIO(response.text)))
    assert response.headers["content-type"] == "text/csv; charset=utf-8"
    assert (len(rows), rows[0]["product"], rows[0]["lot"][:10]) == (7, "'@home", "'=1+1\\x1b[")
    response = http.get(f"{CAMPAIGNS}/psu-1/events", params={"format": "csv", "limit": 3})
    assert len(response.text.splitlines()) == 4
    assert response.headers["content-disposition"] == 'attachment; filename="psu-1-events.csv"'


@pytest.mark.parametrize(
    ("request_line", "status", "message"),
    [
        (f"GET {CAMPAIGNS}?outcom=reject", 422, "did you mean 'outcome'?"),
        (f"GET {CAMPAIGNS}?outcome=rejected", 422, "did you mean 'reject'?"),
        (f"GET {CAMPAIGNS}?lot=a&lot=b", 422, "give it once"),
        (f"GET {CAMPAIGNS}?limit=many", 422, "limit is 'many', but it should be a valid integer"),
        (f"GET {CAMPAIGNS}?search=%00", 422, "no label can hold"),
        (f"GET {CAMPAIGNS}?since=soon&format=csv", 422, "no date"),
        (f"GET {CAMPAIGNS}/nothing/events?format=csv", 404, "no campaign 'nothing'"),
        (f"GET {CAMPAIGNS}/psu-1/event", 404, "did you mean '/api/v1/campaigns/psu-1/events'?"),
        (f"GET {CAMPAIGNS}/psu-1?at=2020", 404, "not defined until"),
        ("GET /api/v1/summary?confidence=nan", 422, "between 0 and 1"),
        ("GET /api/v1/strays?campaign=%00", 422, "an id has"),
        (f"DELETE {CAMPAIGNS}/psu-1", 405, "does not take DELETE"),
        (f"POST {CAMPAIGNS}?dry_run=1 {{}}", 422, "this route takes none"),
        (f"POST {CAMPAIGNS} {{", 422, "not JSON"),
        (f'POST {CAMPAIGNS}/given-up/amendments {{"action":"abort","author":"a","reason":"b"}}', 409, "is aborted"),
        ("POST /api/v1/plans []", 422, "table of keys"),
        ('POST /api/v1/plans {"kind":"sequential","thet0":1}', 422, "did you mean 'theta0'?"),
        ('POST /api/v1/plans {"kind":"sequential","\\ud800":1}', 422, ""),
        ('POST /api/v1/plans/compare {"theta0":1}', 422, "theta1 is missing"),
        ('POST /api/v1/plans/compare {"progress":1}', 422, "not a key of a comparison"),
    ],
)
def test_every_error_has_one_form(http, request_line, status, message):
    method, path, *body = request_line.split()
    response = http.request(method, path, content="".join(body))
    assert (response.status_code, list(response.json())) == (status, ["error"])
    assert message in response.json()["error"]


def test_a_fault_of_relmons_has_that_form_too(http, monkeypatch):
    monkeypatch.setattr(Historian, "status", lambda *_: 1 / 0)
    response = http.get(f"{CAMPAIGNS}/psu-1", headers={"Connection": "close"})
    assert (response.status_code, response.json()) == (500, {"error": "relmon failed at this request; see its log"})


def test_a_campaign_is_defined_once_and_corrected(http):
    answers = [http.post(CAMPAIGNS, json=campaign(id="new", lot=lot)) for lot in ("a", "a", "b")]
    assert [answer.status_code for answer in answers] == [201, 200, 409]
    body = {"action": "add", "rack": "r", "event": failure(5), "author": "operator", "reason": "found at the rack"}
    assert http.post(answers[0].headers["location"] + "/amendments", json=body).json()["failures"] == 1
    assert items(http, f"{CAMPAIGNS}/new/events")[0]["added_by"] == "operator"


def test_plans_are_designed_and_compared(http):
    assert http.post("/api/v1/plans", json=lots.B4).json()["accept_at"][5] == 3935.25
    with ThreadPoolExecutor() as pool:
        exact = pool.submit(http.post, "/api/v1/plans", json={"kind": "sequential", "method": "exact", **REQUIREMENT})
        rows = http.post("/api/v1/plans/compare", json=REQUIREMENT).json()["items"]
    plan = exact.result().json()
    assert plan["true_alpha"] <= 0.05 and plan["true_beta"] <= 0.1
    assert (len(rows), rows[-1]["plan"]) == (6, plan)


def test_only_two_designs_run_at_once_and_a_crowd_is_turned_away(http, monkeypatch):
    release, started = threading.Event(), []

    def slow(command, **_):
        started.append(command)
        release.wait(60)
        return subprocess.CompletedProcess(command, 2, b"no such plan")

    monkeypatch.setattr(planning.subprocess, "run", slow)
    with ThreadPoolExecutor(12) as pool:
        asked = [pool.submit(http.post, "/api/v1/plans/compare", json=REQUIREMENT | {"n": 30 + n}) for n in range(12)]
        try:
            eventually(lambda: sum(each.done() for each in asked) == 2 and len(started) == 2, 30)
            assert http.get(f"{CAMPAIGNS}/psu-1").status_code == 200
        finally:
            release.set()
    assert sorted(each.result().status_code for each in asked) == [422] * 10 + [503] * 2


def test_an_interrupted_design_is_no_refusal(monkeypatch):
    monkeypatch.setattr(planning.subprocess, "run", lambda command, **_: subprocess.CompletedProcess(command, -15))
    with pytest.raises(ServiceError, match="interrupted"):
        planning.comparison_for(REQUIREMENT | {"n": 99})


def test_messages_without_a_campaign_can_be_seen(served, http, connect):
    rack = connect(served.mqtt_port)
    rack.publish("relmon/campaigns/typo/racks/rack-a/events", failure(5))
    rack.publish("relmon/campaigns/broken/define", b"\xff\0")
    (refused,) = eventually(lambda: items(http, "/api/v1/strays", kind="refused"), 30)
    (orphan,) = items(http, "/api/v1/strays", campaign="typo")
    assert (refused["campaign"], refused["payload"][:4], "UTF-8" in refused["error"]) == ("broken", "\\xff", True)
    assert (orphan["kind"], orphan["rack"], "SN-5" in orphan["payload"]) == ("orphan", "rack-a", True)


def test_the_openapi_document_describes_what_is_sent_and_answered(http):
    document = http.get("/openapi.json").json()
    assert set(re.findall(r"#/components/schemas/([\w-]+)", str(document))) <= set(document["components"]["schemas"])

    def check(instance, described):
        schema = described["content"]["application/json"]["schema"]
        jsonschema.Draft202012Validator(schema | {"components": document["components"]}).validate(instance)

    checked = 0
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            if path.startswith("/api/") and not path.endswith(("/imports", "/export", "/report")):
                checked += 1
                assert {"4XX", "5XX"} <= set(operation["responses"]) and "422" not in operation["responses"]
                if method in ("post", "put"):
                    check(operation["requestBody"]["content"]["application/json"]["example"], operation["requestBody"])
                else:
                    check(http.get(path.format(campaign_id="psu-1")).json(), operation["responses"]["200"])
    assert checked >= 14
    example = document["paths"][CAMPAIGNS]["post"]["requestBody"]["content"]["application/json"]["example"]
    assert http.post(CAMPAIGNS, json=example).status_code == 201
