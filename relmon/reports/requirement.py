"""What the customer asked for, whether the test has shown it, and by which standard."""

from collections.abc import Mapping
from typing import NamedTuple

from relmon.campaign.status import Status
from relmon.plans import Plan
from relmon.plans.demonstrated import Demonstrated, confidence_of
from relmon.plans.wording import counted, percent

_ROUNDING = 1e-6
_STANDARDS = {
    "failure-terminated": "ASTM E2696, test that ends at a set number of failures",
    "time-terminated": "ASTM E2696, test that ends at a set time",
    "sequential": "ASTM E2696, sequential test",
    "boundary": "No standard: the campaign gives its own table of decision lines",
    "mil-hdbk-781": "MIL-HDBK-781",
    "demonstration": "ASTM E3291, reliability demonstration",
    "mil-std-105": "MIL-STD-105E, single sampling at normal inspection, run as a life test",
    "accelerated-lognormal": "No standard: an accelerated test after Li, Gao and Sun (2015)",
}


class Requirement(NamedTuple):
    text: str
    measure: str | None = None
    """The field of ``Demonstrated`` that must reach ``limit``. None where passing the plan is all that is asked."""
    limit: float = 0.0

    def is_met_by(self, shown: Demonstrated | None) -> bool:
        if self.measure is None:
            return True
        value: float | None = getattr(shown, self.measure, None)
        if value is None:
            return False
        if self.measure.endswith("_rate"):
            return value <= self.limit * (1 + _ROUNDING)
        if self.measure == "reliability":
            return 1 - value <= (1 - self.limit) * (1 + _ROUNDING) + 1e-10
        return value >= self.limit * (1 - _ROUNDING)


class Finding(NamedTuple):
    requirement: str
    answer: str


def finding(plan: Plan, stated: Mapping[str, object], status: Status) -> Finding:
    """``stated`` are the plan's keys as they were given, and tell in which form the customer asked."""
    required = requirement(plan, stated, status.time_unit)
    if status.simulated:
        answer = "Not shown: no unit was tested."
    elif status.state != "decided":
        answer = "Not shown: the test was aborted." if status.state == "aborted" else "Not shown yet."
    elif status.outcome == "reject":
        answer = "Not shown."
    elif status.disputed or status.review:
        answer = "In question: the lot was accepted, but the record now puts that in doubt."
    elif required.is_met_by(status.demonstrated):
        answer = "Shown." if required.measure else "Shown: the lot passed the plan."
    else:
        answer = "Not shown in full: the lot passed the plan, but the test demonstrates less than this."
    return Finding(required.text, answer)


def requirement(plan: Plan, stated: Mapping[str, object], unit: str) -> Requirement:
    if plan.kind == "mil-std-105":
        return Requirement(f"An acceptable quality level (AQL) of {plan.aql:g} %. {_by_rule(plan, unit)}")
    if plan.kind != "demonstration" and not stated.get("beta"):
        return Requirement(_by_plan(plan, stated, unit))
    found = _demonstration(plan, stated, unit) if plan.kind == "demonstration" else _by_risks(plan, stated, unit)
    if found is None:
        return Requirement(_by_rule(plan, unit))
    in_use = " in use" if plan.acceleration != 1 or plan.log_acceleration or plan.stress_model else ""
    text = f"{found.text}{in_use}, with {percent(confidence_of(plan))} confidence."
    if stated.get("theta0") and plan.theta0:
        text += f" The plan is made to pass lots with a mean life of {_amount(plan.theta0)} {unit}."
    return found._replace(text=text)


def _demonstration(plan: Plan, stated: Mapping[str, object], unit: str) -> Requirement | None:
    mission = f"{_amount(plan.mission_time)} {unit}" if plan.mission_time else "one mission"
    if stated.get("b_life") and plan.b_life:
        text = f"A B{plan.b_percent:g} life of at least {_amount(plan.b_life)} {unit}"
        if plan.distribution == "nonparametric":
            return Requirement(text, "reliability", plan.reliability or 1.0)
        return Requirement(text, "b_life", plan.b_life)
    if stated.get("hazard_rate") and plan.hazard_rate:
        text = f"A hazard rate at {mission} of at most {_rate(plan.hazard_rate, unit)}"
        return Requirement(text, "hazard_rate", plan.hazard_rate)
    if stated.get("failure_rate") and plan.failure_rate:
        text = f"A failure rate of at most {_rate(plan.failure_rate, unit)}"
        return Requirement(text, "failure_rate", plan.failure_rate)
    if plan.reliability and (stated.get("reliability") or not plan.mttf):
        text = f"A reliability of at least {percent(plan.reliability)} over {mission}"
        return Requirement(text, "reliability", plan.reliability)
    if stated.get("scale") and plan.scale and plan.mttf:
        return Requirement(f"A characteristic life of at least {_amount(plan.scale)} {unit}", "mean_life", plan.mttf)
    return _mean_life(plan, plan.mttf, unit) if plan.mttf else None


def _by_risks(plan: Plan, stated: Mapping[str, object], unit: str) -> Requirement | None:
    if plan.p1 and (stated.get("p1") or not plan.theta1):
        age = plan.life_limit or (plan.duration or 0.0) * plan.acceleration
        text = f"At most {percent(plan.p1)} of the units failing within {_amount(age)} {unit}"
        if plan.theta1:
            return Requirement(text, "mean_life", plan.theta1)
        return Requirement(text, "reliability", 1 - plan.p1)
    return _mean_life(plan, plan.theta1, unit) if plan.theta1 else None


def _mean_life(plan: Plan, least: float, unit: str) -> Requirement:
    name = "mean life (MTBF)" if plan.assumes_exponential else "mean life"
    return Requirement(f"A {name} of at least {_amount(least)} {unit}", "mean_life", least)


def _by_plan(plan: Plan, stated: Mapping[str, object], unit: str) -> str:
    """Whoever names a plan, and no consumer's risk, has asked for no confidence."""
    name = "mean life (MTBF)" if plan.assumes_exponential else "mean life"
    lots = [
        f"{verb} lots with a {name} of {_amount(life)} {unit}"
        for verb, life in (("accept", plan.theta0), ("reject", plan.theta1))
        if life
    ]
    if stated.get("p0") and plan.p0:
        lots = [f"accept lots of which {percent(plan.p0)} fail in the test"]
    if not lots:
        return _by_rule(plan, unit)
    return (
        f"To pass {f'plan {plan.code}, which is' if plan.code else 'a plan that is'} made to {' and to '.join(lots)}."
    )


def _by_rule(plan: Plan, unit: str) -> str:
    if plan.decided_by != "count" or not plan.r:
        return "To pass the plan's decision rule. It names no mean life or reliability."
    allowed = f"At most {counted(plan.r - 1, 'failure')}" if plan.r > 1 else "No failure"
    if plan.total_time:
        return f"{allowed} in {_amount(plan.total_time)} {unit} of total time on test."
    return f"{allowed} among {counted(plan.n or 0, 'unit')} in {_amount(plan.duration or 0.0)} {unit}."


def _rate(per_unit: float, unit: str) -> str:
    return f"{_amount(per_unit * 1e9)} FIT" if unit == "h" else f"{per_unit:.6g}/{unit}"


def _amount(value: float) -> str:
    return f"{value:,.0f}" if 1e5 <= value < 1e15 else f"{value:,.6g}"


def standard(plan: Plan) -> str:
    """The source of the plan, and where the plan departs from it."""
    name = _STANDARDS[plan.kind]
    if plan.prior_failures:
        return "No standard: a demonstration with a prior, after the NIST/SEMATECH e-Handbook, 8.3.1.5"
    departures = []
    if name.startswith("ASTM E2696"):
        departures += ["designed anew to hold both risks exactly"] * (plan.method == "exact")
        departures += [f"adapted to {plan.distribution.capitalize()} life"] * (not plan.assumes_exponential)
    return f"After {name}; {', and '.join(departures)}" if departures else name
