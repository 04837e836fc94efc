"""The sentences that the decision rules of several families share."""

from relmon.plans.fields import PlanFields
from relmon.plans.wording import counted, ordinal, rounded_up


def setup(plan: PlanFields) -> str:
    units = "the units" if plan.n is None else counted(plan.n, "unit")
    return f"Test {units}, {'replacing each that fails' if plan.replacement else 'without replacement'}."


def last_failure(plan: PlanFields) -> str:
    return f"the {ordinal(plan.r or 0)} failure"


def measure(plan: PlanFields) -> str:
    """What is held against the lines."""
    if plan.power == 1:
        return "the total time on test V"
    m, per_unit = f"{plan.power:g}", f" / {plan.n}" if plan.n else ""
    meaning = ", which is the test age until a unit leaves," if plan.n else ""
    return f"the equivalent age A = (sum of age^{m}{per_unit})^(1/{m}){meaning}"


def by_table(plan: PlanFields, unit: str) -> str:
    most = f", {rounded_up(plan.in_time(plan.max_total_time))} {unit} at most" if plan.max_total_time else ""
    end = f", and at {last_failure(plan)} in any case." if plan.r else ". The test has no fixed end."
    return (
        f"{setup(plan)} With k failures, accept as soon as {measure(plan)} reaches the table's acceptance "
        f"value{most}. Reject at the k-th failure if {'V' if plan.power == 1 else 'A'} is at or below "
        f"its rejection value{end}"
    )


def by_count(plan: PlanFields, unit: str) -> str:
    passing = "no failure" if plan.r == 1 else f"at most {counted((plan.r or 0) - 1, 'failure')}"
    if plan.accept_at is not None:
        how = "with every slot filled" if plan.replacement and not plan.readout_every else "at the latest"
        age = f" ({rounded_up(plan.longest_duration)} {unit} {how})" if plan.n else ""
        end = f"when the total time on test V reaches {rounded_up(plan.total_time)} {unit}{age}"
    else:
        end = f"after {rounded_up(plan.duration)} {unit}" if plan.duration else "after one mission"
    return f"{setup(plan)} Accept {end} with {passing}. Reject at {last_failure(plan)}."
