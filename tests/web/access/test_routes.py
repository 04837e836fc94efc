"""Every route under every role, the token, a wall screen and nobody."""

import re

import pytest
from fastapi.routing import iter_route_contexts
from fastapi.testclient import TestClient

from relmon.web.app import create_app
from tests.harness import lots
from tests.harness.people import PASSWORD, ROLES, TOKEN, lab_of

RANKS = {"nobody": 0, "wall": 1, "technician": 2, "token": 3, "engineer": 3, "approver": 4}
ONE = "/api/v1/campaigns/{campaign_id}"
LEAST = {
    "nobody": "GET /healthz, GET /readyz, GET /login, POST /login, POST /logout, GET /static/{name}",
    "wall": f"""GET /, GET /history, GET /history/products, GET /racks, GET /plan, GET /files, GET /token,
        GET /campaigns/{{campaign_id}}, GET /{{path:outside_the_api}}, GET /metrics, GET /openapi.json,
        HEAD /openapi.json, GET /api/v1/racks, GET /api/v1/campaigns, GET {ONE}, GET {ONE}/report, GET {ONE}/export,
        GET {ONE}/definition, GET {ONE}/log, GET {ONE}/events, GET {ONE}/decisions, GET {ONE}/amendments,
        GET /api/v1/summary, GET /api/v1/alerts/undelivered, GET /api/v1/strays""",
    "technician": f"""POST /api/v1/plans, POST /api/v1/plans/compare, POST /plan/comparison, POST /plan/acceleration,
        POST /plan/words, POST /plan/readings, POST /plan/options, POST /plan/definition,
        POST /plan/design, POST /files/read, POST /files/evaluate, POST /files/fit, POST {ONE}/amendments add,
        POST {ONE}/readouts, POST {ONE}/events, GET /campaigns/{{campaign_id}}/readout""",
    "engineer": f"""POST /api/v1/campaigns, POST {ONE}/next, POST /api/v1/imports, POST /files/import,
        PUT /api/v1/racks/{{rack}}/assignment, POST {ONE}/amendments exclude, POST {ONE}/amendments void,
        POST {ONE}/amendments restore, POST {ONE}/amendments correct, POST {ONE}/amendments dismiss,
        POST {ONE}/amendments close_outage, POST {ONE}/amendments settle, POST {ONE}/amendments abort,
        POST {ONE}/amendments relabel, POST {ONE}/amendments replace_rack, POST {ONE}/amendments acknowledge""",
    "approver": f"POST {ONE}/amendments sign, POST {ONE}/amendments unsign",
}
TABLE = {line.strip(): least for least, lines in LEAST.items() for line in lines.split(",")}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with lab_of(tmp_path_factory.mktemp("lab"), *ROLES, http_token=TOKEN) as made:
        yield made


@pytest.fixture(scope="module")
def callers(lab):
    return [
        ("nobody", lab.client()),
        ("token", lab.client(headers={"Authorization": f"Bearer {TOKEN}"})),
        ("token", lab.client(auth=("Quality", TOKEN))),
        ("wall", lab.browser("Quality", stay="wall")),
        *((role, make(name)) for name, role in ROLES.items() for make in (lab.script, lab.browser)),
    ]


def test_the_table_has_every_route_and_every_action(lab):
    app = create_app(lab.daemon)
    actions = app.openapi()["components"]["schemas"]["AmendmentRequest"]["properties"]["action"]["enum"]
    found = {f"{method} {route.path}" for route in iter_route_contexts(app.routes) for method in route.methods}
    found ^= {"POST /files/{action}", f"POST {ONE}/amendments"}
    found |= {f"POST /files/{action}" for action in ("read", "evaluate", "fit", "import")}
    assert set(TABLE) == found | {f"POST {ONE}/amendments {action}" for action in actions}


@pytest.mark.parametrize("route", TABLE)
def test_a_route_lets_in_its_least_role_and_none_below(route, callers):
    method, path, *action = route.split()
    body = {"action": action[0], "author": "a", "reason": "b"} if action else {"stay": 1}
    # Logging out would end the sessions that the other cases use.
    for who, client in (each for each in callers if path != "/logout" or not each[1].cookies):
        status = client.request(method, re.sub(r"{.*?}", "x", path), json=body).status_code
        if RANKS[who] >= RANKS[TABLE[route]]:
            assert status in (200, 303, 404, 422), who
        else:
            assert status == (401 if who == "nobody" else 403), who


def test_a_writing_route_that_is_not_in_the_table_is_closed_to_an_approver(lab):
    app = create_app(lab.daemon)
    app.add_api_route("/api/v1/new", lambda: "done", methods=["POST", "DELETE"])
    for method in ("POST", "DELETE"):
        refusal = TestClient(app).request(method, "/api/v1/new", auth=("Quality", PASSWORD))
        assert (refusal.status_code, "table of routes" in refusal.text) == (403, True)


def test_entries_carry_the_login_whatever_the_body_says(lab):
    engineer, approver, path = lab.browser("TEST-BAY "), lab.script("quality"), "/api/v1/campaigns/named"
    engineer.post("/api/v1/campaigns", json=lots.campaign(lots.timed(100, 2, 5), "named", racks={"a": 5}))
    assigned = engineer.put("/api/v1/racks/a/assignment", json={"campaign": "named", "author": "impostor"})
    assert assigned.status_code == 200
    said = {"author": "impostor", "reason": "checked"}
    added = {"action": "add", "rack": "a", "event": lots.readout(100)}
    assert lab.script("day-shift").post(f"{path}/amendments", json=said | added).json()["outcome"] == "accept"
    for spelling in ("SIGN", " sign", ["sign"]):
        assert engineer.post(f"{path}/amendments", json=said | {"action": spelling}).is_client_error
    assert "Quality" in approver.post(f"{path}/amendments", json=said | {"action": "sign"}).json()["signed_by"]

    export = approver.get(f"{path}/export").text
    assert (export.count("test-bay"), "day-shift" in export) == (2, True)
    assert not re.search("impostor|argon2", export)
