"""Who is told what, and that it arrives."""

import email
import email.policy
import json
import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import trustme
from aiosmtpd.controller import Controller

from relmon.daemon.alerts.receiver import receivers
from relmon.settings.alert_routes import Route
from relmon.store import alert_queue
from tests.harness import lots
from tests.harness.bench import Bench
from tests.harness.daemon import relmon
from tests.harness.lots import campaign, failure, heartbeat, timed
from tests.harness.waiting import eventually, free_port

ONE = timed(100, 1, 5)


@pytest.fixture
def lab(any_database, cleanup):
    routes = [
        {"name": "all", "url": "json://127.0.0.1:9"},
        {"name": "psu", "url": "json://127.0.0.1:9", "kinds": ["rejected"], "products": ["PSU-*"]},
    ]
    bench = Bench(any_database, alerts=routes, alert_held_after=600, alert_spacing=900)
    cleanup(bench.close)
    return bench


def deliver(lab, route="all"):
    """Stand in for the delivery: everything that is due arrives."""
    sent = []
    with lab.store.transaction() as connection:
        while due := alert_queue.due(connection, route, lab.now, 100):
            for row in due:
                alert_queue.delivered(connection, row.id, lab.now)
            sent += due
    return sent


def kinds(lab, route="all"):
    return [row.kind for row in deliver(lab, route)]


def test_a_campaign_that_cannot_be_assessed_is_alerted_once_however_often_it_fails(lab, monkeypatch):
    lab.define(campaign())
    monkeypatch.setattr("relmon.campaign.checks.last_heard", lambda *_: 1 / 0)
    for age in (1, 2, 3):
        lab.send("lot-1", heartbeat(age))
        lab.wait(201)
    (alert,) = deliver(lab)
    assert (alert.title, "failed to assess" in alert.body) == ("Campaign lot-1: held by a fault of relmon's", True)


def test_an_alert_says_which_lot_what_why_and_where_to_look(lab):
    lab.define(campaign(lot="4711", product="PSU-350"))
    lab.send("lot-1", *lots.failures(lots.B4_ACCEPTED), heartbeat(200))
    (alert,) = deliver(lab)
    assert alert.title == "Lot 4711 (lot-1): accepted"
    for words in ("3935.25 h, with 5 failures", "PSU-350", "http://lab.test:8080/campaigns/lot-1", alert.alert_id):
        assert words in alert.body


def test_routes_choose_by_kind_and_product(lab):
    for name, product, event in (("a", "PSU-1", failure(1)), ("b", "Fan", failure(1)), ("c", "PSU-2", heartbeat(100))):
        lab.define(campaign(ONE, name, product=product))
        lab.send(name, event)
    assert [row.campaign_id for row in deliver(lab, "psu")] == ["a"]
    assert kinds(lab) == ["rejected", "rejected", "accepted"]


def test_a_changed_outcome_is_a_reversal_and_changed_figures_are_no_alert(lab):
    lab.define(campaign(timed(100, 2, 5)))
    for event in (heartbeat(100), failure(10), failure(20)):
        lab.send("lot-1", event)
    assert [row.title for row in deliver(lab)] == [
        "Campaign lot-1: accepted",
        "Campaign lot-1: verdict reversed, from accepted to rejected",
    ]


def test_a_hold_is_alerted_only_when_it_lasts(lab):
    for name in ("brief", "long"):
        lab.define(campaign(timed(100, 3, 5), name))
        lab.send(name, heartbeat(10, failures=1))
    lab.wait(599)
    lab.send("brief", failure(5, failures=1))
    assert kinds(lab) == []
    lab.restart()
    lab.wait(2)
    assert [(row.campaign_id, row.kind, "failures 1" in row.body) for row in deliver(lab)] == [("long", "held", True)]


def test_a_flapping_rack_makes_no_storm_and_the_last_word_is_true(lab):
    lab.define(campaign(ONE, heartbeat_timeout=10))
    told = []
    for t in range(40):
        lab.send("lot-1", heartbeat(t))
        told += kinds(lab)
        lab.wait(11)
        told += kinds(lab)
    assert told == ["rack_silent", "rack_back"]
    lab.wait(900)
    assert "rack_silent" in kinds(lab)


def test_a_stream_of_bad_messages_is_alerted_once_a_spacing(lab):
    lab.define(campaign(ONE))
    lab.send("lot-1", heartbeat(100))
    told = kinds(lab)
    for _ in range(20):
        lab.send("lot-1", b"noise", b"more noise")
        told += kinds(lab)
        lab.wait(60)
    assert told == ["accepted", "bad_message", "bad_message"]


@pytest.fixture
def webhook(cleanup, request):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.calls.append((server.answer, json.loads(self.rfile.read(int(self.headers["Content-Length"])))))
            server.release.wait(30)
            self.send_response(server.answer)
            self.send_header("Location", "/login")
            self.end_headers()

        def do_GET(self):
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    if hasattr(request, "param"):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        trustme.CA().issue_cert("127.0.0.1").configure_cert(context)
        server.socket = context.wrap_socket(server.socket, server_side=True)
    server.calls, server.answer, server.release = [], 200, threading.Event()
    server.release.set()
    server.route = f'[[alerts]]\nname = "hook"\nurl = "json://user:s3cret@127.0.0.1:{server.server_port}/t0ken"\n'
    threading.Thread(target=server.serve_forever, daemon=True).start()
    cleanup(server.server_close)
    cleanup(server.shutdown)
    return server


@pytest.fixture
def mailbox(cleanup):
    class Mailbox(list):
        closed = ("gone@lab.test",)

        async def handle_RCPT(self, _server, _session, envelope, address, _options):  # noqa: N802
            if address in self.closed:
                return "550 No such user"
            envelope.rcpt_tos.append(address)
            return "250 OK"

        def subjects(self, address):
            return [each["Subject"].partition(": ")[2] for each in self if each["To"] == address]

        async def handle_DATA(self, _server, _session, envelope):  # noqa: N802
            self.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    box, port = Mailbox(), free_port()
    logins = {"auth_require_tls": False, "auth_callback": lambda *_: False}
    controller = Controller(
        box, hostname="127.0.0.1", port=port, server_hostname="localhost", ready_timeout=30, **logins
    )
    box.port = port
    controller.start()
    cleanup(controller.stop)
    box.route = f'[[alerts]]\nname = "mail"\nurl = "mailto://127.0.0.1:{port}?from=relmon@lab.test&to=qa@lab.test"\n'
    return box


def test_alerts_arrive_through_a_hung_receiver_retries_and_a_restart(serve, connect, webhook, mailbox):
    service = serve(config=webhook.route + mailbox.route)
    rack = connect(service.mqtt_port)
    hostile = "47\r\nBcc: spy@lab.test <b>11</b>"
    webhook.answer = 500
    webhook.release.clear()
    for name in ("lot-1", "lot-2"):
        service.define(campaign(ONE, name, lot=hostile if name == "lot-1" else None))
        rack.send(name, failure(10))
        # The webhook hangs on the first alert, and neither the second lot nor the mail waits for it.
        rack.wait(name, outcome="reject")
    eventually(lambda: len(mailbox) == 2)
    assert mailbox[0]["Subject"] == "Lot 47 Bcc: spy@lab.test <b>11</b> (lot-1): rejected"
    assert mailbox[0]["Bcc"] is None
    assert mailbox[0].get_content_type() == "text/plain"
    assert f"{service.url}/campaigns/lot-1" in mailbox[0].get_body(["plain"]).get_content()

    webhook.release.set()
    eventually(lambda: len(webhook.calls) >= 3)
    waiting = service.run("alerts", "list").stdout
    assert ("hook" in waiting, "error=500" in waiting, "mail" in waiting) == (True, True, False)
    service.kill()
    webhook.answer = 200
    service.start()
    eventually(lambda: sum(answer == 200 for answer, _ in webhook.calls) == 2)
    assert len({call["message"] for _, call in webhook.calls}) == len(mailbox) == 2
    assert all(secret not in service.log + waiting for secret in ("s3cret", "t0ken"))


def test_alerts_test_tries_each_route(tmp_path, webhook, mailbox):
    (tmp_path / "relmon.toml").write_text(webhook.route + mailbox.route)
    webhook.answer = 403
    done = relmon("alerts", "test", cwd=tmp_path)
    assert (done.returncode, mailbox[0]["Subject"]) == (1, "relmon: test alert")
    assert "hook: FAILED" in done.stdout
    assert "mail: delivered" in done.stdout


def test_a_route_that_apprise_does_not_know_is_refused_without_its_url(tmp_path):
    (tmp_path / "relmon.toml").write_text('[[alerts]]\nname = "x"\nurl = "pigeon://s3cret@coop"\n')
    done = relmon("alerts", "test", cwd=tmp_path)
    assert (done.returncode, "route x" in done.stderr, "s3cret" in done.stderr + done.stdout) == (2, True, False)


def test_no_mailbox_of_a_route_is_dropped_in_silence(mailbox, caplog):
    url = f"mailto://127.0.0.1:{mailbox.port}?from=relmon@lab.test&to="
    found = receivers(Route(name="q", url=f"{url}a@lab.test;b@lab.test; c@lab.test"))
    assert [each.name for each in found] == ["q: a@lab.test", "q: b@lab.test", "q: c@lab.test"]
    assert "recipients" in send(f"{url}nobody")
    assert "no mail address" not in caplog.text
    receivers(Route(name="q", url=f"{url}a%40lab.test,b.lab.test"))
    assert [each for each in caplog.messages if "no mail address" in each] == [
        "Alert route q: 'b.lab.test' is no mail address, and gets no alerts."
    ]


REVERSED = "verdict reversed, from accepted to rejected"


@pytest.mark.parametrize(("more", "mended"), [(",gone@lab.test", ",new@lab.test"), ("&cc=gone@lab.test", "")])
def test_a_closed_mailbox_keeps_nothing_from_the_others(serve, connect, mailbox, more, mended):
    service = serve(config=mailbox.route.replace("qa@lab.test", f"qa@lab.test{more}"))
    rack = connect(service.mqtt_port)
    service.define(campaign(ONE))

    def waiting():
        return json.loads(service.run("alerts", "list", "--json").stdout)

    rack.send("lot-1", heartbeat(100))
    eventually(lambda: service.log.count("did not reach mail: gone@lab.test") >= 2, what=lambda: service.log)
    rack.send("lot-1", failure(10))
    eventually(lambda: "reversed did not reach" in service.log, what=lambda: service.log)
    assert [(each["route"], each["kind"], "550" in each["error"]) for each in waiting()] == [
        ("mail: gone@lab.test", "reversed", True)
    ]
    service.stop()
    (service.folder / "relmon.toml").write_text(mailbox.route.replace("qa@lab.test", f"qa@lab.test{mended}"))
    service.start()
    eventually(lambda: not waiting())
    assert mailbox.subjects("qa@lab.test") == ["accepted", REVERSED]
    assert mailbox.subjects("new@lab.test") == ([REVERSED] if mended else [])


@pytest.mark.parametrize("fails_first", [True, False])
def test_a_verdict_that_failed_gives_way_to_a_newer_one(lab, fails_first):
    def fail():
        with lab.store.transaction() as connection:
            alert_queue.failed(connection, alert_queue.due(connection, "all", lab.now, 1)[0].id, "down", lab.now + 300)

    lab.define(campaign(ONE))
    lab.send("lot-1", heartbeat(100))
    for step in (fail, lambda: lab.send("lot-1", failure(10)))[:: 1 if fails_first else -1]:
        step()
    assert kinds(lab) == ["reversed"]
    lab.wait(400)
    assert kinds(lab) == []


def send(url, title="title", body="body"):
    (receiver,) = receivers(Route(name="route", url=url))
    return receiver.send("test", title, body)


def test_a_redirect_to_a_login_page_is_no_delivery(webhook):
    webhook.answer = 302
    assert "redirect" in send(f"json://127.0.0.1:{webhook.server_port}/hook")


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("mailto://qa:s3cret@127.0.0.1:{mail}?from=a@lab.test", "credentials invalid"),
        ("mailtos://qa:s3cret@127.0.0.1:{mail}?from=a@lab.test", "STARTTLS extension not supported"),
        ("mailto://qa:s3cret@127.0.0.1:{closed}?from=a@lab.test", "refused"),
        ("json://qa:s3cret@127.0.0.1:{closed}/s3cret", "refused"),
        ("jsons://qa:s3cret@127.0.0.1:{mail}/s3cret", "SSL"),
    ],
)
def test_a_failure_names_its_cause_and_no_secret(mailbox, url, cause):
    said = send(url.format(mail=mailbox.port, closed=free_port()))
    assert cause in said
    assert "s3cret" not in said


@pytest.mark.parametrize("webhook", ["tls"], indirect=True)
@pytest.mark.filterwarnings("ignore:Unverified HTTPS")
def test_chat_services_show_names_as_text_and_the_page_as_a_link(lab, webhook):
    lab.define(campaign(ONE, "lot_1", lot="@all **B** [x](http://x.test)"))
    lab.send("lot_1", failure(10))
    (alert,) = deliver(lab)
    for scheme, path in (("mmosts", "token"), ("workflow", "flow/signature")):
        url = f"{scheme}://127.0.0.1:{webhook.server_port}/{path}?image=no&verify=no"
        assert send(url, alert.title, alert.body) is None
    (_, mattermost), (_, teams) = webhook.calls
    card = "\n".join(block["text"] for block in teams["attachments"][0]["content"]["body"])
    for text in (mattermost["text"], card):
        assert "Lot @\u200ball \\*\\*B\\*\\* \\[x\\](http:\u200b//x.test) (lot_1): rejected" in text
        assert "@all" not in text
        assert "[http://lab.test:8080/campaigns/lot_1](http://lab.test:8080/campaigns/lot_1)" in text
