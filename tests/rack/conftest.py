import itertools

import pytest

from relmon.rack import Rack
from tests.harness.daemon import Service
from tests.harness.mqtt import Peer

_numbers = itertools.count(1)


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    """One daemon with its embedded broker. Each test uses a campaign of its own."""
    yield from Service(tmp_path_factory.mktemp("lab")).as_fixture()


@pytest.fixture(scope="session")
def peer(lab):
    made = Peer(lab.mqtt_port)
    yield made
    made.close()


@pytest.fixture
def lot():
    """An unused campaign id."""
    return f"lot-{next(_numbers)}"


@pytest.fixture
def open_rack(tmp_path, cleanup):
    """Makes a ``Rack`` on a port, with the test's one spool folder."""

    def make(port, campaign="lot-1", name="rack-a", **options):
        rack = Rack(campaign, name, **{"broker": f"mqtt://127.0.0.1:{port}", "spool": tmp_path / "spool"} | options)
        cleanup(rack.close)
        return rack

    return make
