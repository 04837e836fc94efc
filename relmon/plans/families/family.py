"""All that relmon needs to know of a kind of plan."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from relmon.plans.fields import Fields, PlanFields
from relmon.plans.keys import PlanKeys

Progress = Callable[[float], None]
"""Told the fraction done, from 0 to 1, now and then during a long design."""
DecidedBy = Literal["count", "last failure", "lines", "fit"]
TWO_RISKS = "theta0 theta1 alpha beta"
EXAMPLE_RISKS = "theta0=1500 theta1=500 alpha=0.05 beta=0.1"


class Form(NamedTuple):
    """One way to state a plan."""

    needs: tuple[str, ...]
    allows: tuple[str, ...]


def form(needs: str, allows: str = "") -> Form:
    return Form(tuple(needs.split()), tuple(allows.split()))


class Family(NamedTuple):
    kind: str
    summary: str
    forms: tuple[Form, ...]
    examples: dict[str, str]
    """For the planning page: each way to state the plan, with its keys. A key with no value is solved for."""
    design: Callable[[PlanKeys, Progress], Fields]
    rule: Callable[[PlanFields, str], str]
    """The decision rule in words, given the time unit."""
    decided_by: DecidedBy = "count"
    """Chooses how the true risks are computed, and which chart is drawn."""
    assumes_exponential: bool = False
    """``distribution = "exponential"`` may be given with any form."""
    table_is_given: bool = False
    """There is nothing for ``method = "exact"`` to choose."""
