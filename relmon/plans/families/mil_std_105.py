"""MIL-STD-105E single sampling at normal inspection, run as a life test (Isaic-Maniu and Vodă, 2009)."""

import math
from bisect import bisect_right

from scipy import special

from relmon.errors import InputError
from relmon.life.distributions import Life
from relmon.life.numerics import at_most, tidy
from relmon.plans.families import rules
from relmon.plans.families.family import Family, Progress, form
from relmon.plans.fields import Fields
from relmon.plans.key_types import per_hour
from relmon.plans.keys import PlanKeys

_LETTERS = "ABCDEFGHJKLMNPQR"
_SAMPLE_SIZES = (2, 3, 5, 8, 13, 20, 32, 50, 80, 125, 200, 315, 500, 800, 1250, 2000)
_AQLS = (0.01, 0.015, 0.025, 0.04, 0.065, 0.1, 0.15, 0.25, 0.4, 0.65, 1.0, 1.5, 2.5, 4.0, 6.5, 10.0)
# The master table repeats along its diagonals: letter number + AQL number gives the acceptance number.
_ACCEPTANCE_NUMBERS = {14: 0, 17: 1, 18: 2, 19: 3, 20: 5, 21: 7, 22: 10, 23: 14, 24: 21}
_LOT_SIZES_FROM = (2, 9, 16, 26, 51, 91, 151, 281, 501, 1201, 3201, 10001, 35001, 150001, 500001)
_LETTER_BY_LOT_SIZE = {
    "S-1": "AAAABBBBCCCCDDD",
    "S-2": "AAABBBCCCDDDEEE",
    "S-3": "AABBCCDDEEFFGGH",
    "S-4": "AABCCDEEFGGHJJK",
    "I": "AABCCDEFGHJKLMN",
    "II": "ABCDEFGHJKLMNPQ",
    "III": "BCDEFGHJKLMNPQR",
}
_LIMITING_QUALITY_RISK = 0.10


def design(request: PlanKeys, _progress: Progress) -> Fields:
    """Look up the sample, and find the quality that it passes one time in ten."""
    assert request.lot_size is not None and request.duration is not None
    if request.replacement:
        raise InputError("a mil-std-105 plan counts units that are not replaced; remove replacement")
    level, (aql, p0) = request.level or "II", _quality(request)
    letter = _LETTER_BY_LOT_SIZE[level][bisect_right(_LOT_SIZES_FROM, request.lot_size) - 1]
    row, allowed = _follow_arrows(_LETTERS.index(letter), _AQLS.index(aql))
    n = min(_SAMPLE_SIZES[row], request.lot_size)
    if allowed >= n:
        raise InputError(f"lot_size is {n}, and at aql {aql:g} all of it could fail and pass; lower aql")
    life = Life("weibull" if request.shape else "nonparametric", request.shape or 1.0, request.acceleration)
    theta0 = life.mean_on_rack_for(p0, request.duration)
    if request.theta1 is None:
        p1 = float(special.betainccinv(allowed + 1, n - allowed, _LIMITING_QUALITY_RISK))
    elif request.theta1 < theta0:
        p1 = float(life.failing_on_rack(request.duration, request.theta1))
    else:
        raise InputError(
            f"theta1 is {request.theta1:g}, but the acceptable quality is a mean life of {theta0:g}; lower it"
        )
    return life.fields() | {
        "n": n,
        "r": allowed + 1,
        "allowed_failures": allowed,
        "level": level,
        "aql": aql,
        "code_letter": _LETTERS[row],
        "max_total_time": tidy(n * request.duration),
        "p0": tidy(p0),
        "p1": tidy(p1),
        "theta0": tidy(theta0),
        "theta1": request.theta1 or tidy(life.mean_on_rack_for(p1, request.duration)),
        "true_alpha": tidy(1 - float(at_most(allowed, n, p0))),
        "true_beta": tidy(float(at_most(allowed, n, p1))),
    }


def _quality(request: PlanKeys) -> tuple[float, float]:
    """The preferred AQL, and the acceptable fraction failing that led to it."""
    if request.aql is not None:
        if request.aql not in _AQLS:
            preferred = ", ".join(f"{aql:g}" for aql in _AQLS)
            raise InputError(f"aql is {request.aql:g}, but the tables have only these percentages: {preferred}")
        return request.aql, request.aql / 100
    assert request.hazard_rate and request.shape and request.duration
    failing = -math.expm1(-request.duration * request.acceleration * per_hour(request.hazard_rate) / request.shape)
    if not _AQLS[0] / 1.5 <= 100 * failing <= _AQLS[-1] * 1.5:
        raise InputError(
            f"hazard_rate and duration make {100 * failing:.3g} % fail, but the tables cover "
            f"{_AQLS[0]:g} to {_AQLS[-1]:g} %; change duration, or use a demonstration plan"
        )
    return min(_AQLS, key=lambda aql: abs(aql - 100 * failing)), failing


def _follow_arrows(row: int, column: int) -> tuple[int, int]:
    """The row whose plan applies, and its acceptance number."""
    diagonal = row + column
    if diagonal not in _ACCEPTANCE_NUMBERS:
        diagonal = 14 if diagonal <= 15 else 17 if diagonal == 16 else 24
        if not 0 <= diagonal - column < len(_LETTERS):
            diagonal = 17 if diagonal == 14 else 14
    return diagonal - column, _ACCEPTANCE_NUMBERS[diagonal]


FAMILY = Family(
    kind="mil-std-105",
    summary="Takes the sample size and the acceptance number from the lot size and an AQL.",
    forms=(
        form("lot_size aql duration", "level shape theta1"),
        form("lot_size hazard_rate shape duration", "level theta1"),
    ),
    examples={
        "an AQL": "lot_size=930 aql=1.5 duration=1000",
        "a hazard rate": "lot_size=930 hazard_rate=3e-5 shape=2 duration=1000",
    },
    design=design,
    rule=rules.by_count,
    table_is_given=True,
)
