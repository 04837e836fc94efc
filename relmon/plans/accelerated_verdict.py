"""The verdict of an accelerated lognormal test."""

import math
from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from relmon.errors import InputError
from relmon.life.fit import lognormal_estimates
from relmon.life.observations import Observation, tabulate
from relmon.plans.plan import Plan
from relmon.plans.wording import figure


class Judgement(NamedTuple):
    """A verdict with its reason; no outcome when the data cannot identify the model."""

    outcome: Literal["accept", "reject"] | None
    reason: str


def check_stresses(plan: Plan, racks: Mapping[str, tuple[int, float | None]]) -> None:
    """Refuse racks, given as name: (units, stress), that an accelerated plan could never judge."""
    if plan.kind != "accelerated-lognormal" or (use := plan.use_stress) is None:
        return
    example = (
        f"low = {{ units = {plan.low_units}, stress = {plan.low_stress:g} }} and "
        f"high = {{ units = {plan.high_units}, stress = {plan.high_stress:g} }}"
    )
    for name, (_, stress) in racks.items():
        if stress is None:
            raise InputError(f"racks.{name} has no stress, which this plan needs; write racks like {example}")
        if not stress > use:
            raise InputError(f"racks.{name}.stress is {stress:g}, but must be above plan.use_stress, {use:g}")
    if len({stress for units, stress in racks.values() if units > 0}) < 2:
        raise InputError(f"racks must run at two or more different stresses; write them like {example}")


def judge(plan: Plan, observations: Iterable[Observation]) -> Judgement:
    """Fit the plan's model to a finished test, and accept if μ̂ − k·σ̂ at use reaches the life limit."""
    k, limit = plan.acceptability_constant, plan.life_limit
    if plan.kind != "accelerated-lognormal" or k is None or limit is None:
        raise InputError(f"a {plan.kind} plan is decided by its lines, not by a fit")
    try:
        data = tabulate(observations, plan.stress_model, plan.use_stress)
    except InputError as error:
        return Judgement(None, f"The data cannot be fitted: {error}.")
    fit = lognormal_estimates(data, plan.stress_model)
    if "estimates" not in fit:
        return Judgement(None, fit["warnings"][0])
    median, sigma = fit["estimates"]["median"].value, fit["estimates"]["sigma"].value
    if median is None or sigma is None:
        return Judgement(None, "The fit gives no believable life at the use stress; check the racks' stresses.")
    life = median * math.exp(max(min(-k * sigma, 300), -300))
    finding = (
        f"At the use stress the fit gives a median life of {figure(median, 5)} and sigma {figure(sigma, 4)}, "
        f"so exp(mu - {figure(k, 5)}·sigma) is {figure(life)}"
    )
    doubt = "".join(f" {warning}" for warning in fit["warnings"] if "grows with stress" in warning)
    if life >= limit:
        return Judgement("accept", f"{finding}, at least the life limit of {figure(limit)}.{doubt}")
    return Judgement("reject", f"{finding}, below the life limit of {figure(limit)}.{doubt}")
