"""The campaign that results from a definition once its plan is designed."""

from collections import Counter
from functools import cached_property, lru_cache
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict

from relmon.campaign.definition import Definition, RackDefinition
from relmon.errors import InputError
from relmon.plans import Plan, check_stresses, make_plan


@lru_cache(maxsize=1_024)
def _shared(plan: Plan) -> Plan:
    """The first equal plan. Many campaigns run the same one, and it is half of what each takes in memory."""
    return plan


class Campaign(BaseModel):
    """A definition with its plan's numbers, stored together so that no upgrade moves the lines."""

    model_config = ConfigDict(frozen=True)

    definition: Definition
    plan: Annotated[Plan, AfterValidator(lambda plan: _shared(plan))]
    read_at: float | None = None
    """When its log was read from a file, whose events have no time of receipt. None for one defined live."""
    author: str | None = None
    proven: bool | None = None
    """Who defined it; and that this is a login."""

    @classmethod
    def design(cls, definition: Definition) -> "Campaign":
        plan = make_plan(**definition.plan)
        if plan.n is None:
            raise InputError("plan.n is missing; a campaign needs the number of units on test")
        if plan.time_unit not in (None, definition.time_unit):
            raise InputError(
                f"the plan's rate is per {plan.time_unit}, but time_unit is {definition.time_unit}; make them agree"
            )
        # Raises for a plan that could be printed but not run.
        _ = plan.boundary
        racks = definition.racks or {"rack": RackDefinition(units=plan.n)}
        units = sum(rack.units for rack in racks.values())
        if units != plan.n:
            raise InputError(f"the racks hold {units} units, but plan.n is {plan.n}; make them agree")
        definition.check_serials(units)
        check_stresses(plan, {name: (rack.units, rack.stress) for name, rack in racks.items()})
        return cls(definition=definition, plan=plan)

    @property
    def follows_its_plan(self) -> bool:
        """Whether the racks have the units and stresses for which an accelerated plan's risks were simulated."""
        plan = self.plan
        if plan.stress_model is None:
            return True
        units = Counter[float | None]()
        for rack in (self.definition.racks or {}).values():
            units[rack.stress] += rack.units
        return units == {plan.low_stress: plan.low_units, plan.high_stress: plan.high_units}

    @cached_property
    def units(self) -> int:
        assert self.plan.n is not None, "design() refuses a plan without n"
        return self.plan.n

    @property
    def typical_life(self) -> float:
        """Roughly the mean life at which the verdict could go either way. It says what "soon" is."""
        return self.plan.boundary.typical_life(self.units)

    @property
    def shortest_test(self) -> float:
        """The least test age that can accept."""
        return self.plan.boundary.shortest_test(self.units)
