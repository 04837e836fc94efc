"""Campaigns that are set aside, so that the writer can go on with the others.

One is set aside while a thread loads it or folds it anew, and after a commit that it took part in has failed. Its
messages are then stored as they came, and acknowledged. Until they are all in its log, time earns it nothing.
"""

import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Literal

from sqlalchemy import Connection

from relmon.campaign.log.entries import Entry
from relmon.campaign.verdict.machine import Machine
from relmon.errors import ServiceError
from relmon.store import log
from relmon.store.store import SET_ASIDE, Loaded, Store, load

_log = logging.getLogger("relmon")
LARGE = 2_000
"""So many events are loaded, or folded anew, in about a tenth of a second."""
WORKING = "relmon is working out the latest events, which are stored; these figures are from before them."
BROKEN = "relmon fails at this campaign, and has set it aside; its events are kept. See the log, and run relmon verify."
_THREADS = 3
_RETRY_SECONDS = 600.0
_Need = Literal["loading", "verdict", "whole log"]
"""The last two: entries are stored from which no conclusion has been drawn."""


class AsideError(ServiceError):
    """A request needs a campaign that is set aside. Nothing was changed, in memory or on disk."""


class BusyError(AsideError):
    """It will soon be back."""


@dataclass(slots=True)
class Faults:
    """What has failed. It outlives the writer, which is made anew after each failure.

    The campaigns of a failed commit are tried one by one; then the messages of the one that fails again; and the
    message that fails alone is logged as a bad one. A campaign that fails even so is given up for a while.
    """

    strikes: Counter[str] = field(default_factory=Counter)
    unstorable: set[int] = field(default_factory=set)
    """Ids of deferred messages."""
    retry_at: dict[str, float] = field(default_factory=dict)
    untold: set[str] = field(default_factory=set)
    unexplained: int = 0
    """Failed commits in a row in which no campaign took part."""

    def batch_failed(self, ids: Collection[str]) -> None:
        self.strikes.update(ids)
        self.unexplained = 0 if ids else self.unexplained + 1

    def campaign_failed(self, campaign: str, deferred: Collection[int]) -> None:
        if self.strikes[campaign] < 2:
            self.strikes[campaign] = 2
        elif not self.unstorable.issuperset(deferred):
            self.unstorable.update(deferred)
        else:
            _log.error("Campaign %s is set aside, and is tried again in %.0f s.", campaign, _RETRY_SECONDS)
            self.unstorable.difference_update(deferred)
            if campaign not in self.retry_at:
                self.untold.add(campaign)
            self.retry_at[campaign] = time.monotonic() + _RETRY_SECONDS


@dataclass(slots=True)
class _Absence:
    need: _Need
    campaign: Loaded | None = None
    work: Future[Loaded | None] | None = None


class Aside:
    def __init__(self, store: Store, faults: Faults, wake: Callable[[], None] | None) -> None:
        """Without ``wake`` there is no daemon to keep going: all is done at once, and nothing is caught up."""
        self._store, self.faults, self._wake = store, faults, wake
        self._saved: dict[str, _Need] = store.memo(SET_ASIDE) or {}
        self._absent = {id: _Absence(need) for id, need in self._saved.items()}
        for id, strikes in faults.strikes.items():
            absence = self._absent.setdefault(id, _Absence("loading"))
            # A conclusion with no message shows whether the fault is the campaign's own.
            if strikes > 1 and absence.need == "loading":
                absence.need = "verdict"
        self._working: set[Future[Loaded | None]] = set()

    def __contains__(self, campaign: object) -> bool:
        return campaign in self._absent

    @property
    def ids(self) -> Collection[str]:
        """Those that the writer must leave alone."""
        return self._absent.keys() if self._wake else ()

    def need(self, campaign: str) -> _Need | None:
        return self._absent[campaign].need if campaign in self._absent else None

    def check(self, ids: Iterable[str]) -> None:
        for id in (each for each in ids if each in self.ids):
            if id in self.faults.retry_at:
                raise AsideError(f"{id}: {BROKEN}")
            raise BusyError(f"campaign {id} is still being worked out, and nothing was changed; try again")

    def loads_at_once(self, id: str, serial: int, length: int) -> bool:
        """If not, the campaign is set aside to be loaded."""
        if self._wake and is_large(self._store.connection, serial, length):
            self._absent[id] = _Absence("loading")
            return False
        return True

    def takes(self, campaign: Loaded) -> bool:
        """Set a campaign aside if its fresh entries would take long to work out. They must still be saved."""
        recorder, machine = campaign.recorder, campaign.machine
        if not (self._wake and recorder.length > LARGE and 0 < len(recorder.fresh) < recorder.length):
            return False
        if not (machine.needs_whole_log or _reaches_far_back(machine, recorder.fresh)):
            return False
        self._absent[campaign.id] = _Absence("whole log" if machine.needs_whole_log else "verdict", campaign)
        return True

    def save(self) -> None:
        needs = {id: each.need for id, each in self._absent.items()}
        if needs != self._saved:
            self._store.set_memo(SET_ASIDE, needs)
            self._store.after_commit(lambda: setattr(self, "_saved", needs))

    def ready(self) -> str | None:
        """Between transactions: start what may be started, and name a campaign that can be caught up."""
        self._working = {work for work in self._working if not work.done()}
        found, now = None, time.monotonic()
        for id, absence in self._absent.items():
            if absence.work is not None:
                found = found or (id if absence.work.done() else None)
            elif len(self._working) < _THREADS and now >= self.faults.retry_at.get(id, -math.inf):
                absence.work = Future()
                self._working.add(absence.work)
                threading.Thread(target=self._work, args=[id, absence], name="aside", daemon=True).start()
        return found

    def _work(self, id: str, absence: _Absence) -> None:
        assert absence.work is not None
        assert self._wake is not None
        try:
            campaign = absence.campaign
            with self._store.database.read() as connection:
                campaign = campaign or next(iter(load(connection, [id])), None)
                if campaign and absence.need == "whole log":
                    campaign.recorder.machine = log.replay_log(connection, campaign.serial)
            if campaign:
                campaign.machine.walk()
            absence.work.set_result(campaign)
        except Exception as error:
            absence.work.set_exception(error)
        self._wake()

    def collect(self, id: str) -> tuple[Loaded | None, _Need]:
        """A ready campaign, if it is defined, and what it needed. It goes to the back of the line."""
        absence = self._absent[id] = self._absent.pop(id)
        assert absence.work is not None
        campaign, need, absence.need = absence.work.result(), absence.need, "loading"
        if campaign and need == "whole log":
            self._store.forget_slots(campaign)
        return campaign, need

    def release(self, id: str) -> None:
        del self._absent[id]
        self._store.after_commit(lambda: (self.faults.strikes.pop(id, 0), self.faults.retry_at.pop(id, 0)))


def is_large(connection: Connection, serial: int, length: int) -> bool:
    return length > LARGE and log.has_more_lasting(connection, serial, LARGE)


def _reaches_far_back(machine: Machine, fresh: Iterable[Entry]) -> bool:
    """Whether these entries have many events folded anew, or a long stretch of the path walked again."""
    racks, points = machine.racks.values(), machine.worst.path.points
    if sum(len(rack.reports) + len(rack.heartbeats.kept) for rack in racks) < LARGE:
        return False
    if any(rack.stale or rack.found_late for rack in racks):
        return True
    reports = (machine.racks[each.rack].reports.get(each.number) for each in fresh if each.rack in machine.racks)
    return len(points) > LARGE and any(report and (report.age or 0.0) < points[-LARGE].t for report in reports)
