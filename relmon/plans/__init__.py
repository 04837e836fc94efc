"""Requirement in, frozen plan out; true risks and estimates. Nothing here does I/O."""

from relmon.plans.boundary import Boundary
from relmon.plans.chance import accept_chance
from relmon.plans.design import design_plan, make_plan
from relmon.plans.estimates import MeanLife, mean_life_bounds
from relmon.plans.judgement import Judgement, Observation, check_stresses, judge
from relmon.plans.plan import Plan
from relmon.plans.request import PlanRequest
from relmon.plans.spacings import Spacings

__all__ = [
    "Boundary",
    "Judgement",
    "MeanLife",
    "Observation",
    "Plan",
    "PlanRequest",
    "Spacings",
    "accept_chance",
    "check_stresses",
    "design_plan",
    "judge",
    "make_plan",
    "mean_life_bounds",
]
