"""The campaigns that the writer keeps in memory. Any other is loaded when it is next needed."""

from collections.abc import Collection, Iterable

from relmon.campaign.states import OPEN_STATES
from relmon.daemon.aside import Aside
from relmon.store.store import Loaded, Store, load

_OPEN = 50_000
_FINISHED = 256
"""Racks go on for a while after a verdict, so the latest finished ones stay too."""


class CampaignCache:
    def __init__(self, store: Store, aside: Aside) -> None:
        self._store, self._aside = store, aside
        self.asked_for: set[str] = set()
        """Since it was last cleared."""
        self._campaigns: dict[str, Loaded] = {}
        self._finished: dict[str, None] = {}

    def __len__(self) -> int:
        return len(self._campaigns)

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
        while len(self._finished) > _FINISHED or len(self._campaigns) > _OPEN + _FINISHED:
            oldest = next(iter(self._finished if len(self._finished) > _FINISHED else self._campaigns))
            self._finished.pop(oldest, None)
            del self._campaigns[oldest]

    def _note_finished(self, campaign: Loaded) -> None:
        self._finished.pop(campaign.id, None)
        if campaign.state not in OPEN_STATES:
            self._finished[campaign.id] = None
