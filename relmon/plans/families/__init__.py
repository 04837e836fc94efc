"""The kinds of plan: each states its forms, design and rule as a ``Family``, and is registered here.

A family works on ``keys`` and ``fields``. It imports neither ``request`` nor ``plan``, which look it up.
"""

from typing import TYPE_CHECKING, Literal

from relmon.plans.families import (
    accelerated,
    boundary,
    demonstration,
    failure_terminated,
    mil_hdbk_781,
    mil_std_105,
    sequential,
    time_terminated,
)
from relmon.plans.families.family import Family

_REGISTERED = (
    failure_terminated,
    time_terminated,
    sequential,
    boundary,
    mil_hdbk_781,
    demonstration,
    mil_std_105,
    accelerated,
)
FAMILIES: dict[str, Family] = {module.FAMILY.kind: module.FAMILY for module in _REGISTERED}
FORMS = {kind: family.forms for kind, family in FAMILIES.items()}
COMMON_KEYS = ("kind", "method", "replacement", "acceleration", "readout_every")

if TYPE_CHECKING:
    Kind = str
else:
    Kind = Literal[*FAMILIES]


def keys_of(kind: str) -> list[str]:
    """Every key that a kind takes, those that state it first."""
    needed = [key for form in FORMS[kind] for key in form.needs]
    allowed = [key for form in FORMS[kind] for key in form.allows]
    return list(dict.fromkeys([*needed, *allowed, *COMMON_KEYS[1:]]))
