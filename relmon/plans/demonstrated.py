"""What a test has shown: bounds on the mean life, and the one-sided statement that a customer reads."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field
from scipy import special

from relmon.life.distributions import Life
from relmon.life.numerics import gamma_quantile
from relmon.life.shapes import worst_shape
from relmon.plans.limits import SMALLEST_RISK
from relmon.plans.plan import Plan
from relmon.plans.risks.bounds import limit
from relmon.plans.wording import figure, percent_shown, rounded_down, rounded_up

_USUAL_CONFIDENCE = 0.9
_HIGHEST_RELIABILITY = 0.9999999999
"""Limits have ten digits, and no test shows that every unit survives."""
_quantile = lru_cache(maxsize=4096)(gamma_quantile)
_beta_quantile = lru_cache(maxsize=4096)(special.betaincinv)


class Demonstrated(BaseModel):
    """One-sided limits at use conditions. Each is null where it does not apply."""

    model_config = ConfigDict(frozen=True)

    confidence: float = Field(description="The plan's own, or 1 − β, or else 0.9.")
    mean_life: float | None = Field(default=None, description="At least.")
    failure_rate: float | None = Field(default=None, description="At most, per time unit; for exponential life.")
    fit: float | None = Field(default=None, description="The same in failures per 1e9 hours, if the unit is h.")
    reliability: float | None = Field(default=None, description="At least, over the plan's mission.")
    b_life: float | None = Field(default=None, description="At least, for the plan's b_percent.")
    hazard_rate: float | None = Field(default=None, description="At most, at the end of the plan's mission.")
    statement: str = Field(description="The same in a sentence.")


class Result(NamedTuple):
    """Where a test stands, on its plan's V axis."""

    exposure: float
    failures: int
    outcome: Literal["accept", "reject", "continue"] = "continue"
    at_failure: bool = False
    slack: float = 0.0
    """How much V the failures' intervals may hide."""


def lower_limit(plan: Plan, result: Result, tail: float) -> float:
    """Of the mean life in use. ``result`` has each failure as early as it could have been."""
    v, k, outcome, at_failure, slack = result
    if v <= 0:
        return 0.0
    if plan.decided_by == "lines" and outcome != "continue":
        return plan.life.mean_at(limit(plan.boundary, k, v if outcome == "reject" else None, tail, -slack))
    return plan.life.mean_at(v / _quantile(1 - tail, k + (not at_failure)))


def upper_limit(plan: Plan, result: Result, tail: float) -> float | None:
    """None with no failure. ``result`` has each failure as late as it could have been."""
    v, k, outcome, _, slack = result
    if not k:
        return None
    if plan.decided_by == "lines" and outcome != "continue":
        return plan.life.mean_at(limit(plan.boundary, k - 1, v if outcome == "reject" else None, 1 - tail, slack))
    return plan.life.mean_at(v / _quantile(tail, k))


def confidence_of(plan: Plan) -> float:
    """A confidence that was solved for can round to 1, at which nothing is shown, so it is held below that."""
    return min(plan.confidence or (round(1 - plan.beta, 12) if plan.beta else _USUAL_CONFIDENCE), 1 - SMALLEST_RISK)


def by_exposure(plan: Plan, result: Result, unit: str) -> Demonstrated | None:
    """For a plan on the V axis."""
    confidence = confidence_of(plan)
    mean, proviso = lower_limit(plan, result, 1 - confidence), ""
    if plan.prior_failures and mean:
        proviso = f" That rests on the prior; the test alone shows {rounded_down(mean, 5)} {unit}."
        total_time = result.exposure * plan.acceleration + (plan.prior_time or 0.0)
        mean = total_time / max(_quantile(confidence, plan.prior_failures + result.failures), 1e-200)
    return _shown(plan, lambda life: mean, unit, proviso)


def by_count(plan: Plan, age: float, failures: int, units: int, unit: str) -> Demonstrated | None:
    """For a plan on the age axis, of whose ``units`` so many failed by a test age. The limit is the binomial one."""
    if age <= 0 or failures >= units:
        return None
    confidence = confidence_of(plan)
    failing = float(_beta_quantile(failures + 1, units - failures, confidence))
    if plan.distribution != "nonparametric":
        return _shown(plan, lambda life: life.mean_on_rack_for(failing, age), unit)
    is_whole = age >= (plan.duration or 0.0) * (1 - 1e-11)
    served = plan.mission_time if is_whole and plan.mission_time else age * plan.acceleration
    b_life = plan.b_life if is_whole and 100 * failing <= (plan.b_percent or 0) * (1 + 1e-8) else None
    reliability = min(_tidy(1 - failing), _HIGHEST_RELIABILITY)
    claims = [_reliability(reliability, served, unit)]
    claims += [f"the B{figure(plan.b_percent)} life is at least {rounded_down(b_life)} {unit}"] if b_life else []
    return Demonstrated(
        confidence=confidence,
        reliability=reliability if is_whole else None,
        b_life=b_life,
        statement=_sentence(plan, confidence, claims, "" if is_whole else " That is short of a whole mission."),
    )


def by_fit(plan: Plan, unit: str) -> Demonstrated | None:
    """An accepted accelerated test shows that the lot is not a bad one, as surely as its true β says."""
    if plan.p1 is None or plan.life_limit is None or plan.true_beta is None or plan.undecided_share is None:
        return None
    confidence, reliability = _tidy(1 - max(plan.true_beta, plan.beta or 0.0)), _tidy(1 - plan.p1)
    statement = _sentence(plan, confidence, [_reliability(reliability, plan.life_limit, unit)], "")
    return Demonstrated(confidence=confidence, reliability=reliability, statement=statement)


def _shown(plan: Plan, mean_of: Callable[[Life], float], unit: str, proviso: str = "") -> Demonstrated | None:
    def least(measure: Callable[[Life, float], float]) -> float:
        life = plan.life
        if plan.shape_range:
            life = worst_shape(life, plan.shape_range, lambda life: measure(life, mean_of(life)))
        return _tidy(measure(life, mean_of(life)))

    mean, mission, confidence = least(lambda life, mean: mean), plan.mission_time, confidence_of(plan)
    if not 1e-100 < mean < 1e100:
        return None
    reliability = b_life = hazard = rate = fit = None
    claims = []
    if plan.hazard_rate and mission and (most := -least(lambda life, mean: -life.hazard_at(mission, mean))) < math.inf:
        hazard = most
        claims.append(f"the hazard rate at {figure(mission)} {unit} is at most {rounded_up(hazard, 4)}/{unit}")
    if mission:
        reliability = min(least(lambda life, mean: 1 - life.failing_by(mission, mean)), _HIGHEST_RELIABILITY)
        claims.append(_reliability(reliability, mission, unit))
    if share := plan.b_percent:
        b_life = max(0.0, least(lambda life, mean: life.age_at(share / 100, mean)))
        claims.append(f"the B{figure(share)} life is at least {rounded_down(b_life, 5)} {unit}")
    claims.append(f"the mean life is at least {rounded_down(mean, 5)} {unit}")
    if plan.assumes_exponential:
        rate, fit = _tidy(1 / mean), _tidy(1e9 / mean) if unit == "h" else None
        claims[-1] += f" (at most {rounded_up(fit, 4)} FIT)" if fit else ""
    return Demonstrated(
        confidence=confidence,
        mean_life=mean,
        failure_rate=rate,
        fit=fit,
        reliability=reliability,
        b_life=b_life,
        hazard_rate=hazard,
        statement=_sentence(plan, confidence, claims, proviso),
    )


def _reliability(reliability: float, mission: float, unit: str) -> str:
    nines = math.floor(-math.log10(max(1 - reliability, 1e-9)))
    return f"the reliability over {figure(mission)} {unit} is at least {rounded_down(100 * reliability, nines + 3)} %"


def _sentence(plan: Plan, confidence: float, claims: list[str], proviso: str) -> str:
    in_use = " in use" if plan.acceleration != 1 or plan.log_acceleration or plan.stress_model else ""
    life = plan.life_in_words.replace("weibull", "Weibull")
    given = "" if life == "nonparametric" else f", if life is {life}"
    return f"With {percent_shown(confidence)} confidence{in_use}, {'; '.join(claims)}{given}.{proviso}"


def _tidy(value: float) -> float:
    """A plan's times have twelve digits, and that rounding must not leave a passed requirement unmet."""
    return float(f"{value:.10g}")
