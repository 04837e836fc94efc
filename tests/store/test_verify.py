"""A database that was edited by hand. SQLite lets any column hold any type."""

import sqlite3
from contextlib import closing

import pytest

from relmon.store.verify import verify_all
from tests.harness.lots import B4_ACCEPTED, campaign, failures, heartbeat


@pytest.mark.parametrize(
    ("edit", "problem"),
    [
        ("entries SET recorded_at = '2026-01-01' WHERE number = 3", "entry 3 does not match its hash"),
        ("entries SET lasting = 0", "entry 1 is indexed as something that it is not"),
        ("entries SET lasting = 0 WHERE number = 1", "entry 1 is indexed as something that it is not"),
        ("campaigns SET t = 'soon'", "the campaign's row has 'soon' as its t"),
        ("campaigns SET head = 'none'", "the campaign's row has 'none' as its head"),
        ("campaigns SET status = ''", "a stored Status cannot be read"),
    ],
)
def test_an_edit_is_reported_as_a_problem(bench, edit, problem):
    bench.define(campaign())
    bench.send("lot-1", *failures(B4_ACCEPTED), heartbeat(200, failures=5))
    with closing(sqlite3.connect(bench.database.path)) as by_hand, by_hand:
        by_hand.execute(f"UPDATE {edit}")
    (found,) = verify_all(bench.database)
    assert problem in found.problems[0]
