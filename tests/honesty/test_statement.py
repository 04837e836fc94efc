"""What a test has demonstrated reads the same wherever a person looks."""

from relmon.cli.status_view import status_text
from relmon.store import alert_queue
from relmon.store.history import Historian
from tests.harness.bench import Bench
from tests.harness.lots import heartbeat

PLAN = {"kind": "demonstration", "distribution": "exponential", "mttf": 5000, "confidence": 0.9, "n": 20}
SAID = "With 90 % confidence, the mean life is at least 5000 h"


def test_the_status_the_alert_and_the_history_state_the_requirement(tmp_path, cleanup):
    lab = Bench(tmp_path / "relmon.db", alerts=[{"name": "all", "url": "json://127.0.0.1:9"}])
    cleanup(lab.close)
    lab.define({"id": "lot-1", "plan": PLAN})
    text = " ".join(status_text(lab.send("lot-1", heartbeat(600))).split())
    assert (SAID in text, "3843" in text) == (True, False)
    with lab.database.read() as connection:
        assert SAID in alert_queue.due(connection, "all", lab.now, 1)[0].body
    assert SAID in Historian(lab.database).campaigns().items[0].demonstrated
