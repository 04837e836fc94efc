"""Sessions and HTTP Basic, against a running daemon."""

import base64
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import pytest
from fastapi.testclient import TestClient

from relmon.errors import InputError
from relmon.settings.model import Settings
from relmon.store import users
from relmon.store.database import StoreError
from relmon.web.access.throttle import Throttle
from relmon.web.app import create_app
from relmon.web.server import _has_users
from tests.harness.people import PASSWORD, TOKEN, lab_of

DATA = "/api/v1/campaigns"
PAGE = {"Accept": "text/html"}
RIGHT = {"name": "Quality", "password": PASSWORD}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with lab_of(tmp_path_factory.mktemp("lab"), "Quality") as made:
        yield made


def test_changes_to_users_hold_at_once_and_sessions_outlive_a_restart(tmp_path, any_database):
    with lab_of(tmp_path, db=str(any_database)) as lab:
        assert lab.client().get(DATA).status_code == 200
        lab.add("Quality", "day-shift")
        assert lab.client().get(DATA).status_code == 401
        (secret,) = lab.browser("Quality").cookies.values()

    with lab_of(tmp_path, db=str(any_database)) as lab:
        kept = lab.client(cookies={f"relmon_session_{lab.url.rpartition(':')[2]}": secret})
        quality, shift = (kept, lab.script("Quality")), (lab.browser("day-shift"), lab.script("day-shift"))
        assert {each.get(DATA).status_code for each in quality + shift} == {200}
        users.set_password(lab.database, users.named(lab.database, "quality"), "another password")
        assert {each.get(DATA).status_code for each in quality} == {401}
        assert lab.client(auth=("Quality", "another password")).get(DATA).status_code == 200

        assert {each.post(DATA, json={}).status_code for each in shift} == {403}
        users.set_role(lab.database, users.named(lab.database, "day-shift"), "engineer")
        assert {each.post(DATA, json={}).status_code for each in shift} == {422}
        users.remove(lab.database, users.named(lab.database, "day-shift"))
        assert {each.get(DATA).status_code for each in shift} == {401}
        lab.add("day-shift")
        assert shift[0].get(DATA).status_code == 401


@pytest.mark.parametrize(
    ("headers", "secure"),
    [({}, False), ({"X-Forwarded-Proto": "https"}, True), ({"Host": "lab.test", "Origin": "https://lab.test"}, True)],
)
def test_the_cookie_is_for_http_alone_and_secure_behind_https(lab, headers, secure):
    cookie = lab.client().post("/login", data=RIGHT, headers=headers).headers["Set-Cookie"].split("; ")
    assert {"HttpOnly", "SameSite=lax", "Max-Age=43200"} <= set(cookie)
    assert ("Secure" in cookie) == secure


def test_a_session_ends_with_its_time_and_with_logging_out(lab):
    client = lab.browser("Quality")
    ((name, secret),) = client.cookies.items()
    assert client.post("/logout").headers["Location"] == "/login"
    assert lab.client(cookies={name: secret}).get(DATA).status_code == 401

    brief = users.Session(users.named(lab.database, "Quality"), False, time.time() + 1)
    client = lab.client(cookies={name: users.open_session(lab.database, brief)})
    assert client.get(DATA).status_code == 200
    time.sleep(max(0, brief.ends_at - time.time()))
    assert client.get(DATA).status_code == 401


@pytest.mark.parametrize("path", ["/login", "/logout", DATA])
def test_another_site_can_neither_log_in_nor_use_a_session(lab, path):
    refusal = lab.browser("Quality").post(path, data=RIGHT, headers={"Origin": "http://other.test"})
    assert (refusal.status_code, "another site" in refusal.text) == (403, True)


@pytest.mark.parametrize(
    "wanted", ["//other.test", "/\\other.test", "/\t/other.test", "https://other.test", "javascript:1", "", "/login"]
)
def test_a_login_returns_to_own_pages_only(lab, wanted):
    assert lab.client().post("/login", data=RIGHT | {"next": wanted}).headers["Location"] == "/"


def test_a_browser_is_sent_to_the_login_and_only_a_script_is_challenged(lab):
    sent = lab.client().get("/history?search=a%26b", headers=PAGE)
    assert (sent.status_code, sent.headers["Location"]) == (303, "/login?next=%2Fhistory%3Fsearch%3Da%2526b")
    assert lab.client().get(DATA).headers["WWW-Authenticate"].startswith("Basic ")
    assert lab.client().get(DATA, headers={"Referer": lab.url}).headers["WWW-Authenticate"] == "Session"


@pytest.mark.parametrize(
    "body", [b"[]", b"\xff", b'{"name": "\\ud800"}', b'{"name": "a\\u0000"}', b'{"password": 5}', b" " * 30_000]
)
def test_a_garbled_login_is_refused(lab, body):
    refusal = lab.client().post("/login", content=body, headers={"Content-Type": "application/json"})
    assert (refusal.status_code in (401, 422), list(refusal.json())) == (True, ["error"])


def test_basic_is_hashed_once_in_either_encoding_and_off_the_event_loop(tmp_path, monkeypatch):
    began, go_on, real = threading.Event(), threading.Event(), users.has_password
    hashing = Mock(side_effect=lambda *given: (began.set(), go_on.wait(30), real(*given))[-1])
    with lab_of(tmp_path, "Quality", "day-shift") as lab, ThreadPoolExecutor(8) as pool:
        browser, script = lab.browser("day-shift"), lab.script("Quality")
        monkeypatch.setattr(users, "has_password", hashing)
        answers = [pool.submit(script.get, DATA) for _ in range(24)]
        assert began.wait(30)
        assert browser.get(DATA, timeout=10).status_code == 200
        go_on.set()
        assert {each.result().status_code for each in answers} == {200}
        latin = base64.b64encode(f"Quality:{PASSWORD}".encode("latin-1"))
        assert lab.client().get(DATA, headers={"Authorization": b"Basic " + latin}).status_code == 200
        assert hashing.call_count == 1


def test_wrong_passwords_are_slowed_alike_for_any_name_and_end_no_session(tmp_path, caplog, monkeypatch):
    clock = Mock(return_value=0.0)
    monkeypatch.setattr("relmon.web.access.logins.Throttle", lambda: Throttle(clock))
    with lab_of(tmp_path, "Quality") as lab, ThreadPoolExecutor(8) as pool:
        browser, client, seen = lab.browser("Quality"), lab.client(timeout=60), []
        for name in ("no-such-user", "Quality"):
            answers = pool.map(lambda k, name=name: client.get(DATA, auth=(name, f"guess {k}")), range(8))
            seen.append(sorted((each.status_code, each.text, each.headers.get("Retry-After")) for each in answers))
        assert seen[0] == seen[1]
        assert [status for status, *_ in seen[0]] == [401] * 5 + [429] * 3
        assert client.post("/login", data=RIGHT).status_code == 429
        assert browser.get(DATA).status_code == 200
        clock.return_value = 1.0
        assert client.post("/login", data=RIGHT).status_code == 303
    assert "A wrong password for Quality" in caplog.text
    assert "guess" not in caplog.text and "no-such-user" not in caplog.text


def test_while_the_database_is_away_known_sessions_go_on_and_nobody_else_gets_in(lab, monkeypatch):
    browser = lab.browser("Quality")
    assert (browser.get("/plan").status_code, lab.client().get("/plan").status_code) == (200, 401)
    monkeypatch.setattr(lab.database, "read", Mock(side_effect=StoreError("the database is away")))
    assert (browser.get("/plan").status_code, lab.client().get("/plan").status_code) == (200, 401)
    assert lab.client(auth=("stranger", "x")).get("/plan").status_code == 503


def test_users_open_the_network_without_a_token_and_the_last_to_go_closes_it(tmp_path):
    """Nothing listens on the network here: the application is called in this process."""
    network = Settings(data_dir=tmp_path, http_host="0.0.0.0")
    with pytest.raises(InputError, match="relmon user add"):
        network.check_for_serving(lambda: _has_users(network))
    with lab_of(tmp_path, "Quality") as lab:
        network.check_for_serving(lambda: _has_users(network))
        client = TestClient(create_app(Mock(settings=network, database=lab.database)), base_url="http://lab-pc:8080")
        assert client.get("/healthz").status_code == 200
        assert client.get("/openapi.json", auth=("Quality", PASSWORD)).status_code == 200
        users.remove(lab.database, users.named(lab.database, "Quality"))
        assert client.get("/healthz").status_code == 200
        for host in ("lab-pc:8080", "localhost"):
            assert client.get("/openapi.json", headers={"Host": host}).status_code == 403


def test_a_login_counts_before_a_token_that_the_browser_still_sends(tmp_path):
    with lab_of(tmp_path, "Quality", http_token=TOKEN) as lab:
        assert "<b>Quality</b>" in lab.browser("Quality").get("/", auth=("", TOKEN)).text
