import pytest

from relmon.reports.record import Record
from relmon.store import log
from tests.harness import showcase
from tests.harness.bench import Bench


@pytest.fixture(scope="session")
def shown(tmp_path_factory):
    """A bench with the showcase's campaigns, for reading only."""
    bench = Bench(tmp_path_factory.mktemp("showcase") / "relmon.db")
    bench.ids = showcase.fill(bench)
    yield bench
    bench.close()


@pytest.fixture
def record_of():
    def read(bench, campaign="lot-1"):
        with bench.database.read() as connection:
            return Record(connection, log.find_campaign(connection, campaign))

    return read
