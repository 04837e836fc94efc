"""A request for a plan: keys that fit one of their kind's forms, and what to say when they fit none."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from relmon.errors import InputError, explain, shown
from relmon.plans.families import COMMON_KEYS, FAMILIES, FORMS, Kind, keys_of
from relmon.plans.families.family import Form
from relmon.plans.keys import PlanKeys, known_word
from relmon.plans.wording import listed

# Each pair is (smaller, larger, why).
_ORDER = (
    ("theta1", "theta0", "the unacceptable mean life is the shorter one"),
    ("p0", "p1", "the acceptable fraction failing is the smaller one"),
    ("g0", "g1", "the acceptable failure rate is the lower one"),
    ("use_stress", "high_stress", "the test runs above the stress in use"),
    ("p_use", "p_high", "more units fail at the higher stress"),
)


class PlanRequest(PlanKeys):
    """What a plan must achieve. Each kind takes only some of these keys."""

    kind: Kind = Field(description="The family of test.")

    @classmethod
    def parse(cls, keys: object, within: str = "plan") -> Self:
        """Check the keys and how they combine, without designing. ``within`` prefixes them in messages."""
        if not isinstance(keys, Mapping):
            raise InputError(f"{within or 'the plan'} is {shown(keys)}, but it should be a table of keys")
        try:
            return cls.model_validate(dict(keys))
        except ValidationError as error:
            raise explain(error, within=within, keys=cls.model_fields) from None

    def stated(self) -> dict[str, Any]:
        """The keys that differ from their defaults: the shortest way to ask for this plan again."""
        return self.model_dump(mode="json", exclude_defaults=True)

    @field_validator("kind", mode="before")
    @classmethod
    def _known_kind(cls, word: object) -> object:
        return known_word(word, FAMILIES)

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        fields = type(self).model_fields
        _check_keys({key: value for key, value in self if value != fields[key].default})
        return self


def _check_keys(given: Mapping[str, Any]) -> None:
    """Refuse keys that are too few, too many or at odds with each other."""
    kind = given["kind"]
    keys = [key for key in given if key not in COMMON_KEYS]
    if given.get("distribution") == "exponential" and FAMILIES[kind].assumes_exponential:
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
