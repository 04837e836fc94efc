"""A plan's decision rule in words."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from relmon.plans.plan import Plan


def figure(value: float | None, digits: int = 6) -> str:
    """A number for reading: so many significant digits, and no exponent in the everyday range."""
    if value is None:
        return "-"
    if 10**digits <= abs(value) + 0.5 < 1e13:
        return f"{value:.0f}"
    return f"{value:.{digits}g}"


def percent(fraction: float | None) -> str:
    """A fraction in percent, with enough digits to tell it from 100 %."""
    if fraction is None:
        return "-"
    nines = -math.floor(math.log10(1 - fraction)) if 0.99 < fraction < 1 else 0
    return f"{figure(100 * fraction, max(4, nines + 2))} %"


def rounded_up(value: float, digits: int = 5) -> str:
    """A least value for a message, such that typing it in is enough."""
    step = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return figure(math.ceil(value / step) * step, digits)


def ordinal(count: int) -> str:
    """1st, 2nd, 11th."""
    ending = "th" if 10 <= count % 100 <= 20 else {1: "st", 2: "nd", 3: "rd"}.get(count % 10, "th")
    return f"{count}{ending}"


def counted(count: int, noun: str) -> str:
    """1 unit, 2 units."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def rule_in_words(plan: "Plan", unit: str) -> str:
    """What to put on test, and when to accept or reject."""
    units = "the units" if plan.n is None else counted(plan.n, "unit")
    if plan.kind == "accelerated-lognormal":
        return _accelerated(plan, unit)
    setup = f"Test {units}, {'replacing each that fails' if plan.replacement else 'without replacement'}."
    return f"{setup} {_decision(plan, unit)}"


def _decision(plan: "Plan", unit: str) -> str:
    def time(value: float | None) -> str:
        return f"{figure(value)} {unit}"

    last = f"the {ordinal(plan.r or 0)} failure"
    if plan.kind == "failure-terminated":
        rule = (
            f"At {last}, accept if the estimated mean life V/{plan.r} is at least "
            f"{time(plan.acceptability_constant)} (total time on test V at least {time(plan.total_time)}); "
            "otherwise reject."
        )
        return rule + (" Accept as soon as V reaches that value." if plan.early_accept else "")
    if plan.h0 is not None and plan.h1 is not None:
        rule = (
            f"With k failures, accept as soon as the total time on test V reaches {figure(plan.h0)} + "
            f"{figure(plan.slope)}·k {unit}"
        )
        sign = "-" if plan.h1 < 0 else "+"
        rejection = f"if V is at most {figure(plan.slope)}·k {sign} {time(abs(plan.h1))}"
        if plan.r is None:
            return f"{rule}. Reject at the k-th failure {rejection}. The test has no fixed end."
        return (
            f"{rule}, or {time(plan.max_total_time)} if that is less. "
            f"Reject at the k-th failure {rejection}, and at {last} in any case."
        )
    if plan.kind in ("sequential", "boundary"):
        return (
            "With k failures, accept as soon as the total time on test V reaches the table's acceptance "
            f"value, {time(plan.max_total_time)} at most. Reject at the k-th failure if V is at or below "
            f"its rejection value, and at {last} in any case."
        )
    passing = "no failure" if plan.r == 1 else f"at most {counted((plan.r or 0) - 1, 'failure')}"
    if plan.accept_at is not None:
        age = f" ({time(plan.longest_duration)} with every slot filled)" if plan.n else ""
        end = f"when the total time on test V reaches {time(plan.total_time)}{age}"
    else:
        end = f"after {time(plan.duration) if plan.duration else 'one mission'}"
    return f"Accept {end} with {passing}. Reject at {last}."


def _accelerated(plan: "Plan", unit: str) -> str:
    degrees = " °C" if plan.stress_model == "arrhenius" else ""
    return (
        f"Test {counted(plan.low_units or 0, 'unit')} at stress {figure(plan.low_stress, 4)}{degrees} and "
        f"{plan.high_units} at {figure(plan.high_stress)}{degrees} for {figure(plan.duration)} {unit}, "
        f"without replacement. Fit lognormal life with the {plan.stress_model} model. Accept if "
        f"exp(mu - {figure(plan.acceptability_constant, 5)}·sigma) at stress "
        f"{figure(plan.use_stress)}{degrees} is at least {figure(plan.life_limit)} {unit}; otherwise reject."
    )
