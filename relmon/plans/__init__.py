"""Requirement in, frozen plan out; true risks and estimates. Nothing here does I/O."""

from relmon.plans.boundary import Boundary
from relmon.plans.chance import accept_chance
from relmon.plans.comparison import ComparedPlan, compare_plans
from relmon.plans.design import design_plan, make_plan
from relmon.plans.estimates import MeanLife, mean_life_bounds
from relmon.plans.fit import Estimate, LifeFit, fit_life
from relmon.plans.judgement import Judgement, check_stresses, judge
from relmon.plans.life_data import Observation
from relmon.plans.plan import Plan
from relmon.plans.request import PlanRequest
from relmon.plans.spacings import Spacings
from relmon.plans.stress import arrhenius_factor, inverse_power_factor

__all__ = [
    "Boundary",
    "ComparedPlan",
    "Estimate",
    "Judgement",
    "LifeFit",
    "MeanLife",
    "Observation",
    "Plan",
    "PlanRequest",
    "Spacings",
    "accept_chance",
    "arrhenius_factor",
    "check_stresses",
    "compare_plans",
    "design_plan",
    "fit_life",
    "inverse_power_factor",
    "judge",
    "make_plan",
    "mean_life_bounds",
]
