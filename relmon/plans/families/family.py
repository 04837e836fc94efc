"""The ways in which each kind of plan can be stated, and what to say when a request fits none."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from relmon.errors import InputError


class Form(NamedTuple):
    """One way to state a plan."""

    needs: tuple[str, ...]
    allows: tuple[str, ...]


def _form(needs: str, allows: str = "") -> Form:
    return Form(tuple(needs.split()), tuple(allows.split()))


COMMON_KEYS = ("kind", "method", "replacement", "acceleration")
_TWO_RISKS = "theta0 theta1 alpha beta"
_LIFE = "distribution shape scatter_factor cv sigma log_acceleration"
_WAITING = "n early_accept wait_cost unit_cost"
_REQUIREMENT = "reliability mission_time mttf failure_rate b_life b_percent scale"

FORMS: dict[str, tuple[Form, ...]] = {
    "failure-terminated": (
        _form("theta0 code", _WAITING),
        _form("theta0 alpha r", _WAITING),
        _form(_TWO_RISKS, _WAITING),
        _form("theta1 beta r", _WAITING),
    ),
    "time-terminated": (
        _form("theta0 code", "n"),
        _form("theta0 alpha r", "n"),
        _form(f"{_TWO_RISKS} duration", _LIFE),
        _form(f"{_TWO_RISKS} n", _LIFE),
        _form("p0 p1 alpha beta duration"),
        _form("g0 g1 alpha beta duration"),
        _form("p0 alpha r duration", "p1"),
        _form("g0 alpha r duration", "g1"),
        _form("n r duration", f"theta0 theta1 {_LIFE}"),
    ),
    "sequential": (
        _form("theta0 code", "n truncated max_total_time"),
        _form(_TWO_RISKS, "n truncated max_total_time"),
    ),
    "boundary": (_form("accept_at", f"reject_at n r {_TWO_RISKS}"),),
    "demonstration": (_form("", f"{_REQUIREMENT} confidence n duration allowed_failures theta0 {_LIFE}"),),
    "mil-std-105": (
        _form("lot_size aql duration", "level shape theta1"),
        _form("lot_size hazard_rate shape duration", "level theta1"),
    ),
    "accelerated-lognormal": (
        _form("p0 p1 alpha beta life_limit duration use_stress high_stress p_use p_high", "stress_model n"),
    ),
}

# Each pair is (smaller, larger, why).
_ORDER = (
    ("theta1", "theta0", "the unacceptable mean life is the shorter one"),
    ("p0", "p1", "the acceptable fraction failing is the smaller one"),
    ("g0", "g1", "the acceptable failure rate is the lower one"),
    ("use_stress", "high_stress", "the test runs above the stress in use"),
    ("p_use", "p_high", "more units fail at the higher stress"),
)


def keys_of(kind: str) -> list[str]:
    """Every key that a kind takes, those that state it first."""
    needed = [key for form in FORMS[kind] for key in form.needs]
    allowed = [key for form in FORMS[kind] for key in form.allows]
    return list(dict.fromkeys([*needed, *allowed, *COMMON_KEYS[1:]]))


def listed(words: Iterable[str], last: str = "and") -> str:
    """Join words as a sentence does."""
    *most, final = words
    return f"{', '.join(most)} {last} {final}" if most else final


def check_keys(given: Mapping[str, Any]) -> None:
    """Refuse keys that are too few, too many or at odds with each other."""
    kind = given["kind"]
    keys = [key for key in given if key not in COMMON_KEYS]
    if given.get("distribution") == "exponential" and kind in list(FORMS)[:4]:
        keys.remove("distribution")  # It only repeats what these kinds assume.
    if foreign := [key for key in keys if key not in keys_of(kind)]:
        raise InputError(
            f"kind {kind!r} does not take {listed(foreign, 'or')}; remove "
            f"{'them' if foreign[1:] else 'it'}. Its keys are {', '.join(keys_of(kind))}"
        )
    _check_form(kind, keys)
    for smaller, larger, why in _ORDER:
        if smaller in given and larger in given and given[smaller] >= given[larger]:
            raise InputError(
                f"{smaller} is {given[smaller]:g} and {larger} is {given[larger]:g}, but {why}; "
                f"make {smaller} less than {larger}"
            )
    if given.get("alpha", 0) + given.get("beta", 0) >= 0.99 and {"alpha", "beta"} <= set(given):
        raise InputError(
            f"alpha is {given['alpha']:g} and beta is {given['beta']:g}, which tossing a coin would meet; "
            "they are risks, not confidences, so use small values such as 0.05 and 0.10"
        )


def _check_form(kind: str, keys: list[str]) -> None:
    def misfit(form: Form) -> tuple[list[str], list[str]]:
        missing = [key for key in form.needs if key not in keys]
        return missing, [key for key in keys if key not in form.needs + form.allows]

    # Between equally near forms, prefer the one that discards less of what was asked.
    missing, surplus = min(map(misfit, FORMS[kind]), key=lambda m: len(m[0]) + 1.5 * len(m[1]))
    if not missing and not surplus:
        return
    kept = [key for key in keys if key not in surplus]
    remedies = [f"{verb} {listed(words)}" for verb, words in (("remove", surplus), ("add", missing)) if words]
    if surplus:
        cause = f"{listed(surplus)} cannot be given with {listed(kept or ['this kind'])}"
    else:
        cause = f"{listed(missing)} {'are' if missing[1:] else 'is'} missing"
    ways = "; or ".join(" + ".join(form.needs) for form in FORMS[kind])
    if {"theta0", "duration"} <= set(keys) and not {"theta1", "r", "code"} & set(keys):
        ways += ". To show one mean life at a confidence, use the kind 'demonstration' with mttf"
    raise InputError(f"{cause}; {' and '.join(remedies)}. Kind {kind!r} is stated by {ways}")
