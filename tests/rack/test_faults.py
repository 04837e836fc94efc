"""The faulty line of ``relmon simulate``."""

import pytest

from relmon.rack import faults
from relmon.rack.faults import FAULTS, Line


def report(seq):
    return {"type": "failure", "seq": seq}


def copies_carried(line, heartbeats_between):
    counts = []
    for seq in range(1, 61):
        counts.append(len(line.carry(report(seq))))
        for _ in range(heartbeats_between):
            line.carry({"type": "heartbeat", "seq": seq})
    return counts


def test_a_seed_strikes_the_same_reports_however_many_heartbeats_the_machine_fits_in():
    on_a_slow_machine = copies_carried(Line(FAULTS, "7"), 0)
    assert set(on_a_slow_machine) == {0, 1, 2}
    assert copies_carried(Line(FAULTS, "7"), 5) == on_a_slow_machine
    assert copies_carried(Line(FAULTS, "8"), 0) != on_a_slow_machine


@pytest.mark.parametrize(("fault", "copies"), [("drops", 0), ("delays", 0), ("repeats", 2)])
def test_a_fault_strikes_three_reports_in_ten(fault, copies):
    line = Line({fault}, "1")
    struck = sum(len(line.carry(report(seq))) == copies for seq in range(1, 2_001))
    assert struck == pytest.approx(600, abs=62)  # Three standard deviations.
    assert line.suffered == {fault: struck}


def test_a_report_gets_through_at_its_third_try():
    line = Line({"drops"}, "1")
    third_tries = [[line.carry(report(seq)) for _ in range(3)][-1] for seq in range(1, 201)]
    assert third_tries == [[report(seq)] for seq in range(1, 201)]


def test_a_delayed_report_arrives_once(monkeypatch):
    monkeypatch.setattr(faults, "_LONGEST_DELAY_SECONDS", 0.0)
    line = Line({"delays"}, "1")
    delayed = [report(seq) for seq in range(1, 21) if not line.carry(report(seq))]
    assert delayed
    assert (line.take_overdue(), line.take_overdue()) == (delayed, [])
