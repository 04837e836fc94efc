import sys
from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck, settings

from relmon.cli import main
from tests.harness.bench import Bench
from tests.harness.daemon import Service
from tests.harness.mosquitto import Mosquitto
from tests.harness.mqtt import Peer
from tests.harness.postgres import Postgres
from tests.harness.waiting import free_port

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

_WORKING = ("tests/simulation/", "tests/honesty/", "tests/web/pages/", "tests/tutorial/")
_WAITING = ("tests/faults/", "tests/daemon/")


def pytest_collection_modifyitems(items):
    """Long files go first, so that no worker is left with one at the end. Those that mostly wait are mixed in."""
    files = list(dict.fromkeys(item.nodeid.partition("::")[0] for item in items))
    places = {}
    for folders in (_WORKING, _WAITING):
        among = [file for folder in folders for file in files if file.startswith(folder)]
        places |= {file: place / len(among) for place, file in enumerate(among)}
    items.sort(key=lambda item: places.get(item.nodeid.partition("::")[0], 1))


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack.callback


@pytest.fixture
def typed(tmp_path, monkeypatch, capsys):
    """Runs a command in this process, in the test's folder. Gives its exit code and all that it printed."""
    monkeypatch.chdir(tmp_path)
    # A command that finds no data asks the default port, which is not the test's.
    monkeypatch.setenv("RELMON_HTTP_PORT", str(free_port()))
    monkeypatch.setenv("COLUMNS", "110")

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["relmon", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, "".join(capsys.readouterr())

    return command


@pytest.fixture
def serve(tmp_path, cleanup):
    """Makes a ``Service``, and starts it unless ``start=False``."""

    def make(*flags, name="lab", start=True, **options):
        service = Service(tmp_path / name, *flags, **options)
        cleanup(service.http.close)
        cleanup(service.stop)
        return service.start() if start else service

    return make


@pytest.fixture
def connect(cleanup):
    """Makes a ``Peer`` on a port."""

    def make(port, *arguments, **options):
        peer = Peer(port, *arguments, **options)
        cleanup(peer.close)
        return peer

    return make


@pytest.fixture
def mosquitto(tmp_path, cleanup):
    broker = Mosquitto(tmp_path / "mosquitto")
    cleanup(broker.stop)
    return broker.start()


@pytest.fixture(scope="session")
def postgres():
    # Only a power cut would show the difference: what a killed server wrote is still with the system.
    cluster = Postgres(fsync=False)
    try:
        yield cluster.start()
    finally:
        cluster.close()


@pytest.fixture(params=["sqlite", "postgresql"])
def any_database(request, tmp_path):
    """The address of an empty database, of each kind in turn."""
    return tmp_path / "relmon.db" if request.param == "sqlite" else request.getfixturevalue("postgres").new_database()


@pytest.fixture
def bench(tmp_path, cleanup):
    made = Bench(tmp_path / "relmon.db")
    cleanup(made.close)
    return made


@pytest.fixture
def any_bench(any_database, cleanup):
    made = Bench(any_database)
    cleanup(made.close)
    return made
