"""The sentences that the decision rules of several families share."""

from relmon.plans.fields import PlanFields
from relmon.plans.wording import counted, ordinal, rounded_up


def setup(plan: PlanFields) -> str:
    units = "the units" if plan.n is None else counted(plan.n, "unit")
    return f"Test {units}, {'replacing each that fails' if plan.replacement else 'without replacement'}."


def last_failure(plan: PlanFields) -> str:
    return f"the {ordinal(plan.r or 0)} failure"


def by_table(plan: PlanFields, unit: str) -> str:
    return (
        f"{setup(plan)} With k failures, accept as soon as the total time on test V reaches the table's acceptance "
        f"value, {rounded_up(plan.max_total_time)} {unit} at most. Reject at the k-th failure if V is at or below "
        f"its rejection value, and at {last_failure(plan)} in any case."
    )


def by_count(plan: PlanFields, unit: str) -> str:
    passing = "no failure" if plan.r == 1 else f"at most {counted((plan.r or 0) - 1, 'failure')}"
    if plan.accept_at is not None:
        age = f" ({rounded_up(plan.longest_duration)} {unit} with every slot filled)" if plan.n else ""
        end = f"when the total time on test V reaches {rounded_up(plan.total_time)} {unit}{age}"
    else:
        end = f"after {rounded_up(plan.duration)} {unit}" if plan.duration else "after one mission"
    return f"{setup(plan)} Accept {end} with {passing}. Reject at {last_failure(plan)}."
