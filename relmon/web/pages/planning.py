"""The planning page: compare plans, look at one, and start a campaign with it."""

from typing import Any

from fastapi import Request, Response

from relmon.daemon.definitions.planning import comparison_for, plan_for
from relmon.errors import InputError
from relmon.plans import ComparedPlan, PlanRequest
from relmon.plans.factors import MODELS, answer
from relmon.reports.plan_facts import NEGLIGIBLE_RISK
from relmon.reports.plan_preview import plan_charts
from relmon.web.api.routing import JsonBody
from relmon.web.pages import planning_form
from relmon.web.pages.rendering import fragment, page, page_router

router = page_router()
_UNIT_CHARACTERS = 20


@router.get("/plan")
def planning_page(request: Request) -> Response:
    def read() -> dict[str, Any]:
        return {
            "kinds": planning_form.KINDS,
            "ways": planning_form.ways(),
            "keys": planning_form.keys(),
            "models": MODELS,
        }

    return page(request, "plan.html", None, read)


@router.post("/plan/comparison")
def comparison(body: JsonBody) -> Response:
    keys, unit = _keys_and_unit(body)
    rows = comparison_for(keys)
    # A named plan and its exact twin have the same true risks.
    sound = [row for row in rows if (row.plan and keys.get("code")) or _keeps_the_risks(row)]
    bounded = [row for row in sound if row.longest_duration]
    return fragment(
        "plan_comparison.html",
        rows=rows,
        unit=unit,
        kinds=planning_form.KINDS,
        sound=sound,
        quickest=min(sound, key=lambda row: row.expected_duration_theta0 or 0.0, default=None),
        surest=min(bounded, key=lambda row: row.longest_duration or 0.0, default=None),
    )


def _keeps_the_risks(row: ComparedPlan) -> bool:
    plan = row.plan
    pairs = [(plan.true_alpha, plan.alpha), (plan.true_beta, plan.beta)] if plan else [(None, None)]
    return all(true is not None and true <= (nominal or 0.0) + NEGLIGIBLE_RISK for true, nominal in pairs)


@router.post("/plan/acceleration")
def acceleration(body: JsonBody) -> Response:
    keys, _ = _keys_and_unit(body)
    return fragment("plan_factor.html", answer=answer(keys.pop("model", None), keys))


@router.post("/plan/design")
def design(body: JsonBody) -> Response:
    keys, unit = _keys_and_unit(body)
    plan = plan_for(keys)
    obstacle = None if plan.n else "a campaign needs the number of units; give n above"
    try:
        charts = plan_charts(plan, unit)
    except InputError as error:
        charts, obstacle = [], str(error)
    stated = PlanRequest.parse(keys).stated()
    return fragment("plan_chosen.html", plan=plan, unit=unit, stated=stated, charts=charts, obstacle=obstacle)


def _keys_and_unit(body: object) -> tuple[dict[str, Any], str]:
    """The time unit only labels the figures here. The campaign's definition checks it."""
    if not isinstance(body, dict):
        raise InputError('a plan is an object of its keys, such as {"theta0": 1500}')
    keys = dict(body)
    return keys, str(keys.pop("time_unit", None) or "h")[:_UNIT_CHARACTERS]
