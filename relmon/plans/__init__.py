"""Requirement in, frozen plan out, with its true risks. It has no I/O and no clock, and builds on ``life``."""

from relmon.life.acceleration import arrhenius_factor, inverse_power_factor
from relmon.life.acceleration_models import (
    coffin_manson_factor,
    mission_profile,
    norris_landzberg_factor,
    peck_factor,
    temperature_voltage_factor,
)
from relmon.life.estimates import MeanLife, mean_life_bounds
from relmon.life.exponential_checks import Spacings
from relmon.life.fit import Estimate, LifeFit, fit_life
from relmon.life.observations import Observation
from relmon.plans.accelerated_verdict import Judgement, check_stresses, judge
from relmon.plans.boundary import Boundary
from relmon.plans.chance import accept_chance
from relmon.plans.comparison import ComparedPlan, compare_plans
from relmon.plans.design import design_plan, make_plan
from relmon.plans.plan import Plan
from relmon.plans.request import PlanRequest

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
    "coffin_manson_factor",
    "compare_plans",
    "design_plan",
    "fit_life",
    "inverse_power_factor",
    "judge",
    "make_plan",
    "mean_life_bounds",
    "mission_profile",
    "norris_landzberg_factor",
    "peck_factor",
    "temperature_voltage_factor",
]
