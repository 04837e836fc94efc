"""Campaigns of every kind and in every state, for the pages and the report."""

import math
from statistics import NormalDist

from tests.harness.lots import (
    B4,
    B4_ACCEPTED,
    B4_REJECTED,
    C5,
    C5_REJECTED,
    campaign,
    failure,
    failures,
    heartbeat,
    timed,
)

HOSTILE = "<img src=x onerror=alert(1)>\"'</title></svg><script>alert(2)</script>{{7*7}}"
HOSTILE_RACK = "<img src=x onerror=alert(3)>\"' `id`"
ACCELERATED = {
    "kind": "accelerated-lognormal",
    "p0": 0.01,
    "p1": 0.1,
    "alpha": 0.05,
    "beta": 0.1,
    "life_limit": 1000,
    "duration": 1000,
    "n": 40,
    "use_stress": 40,
    "high_stress": 125,
    "p_use": 0.01,
    "p_high": 0.9,
}
TABLE = {
    "kind": "boundary",
    "accept_at": [4400, 5790, 7180, 8560, 9740, 9740, 9740, 9740],
    "reject_at": [0, 0, 0, 700, 2080, 3480, 4860, 6240],
    "theta0": 2000,
    "theta1": 1000,
    "n": 20,
    "replacement": True,
}


def fill(bench):
    """Gives the campaigns' ids."""
    ids = []

    def run(name, plan, *events, **keys):
        bench.now += 60
        bench.define(campaign(plan, name, **{"lot": f"47{len(ids):02}", "product": "PSU-350"} | keys))
        ids.append(name)
        if events:
            bench.send(name, *events)

    run("accepted", B4, *failures(B4_ACCEPTED), heartbeat(210, failures=5))
    run("rejected", B4, *failures(B4_REJECTED))
    run("last-failure", C5, *failures(C5_REJECTED), product="Fan F-80")
    run("early", C5 | {"early_accept": True}, *failures([50, 75]), product="Fan F-80")
    run("counting", C5, *failures([50, 75, 125]), product="Fan F-80")
    run("timed", timed(500, 4, 23, theta0=10000, theta1=2000), *failures([120, 260]), heartbeat(340, failures=2))
    run("total-time", timed(243, 5, 10, replacement=True), *failures([56, 128]), heartbeat(250, failures=2))
    success_run = {"kind": "demonstration", "reliability": 0.95, "confidence": 0.9, "mission_time": 200000}
    run("success-run", success_run, heartbeat(84000, failures=0), time_unit="cycles", product="Relay R-12")
    run("endless", B4 | {"truncated": False}, *failures([25, 55, 70]), heartbeat(90, failures=3))
    run("long", B4 | {"code": "B-14"}, *failures(range(40, 900, 60)), heartbeat(905, failures=15))
    run("contract", TABLE, *failures([80, 150, 290]), heartbeat(330, failures=3))
    run("pending", B4, clock="wall")
    run("aborted", B4, *failures([25, 55]))
    bench.amend("aborted", "abort", reason="the chamber lost its cooling")

    run("two-racks", B4, racks={"rack-a": 12, "rack-b": 8})
    first = [failure(t, f"SN-{1000 + t}", failures=k, mode="no output") for k, t in enumerate((25, 70, 160), 1)]
    bench.send("two-racks", *first, heartbeat(180, failures=3))
    second = [failure(t, f"SN-{1000 + t}", failures=k, mode="ripple") for k, t in enumerate((55, 100), 1)]
    bench.send("two-racks", *second, heartbeat(130, failures=2), rack="rack-b")
    run("gap", B4, failure(25, failures=1), failure(70, failures=3), heartbeat(150, failures=3), b"{not json")

    run("reversed", B4, *failures([5, 10, 12]), notes="Second batch of capacitors.\nChamber at 55 °C.")
    bench.now += 3600
    bench.amend("reversed", "exclude", unit="SN-10", reason="a loose supply lead on the rack")
    bench.amend("reversed", "correct", unit="SN-12", event={"t": 14, "mode": "ripple"}, reason="misread the meter")
    bench.send("reversed", b"failure SN-77", heartbeat(120, failures=3), failure(130, failures=4))

    for name, through in (("accelerated", 1000), ("accelerating", 450)):
        run(name, ACCELERATED, racks={"low": {"units": 30, "stress": 70}, "high": {"units": 10, "stress": 125}})
        for rack, units, median in (("low", 30, 2200), ("high", 10, 330)):
            lives = [round(median * math.exp(0.7 * NormalDist().inv_cdf((i + 0.5) / units))) for i in range(units)]
            seen = [life for life in lives if life < through]
            bench.send(name, *failures(seen), heartbeat(through, failures=len(seen)), rack=rack)

    texts = {"lot": HOSTILE, "product": "W" * 200, "notes": HOSTILE, "time_unit": "<b>h</b>"}
    run("hostile", B4, racks={HOSTILE_RACK: 20}, **texts)
    hostile = [failure(t, f"{HOSTILE}{t}", failures=k, mode=HOSTILE, note="N" * 500) for k, t in ((1, 20), (2, 30))]
    bench.send("hostile", *hostile, HOSTILE.encode(), rack=HOSTILE_RACK)
    bench.amend("hostile", "exclude", entry=2, author=HOSTILE, reason=HOSTILE)
    return ids
