"""The planning form: the ways to state each kind of plan, each with an example, and a label for every key."""

from typing import Literal, NamedTuple, get_args, get_origin

from relmon.plans import PlanRequest
from relmon.plans.families.family import COMMON_KEYS, FORMS

KINDS = {
    "sequential": "Decides as soon as the evidence is enough. Usually the quickest, though its end is not fixed.",
    "time-terminated": "Runs for a fixed time, and rejects if too many units fail. The end is known beforehand.",
    "failure-terminated": "Runs until a fixed number of failures, however long that takes.",
    "demonstration": "Shows a requirement at a confidence, often with no failure allowed. Leave one figure empty, "
    "and it is solved for.",
    "mil-std-105": "Takes the sample size and the acceptance number from the lot size and an AQL.",
    "boundary": "Follows a contract's own table of acceptance and rejection values.",
    "accelerated-lognormal": "Runs at two raised stresses, and judges the life in use by a fit.",
}
_RISKS = "theta0=1500 theta1=500 alpha=0.05 beta=0.1"
_WAYS = (
    ("sequential", "two mean lives and their risks", f"{_RISKS} n=30"),
    ("sequential", "a plan code", "theta0=1500 code=B-4 n=20"),
    ("time-terminated", "two mean lives, their risks and the units", f"{_RISKS} n=30"),
    ("time-terminated", "two mean lives, their risks and the duration", f"{_RISKS} duration=200"),
    ("time-terminated", "a plan code", "theta0=1000 code=C-5 n=10"),
    ("time-terminated", "the producer's risk and a failure count", "theta0=1000 alpha=0.1 r=5 n=10"),
    ("time-terminated", "two fractions failing", "p0=0.01 p1=0.05 alpha=0.05 beta=0.1 duration=500"),
    ("time-terminated", "two failure rates", "g0=1e-5 g1=1e-4 alpha=0.1 beta=0.05 duration=1000"),
    ("time-terminated", "one fraction failing and a failure count", "p0=0.0025 alpha=0.05 r=3 duration=1000"),
    ("time-terminated", "one failure rate and a failure count", "g0=1e-5 alpha=0.05 r=3 duration=1000"),
    ("time-terminated", "units, failure count and duration outright", "n=20 r=3 duration=500"),
    ("failure-terminated", "two mean lives and their risks", f"{_RISKS} n=30"),
    ("failure-terminated", "a plan code", "theta0=1000 code=C-5 n=10"),
    ("failure-terminated", "the producer's risk and a failure count", "theta0=1000 alpha=0.1 r=5 n=10"),
    ("failure-terminated", "the consumer's risk and a failure count", "theta1=300 beta=0.1 r=5 n=10"),
    ("demonstration", "a reliability", "reliability=0.95 mission_time=1000 confidence=0.9 allowed_failures=0 n="),
    (
        "demonstration",
        "a mean life",
        "distribution=exponential mttf=50000 confidence=0.9 duration=1000 allowed_failures=0 n=",
    ),
    (
        "demonstration",
        "a failure rate",
        "distribution=exponential failure_rate=2.5e-5 confidence=0.95 duration=2000 allowed_failures=0 n=",
    ),
    (
        "demonstration",
        "a B life",
        "distribution=weibull shape=2 b_life=1000 b_percent=10 confidence=0.9 duration= allowed_failures=0 n=10",
    ),
    ("mil-std-105", "an AQL", "lot_size=930 aql=1.5 duration=1000"),
    ("mil-std-105", "a hazard rate", "lot_size=930 hazard_rate=3e-5 shape=2 duration=1000"),
    ("boundary", "its table", "accept_at=4400,5790,7180 reject_at=0,0,700 theta0=2000 theta1=1000 n=20"),
    (
        "accelerated-lognormal",
        "two fractions failing and their risks",
        "p0=0.01 p1=0.1 alpha=0.05 beta=0.1 life_limit=1000 duration=1000 use_stress=40 high_stress=125 "
        "p_use=0.01 p_high=0.9",
    ),
)
_LABELS = {
    "n": "Units",
    "r": "Last failure",
    "code": "Plan code",
    "theta0": "Good mean life",
    "theta1": "Bad mean life",
    "alpha": "Producer's risk",
    "beta": "Consumer's risk",
    "p0": "Good fraction",
    "p1": "Bad fraction",
    "g0": "Good rate",
    "g1": "Bad rate",
    "mttf": "Mean life",
    "cv": "Variation",
    "aql": "AQL",
    "b_life": "B life",
    "b_percent": "B percent",
    "p_use": "Guess in use",
    "p_high": "Guess at high stress",
}


class Way(NamedTuple):
    kind: str
    title: str
    example: dict[str, str]
    """The keys that the form shows at first. An empty one is solved for."""
    more: list[str]
    """The other keys that go with them."""


class Key(NamedTuple):
    name: str
    label: str
    description: str
    default: object
    choices: tuple[str, ...]


def ways() -> list[Way]:
    return [_way(kind, title, dict(pair.split("=") for pair in keys.split())) for kind, title, keys in _WAYS]


def _way(kind: str, title: str, example: dict[str, str]) -> Way:
    form = next(form for form in FORMS[kind] if set(form.needs) <= set(example) <= {*form.needs, *form.allows})
    return Way(kind, title, example, [key for key in (*COMMON_KEYS[1:], *form.allows) if key not in example])


def keys() -> dict[str, Key]:
    return {
        name: Key(
            name,
            _LABELS.get(name, name.replace("_", " ").capitalize()),
            field.description or "",
            field.default,
            _choices(field.annotation),
        )
        for name, field in PlanRequest.model_fields.items()
        if name != "kind"
    }


def _choices(annotation: object) -> tuple[str, ...]:
    literal = next((each for each in (annotation, *get_args(annotation)) if get_origin(each) is Literal), None)
    return get_args(literal)
