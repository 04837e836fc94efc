"""Sequential tests as ASTM E2696 section 10 gives them, and a contract's own table of lines."""

import math
from itertools import pairwise

from relmon.errors import InputError
from relmon.plans.families import e2696 as f
from relmon.plans.families.e2696 import Fields
from relmon.plans.keys import PlanRequest
from relmon.plans.limits import MAX_SEQUENTIAL_FAILURES


def design(request: PlanRequest) -> Fields:
    """The standard's plan."""
    if request.max_total_time is not None:
        raise InputError('max_total_time is fixed by the standard; remove it, or set method = "exact"')
    fields = standard_lines(request)
    if request.truncated:
        f.check_units(request, fields["r"])
        return fields
    return untruncated(request, fields)


def standard_lines(request: PlanRequest) -> Fields:
    """Wald's lines, cut off at three times the failures of the fixed test."""
    fields = f.risk_fields(request)
    theta0, theta1, alpha, beta, _ = fields.values()
    code = f.look_up(request.code) if request.code else _covering_code(theta1 / theta0, alpha, beta)
    ratio = code.ratio if code else theta1 / theta0
    r = 3 * (code.r if code else f.standard_failures(ratio, alpha, beta))
    if r > MAX_SEQUENTIAL_FAILURES:
        raise f.too_close("theta1 and theta0", f"{MAX_SEQUENTIAL_FAILURES:,} failures in a sequential test")
    lines = wald_lines(ratio, alpha, beta)
    scale = theta0 / request.acceleration
    h0, h1, slope = (f.tidy(scale * (round(line, 4) if code else line)) for line in lines)
    cap = f.tidy(slope * r)
    return fields | {
        "code": code.name if code else None,
        "r": r,
        "h0": h0,
        "h1": h1,
        "slope": slope,
        "truncated": True,
        "max_total_time": cap,
        "accept_at": tuple(min(f.tidy(h0 + k * slope), cap) for k in range(r)),
        "reject_at": tuple(max(f.tidy(h1 + k * slope), 0.0) for k in range(r)),
        "wald_expected_failures": _wald_expected_failures(ratio, alpha, beta),
    }


def wald_lines(ratio: float, alpha: float, beta: float) -> tuple[float, float, float]:
    """h0, h1 and the slope, in units of θ0."""
    d = 1 / ratio - 1
    return math.log((1 - alpha) / beta) / d, -math.log((1 - beta) / alpha) / d, -math.log(ratio) / d


def untruncated(request: PlanRequest, fields: Fields) -> Fields:
    """The same lines without an end."""
    f.check_units(request, fields["r"])
    warnings = []
    if not request.replacement:
        warnings.append(
            "Without replacement an untruncated test can run out of units before it decides; "
            "the true risks assume that it does not."
        )
    ends = dict.fromkeys(("r", "max_total_time", "accept_at", "reject_at"))
    return fields | ends | {"truncated": False, "warnings": warnings}


def _covering_code(ratio: float, alpha: float, beta: float) -> f.Code | None:
    letters = [letter for letter, risk in f.CODE_ALPHAS.items() if risk == alpha and beta == f.CODE_BETA]
    codes = (f.look_up(f"{letter}-{number}") for letter in letters for number in range(1, 19))
    return next((code for code in codes if code.ratio >= ratio * (1 - 1e-12)), None)


def _wald_expected_failures(ratio: float, alpha: float, beta: float) -> tuple[float, ...]:
    """The standard's figures at θ = 0, θ1, the slope and θ0. They ignore overshoot and truncation."""
    h0, h1, slope = wald_lines(ratio, alpha, beta)
    at_theta1 = (h1 + beta * (h0 - h1)) / (ratio - slope)
    at_theta0 = (h0 - alpha * (h0 - h1)) / (1 - slope)
    return tuple(map(f.tidy, (-h1 / slope, at_theta1, -h0 * h1 / slope**2, at_theta0)))


def design_from_table(request: PlanRequest) -> Fields:
    """Check a contract's table, which is the plan as it stands."""
    accept = request.accept_at or ()
    reject = request.reject_at or (0.0,) * len(accept)
    r = len(accept)
    if len(reject) != r:
        raise InputError(
            f"accept_at has {r} values and reject_at {len(reject)}; give one of each for 0 to {r - 1} "
            "failures, with 0 in reject_at where a failure cannot reject"
        )
    if request.r not in (None, r):
        raise InputError(f"r is {request.r}, but accept_at has {r} values, one for each count; remove r")
    if reject[0] != 0:
        raise InputError("reject_at[0] is for no failure, which cannot reject; start reject_at with 0")
    for k, (before, value) in enumerate(pairwise(accept), start=1):
        if value < before:
            raise InputError(
                f"accept_at[{k}] is {value:g}, below accept_at[{k - 1}], {before:g}, so a failure would "
                "bring acceptance nearer; check the table"
            )
        if reject[k] >= value:
            raise InputError(
                f"reject_at[{k}] is {reject[k]:g}, but must be below accept_at[{k}], {value:g}; "
                "check that the columns are not swapped"
            )
    for risk, life in (("alpha", "theta0"), ("beta", "theta1")):
        if getattr(request, risk) and not getattr(request, life):
            raise InputError(f"{risk} is the risk at {life}; add {life}, or remove {risk}")
    f.check_units(request, r)
    return {"r": r, "accept_at": accept, "reject_at": reject, "max_total_time": accept[-1]}
