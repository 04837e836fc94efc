"""The alert that a readout is due."""

import pytest

from relmon.daemon.alerts.reminders import Reminders
from relmon.store import alert_queue
from tests.daemon.test_hand_entries import HOUR, define, enter
from tests.harness.bench import Bench

ROUTES = [
    {"name": "shift", "url": "json://127.0.0.1:1/"},
    {"name": "quality", "url": "json://127.0.0.1:1/", "kinds": ["accepted"]},
    {"name": "other lots", "url": "json://127.0.0.1:1/", "campaigns": ["x-*"]},
]


@pytest.mark.parametrize("keys", [{"clock": "wall"}, {"pace": "real"}])
def test_each_due_readout_is_told_once_across_restarts(any_database, cleanup, keys):
    bench = Bench(any_database, alerts=ROUTES)
    cleanup(bench.close)

    def told_after(hours):
        bench.wait(hours * HOUR)
        bench.restart()
        call = lambda command: command(bench.writer, bench.heard(), bench.now)  # noqa: E731
        Reminders(bench.settings.alerts, bench.database, call, lambda: bench.now).look()
        with bench.database.read() as connection:
            return [
                (each.route, each.title) for each in alert_queue.recent(connection, 9) if each.kind == "readout_due"
            ]

    def due(age):
        return "shift", f"Campaign lot-1: the readout of rack oven at {age} h is due"

    define(bench, schedule=[168, 500, 800, 1000], **keys)
    enter(bench, type="start")
    assert told_after(167) == []
    assert told_after(2) == told_after(1) == [due(168)]
    enter(bench, t=170, failed=[])
    assert told_after(320) == [due(168)]
    # A little early, which covers the one at 500 h.
    enter(bench, t=490, failed=[])
    assert told_after(20) == [due(168)]
    enter(bench, type="pause", t=None if "clock" in keys else 510)
    assert told_after(1000) == [due(168)]
    enter(bench, type="resume", t=None if "clock" in keys else 510)
    assert told_after(289) == [due(168)]
    assert told_after(2) == [due(800), due(168)]
