"""A contract's own table of acceptance and rejection values."""

from itertools import pairwise

from relmon.errors import InputError
from relmon.plans.families import e2696, rules
from relmon.plans.families.family import TWO_RISKS, Family, Progress, form
from relmon.plans.fields import Fields
from relmon.plans.keys import PlanKeys


def design(request: PlanKeys, _progress: Progress) -> Fields:
    """Check a contract's table, which is the plan as it stands."""
    accept = request.accept_at or ()
    reject = request.reject_at or (0.0,) * len(accept)
    r = len(accept)
    if len(reject) != r:
        raise InputError(
            f"accept_at has {r} values and reject_at {len(reject)}; give one of each for 0 to {r - 1} "
            "failures, with 0 in reject_at where a failure cannot reject"
        )
    if request.r not in (None, r):
        raise InputError(f"r is {request.r}, but accept_at has {r} values, one for each count; remove r")
    if reject[0] != 0:
        raise InputError("reject_at[0] is for no failure, which cannot reject; start reject_at with 0")
    for k, (before, value) in enumerate(pairwise(accept), start=1):
        if value < before:
            raise InputError(
                f"accept_at[{k}] is {value:g}, below accept_at[{k - 1}], {before:g}, so a failure would "
                "bring acceptance nearer; check the table"
            )
        if reject[k] >= value:
            raise InputError(
                f"reject_at[{k}] is {reject[k]:g}, but must be below accept_at[{k}], {value:g}; "
                "check that the columns are not swapped"
            )
    for risk, life in (("alpha", "theta0"), ("beta", "theta1")):
        if getattr(request, risk) and not getattr(request, life):
            raise InputError(f"{risk} is the risk at {life}; add {life}, or remove {risk}")
    e2696.check_units(request, r)
    falls = [k for k in range(1, r) if reject[k] < reject[k - 1]]
    warnings = [
        f"reject_at[{k}] is {reject[k]:g}, below reject_at[{k - 1}], {reject[k - 1]:g}, so it can never reject: "
        "a rejection line does not fall. Check the table for a slip."
        for k in falls[:3]
    ]
    return {"r": r, "accept_at": accept, "reject_at": reject, "max_total_time": accept[-1], "warnings": warnings}


FAMILY = Family(
    kind="boundary",
    summary="Follows a contract's own table of acceptance and rejection values.",
    forms=(form("accept_at", f"reject_at n r {TWO_RISKS}"),),
    examples={"its table": "accept_at=4400,5790,7180 reject_at=0,0,700 theta0=2000 theta1=1000 n=20"},
    design=design,
    rule=rules.by_table,
    decided_by="lines",
    assumes_exponential=True,
    table_is_given=True,
)
