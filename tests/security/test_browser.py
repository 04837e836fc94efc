"""What a real browser lets a page on another port of this machine do to the daemon."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest

from relmon.settings.model import Settings
from relmon.web.server import serving
from tests.harness import lots
from tests.harness.browser import chromium

TOKEN = "twelve-characters"
POST = "([url, body, mode]) => fetch(url, {method: 'POST', body, mode, credentials: 'include'}).then(r => r.status)"


class EmptyPage(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()


@pytest.fixture
def other_site(cleanup):
    server = ThreadingHTTPServer(("127.0.0.1", 0), EmptyPage)
    threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
    cleanup(server.server_close)
    cleanup(server.shutdown)
    return f"http://127.0.0.1:{server.server_port}"


def test_another_page_can_link_to_the_daemon_but_not_post_to_it(tmp_path, other_site):
    settings = Settings(data_dir=tmp_path, mqtt_port=0, http_port=0, http_token=TOKEN)
    with serving(settings) as daemon, chromium() as browser:
        campaigns = f"{daemon.base_url}/api/v1/campaigns"
        page = browser.new_page(http_credentials={"username": "quality", "password": TOKEN})
        assert page.goto(daemon.base_url).status == 200
        assert page.evaluate(POST, [campaigns, json.dumps(lots.campaign(id="own")), "cors"]) == 201

        page.goto(other_site)
        with page.expect_response(campaigns) as answer:
            page.evaluate(POST, [campaigns, json.dumps(lots.campaign(id="foreign")), "no-cors"])
        assert answer.value.status == 403
        assert httpx.get(f"{campaigns}/foreign", auth=("", TOKEN), trust_env=False).status_code == 404

        page.set_content(f"<a href='{campaigns}/own'>the lot</a>")
        with page.expect_navigation() as followed:
            page.click("a")
        assert followed.value.json()["campaign"] == "own"
