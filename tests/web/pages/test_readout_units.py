"""What the readout page shows in each slot, whoever reported it."""

from relmon.store import log
from relmon.web.pages.readout_units import slots_of
from tests.harness.lots import campaign, event, failure, readout, timed


def slots(bench, rack="rack-a"):
    with bench.database.read() as connection:
        serial = log.find_campaign(connection, "lot-1").serial
        machine = log.load_machines(connection, [serial])[serial]
    machine.walk()
    return [f"{each.unit} {each.state}" for each in slots_of(machine, machine.racks[rack])]


def test_serials_and_the_dead_move_with_the_units_to_another_rack(bench):
    bench.define(campaign(timed(1000, 3, 3), serials=["A-1", "A-2", "A-3"], racks={"rack-a": 3}))
    bench.send("lot-1", readout(100, "2"), event("withdraw", 120, "a3"))
    bench.amend("lot-1", "replace_rack", rack="rack-a", by="rack-b")
    assert slots(bench, "rack-b") == ["A-1 good", "A-2 dead", "A-3 withdrawn"]


def test_with_replacement_a_slot_is_dead_only_while_its_rack_says_so(bench):
    bench.define(campaign(timed(1000, 9, 4, replacement=True)))
    bench.send("lot-1", failure(10, "1"), event("install", 10, "N-1"), readout(50, "2", "3"), readout(60, "3"))
    bench.send("lot-1", failure(70, "4", replaced=False))
    assert slots(bench) == ["N-1 good", "2 good", "3 dead", "4 dead"]


def test_installs_at_the_start_name_the_slots(bench):
    bench.define(campaign(timed(1000, 2, 2)))
    bench.send("lot-1", event("install", 0, "A"), event("install", 0, "B"), failure(10, "B"))
    assert slots(bench) == ["A good", "B dead"]
