"""The guard before a stand-in application, with the headers that browsers and scripts send."""

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient

from relmon.settings.model import Settings
from relmon.web.access import protect

TOKEN = "correct:horse battery"
LOCAL = "http://127.0.0.1:8080"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


class NoUsers:
    async def exist(self):
        return False


def guarded(url=LOCAL, **settings):
    app = FastAPI()
    app.add_api_route("/{path:path}", lambda path: {"reached": path}, methods=["GET", "POST"], include_in_schema=False)
    protect(app, Settings(**settings), NoUsers())
    return TestClient(app, base_url=url)


def fetched(site, dest="empty", **more):
    return {"Sec-Fetch-Site": site, "Sec-Fetch-Dest": dest, **more}


@pytest.mark.parametrize("path", ["/", "/metrics", "/api/v1/campaigns", "/static/a.css", "/healthz/x", "/openapi.json"])
def test_everything_needs_the_token(path):
    client = guarded(http_token=TOKEN)
    refusal = client.get(path)
    assert refusal.status_code == 401
    assert "RELMON_HTTP_TOKEN" in refusal.json()["error"]
    assert refusal.headers["WWW-Authenticate"].startswith("Basic ")
    assert client.get(path, headers=BEARER).status_code == 200
    assert client.get(path, auth=("anyone", TOKEN)).status_code == 200


@pytest.mark.parametrize("path", ["/healthz", "/readyz"])
def test_health_checks_need_no_token(path):
    assert guarded(http_token=TOKEN).get(path).status_code == 200


@pytest.mark.parametrize(
    "authorization",
    [f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}x", "Bearer", TOKEN, f"Digest {TOKEN}", "Basic a", "Basic Og==", b"\xff"],
)
def test_a_wrong_or_garbled_token_is_refused_and_not_repeated(authorization):
    refusal = guarded(http_token=TOKEN).post("/", headers={"Authorization": authorization})
    assert refusal.status_code == 401
    assert "horse" not in refusal.text


@pytest.mark.parametrize("host", ["127.0.0.1:8080", "localhost:9000", "LOCALHOST", "[::1]:8080", "127.0.0.2"])
def test_loopback_names_are_answered(host):
    assert guarded().get("/", headers={"Host": host}).status_code == 200


@pytest.mark.parametrize(
    "host", ["other.test:8080", "localhost.other.test", "127.0.0.1.other.test", "x@localhost", "0.0.0.0:8080", "[", ":"]
)
def test_without_a_token_other_names_are_refused(host):
    refusal = guarded().get("/", headers={"Host": host})
    assert refusal.status_code == 403
    assert "public_url" in refusal.json()["error"]


def test_the_public_url_is_answered_also_where_a_proxy_rewrites_the_host():
    client = guarded(public_url="https://Lab.test/")
    assert client.get("/", headers={"Host": "lab.test"}).status_code == 200
    assert client.post("/", headers={"Origin": "https://lab.test"}).status_code == 200
    assert client.post("/", headers={"Origin": "https://lab.test:8443"}).status_code == 403


@pytest.mark.parametrize("url", ["http://lab-pc:8080", "http://192.0.2.7", "https://lab.test"])
def test_with_a_token_any_name_will_do(url):
    assert guarded(url, http_token=TOKEN).post("/", headers=BEARER | {"Origin": url}).status_code == 200


@pytest.mark.parametrize(
    ("method", "headers"),
    [
        ("POST", {"Content-Type": "application/x-www-form-urlencoded"}),
        ("POST", {"Origin": LOCAL}),
        ("POST", fetched("same-origin", Origin=LOCAL)),
        ("GET", fetched("none", "document")),
        ("GET", fetched("cross-site", "document")),
    ],
    ids=["curl -d", "own form", "own script", "typed address", "link in web mail"],
)
def test_scripts_own_pages_and_followed_links_pass(method, headers):
    assert guarded().request(method, "/x", headers=headers).json() == {"reached": "x"}


@pytest.mark.parametrize("token", [None, TOKEN])
@pytest.mark.parametrize(
    ("method", "headers"),
    [
        ("POST", {"Origin": "http://other.test"}),
        ("POST", {"Origin": "http://127.0.0.1:3000"}),
        ("POST", {"Origin": "http://localhost:8080"}),
        ("POST", {"Origin": "null"}),
        ("POST", {"Origin": ""}),
        ("POST", fetched("same-site", "document")),
        ("POST", fetched("cross-site")),
        ("GET", fetched("cross-site", "image")),
        ("GET", fetched("same-site", "iframe")),
        ("GET", {"Origin": "http://other.test"}),
    ],
)
def test_a_page_of_another_origin_is_refused_even_if_the_browser_knows_the_token(token, method, headers):
    refusal = guarded(http_token=token).request(method, "/", headers=headers, auth=("", TOKEN))
    assert refusal.status_code == 403
    assert "another site" in refusal.json()["error"]


@pytest.mark.parametrize("headers", [BEARER, {}])
def test_answers_and_refusals_carry_the_security_headers(headers):
    answer = guarded(http_token=TOKEN).get("/", headers=headers).headers
    assert answer["Content-Security-Policy"] == (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'"
    )
    assert (answer["X-Content-Type-Options"], answer["Referrer-Policy"]) == ("nosniff", "same-origin")
