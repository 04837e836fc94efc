"""The routes that design plans."""

from relmon.daemon.definitions import planning
from relmon.plans import ComparedPlan, Plan
from relmon.store.history import Page
from relmon.web.api.contract import json_body
from relmon.web.api.routing import JsonBody, NoParameters, api_router

EXAMPLE = {"kind": "sequential", "code": "B-4", "theta0": 1500, "n": 20, "replacement": True}
_COMPARISON = {"theta0": 1500, "theta1": 300, "alpha": 0.05, "beta": 0.1, "n": 20}
router = api_router("campaigns")


@router.post("/api/v1/plans", openapi_extra=json_body("PlanRequest", EXAMPLE))
def make_plan(keys: JsonBody, _: NoParameters) -> Plan:
    """Design a plan from its keys. Nothing is stored."""
    return planning.plan_for(keys)


@router.post("/api/v1/plans/compare", openapi_extra=json_body("ComparisonRequest", _COMPARISON))
def compare_plans(keys: JsonBody, _: NoParameters) -> Page[ComparedPlan]:
    """The three families, standard and exact, for one requirement; or a named plan and its exact twin.

    Nothing is stored.
    """
    return Page[ComparedPlan](items=planning.comparison_for(keys))
