"""Sequential tests as ASTM E2696 section 10 gives them."""

import math

from relmon.errors import InputError
from relmon.life.numerics import tidy
from relmon.plans.families import e2696
from relmon.plans.fields import Fields
from relmon.plans.keys import PlanKeys
from relmon.plans.limits import MAX_SEQUENTIAL_FAILURES


def design(request: PlanKeys) -> Fields:
    """The standard's plan."""
    if request.max_total_time is not None:
        raise InputError('max_total_time is fixed by the standard; remove it, or set method = "exact"')
    fields = standard_lines(request)
    if request.truncated:
        e2696.check_units(request, fields["r"])
        return fields
    return untruncated(request, fields)


def standard_lines(request: PlanKeys) -> Fields:
    """Wald's lines, cut off at three times the failures of the fixed test."""
    fields = e2696.risk_fields(request)
    theta0, theta1, alpha, beta, _ = fields.values()
    code = e2696.look_up(request.code) if request.code else _covering_code(theta1 / theta0, alpha, beta)
    ratio = code.ratio if code else theta1 / theta0
    r = 3 * (code.r if code else e2696.standard_failures(ratio, alpha, beta))
    if r > MAX_SEQUENTIAL_FAILURES:
        raise e2696.too_close("theta1 and theta0", f"{MAX_SEQUENTIAL_FAILURES:,} failures in a sequential test")
    lines = wald_lines(ratio, alpha, beta)
    scale = theta0 / request.acceleration
    h0, h1, slope = (tidy(scale * (round(line, 4) if code else line)) for line in lines)
    cap = tidy(slope * r)
    return fields | {
        "code": code.name if code else None,
        "r": r,
        "h0": h0,
        "h1": h1,
        "slope": slope,
        "truncated": True,
        "max_total_time": cap,
        "accept_at": tuple(min(tidy(h0 + k * slope), cap) for k in range(r)),
        "reject_at": tuple(max(tidy(h1 + k * slope), 0.0) for k in range(r)),
        "wald_expected_failures": _wald_expected_failures(ratio, alpha, beta),
    }


def wald_lines(ratio: float, alpha: float, beta: float) -> tuple[float, float, float]:
    """h0, h1 and the slope, in units of θ0."""
    d = 1 / ratio - 1
    return math.log((1 - alpha) / beta) / d, -math.log((1 - beta) / alpha) / d, -math.log(ratio) / d


def untruncated(request: PlanKeys, fields: Fields) -> Fields:
    """The same lines without an end."""
    e2696.check_units(request, fields["r"])
    warnings = []
    if not request.replacement:
        warnings.append(
            "Without replacement an untruncated test can run out of units before it decides; "
            "the true risks assume that it does not."
        )
    ends = dict.fromkeys(("r", "max_total_time", "accept_at", "reject_at"))
    return fields | ends | {"truncated": False, "warnings": warnings}


def _covering_code(ratio: float, alpha: float, beta: float) -> e2696.Code | None:
    letters = [letter for letter, risk in e2696.CODE_ALPHAS.items() if risk == alpha and beta == e2696.CODE_BETA]
    codes = (e2696.look_up(f"{letter}-{number}") for letter in letters for number in range(1, 19))
    return next((code for code in codes if code.ratio >= ratio * (1 - 1e-12)), None)


def _wald_expected_failures(ratio: float, alpha: float, beta: float) -> tuple[float, ...]:
    """The standard's figures at θ = 0, θ1, the slope and θ0. They ignore overshoot and truncation."""
    h0, h1, slope = wald_lines(ratio, alpha, beta)
    at_theta1 = (h1 + beta * (h0 - h1)) / (ratio - slope)
    at_theta0 = (h0 - alpha * (h0 - h1)) / (1 - slope)
    return tuple(map(tidy, (-h1 / slope, at_theta1, -h0 * h1 / slope**2, at_theta0)))
