"""From a request to a plan: choose the design, then state its true risks."""

import math
from functools import lru_cache
from typing import Any

from relmon.errors import InputError
from relmon.life.numerics import least_where, tidy
from relmon.life.shapes import worst_shape
from relmon.plans.families import FAMILIES
from relmon.plans.families.family import Progress
from relmon.plans.fields import Fields
from relmon.plans.key_types import per_hour
from relmon.plans.plan import Plan
from relmon.plans.request import PlanRequest
from relmon.plans.wording import figure, rounded_up

_RISKS = (("alpha", "producer's", "theta0"), ("beta", "consumer's", "theta1"))


def make_plan(**keys: Any) -> Plan:
    """Design a life test plan from its keys, or raise ``InputError`` naming those at fault.

    >>> plan = make_plan(kind="sequential", code="B-4", theta0=1500, n=20, replacement=True)
    >>> plan.accept_at[5], round(plan.true_alpha, 4)
    (3935.25, 0.0295)

    With five failures this plan accepts at 3935.25 h on test, and it rejects 2.95 % of lots whose
    mean life is 1500 h (ASTM E2696, section 10).
    """
    return _designed_once(PlanRequest.parse(keys, within=""))


def design_plan(request: PlanRequest, progress: Progress | None = None) -> Plan:
    """Design the plan that a checked request asks for."""
    family = FAMILIES[request.kind]
    if request.method == "exact" and family.table_is_given:
        raise InputError(
            f'method = "exact" has nothing to choose in a {request.kind} plan, whose table is given; '
            "remove method, or state two risks for a sequential or time-terminated plan"
        )
    fields = {key: value for key, value in request if key in Plan.model_fields and value is not None}
    fields |= {"truncated": None, "early_accept": None} | family.design(request, progress or (lambda done: None))
    fields["hazard_rate"] = request.hazard_rate and per_hour(request.hazard_rate)
    if isinstance(request.failure_rate, str) or isinstance(request.hazard_rate, str):
        fields["time_unit"] = "h"
    for key, value in fields.items():
        if isinstance(value, float) and not (math.isfinite(value) and abs(value) < 1e100):
            raise InputError(f"{key} would be beyond any useful number; check the plan's times and shape")
    if fields.get("duration") is not None and fields["duration"] < 1e-100:
        raise InputError("duration would not be above 0; check the plan's times and shape, or lower n")
    if not fields.keys() & {"true_alpha", "true_beta"}:
        plan = Plan(**fields | {"readout_every": None})
        fields |= _true_risks(plan)
        if plan.method == "exact" and plan.code and plan.theta1 and fields["true_beta"] > fields["beta"]:
            fields |= _theta1_held(plan, plan.theta1, fields["beta"])
    without_readouts = dict(fields)
    if request.readout_every and family.decided_by != "fit":
        fields |= _under_readouts(Plan(**fields))
    return Plan(**fields | {"warnings": [*_risk_warnings(fields, without_readouts), *fields.get("warnings", ())]})


# Lot after lot runs the same plan, and some take seconds to design.
_designed_once = lru_cache(maxsize=64)(design_plan)


def _true_risks(plan: Plan) -> Fields:
    found: Fields = {}
    for risk, _, life in _RISKS:
        if (theta := getattr(plan, life)) is not None:
            accepted = plan.accept_probability(theta)
            if risk == "alpha" and plan.shape_range:
                accepted = _accepted_at_worst(plan, theta)
            true, nominal = 1 - accepted if risk == "alpha" else accepted, getattr(plan, risk)
            # Rounding the lines to twelve digits must not make a risk that is met look missed.
            found[f"true_{risk}"] = nominal if math.isclose(true, nominal or -1, rel_tol=1e-8) else true
    return found


def _accepted_at_worst(plan: Plan, theta: float) -> float:
    end = plan.longest_duration
    life = worst_shape(plan.life, plan.shape_range, lambda life: -life.failing_on_rack(end, theta))
    return plan.accept_probability_at_fraction(float(life.failing_on_rack(end, theta)))


def _under_readouts(plan: Plan) -> Fields:
    """The true risks when failures are found only at readouts. The lines stay as they are."""
    found, duration = _true_risks(plan), plan.duration or 0.0
    if plan.boundary.axis != "age":
        return found | {"simulated_lots": plan.simulation(plan.life).lots}
    if (last := plan.next_readout(duration)) <= duration * (1 + 1e-10):
        return found
    assumed = " if life is exponential" if plan.distribution == "nonparametric" else ""
    warning = (
        f"No readout falls at the end of the test, so failures found at {figure(last)} count too, and the true risks "
        f"allow for that{assumed}. A last readout at {rounded_up(duration)} would avoid it."
    )
    return found | {"warnings": [*plan.warnings, warning]}


def _theta1_held(plan: Plan, theta1: float, beta: float) -> Fields:
    """A code fixes r and α, so β cannot be held at its θ1: report the θ1 at which it is."""
    low = tidy(least_where(lambda theta: plan.accept_probability(theta) >= beta, theta1 / 2, theta1) * (1 - 1e-9))
    warning = (
        f"With the r of code {plan.code}, beta holds at theta1 = {figure(low)}, not at the code's "
        f"{figure(theta1)}. To hold it there, give theta1, alpha and beta in place of code."
    )
    return {"theta1": low, "true_beta": plan.accept_probability(low), "warnings": [warning]}


def _risk_warnings(fields: Fields, without_readouts: Fields) -> list[str]:
    """One for each true risk above its nominal one."""
    warnings = []
    for risk, whose, _ in _RISKS:
        true, nominal = fields.get(f"true_{risk}"), fields.get(risk)
        if true is None or nominal is None or true <= nominal:
            continue
        digits = next(d for d in range(3, 18) if figure(true, d) != figure(nominal, d))
        remedy = 'method = "exact" holds it'
        if without_readouts[f"true_{risk}"] <= nominal:
            remedy = "more frequent readouts would bring it nearer"
        elif fields.get("prior_time"):
            remedy = "the confidence rests on the prior, and this is the risk without it"
        elif fields["kind"] == "mil-hdbk-781":
            remedy = 'the named plan is so, but a sequential plan with method = "exact" holds it'
        elif fields["kind"] == "boundary":
            remedy = f"a sequential plan with {remedy}"
        elif fields["method"] == "exact":
            remedy = "more units would hold it"
        elif fields.get("code") and fields["kind"] != "sequential" and risk == "beta":
            remedy += ", given theta1, alpha and beta in place of code"
        warnings.append(f"The true {whose} risk is {figure(true, digits)}, above the nominal {nominal:g}; {remedy}.")
    return warnings
