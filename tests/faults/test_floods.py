"""One rack sends without end. The others are decided while it does."""

import json
import random
import threading
from contextlib import contextmanager

from relmon.campaign import limits
from tests.faults import steps
from tests.harness import lots
from tests.harness.waiting import eventually


def small(k):
    return [lots.heartbeat(100 * k + t) for t in range(100)]


def arrays(k):
    return [json.dumps([lots.heartbeat(1_000 * k + t, note="x" * 900) for t in range(1_000)])]


def oversized(_):
    return [b" " * (2 * limits.MESSAGE_BYTES)]


def garbage(k):
    return [b"[" * 100_000, *(random.Random(100 * k + n).randbytes(200) for n in range(50))]


@contextmanager
def flooding(rack, id, burst):
    """Each burst follows the broker's confirmation of the last."""
    done, begun = threading.Event(), threading.Event()

    def flood():
        for k in range(1, 100_000):
            steps.send_many(rack, id, burst(k))
            begun.set()
            if done.wait(0.1):
                return

    thread = threading.Thread(target=flood)
    thread.start()
    try:
        assert begun.wait(60)
        yield
        assert thread.is_alive()
    finally:
        done.set()
        thread.join()


def test_the_other_racks_are_decided_during_each_kind_of_flood(serve, any_broker, connect):
    lab = serve(broker=any_broker)
    rack, flooder = connect(lab.mqtt_port), connect(lab.mqtt_port, listen=False)
    for burst in (small, garbage, oversized, arrays):
        name = burst.__name__
        lab.define(steps.tally(name))
        lab.define(lots.campaign(id=f"beside-{name}"))
        with flooding(flooder, name, burst):
            rack.send(f"beside-{name}", *lots.failures(lots.B4_REJECTED))
            assert rack.wait(f"beside-{name}", outcome="reject", timeout=90)["failures"] == 12
            steps.clock_accepts(lab, rack, f"clocked-beside-{name}")
            assert lab.ready
    assert eventually(lambda: rack.messages("oversized", "errors"))
    assert len(steps.entries(lab.data_dir / "relmon.db", "garbage", "bad_message")) <= limits.BAD_MESSAGES_PER_RACK
    assert "Traceback" not in lab.log
