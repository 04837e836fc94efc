"""A commit that is cut short, at any point within SQLite, stores nothing."""

from itertools import count

from relmon.store.database import StoreError
from relmon.store.tables import campaign_units, campaigns, entries, outbox, slots
from relmon.store.verify import verify_all
from tests.harness import lots

_STEPS_APART = 37


def test_a_deciding_batch_is_stored_whole_or_not_at_all(bench):
    def stored():
        with bench.database.read() as connection:
            tables = (campaigns, entries, slots, campaign_units, outbox)
            return [connection.execute(table.select()).all() for table in tables]

    def is_cut_after(steps):
        driver, done = bench.store.connection.connection.driver_connection, count()
        # SQLite may report an interruption of a commit that has been made, so that is left alone.
        driver.set_progress_handler(lambda: driver.in_transaction and next(done) == steps, 1)
        try:
            bench.send("lot-1", *map(lots.heartbeat, range(1, 30)), lots.failure(30), lots.failure(31))
        except StoreError:
            bench.restart()
            return True
        return False

    bench.define(lots.campaign(lots.timed(100, 2, 5)))
    before, cuts = stored(), 0
    while cuts < 1_000 and is_cut_after(cuts * _STEPS_APART):
        assert stored() == before
        cuts += 1
    assert cuts > 50
    assert (bench.status("lot-1").outcome, len(bench.entries("lot-1", "event"))) == ("reject", 31)
    assert [each.problems for each in verify_all(bench.database)] == [[]]
