"""The Jinja environment that the report and the pages share."""

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

import relmon
from relmon.plans.wording import counted, ordinal
from relmon.reports import formats, plan_facts


def environment(*packages: str) -> Environment:
    """Templates come from these packages, then from this one. Everything is escaped."""
    made = Environment(
        loader=ChoiceLoader([PackageLoader(package) for package in (*packages, "relmon.reports")]),
        autoescape=True,
        undefined=StrictUndefined,
        auto_reload=False,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.filters |= {
        "number": formats.number,
        "goal": formats.goal,
        "percent": formats.percent,
        "moment": formats.moment,
        "with_moments": formats.with_moments,
        "sentence": formats.sentence,
        "counted": counted,
        "ordinal": ordinal,
    }
    made.globals |= {"version": relmon.__version__, "risks": plan_facts.risks, "plan_facts": plan_facts.facts}
    return made
