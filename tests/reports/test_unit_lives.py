import pytest

from relmon.reports.unit_lives import UnknownLivesError, unit_lives
from tests.files.lab import Lab
from tests.harness import lots

ONCE = lots.campaign(lots.timed(1000, 5, 6))
REPLACED = lots.campaign(lots.timed(1000, 9, 3) | {"replacement": True})


def lives(folder, campaign, rows):
    recorder, status = Lab(folder).read("type,t,unit,failed\n" + rows.replace(" / ", "\n") + "\n", campaign)
    return sorted((each.time, each.failed, each.count, each.since) for each in unit_lives(recorder.machine, status))


def test_a_substitute_counts_from_its_install_and_a_readout_gives_an_interval(tmp_path):
    rows = "withdraw,50,a / install,60,b / readout,100,,[] / readout,300,,b / stop,400"
    assert lives(tmp_path, ONCE, rows) == [(50, False, 1, None), (240, True, 1, 40), (400, False, 5, None)]


@pytest.mark.parametrize(
    "rows",
    [
        "failure,100,1 / failure,250,1 / failure,400,2",
        "failure,100,SN7 / install,100,SN10 / failure,250,SN10 / install,251,SN11 / failure,400,SN8",
    ],
)
def test_a_replacement_is_as_old_as_the_failure_before_it_where_slots_or_installs_name_it(tmp_path, rows):
    failed, running = [(t, True, 1, None) for t in (100, 150, 400)], [(t, False, 1, None) for t in (200, 350, 600)]
    assert lives(tmp_path, REPLACED, f"{rows} / heartbeat,600") == sorted(failed + running)


def test_serial_numbers_alone_do_not_tell_a_replacement_from_an_original(tmp_path):
    with pytest.raises(UnknownLivesError, match="'SN8' may be an original or a replacement"):
        lives(tmp_path, REPLACED, "failure,100,SN7 / failure,250,SN8")
