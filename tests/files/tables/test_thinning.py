import random

import pytest

from tests.files.lab import B4
from tests.harness import lots

TIMED = lots.campaign(lots.timed(60, 3, 10))


@pytest.mark.parametrize("campaign", [B4, TIMED, TIMED | {"monitoring": "readouts"}])
def test_passing_over_heartbeats_never_changes_the_status(lab, campaign):
    """JSON events are never thinned."""
    for seed in range(30):
        chance, t, events = random.Random(seed), 0, []
        for number in range(50):
            t += chance.choice([0, 1, 2, 3])
            kind = chance.choices(["heartbeat", "failure", "pause", "resume"], [40, 3, 0.3, 0.6])[0]
            events.append({"type": kind, "t": t, "unit": f"u{number}" if kind == "failure" else ""})
        for number, each in enumerate(events, 1):
            each["failures"] = sum(event["type"] == "failure" for event in events[:number]) if seed % 2 else ""
        if seed % 5 == 0:
            events.remove(next((each for each in events if each["type"] == "failure"), events[0]))
        if seed % 3 == 0:
            events.append(events.pop(chance.randrange(49)))
        table = "type,t,unit,failures\n" + "".join("{type},{t},{unit},{failures}\n".format(**each) for each in events)
        thinned, whole = (lab.status(each, campaign) for each in (table, events))
        for key in ("outcome", "state", "t", "failures", "total_time", "confirmed_t", "best_case"):
            assert getattr(thinned, key) == getattr(whole, key), (seed, key)
