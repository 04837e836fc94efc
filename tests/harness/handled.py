"""What people do to a campaign on a ``Bench``, and lots that they have handled."""

from relmon.campaign import by_hand
from relmon.campaign.recorder import Receipt
from tests.harness.lots import B4, campaign, event, failure, heartbeat, readout, timed

SERIALS = [f"PSU-É{number:03}" for number in range(101, 111)]
HOUR = 3600


def as_login(bench, name, action, author="approver", **keys):
    return bench.sign(name, author, action, **{"reason": "as agreed", **keys})


def enter(bench, name, keys, author="technician", *, proven=True, rack=None):
    writer = bench.writer
    with bench.store.transaction():
        loaded = writer.memory.get([name])[name]
        rack, made = by_hand.enter(loaded.machine, rack, keys, Receipt(bench.now, 60), author, proven)
        loaded.recorder.append(rack, made, bench.now)
        writer.conclusions.draw([loaded], bench.heard(), bench.now)


def relabelled(bench, name="lot-1"):
    """Accepted and signed, with a new lot, product and serial, after a move to another rack."""
    labels = {"lot": "4711", "product": "Lüfter", "customer": "Customer A", "conditions": "55 °C, full load"}
    plan = timed(500, 3, 10, theta0=20_000, theta1=1000)
    bench.define(campaign(plan, name, racks={"oven-1": 10}, serials=SERIALS, monitoring="readouts", **labels))
    bench.now += 600 * HOUR
    enter(bench, name, readout(168))
    as_login(bench, name, "void", "engineer", entry=2)
    enter(bench, name, readout(168))
    enter(bench, name, readout(200, SERIALS[2]), "night shift", proven=False)
    enter(bench, name, event("withdraw", 200, SERIALS[3], note="for analysis"))
    enter(bench, name, event("install", 200, "SPARE_1"))
    as_login(bench, name, "replace_rack", "engineer", by="oven-2")
    fields = {"lot": "4712", "product": "PSU-350", "equipment": "Oven 2", "serials": [*SERIALS[:9], "100%-X"]}
    as_login(bench, name, "relabel", "engineer", fields=fields)
    bench.now += 600 * HOUR
    enter(bench, name, readout(700, SERIALS[2]))
    assert as_login(bench, name, "sign").outcome == "accept"


def disputed(bench, name="lot-1"):
    bench.define(campaign(timed(100, 1, 5), name))
    bench.send(name, heartbeat(100))
    as_login(bench, name, "sign")
    assert bench.send(name, failure(50)).disputed
    as_login(bench, name, "acknowledge")


def unsigned(bench, name="lot-1"):
    disputed(bench, name)
    assert as_login(bench, name, "unsign").outcome == "reject"


def moved_by_the_clock(bench, name="lot-1"):
    bench.define(campaign(timed(100, 2, 5), name, clock="wall", time_unit="s", grace=0.5))
    bench.send(name, {"type": "start", "at": bench.now})
    bench.wait(40)
    bench.send(name, {"type": "failure", "at": bench.now, "unit": "a"}, {"type": "heartbeat", "at": bench.now})
    as_login(bench, name, "replace_rack", by="rack-b")
    bench.wait(500)
    bench.send(name, {"type": "start", "at": bench.now}, rack="rack-b")
    bench.wait(62)
    assert as_login(bench, name, "sign").outcome == "accept"


def moved_with_replacement(bench, name="lot-1"):
    bench.define(campaign(B4, name))
    bench.send(name, event("start", 0), failure(25, failures=1), heartbeat(30, failures=1))
    as_login(bench, name, "replace_rack", by="rack-b")
    later = (event("start", 9000), failure(9025, "SN-55", failures=1), heartbeat(9100, failures=1))
    assert bench.send(name, *later, rack="rack-b").outcome == "accept"


STORIES = (relabelled, disputed, unsigned, moved_by_the_clock, moved_with_replacement)
