"""The planning page's first form: from a requirement in the customer's terms to the plans that show it."""

from typing import Any

from relmon.errors import InputError, shown
from relmon.files.cells.typed import written
from relmon.plans import Plan
from relmon.plans.options import GOOD_LOT, LIKELY, Means, options_for
from relmon.plans.wording import to_reach
from relmon.web.pages.planning_campaign import Watch
from relmon.web.pages.planning_fields import Fields, code_keys, grouped, length

GOALS = {"mtbf": "MTBF", "reliability": "R95C90", "fit": "FIT", "b_life": "B10", "code": "Plan code"}


def offer(fields: Fields) -> dict[str, Any]:
    """What the template of the options shows."""
    if not all(isinstance(value, str) for name, value in fields.given.items() if name != "replacement"):
        raise InputError("the fields of a requirement are text, as typed; put them in quotes")
    requirement, unit = _requirement(fields), fields.unit
    acceleration = fields.get("acceleration") if "acceleration" in fields.given else 1.0
    means = Means(fields.need("slots"), fields.get("available"), acceleration, Watch.of(fields).schedule)
    options = options_for(requirement, means, fields.get("good"))
    good = fields.reading("good")
    return {
        "options": options,
        "means": means,
        "unit": unit,
        "is_coded": "code" in requirement,
        "takes_no_shape": requirement.get("distribution") == "nonparametric",
        "good": (good.said if good else _good_lot(options.offered[0].plan, fields)) if options.offered else "",
        "goal": fields.given["goal"],
        "likely": LIKELY,
        "length": lambda value: length(to_reach(value), unit),
        "written": written,
    }


def _requirement(fields: Fields) -> dict[str, Any]:
    goal, keys = fields.need("goal"), {"replacement": fields.given.get("replacement", False)}
    if goal not in GOALS:
        raise InputError(f"goal is {shown(goal)}; use one of: {', '.join(GOALS)}")
    if goal == "code":
        code, life = code_keys(fields.need("code"))
        return keys | code | {life: fields.need("life")}
    if goal == "fit":
        keys |= {"failure_rate": fields.need("rate")}
    elif goal == "mtbf":
        keys |= {"mttf": fields.need("life")}
    elif goal == "b_life":
        keys |= {"b_life": fields.need("life"), "b_percent": fields.need("b_percent")}
    else:
        keys |= {"reliability": fields.need("reliability"), "mission_time": fields.need("life")}
    keys["confidence"] = fields.need("confidence")
    if (shape := fields.get("shape")) not in (None, 1):
        return keys | {"distribution": "weibull", "shape": shape}
    return keys | {"distribution": "exponential" if shape or goal in ("mtbf", "fit") else "nonparametric"}


def _good_lot(plan: Plan, fields: Fields) -> str:
    """The good lot that is assumed, in the requirement's terms."""
    goal, longer = fields.given["goal"], GOOD_LOT ** (1 / (plan.shape or 1.0))
    if goal == "fit":
        return f"{grouped(float(f'{1e9 * (plan.failure_rate or 0.0) / GOOD_LOT:.3g}'))} FIT"
    if goal == "reliability":
        failing = float(f"{1 - fields.get('reliability') ** (1 / GOOD_LOT):.2g}")
        return f"{grouped(100 - 100 * failing)} %"
    life = plan.theta0 or float(f"{longer * fields.get('life'):.4g}")
    return f"{grouped(life)} {fields.unit}"
