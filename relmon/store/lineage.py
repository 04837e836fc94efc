"""A set of units followed through the racks that had it, for whatever lists units and not racks."""

from collections.abc import Iterator
from typing import NamedTuple

from relmon.campaign.racks.rack import Rack
from relmon.campaign.racks.roster import Change
from relmon.campaign.status import Status
from relmon.campaign.verdict.machine import Machine


class Lineage(NamedTuple):
    racks: list[Rack]
    """Each took over from the one before it. The definition knows the last."""

    @property
    def last(self) -> Rack:
        return self.racks[-1]

    def history(self, *, best: bool) -> list[Change]:
        return [change for rack in self.racks for change in (rack.fold.best if best else rack.fold.worst).history]

    def confirmed(self, status: Status) -> float:
        """What a rack left unconfirmed, its successor cannot make up for."""
        ages = {each.name: each.confirmed_t for each in status.racks}
        return next(ages.get(rack.name, 0.0) for rack in self.racks if ages.get(rack.name, 0.0) < rack.tenure.last_age)


def lineages(machine: Machine) -> Iterator[Lineage]:
    for rack in machine.racks.values():
        if rack.predecessor is None:
            racks = [rack]
            while name := racks[-1].successor:
                racks.append(machine.racks[name])
            yield Lineage(racks)


def stresses(machine: Machine) -> dict[str, float | None]:
    """By rack, the replaced ones too."""
    defined = machine.definition.racks or {}
    return {
        rack.name: defined[each.last.name].stress if defined else None
        for each in lineages(machine)
        for rack in each.racks
    }
