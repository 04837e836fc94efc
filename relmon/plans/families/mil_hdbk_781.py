"""The plans that contracts name from MIL-HDBK-781: eight sequential, and twelve of fixed length."""

from relmon.life.numerics import tidy
from relmon.plans.families import e2696, rules
from relmon.plans.families.family import Family, Progress, form
from relmon.plans.fields import Fields, PlanFields
from relmon.plans.keys import PlanKeys
from relmon.plans.named_tables import NAMED

_SEQUENTIAL_SOURCE = "This table is from a transcription of GJB 899A, and its name from memory"
_FIXED_SOURCE = "This plan and its name are from memory"


def design(request: PlanKeys, _progress: Progress) -> Fields:
    """Scale the table to θ1 on the rack."""
    assert request.code is not None and request.theta1 is not None
    named, scale = NAMED[request.code], request.theta1 / request.acceleration
    accept, reject = (tuple(tidy(scale * value) for value in line) for line in (named.accept_at, named.reject_at))
    e2696.check_units(request, len(accept))
    source = (
        f"{_FIXED_SOURCE if named.is_fixed else _SEQUENTIAL_SOURCE}, checked only by its risks: the handbook itself "
        "was not at hand. Compare it with your contract's copy."
    )
    return {
        "theta0": tidy(named.ratio * request.theta1),
        "alpha": named.alpha,
        "beta": named.beta,
        "r": len(accept),
        "accept_at": accept,
        "reject_at": reject,
        "max_total_time": accept[-1],
        "total_time": accept[-1] if named.is_fixed else None,
        "duration": tidy(accept[-1] / request.n) if named.is_fixed and request.n and request.replacement else None,
        "warnings": [source],
    }


def _rule(plan: PlanFields, unit: str) -> str:
    return rules.by_count(plan, unit) if plan.total_time else rules.by_table(plan, unit)


FAMILY = Family(
    kind="mil-hdbk-781",
    summary="A plan that a contract names from MIL-HDBK-781, such as IV-D: sequential, or of fixed length.",
    forms=(form("code theta1", "n"),),
    examples={
        "a sequential plan's name": "code=IV-D theta1=500 n=20",
        "a fixed plan's name": "code=XVII-D theta1=500 n=20",
    },
    design=design,
    rule=_rule,
    decided_by="lines",
    assumes_exponential=True,
    table_is_given=True,
)
