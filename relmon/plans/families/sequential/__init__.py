"""Sequential tests, which end as soon as V(t) leaves the space between two lines: standard, or exact."""

from relmon.plans.families import rules
from relmon.plans.families.family import EXAMPLE_RISKS, TWO_RISKS, Family, Progress, form
from relmon.plans.families.sequential import exact, standard
from relmon.plans.families.weibull import WEIBULL_KEYS, with_known_shape
from relmon.plans.fields import Fields, PlanFields
from relmon.plans.keys import PlanKeys
from relmon.plans.wording import figure, rounded_up


def design(request: PlanKeys, progress: Progress) -> Fields:
    return standard.design(request) if request.method == "standard" else exact.design(request, progress)


def _rule(plan: PlanFields, unit: str) -> str:
    if plan.h0 is None or plan.h1 is None or plan.power != 1:
        return rules.by_table(plan, unit)
    rule = (
        f"{rules.setup(plan)} With k failures, accept as soon as the total time on test V reaches "
        f"{figure(plan.h0)} + {figure(plan.slope)}·k {unit}"
    )
    rejection = f"if V is at most {figure(plan.slope)}·k {'-' if plan.h1 < 0 else '+'} {figure(abs(plan.h1))} {unit}"
    if plan.r is None:
        return f"{rule}. Reject at the k-th failure {rejection}. The test has no fixed end."
    return (
        f"{rule}, or {rounded_up(plan.max_total_time)} {unit} if that is less. "
        f"Reject at the k-th failure {rejection}, and at {rules.last_failure(plan)} in any case."
    )


FAMILY = Family(
    kind="sequential",
    summary="Decides as soon as the evidence is enough. Usually the quickest, though its end is not fixed.",
    forms=tuple(form(needs, f"n truncated max_total_time {WEIBULL_KEYS}") for needs in ("theta0 code", TWO_RISKS)),
    examples={
        "two mean lives and their risks": f"{EXAMPLE_RISKS} n=30",
        "a plan code": "theta0=1500 code=B-4 n=20",
        "two mean lives of parts that wear out": f"{EXAMPLE_RISKS} n=30 distribution=weibull shape=2",
    },
    design=with_known_shape(design),
    rule=_rule,
    decided_by="lines",
    assumes_exponential=True,
)
