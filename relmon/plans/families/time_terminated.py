"""Tests that end at a set time unless the r-th failure comes first (ASTM E2696 section 9)."""

import math

import numpy as np
from scipy import special

from relmon.errors import InputError
from relmon.life.distributions import Life
from relmon.life.numerics import at_most, gamma_quantile, tidy, tidy_up, waiting_factor
from relmon.plans.families import counting, e2696, rules
from relmon.plans.families.family import EXAMPLE_RISKS, TWO_RISKS, Family, Progress, form
from relmon.plans.families.life_keys import LIFE_KEYS, life_of
from relmon.plans.fields import Fields
from relmon.plans.keys import PlanKeys
from relmon.plans.limits import MAX_FAILURES, MAX_UNITS

_THETAS = "theta1 and theta0"


def design(request: PlanKeys, _progress: Progress) -> Fields:
    """Find whichever of n, r and the duration the request leaves open."""
    life = life_of(request)
    fields = {"n": request.n, "duration": request.duration, **e2696.risk_fields(request), **life.fields()}
    if life.distribution == "nonparametric" and (request.theta0 or request.theta1):
        raise InputError(
            "distribution 'nonparametric' has no mean life; name another, or state p0 and p1 in place of "
            "theta0 and theta1"
        )
    if request.p0 or request.g0:
        fields |= _from_fractions(request, life)
    elif fields["alpha"] is None:
        e2696.check_units(request, fields["r"])
    elif request.duration is None:
        fields |= _find_duration(request, life, fields)
    else:
        fields |= _find_units(request, life, fields)
    n, r, duration = fields["n"], fields["r"], fields["duration"]
    total_time = fields.pop("total_time", None) or tidy(n * duration)
    if request.replacement:
        return fields | {"total_time": total_time} | counting.fixed_total(total_time, r)
    return fields | {"max_total_time": total_time}


def _by_the_standard(request: PlanKeys, life: Life) -> bool:
    """The standard has a procedure only for exponential life."""
    return request.method == "standard" and life.distribution == "exponential"


def _constant(request: PlanKeys, fields: Fields, r: int) -> float:
    return float(fields["theta0"] / request.acceleration * gamma_quantile(fields["alpha"], r) / r)


def _find_duration(request: PlanKeys, life: Life, fields: Fields) -> Fields:
    n, r, alpha, beta = request.n, fields["r"], fields["alpha"], fields["beta"]
    if r is None and not _by_the_standard(request, life):
        return _shortest_duration(request, life, fields)
    r = r or e2696.standard_failures(fields["theta1"] / fields["theta0"], alpha, beta)
    e2696.check_units(request, r)
    constant = _constant(request, fields, r)
    found: Fields = {"r": r, "acceptability_constant": tidy(constant)}
    if n is None:
        if not request.replacement:
            raise InputError("n is missing, and without replacement the duration depends on it; add n")
        return found | {"total_time": tidy(r * constant)}
    if request.replacement:
        duration = constant * r / n
    elif request.method == "standard":
        duration = constant * waiting_factor(r, n)
    else:
        duration = life.rack_time_at(special.betaincinv(r, n - r + 1, alpha), fields["theta0"])
    return found | {"duration": tidy(duration)}


def _shortest_duration(request: PlanKeys, life: Life, fields: Fields) -> Fields:
    """With n fixed, β sets the duration for each r; take the first r at which α holds too."""
    n, theta0, theta1 = fields["n"], fields["theta0"], fields["theta1"]
    if life.distribution == "exponential":
        r = e2696.fewest_failures(theta1 / theta0, fields["alpha"], fields["beta"])
        if request.replacement:
            total_time = theta1 / request.acceleration * gamma_quantile(1 - fields["beta"], r)
            return {"r": r, "duration": tidy_up(total_time / n)}
    counts = np.arange(1, min(n, MAX_FAILURES) + 1)
    durations = life.rack_time_at(special.betainccinv(counts, n - counts + 1, fields["beta"]), theta1)
    passing = at_most(counts - 1, n, life.failing_on_rack(durations, theta0))
    works = np.flatnonzero((durations > 0) & (1 - passing <= fields["alpha"]))
    if not works.size:
        raise InputError(
            f"n is {n}, and no duration holds both alpha and beta with so few units; "
            f"raise n, or move {_THETAS} further apart"
        )
    return {"r": int(counts[works[0]]), "duration": tidy_up(durations[works[0]])}


def _find_units(request: PlanKeys, life: Life, fields: Fields) -> Fields:
    duration, alpha, beta = fields["duration"], fields["alpha"], fields["beta"]
    lives = fields["theta0"], fields["theta1"]
    if _by_the_standard(request, life):
        r = e2696.standard_failures(lives[1] / lives[0], alpha, beta)
        constant = _constant(request, fields, r)
        units = r * constant / duration if request.replacement else r / -math.expm1(-duration / constant)
        return {"n": _whole_units(units), "r": r, "acceptability_constant": tidy(constant)}
    if life.distribution == "exponential":
        e2696.fewest_failures(lives[1] / lives[0], alpha, beta)  # Refuses a hopeless ratio at once.
    if request.replacement:
        good, bad = (counting.poisson(duration * request.acceleration / theta) for theta in lives)
    else:
        fractions = [float(life.failing_on_rack(duration, theta)) for theta in lives]
        if fractions[0] > 0.9999:
            raise InputError(f"duration is {duration:g}, by which even a lot at theta0 has all but failed; shorten it")
        good, bad = map(counting.binomial, fractions)
    n, r = counting.smallest_test(good, bad, alpha, beta, _THETAS)
    return {"n": n, "r": r}


def _from_fractions(request: PlanKeys, life: Life) -> Fields:
    assert request.duration is not None and request.alpha is not None
    keys = "p0 and p1" if request.p0 else "g0 and g1"
    if request.replacement:
        raise InputError(f"a plan stated by {keys} counts units that are not replaced; remove replacement")
    in_use = request.duration * request.acceleration
    p0 = request.p0 or tidy((request.g0 or 0) * in_use)
    p1 = request.p1 or (tidy(request.g1 * in_use) if request.g1 else None)
    if (p1 or p0) >= 1:
        raise InputError(
            f"{'g1' if p1 else 'g0'} × duration is {p1 or p0:g}, but as a fraction failing it must be "
            "below 1; shorten duration, or state the plan by theta0 and theta1"
        )
    alpha, beta, r = request.alpha, request.beta, request.r
    if request.method == "exact" and p1 and beta:
        n, r = counting.smallest_test(counting.binomial(p0), counting.binomial(p1), alpha, beta, keys)
    else:
        r = r or e2696.standard_failures(p0 / (p1 or 1), alpha, beta or 0, keys)
        if request.method == "exact":
            # The most units that hold α, since more units protect the consumer better.
            n = _whole_units(int(counting.fewest_units(counting.binomial(p0), np.array(r), 1 - alpha)) - 1)
            n = 0 if 1 - at_most(r - 1, n, p0) > alpha else n
        else:
            n = _whole_units(gamma_quantile(alpha, r) / p0)
        if n < r:
            remedy = 'use method = "exact"' if request.method == "standard" else "raise r or alpha"
            raise InputError(f"p0 is {p0:g}, so large that n would be below r = {r} and never reject; {remedy}")
    theta0, theta1 = (p and life.mean_on_rack_for(p, request.duration) for p in (p0, p1))
    return {"n": n, "r": r, "p0": p0, "p1": p1, "theta0": theta0, "theta1": theta1}


def _whole_units(units: float) -> int:
    if units >= MAX_UNITS:
        raise e2696.too_many_units()
    return max(1, math.floor(units + 1e-9))


FAMILY = Family(
    kind="time-terminated",
    summary="Runs for a fixed time, and rejects if too many units fail. The end is known beforehand.",
    forms=(
        form("theta0 code", "n"),
        form("theta0 alpha r", "n"),
        form(f"{TWO_RISKS} duration", LIFE_KEYS),
        form(f"{TWO_RISKS} n", LIFE_KEYS),
        form("p0 p1 alpha beta duration"),
        form("g0 g1 alpha beta duration"),
        form("p0 alpha r duration", "p1"),
        form("g0 alpha r duration", "g1"),
        form("n r duration", f"theta0 theta1 {LIFE_KEYS}"),
    ),
    examples={
        "two mean lives, their risks and the units": f"{EXAMPLE_RISKS} n=30",
        "two mean lives, their risks and the duration": f"{EXAMPLE_RISKS} duration=200",
        "a plan code": "theta0=1000 code=C-5 n=10",
        "the producer's risk and a failure count": "theta0=1000 alpha=0.1 r=5 n=10",
        "two fractions failing": "p0=0.01 p1=0.05 alpha=0.05 beta=0.1 duration=500",
        "two failure rates": "g0=1e-5 g1=1e-4 alpha=0.1 beta=0.05 duration=1000",
        "one fraction failing and a failure count": "p0=0.0025 alpha=0.05 r=3 duration=1000",
        "one failure rate and a failure count": "g0=1e-5 alpha=0.05 r=3 duration=1000",
        "units, failure count and duration outright": "n=20 r=3 duration=500",
    },
    design=design,
    rule=rules.by_count,
    assumes_exponential=True,
)
