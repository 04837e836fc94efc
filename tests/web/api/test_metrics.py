from prometheus_client.parser import text_string_to_metric_families

from relmon.store import alert_queue
from relmon.store.history import backlog
from tests.harness import archive, lots
from tests.harness.lots import campaign, failures, heartbeat
from tests.harness.waiting import eventually

lab = archive.lab


def scrape(http):
    response = http.get("/metrics")
    assert response.status_code == 200
    samples = (sample for family in text_string_to_metric_families(response.text) for sample in family.samples)
    return {"/".join([each.name.removeprefix("relmon_"), *each.labels.values()]): each.value for each in samples}


def test_metrics_follow_the_intake_and_outlast_the_database(tmp_path, connect):
    with archive.running(tmp_path) as served:
        http, rack = served.http, connect(served.mqtt_port)
        assert scrape(http)["decisions_total/reject"] == 0
        for name in ("bad", "held"):
            http.post("/api/v1/campaigns", json=campaign(id=name))
        rack.publish("relmon/campaigns/bad/racks/a/events", failures(lots.B4_REJECTED))
        rack.publish("relmon/campaigns/held/racks/a/events", b"{broken")
        rack.publish("relmon/campaigns/typo/racks/a/events", heartbeat(1))
        alert = dict.fromkeys(("alert_id", "route", "kind", "campaign_id", "subject", "title", "body"), "x")
        served.daemon.transact(lambda connection: alert_queue.add(connection, alert, 1e9, 1e9))
        expected = {"ready": 1, "events_total": 12, "bad_messages_total": 1, "decisions_total/reject": 1}
        expected |= {"campaigns/decided": 1, "campaigns/held": 1, "outcomes/reject": 1, "holds/bad_message": 1}
        expected |= {"holds/outage": 0, "strays/orphan": 1, "outbox_depth": 0, "undelivered_alerts": 1}
        eventually(lambda: expected.items() <= scrape(http).items(), 30, lambda: scrape(http))
        assert scrape(http)["messages_total"] >= 3
        assert [each["title"] for each in http.get("/api/v1/alerts/undelivered").json()["items"]] == ["x"]

        (tmp_path / "relmon.db").rename(tmp_path / "moved.db")
        down = {"ready": 0, "problem/database": 1, "database_readable": 0, "events_total": 12}
        eventually(lambda: down.items() <= scrape(http).items(), 30, lambda: scrape(http))
        assert "outbox_depth" not in scrape(http)
        assert [http.get(path).status_code for path in ("/healthz", "/readyz", "/api/v1/campaigns")] == [200, 503, 503]


def test_both_databases_count_alike(lab):
    with lab.database.read() as connection:
        levels = backlog.levels(connection, lab.now)
        assert backlog.stray_page(connection, backlog.STRAY_KINDS, None, 10, None).items == []
    assert levels.states == {"decided": 3, "aborted": 1, "pending": 1, "held": 1, "running": 1}
    assert levels.holds == {"bad_message": 1}
    assert levels.outbox == sum(len(lab.outbox(leaf)) for leaf in ("decision", "verdict", "errors")) > 0
