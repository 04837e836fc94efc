"""The campaigns that the writer keeps in memory. Any other is loaded when it is next needed."""

from collections.abc import Collection, Iterable

from relmon.campaign.states import OPEN_STATES
from relmon.store.store import Loaded, Store

_OPEN = 50_000
_FINISHED = 256
"""Racks go on for a while after a verdict, so the latest finished ones stay too."""


class CampaignCache:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._campaigns: dict[str, Loaded] = {}
        self._finished: dict[str, None] = {}

    def __len__(self) -> int:
        return len(self._campaigns)

    def get(self, ids: Collection[str]) -> dict[str, Loaded]:
        """Those of the campaigns that are defined."""
        for campaign in self._store.load([each for each in ids if each not in self._campaigns]):
            self.add(campaign)
            self._note_finished(campaign)
        return {each: self._campaigns[each] for each in ids if each in self._campaigns}

    def add(self, campaign: Loaded) -> Loaded:
        self._campaigns[campaign.id] = campaign
        return campaign

    def release(self, saved: Iterable[Loaded]) -> None:
        """Forget the oldest beyond the limits. Call it only when nothing in memory is unsaved."""
        for campaign in saved:
            self._note_finished(campaign)
        while len(self._finished) > _FINISHED or len(self._campaigns) > _OPEN + _FINISHED:
            oldest = next(iter(self._finished if len(self._finished) > _FINISHED else self._campaigns))
            self._finished.pop(oldest, None)
            del self._campaigns[oldest]

    def _note_finished(self, campaign: Loaded) -> None:
        self._finished.pop(campaign.id, None)
        if campaign.state not in OPEN_STATES:
            self._finished[campaign.id] = None
