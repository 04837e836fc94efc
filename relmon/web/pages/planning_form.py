"""The planning form: the ways to state each kind of plan, each with an example, and a label for every key."""

from typing import Literal, NamedTuple, get_args, get_origin

from relmon.plans import PlanRequest
from relmon.plans.families import COMMON_KEYS, FAMILIES, FORMS

_MOST_USED = ("sequential", "time-terminated", "failure-terminated", "demonstration", "mil-hdbk-781", "mil-std-105")
KINDS = {kind: FAMILIES[kind].summary for kind in (*_MOST_USED, *FAMILIES)}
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
    "readout_every": "Readout every",
    "p_use": "Guess in use",
    "p_high": "Guess at high stress",
    "life": "The required life",
    "rate": "Failure rate",
    "available": "Time available",
    "good": "A good lot",
    "schedule": "Readouts",
    "rack": "A rack's name",
}


def label_of(name: str) -> str:
    return _LABELS.get(name, name.replace("_", " ").capitalize())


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
    return [_way(kind, title, keys) for kind in KINDS for title, keys in FAMILIES[kind].examples.items()]


def _way(kind: str, title: str, keys: str) -> Way:
    example = dict(pair.split("=") for pair in keys.split())
    form = next(form for form in FORMS[kind] if set(form.needs) <= set(example) <= {*form.needs, *form.allows})
    return Way(kind, title, example, [key for key in (*COMMON_KEYS[1:], *form.allows) if key not in example])


def keys() -> dict[str, Key]:
    return {
        name: Key(name, label_of(name), field.description or "", field.default, _choices(field.annotation))
        for name, field in PlanRequest.model_fields.items()
        if name != "kind"
    }


def _choices(annotation: object) -> tuple[str, ...]:
    literal = next((each for each in (annotation, *get_args(annotation)) if get_origin(each) is Literal), None)
    return get_args(literal)
