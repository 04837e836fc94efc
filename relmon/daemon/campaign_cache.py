"""The campaigns that the writer keeps in memory. Any other is loaded when it is next needed."""

import logging
from collections.abc import Collection, Iterable

from relmon.campaign.states import OPEN_STATES
from relmon.daemon.aside import Aside, is_large
from relmon.errors import ServiceError
from relmon.store import queues
from relmon.store.database import FaultError
from relmon.store.store import Loaded, Store, load

_log = logging.getLogger("relmon")
_OPEN = 50_000
_LOADED_AHEAD = 10_000
_FINISHED = 256
"""Racks go on for a while after a verdict, so the latest finished ones stay too."""
_FORGOTTEN_WHEN_IDLE = 10_000
"""So many more may wait for a quiet moment, since freeing one takes a tenth as long as deciding it."""


class CampaignCache:
    def __init__(self, store: Store, aside: Aside) -> None:
        self._store, self._aside = store, aside
        self.asked_for: set[str] = set()
        """Since it was last cleared."""
        self._campaigns: dict[str, Loaded] = {}
        self._finished: dict[str, None] = {}
        self._ahead = queues.latest_open(store.connection, _LOADED_AHEAD)[::-1]

    def __len__(self) -> int:
        """The open ones."""
        return len(self._campaigns) - len(self._finished)

    def get(self, ids: Collection[str]) -> dict[str, Loaded]:
        """Those of the campaigns that are defined. Raises AsideError, so ask before changing anything."""
        found = self.at_hand(ids)
        self._aside.check(ids)
        return found

    def at_hand(self, ids: Collection[str]) -> dict[str, Loaded]:
        """Those that are defined, and not set aside. A large one is set aside to be loaded."""
        aside = self._aside.ids
        missing = [each for each in ids if each not in self._campaigns and each not in aside]
        self.asked_for.update(each for each in ids if each not in aside)
        for campaign in load(self._store.connection, missing, self._aside.loads_at_once):
            if self._aside.need(campaign.id) == "whole log":
                self._store.refold(campaign)
            self.add(campaign)
            self._note_finished(campaign)
        return {each: self._campaigns[each] for each in ids if each in self._campaigns}

    def tidy(self) -> bool:
        """For a quiet moment: one step of what a verdict would otherwise wait for. False if none is left."""
        if len(self._finished) > _FINISHED:
            self._forget_oldest(self._finished)
        elif self._ahead:
            self._load_ahead(self._ahead.pop())
        return bool(self._ahead) or len(self._finished) > _FINISHED

    def _load_ahead(self, id: str) -> None:
        if id in self._campaigns or id in self._aside:
            return
        try:
            with self._store.transaction() as connection:
                loaded = load(connection, [id], lambda _, serial, length: not is_large(connection, serial, length))
        except Exception as error:
            if isinstance(error, ServiceError) and not isinstance(error, FaultError):
                raise
            _log.exception("Campaign %s could not be loaded. It is tried again when it is needed.", id)
        else:
            for campaign in loaded:
                self._note_finished(self.add(campaign))

    def add(self, campaign: Loaded) -> Loaded:
        self._campaigns[campaign.id] = campaign
        return campaign

    def release(self, saved: Iterable[Loaded]) -> None:
        """Forget the oldest beyond the limits. Call it only when nothing in memory is unsaved."""
        for campaign in saved:
            if campaign.id in self._aside.ids:
                self._campaigns.pop(campaign.id, None)
                self._finished.pop(campaign.id, None)
            else:
                self._note_finished(self.add(campaign))
        while len(self._finished) > _FINISHED + _FORGOTTEN_WHEN_IDLE:
            self._forget_oldest(self._finished)
        while len(self) > _OPEN:
            self._forget_oldest(self._campaigns)

    def _forget_oldest(self, among: Iterable[str]) -> None:
        oldest = next(iter(among))
        self._finished.pop(oldest, None)
        del self._campaigns[oldest]

    def _note_finished(self, campaign: Loaded) -> None:
        self._finished.pop(campaign.id, None)
        if campaign.state not in OPEN_STATES:
            self._finished[campaign.id] = None
