"""The planning page: find or compare plans, look at one, and start a campaign with it."""

from typing import Any

from fastapi import Request, Response

from relmon.daemon.definitions.planning import comparison_for, plan_for
from relmon.errors import InputError
from relmon.files.cells.typed import TwoReadingsError, is_time, written
from relmon.plans import ComparedPlan, PlanRequest
from relmon.plans.factors import MODELS, answer
from relmon.plans.requirement_words import parts_of
from relmon.reports.plan_facts import NEGLIGIBLE_RISK
from relmon.reports.plan_preview import plan_charts
from relmon.web.api.routing import JsonBody
from relmon.web.pages import planning_form
from relmon.web.pages.planning_campaign import WATCH_FIELDS, Watch, definition_from
from relmon.web.pages.planning_fields import Fields, grouped
from relmon.web.pages.planning_requirement import GOALS, offer
from relmon.web.pages.rendering import fragment, page, page_router

router = page_router()


@router.get("/plan")
def planning_page(request: Request) -> Response:
    def read() -> dict[str, Any]:
        return {
            "kinds": planning_form.KINDS,
            "ways": planning_form.ways(),
            "keys": planning_form.keys(),
            "models": MODELS,
            "goals": GOALS,
        }

    return page(request, "plan.html", None, read)


@router.post("/plan/words")
def words(body: JsonBody) -> dict[str, Any]:
    parts, rest = parts_of(str(Fields(body).given.get("words", "")))
    return {"parts": parts, "rest": rest}


@router.post("/plan/readings")
def readings(body: JsonBody) -> list[dict[str, Any]]:
    """For each group of fields: its time unit, and how each field was read."""
    groups = [Fields(group) for group in (body if isinstance(body, list) else [body])]
    return [
        {"unit": each.unit, "is_time": is_time(each.unit), "notes": {name: _note(each, name) for name in each.given}}
        for each in groups
    ]


def _note(fields: Fields, name: str) -> dict[str, Any] | None:
    try:
        reading = fields.reading(name)
    except TwoReadingsError as error:
        return {"text": "Which do you mean?", "doubt": True, "choices": error.choices}
    except InputError as error:
        return {"text": str(error), "doubt": True}
    if reading is None or reading.said == fields.given[name]:
        return None
    return {"text": reading.said if name == "serials" else f"Read as {reading.said}", "doubt": reading.doubt}


@router.post("/plan/options")
def options(body: JsonBody) -> Response:
    return fragment("plan_options.html", **offer(Fields(body)))


@router.post("/plan/comparison")
def comparison(body: JsonBody) -> Response:
    fields = Fields(body)
    keys, unit = _plan_keys(fields), fields.unit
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


def _plan_keys(fields: Fields) -> dict[str, Any]:
    """The page always says how the units are watched. Keys without that are a program's, whose 77.645 is no 77,645."""
    if "watch" not in fields.given:
        return {key: value for key, value in fields.given.items() if key != "time_unit"}
    return fields.all_but(*WATCH_FIELDS, "brief") | Watch.of(fields).plan_keys()


def _keeps_the_risks(row: ComparedPlan) -> bool:
    plan = row.plan
    pairs = [(plan.true_alpha, plan.alpha), (plan.true_beta, plan.beta)] if plan else [(None, None)]
    return all(true is not None and true <= (nominal or 0.0) + NEGLIGIBLE_RISK for true, nominal in pairs)


@router.post("/plan/acceleration")
def acceleration(body: JsonBody) -> Response:
    keys = Fields(body).all_but("time_unit")
    found = answer(keys.pop("model", None), keys)
    return fragment("plan_factor.html", answer=found, factor=written(float(f"{found.factor:.5g}")))


@router.post("/plan/design")
def design(body: JsonBody) -> Response:
    fields = Fields(body)
    watch, unit = Watch.of(fields), fields.unit
    keys = _plan_keys(fields)
    plan = plan_for(keys)
    obstacle = None if plan.n else "a campaign needs the number of units; give n above"
    if watch.way and not watch.pace:
        obstacle = f"say above how many {unit} a rack runs in an hour at most, so that a mistyped age is caught"
    try:
        charts = plan_charts(plan, unit)
    except InputError as error:
        charts, obstacle = [], str(error)
    definition = {"plan": PlanRequest.parse(keys).stated(), "time_unit": unit} | watch.campaign_keys(plan, unit)
    return fragment(
        "plan_chosen.html",
        plan=plan,
        unit=unit,
        definition=definition,
        watch=watch,
        charts=charts,
        obstacle=obstacle,
        brief="brief" in fields.given,
        grouped=grouped,
        written=written,
    )


@router.post("/plan/definition")
def definition(body: JsonBody) -> dict[str, Any]:
    """Nothing is stored: the page sends the answer on to the route that defines a campaign."""
    return definition_from(Fields(body))
