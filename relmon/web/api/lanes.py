"""Requests that may work for seconds take turns, and wait without a thread, so that all others are still answered."""

import asyncio
from collections import OrderedDict
from collections.abc import Callable
from typing import TypeVar

from fastapi import Request
from fastapi.concurrency import run_in_threadpool

from relmon.daemon.aside import is_large
from relmon.errors import ServiceError
from relmon.reports.record import Record
from relmon.store import log
from relmon.store.database import Database

_T = TypeVar("_T")
LONG_ENTRIES, LONG_BYTES = 5_000, 1_000_000
"""A log or a file of this size is read in about a second."""


class Lane:
    def __init__(self, at_once: int) -> None:
        self._turns = asyncio.Semaphore(at_once)
        self.records: OrderedDict[int, Record] = OrderedDict()
        """Those last read, by serial. Only a lane that takes one request at a time may keep any."""

    async def run(self, request: Request, work: Callable[[], _T]) -> _T:
        """The request's body must have been read."""
        has_waited = self._turns.locked()
        async with self._turns:
            # A browser or a script that gives up asks again, and its requests would pile up.
            if has_waited and await request.is_disconnected():
                raise ServiceError("the request was given up while it waited, and nothing was changed")
            return await run_in_threadpool(work)


class Lanes:
    def __init__(self, database: Database) -> None:
        self._database = database
        # One at a time, since many open pages must not crowd out the writer.
        self._small_pages, self._large_pages = Lane(1), Lane(1)
        self._short, self._long = Lane(8), Lane(2)

    async def to_show(self, campaign_id: str) -> Lane:
        return self._large_pages if await run_in_threadpool(self._is_large, campaign_id) else self._small_pages

    async def to_load(self, campaign_id: str) -> Lane:
        """For work on a campaign as it stands, which leaves out most heartbeats."""
        return self._long if await run_in_threadpool(self._is_large, campaign_id) else self._short

    async def to_replay(self, campaign_id: str) -> Lane:
        """For work on its whole log."""
        return self._long if await run_in_threadpool(self._is_long, campaign_id) else self._short

    def to_read(self, upload: str) -> Lane:
        return self._long if len(upload) > LONG_BYTES else self._short

    def _is_long(self, campaign_id: str) -> bool:
        with self._database.read() as connection:
            return bool(log.find_campaign(connection, campaign_id).length > LONG_ENTRIES)

    def _is_large(self, campaign_id: str) -> bool:
        with self._database.read() as connection:
            row = log.find_campaign(connection, campaign_id)
            return is_large(connection, row.serial, row.length)


def lanes_of(request: Request) -> Lanes:
    lanes: Lanes = request.app.state.lanes
    return lanes
