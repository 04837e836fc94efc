"""One bad or slow definition delays no other."""

import os
import threading

import pytest

from relmon.campaign import Campaign
from relmon.daemon.definitions import inbox
from relmon.settings.model import Settings
from relmon.store import queues
from relmon.web.server import serving
from tests.harness.lots import campaign
from tests.harness.waiting import eventually, free_port

FILE = 'id = "{}"\n[plan]\nkind = "time-terminated"\nduration = 100\nr = 1\nn = 5\n'
EXACT = {"kind": "sequential", "method": "exact", "theta0": 1000, "theta1": 200, "alpha": 0.1, "beta": 0.1, "n": 20}


@pytest.fixture
def settings(tmp_path):
    (tmp_path / "campaigns").mkdir()
    return Settings(data_dir=tmp_path / "data", campaigns=tmp_path / "campaigns", mqtt_port=free_port(), http_port=0)


def refusals(daemon):
    with daemon.database.read() as connection:
        return {os.path.split(row.topic)[1]: row.error for row in queues.read_strays(connection, ["refused"])}


@pytest.mark.skipif(os.name != "posix", reason="needs links and pipes")
def test_what_is_no_file_is_listed_and_the_others_are_read(settings, connect):
    folder = settings.campaigns
    (folder / "a.toml").symlink_to(folder.parent / "moved.toml")
    (folder / "b.toml").symlink_to(folder / "b.toml")
    (folder / "c.toml").mkdir()
    os.mkfifo(folder / "d.toml")
    (folder / "e.toml").write_text(FILE.format("good"))
    with serving(settings) as daemon:
        rack = connect(settings.mqtt_port)
        rack.wait("good")
        assert sorted(refusals(daemon)) == ["a.toml", "b.toml", "c.toml", "d.toml"]
        assert "a link that leads to none" in refusals(daemon)["a.toml"]
        (folder.parent / "moved.toml").write_text(FILE.format("mended"))
        rack.wait("mended")


def test_a_long_design_delays_no_other_definition_and_keeps_its_id(settings, connect, monkeypatch):
    release = threading.Event()

    def slowly(definition):
        assert definition.plan.get("method") != "exact" or release.wait(60)
        return Campaign.design(definition)

    monkeypatch.setattr(inbox, "campaign_for", slowly)
    plan = "".join(f"{key} = {value!r}\n" for key, value in EXACT.items())
    (settings.campaigns / "slow.toml").write_text(f'id = "slow-file"\n[plan]\n{plan}')
    with serving(settings) as daemon:
        eventually(lambda: not daemon.problems())
        rack = connect(settings.mqtt_port)
        for each in (campaign(EXACT, "slow"), campaign(EXACT, "third"), campaign(id="slow")):
            rack.publish(f"relmon/campaigns/{each['id']}/define", each)
        rack.define(campaign(id="quick"))
        assert not rack.messages("slow")
        release.set()
        assert len({rack.wait(id)["plan"] for id in ("slow-file", "slow", "third")}) == 1
        assert "is defined already" in rack.wait("slow", "errors")["error"]
