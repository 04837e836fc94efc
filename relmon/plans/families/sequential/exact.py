"""Sequential tests with both true risks held and the longest possible test cut short.

The standard's plan is the reference: the exact one may expect to run 2 % longer on an acceptable lot,
and no longer on an unacceptable one. Within that, its longest test is made as short as can be found.
"""

import math

import numpy as np
from scipy import special

from relmon.errors import InputError
from relmon.life.numerics import Array, gamma_quantile, least_where, tidy
from relmon.plans.families import e2696
from relmon.plans.families.family import Progress
from relmon.plans.families.sequential import standard
from relmon.plans.families.sequential.tuning import EXCEEDED, MARGIN, Goal, Lines, appraise, tune
from relmon.plans.fields import Fields
from relmon.plans.keys import PlanKeys
from relmon.plans.risks.corridor import Corridor
from relmon.plans.wording import figure, rounded_up

_ALLOWED_EXPECTED = (1.02, 1.0)
_STANDARD_ONLY = dict.fromkeys(("h0", "h1", "slope", "wald_expected_failures"))


def design(request: PlanKeys, progress: Progress) -> Fields:
    """The exact plan."""
    fields = standard.standard_lines(request)
    fields["code"] = request.code
    scale, ratio = fields["theta0"] / request.acceleration, fields["theta1"] / fields["theta0"]
    alpha, beta = fields["alpha"], fields["beta"]
    if not request.truncated:
        if request.max_total_time is not None:
            raise InputError("max_total_time cannot be given with truncated = false; remove one of them")
        lines = (tidy(scale * line) for line in _straight_lines(ratio, alpha, beta))
        fields |= _STANDARD_ONLY | dict(zip(("h0", "h1", "slope"), lines, strict=True))
        return standard.untruncated(request, fields)

    fewest = e2696.fewest_failures(ratio, alpha, beta)
    e2696.check_units(request, fewest)
    goal = _goal(request, fields, scale, ratio)
    shortest = _shortest_possible(ratio, alpha, beta, fewest)
    if goal.capped and goal.longest < shortest[0][-1]:
        raise InputError(
            f"max_total_time is {figure(request.max_total_time)}, but no test that short holds both risks; "
            f"the shortest is {rounded_up(shortest[0][-1] * scale, 5)}, so give at least that"
        )
    most = fields["r"] if request.replacement or request.n is None else min(fields["r"], request.n)
    best = _search(goal, appraise(goal, *shortest), fewest, most, progress)
    accept, reject = _in_rack_time(goal, best, scale, request.max_total_time)
    progress(1.0)
    table = {"r": len(accept), "accept_at": accept, "reject_at": reject, "max_total_time": accept[-1]}
    return fields | _STANDARD_ONLY | table


def _goal(request: PlanKeys, reference: Fields, scale: float, ratio: float) -> Goal:
    corridor = Corridor(np.array(reference["accept_at"]) / scale, np.array(reference["reject_at"]) / scale)
    lives = np.array([1.0, ratio])
    good, bad = lives * corridor.failure_chances(lives).sum(axis=1) * _ALLOWED_EXPECTED
    longest = (request.max_total_time or reference["max_total_time"]) / scale
    capped = request.max_total_time is not None
    return Goal(ratio, reference["alpha"], reference["beta"], (good, bad), longest, capped)


def _shortest_possible(ratio: float, alpha: float, beta: float, r: int) -> tuple[Array, Array]:
    """The Neyman-Pearson test, than which none is shorter.

    It accepts only a share of the lots with r − 1 failures. The time of the last of them chooses which,
    since given their number it does not depend on θ.
    """
    alpha, beta = alpha * (1 - 1e-9), beta * (1 - 1e-9)

    def accepted(total_time: float) -> tuple[float, float]:
        mean = total_time / ratio
        return float(special.gammaincc(r - 1, mean)) if r > 1 else 0.0, float(special.gammaincc(r, mean))

    def share(total_time: float) -> float:
        surely, possibly = accepted(total_time)
        return (beta - surely) / (possibly - surely)

    def holds_alpha(total_time: float) -> bool:
        most, least = special.gammainc([r - 1, r], total_time)
        return bool(most + share(total_time) * (least - most) <= alpha)

    total_time, reject = ratio * gamma_quantile(1 - beta, r), np.zeros(r)
    if r > 1:
        total_time = least_where(holds_alpha, ratio * gamma_quantile(1 - beta, r - 1), total_time)
        reject[-1] = total_time * max(1 - share(total_time), 0.0) ** (1 / (r - 1))
    return np.full(r, total_time), reject


def _search(goal: Goal, fallback: Lines, fewest: int, most: int, progress: Progress) -> Lines:
    """Try a few last failure counts. The best is about the smallest that meets the expected times."""
    h0, h1, slope = standard.wald_lines(goal.ratio, goal.alpha, goal.beta)
    tried: dict[int, Lines] = {}
    tries = 5 if fewest <= 40 else 4 if fewest <= 150 else 2

    def attempt(r: int) -> None:
        k, done = np.arange(r), len(tried)
        cap = math.sqrt(gamma_quantile(goal.alpha, r) * goal.ratio * gamma_quantile(1 - goal.beta, r))
        accept = np.minimum(1.1 * h0 + k * slope, min(cap, goal.longest))
        reject = np.minimum(h1 + k * slope, 0.95 * np.append(0.0, accept[:-1]) + h1 * (k == 0))
        tried[r] = tune(goal, accept, reject, lambda part: progress((done + part) / tries))

    step = max(1, round(fewest / 14))
    if goal.capped:
        # The count at which the two lots are about equally likely after the cap.
        r = round(fewest + (goal.longest - fallback.accept[-1]) / slope) + 1
    else:
        r = round(fewest * (1 + 0.022 * math.log(fewest) ** 2 / (1 + fewest / 1500)))
    attempt(min(max(r, fewest), most))
    while len(tried) < tries:
        r = min(tried, key=lambda r: (_rank(tried[r]), -r))
        up, down = min(r + step, most), max(r - step, fewest)
        met = tried[r].cost < EXCEEDED
        onward = [down, up] if goal.capped else [down] if met else [up, min(max(tried) + step, most)]
        if not (untried := [r for r in onward if r not in tried]):
            break
        attempt(untried[0])
    return min([fallback, *tried.values()], key=_rank)


def _rank(lines: Lines) -> float:
    """Among near equals prefer the fewer failures, which take fewer units."""
    return lines.cost * (1 + MARGIN * len(lines.accept))


def _in_rack_time(
    goal: Goal, lines: Lines, scale: float, cap: float | None
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The lines with as few digits as leave them within their limits."""
    for digits in (5, 6, 7, 12):
        accept, reject = (tuple(float(f"{v * scale:.{digits}g}") for v in line) for line in lines[:2])
        if cap is not None:
            accept = tuple(cap if value > cap * (1 - 10.0**-digits) else value for value in accept)
        if appraise(goal, np.array(accept) / scale, np.array(reject) / scale).cost <= lines.cost + 0.01:
            break
    return accept, reject


def _straight_lines(ratio: float, alpha: float, beta: float) -> tuple[float, float, float]:
    """Acceptance never overshoots its line, so Wald's h0 is exact once h1 makes the true α the nominal one."""
    alpha, beta = alpha * (1 - 1e-7), beta * (1 - 1e-7)
    h0, _, slope = standard.wald_lines(ratio, alpha, beta)
    if -math.expm1(-h0) <= alpha:  # Even rejecting at the first failure holds α.
        h0 = -ratio * math.log(beta)
        return h0, h0 - slope, slope

    from scipy.optimize import brentq

    def spare(h1: float) -> float:
        return alpha - 1 + float(Corridor.untruncated(h0, h1, slope).accept_probability(np.ones(1))[0])

    safe = math.log(alpha) / (1 / ratio - 1) - slope  # By Wald's inequality α holds here.
    return h0, brentq(spare, safe, h0 - slope, xtol=1e-10 * slope), slope
