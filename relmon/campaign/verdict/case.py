"""One case, the worst or the best, over all racks."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import accumulate

from relmon.campaign.designed import Campaign
from relmon.campaign.racks.units import Units
from relmon.campaign.verdict.path import Path, Touch
from relmon.plans.boundary import Boundary


class Case:
    """Keeps a path in step with the racks' units."""

    __slots__ = ("_campaign", "_walked", "path", "racks", "touch")

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self.racks: Sequence[Units] = ()
        self._walked: list[int] = []
        self.path = Path(campaign.plan.boundary, campaign.units, Service(campaign.plan.boundary, ()).served_at)
        self.touch: Touch | None = None

    def follow(self, racks: Sequence[Units]) -> None:
        boundary, lengths = self._campaign.plan.boundary, [len(units.steps) for units in racks]
        if racks != self.racks:
            steps = (step for units in racks for step in units.steps)
            self.path = Path(boundary, self._campaign.units, Service(boundary, racks).served_at, steps)
        elif lengths != self._walked:
            self.path.served_at = Service(boundary, racks).served_at
            for step in sorted(s for units, done in zip(racks, self._walked, strict=True) for s in units.steps[done:]):
                self.path.add(step)
        self.racks, self._walked, self.touch = racks, lengths, self.path.walk()

    @property
    def withdrawn_early(self) -> int:
        return sum(units.withdrawn_early for units in self.racks)


class Service:
    """On the age axis, units that left early could have failed, unless substitutes have served in their place."""

    __slots__ = ("_ages", "_boundary", "_more", "_racks", "_served", "_withdrawn")

    def __init__(self, boundary: Boundary, racks: Sequence[Units], more: Iterable[tuple[float, int]] = ()) -> None:
        """``more`` are further substitutes: when they have served, and how many they are."""
        self._boundary, self._racks, self._more = boundary, racks, more
        self._withdrawn = sum(units.withdrawn_early for units in racks)
        self._ages: list[float] = []
        self._served: list[int] | None = None

    def served_at(self, failures: int) -> float | None:
        """When enough units will have served, so that the withdrawn could not have brought the r-th failure."""
        r = self._boundary.r
        wanted = 0 if r is None else failures + self._withdrawn - (r - 1)
        if wanted <= 0:
            return self._boundary.duration
        if self._served is None:
            completions = Counter[float]()
            for age, count in (*self._more, *(each for units in self._racks for each in units.completions.items())):
                completions[age] += count
            self._ages = sorted(completions)
            self._served = list(accumulate(completions[age] for age in self._ages))
        place = bisect_left(self._served, wanted)
        return self._ages[place] if place < len(self._ages) else None
