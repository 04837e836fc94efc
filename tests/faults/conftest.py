import sys

import pytest

from tests.faults.forked import ForkedService
from tests.harness.daemon import Service
from tests.harness.mosquitto import Mosquitto

collect_ignore_glob = [] if sys.platform == "linux" else ["test_*.py"]


@pytest.fixture
def serve(tmp_path, cleanup):
    """As elsewhere, but forked unless a ``command`` is given."""

    def make(*flags, name="lab", start=True, **options):
        service = (Service if "command" in options else ForkedService)(tmp_path / name, *flags, **options)
        # An orderly stop would add a second to each test.
        cleanup(lambda: service.process and service.kill())
        return service.start() if start else service

    return make


@pytest.fixture
def mosquitto_with(tmp_path, cleanup):
    """Makes a Mosquitto with these lines in place of the tuned ones."""

    def make(settings, **options):
        broker = Mosquitto(tmp_path / "mosquitto", settings, **options)
        cleanup(broker.stop)
        return broker.start()

    return make


@pytest.fixture(params=["embedded", "mosquitto"])
def any_broker(request):
    """The ``broker`` for ``serve``."""
    return request.getfixturevalue("mosquitto") if request.param == "mosquitto" else None
