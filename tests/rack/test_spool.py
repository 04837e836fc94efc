"""The client with no broker: what it checks, and what it keeps on disk."""

import math
import shutil
import subprocess
import sys
import time
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import pytest

import relmon.rack
from relmon.campaign import instants, limits
from relmon.rack import InputError, Rack, ServiceError, checks
from relmon.rack.resends import Resends
from tests.harness.waiting import free_port


@pytest.fixture
def offline(open_rack):
    port = free_port()
    return lambda **options: open_rack(port, on_error=lambda _: None, **options)


def counts(rack):
    return [(event["type"], event["seq"], event["failures"]) for event in rack.events]


def test_the_client_loads_none_of_the_daemons_packages():
    code = "import sys, relmon.rack; print(*{name.partition('.')[0] for name in sys.modules})"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "paho" in loaded
    assert loaded.isdisjoint({"scipy", "numpy", "pydantic", "sqlalchemy", "fastapi", "apscheduler", "rich", "typer"})


def test_the_public_names_are_few():
    assert relmon.rack.__all__ == ["Decision", "InputError", "Rack", "ServiceError", "follow"]


def test_the_clients_limits_are_the_daemons():
    for name in ("NAME_CHARACTERS", "LABEL_CHARACTERS", "TEXT_CHARACTERS", "TEST_AGE"):
        assert getattr(checks, name) == getattr(limits, name)
    assert checks.EARLIEST == instants.EARLIEST


def test_counts_go_on_after_a_reboot_and_a_repeated_start_or_failure_takes_no_number(offline):
    with offline() as rack:
        rack.start()
        rack.failure("SN-1", 25)
    rack = offline()
    rack.start(999)
    rack.failure("SN-1", 25.0)
    rack.pause(30)
    rack.failure(2, 30)
    assert counts(rack) == [("start", 1, 0), ("failure", 2, 1), ("pause", 3, 1), ("failure", 4, 2)]


def test_start_takes_the_meters_reading_as_the_origin(offline):
    rack = offline(age=lambda: 8_760.5)
    rack.start()
    assert rack.events[0]["t"] == 8_760.5


@pytest.mark.parametrize("lost_bytes", [1, 100, 4_000])
def test_a_write_torn_by_a_power_cut_costs_only_that_event(offline, tmp_path, lost_bytes):
    rack = offline()
    for t in (1, 2, 3):
        rack.failure(f"SN-{t}", t)
    after_cut = shutil.copytree(tmp_path / "spool", tmp_path / "after-cut")
    (journal,) = after_cut.glob("*-wal")
    journal.write_bytes(journal.read_bytes()[:-lost_bytes])
    rebooted = offline(spool=after_cut)
    rebooted.failure("SN-4", 4)
    assert [(event["unit"], event["failures"]) for event in rebooted.events] == [("SN-1", 1), ("SN-2", 2), ("SN-4", 3)]


def test_a_second_user_of_a_spool_is_refused_in_this_process_and_in_another(offline, tmp_path):
    offline().start()
    with pytest.raises(ServiceError, match="is in use"):
        offline()
    code = "import sys, relmon.rack; relmon.rack.Rack('lot-1', 'rack-a', spool=sys.argv[1], broker=sys.argv[2])"
    command = [sys.executable, "-c", code, tmp_path / "spool", f"127.0.0.1:{free_port()}"]
    assert "is in use" in subprocess.run(command, capture_output=True, text=True).stderr
    assert offline(name="rack b:é").events == offline(campaign="lot-2").events == []


def test_a_damaged_or_unwritable_spool_is_explained(offline, tmp_path):
    (tmp_path / "lot-1.rack-a.spool").write_text("not a database, but long enough to be taken for one" * 30)
    with pytest.raises(ServiceError, match="is damaged"):
        offline(spool=tmp_path)
    with pytest.raises(ServiceError, match="cannot be written"):
        offline(spool=tmp_path / "lot-1.rack-a.spool" / "below")


def test_the_clock_cannot_change_in_mid_campaign(offline):
    with offline() as rack:
        rack.start()
    with pytest.raises(InputError, match="clock is 'wall'"):
        offline(clock="wall")
    assert len(offline().events) == 1


def test_numbers_and_serials_are_taken_as_instruments_give_them(offline):
    rack = offline()
    rack.failure(np.int64(7), np.float32(2.5))
    rack.failure(" SN-8\r\n\0", Decimal("3.5"), at=datetime(2020, 1, 1, tzinfo=UTC), replaced=False)
    first, second = rack.events
    assert (first["unit"], first["t"]) == ("7", 2.5)
    assert (second["unit"], second["t"], second["at"], second["replaced"]) == ("SN-8", 3.5, 1_577_836_800, False)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"t": None}, "t is missing"),
        ({"t": -1}, "t is -1"),
        ({"t": math.nan}, "t is nan"),
        ({"t": math.inf}, "t is inf"),
        ({"t": "25"}, "t is '25'"),
        ({"t": True}, "t is True"),
        ({"unit": " "}, "serial number or slot"),
        ({"unit": None}, "serial number or slot"),
        ({"unit": "x" * 201}, "at most 200"),
        ({"mode": 3.5}, "give text"),
        ({"note": "a\0b"}, "NUL"),
        ({"replaced": "no"}, "True or False"),
        ({"at": datetime.fromisoformat("2020-01-01T00:00")}, "no time zone"),
        ({"at": 86_400}, "set the rack's clock"),
        ({"at": time.time() * 1000}, "in the future"),
        ({"at": "noon"}, "give a datetime"),
    ],
)
def test_a_bad_failure_is_explained_and_takes_no_number(offline, keys, message):
    rack = offline()
    with pytest.raises(InputError, match=message):
        rack.failure(**{"unit": "SN-1", "t": 25} | keys)
    assert rack.events == []


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"campaign": "lot 1"}, "campaign is"),
        ({"name": "a/b"}, "rack's name"),
        ({"prefix": "labs/#"}, "prefix is"),
        ({"broker": "http://user:secret@127.0.0.1"}, "^broker is not a broker's URL; use mqtt://HOST"),
        ({"broker": "127.0.0.1:port"}, "broker's URL"),
        ({"broker": None}, "broker's URL"),
        ({"password": "secret"}, "needs username"),
        ({"ca": "ca.pem"}, "mqtts://"),
        ({"broker": "mqtts://127.0.0.1:1", "ca": "absent.pem"}, "PEM files"),
        ({"clock": "utc"}, "clock is"),
        ({"age": 12.5}, "without calling it"),
        ({"heartbeat_interval": 0}, "heartbeat_interval"),
        ({"spool": None}, "name a folder"),
    ],
)
def test_a_bad_setting_is_explained_before_anything_is_made(tmp_path, keys, message):
    usual = {"campaign": "lot-1", "name": "a", "spool": tmp_path / "spool", "broker": f"127.0.0.1:{free_port()}"}
    with pytest.raises(InputError, match=message):
        Rack(**usual | keys)
    assert not (tmp_path / "spool").exists()


def test_a_meter_that_restarts_at_a_reboot_is_caught(offline):
    with offline() as rack:
        rack.heartbeat(120)
    with pytest.raises(InputError, match="the rack has reported 120"):
        offline().heartbeat(3)
    rack = offline(name="rack-b")
    rack.start(8_760)
    with pytest.raises(InputError, match="the rack has reported 8760"):
        rack.heartbeat(3)


def test_a_closed_rack_says_so_and_what_it_could_not_send(offline, caplog):
    with offline() as rack:
        rack.start()
        assert not rack.flush(0.01)
    assert "Unsent events wait in" in caplog.text
    assert rack.wait() is None
    with pytest.raises(ServiceError, match="closed"):
        rack.failure("SN-1", 1)


def test_an_event_asked_for_every_second_for_a_day_is_resent_a_few_dozen_times():
    resends, times = Resends(), []
    for second in range(86_400):
        resends.want([7, 7])
        times += [second] * len(resends.take_due(second))
    assert times[:4] == [0, 2, 5, 11]
    assert len(times) < 40
    resends.want([])
    assert resends.take_due(1e9) == []
