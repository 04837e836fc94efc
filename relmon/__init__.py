"""Plan life tests and decide them.

The names in ``__all__`` and the package ``relmon.rack`` are the public interface; every other module
is private. They load on first use, so that a rack importing ``relmon.rack`` does not pay for SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from relmon.errors import InputError

if TYPE_CHECKING:
    from relmon.campaign import Status, evaluate
    from relmon.plans import (
        Observation,
        Plan,
        arrhenius_factor,
        coffin_manson_factor,
        compare_plans,
        fit_life,
        inverse_power_factor,
        make_plan,
        mean_life_bounds,
        mission_profile,
        norris_landzberg_factor,
        peck_factor,
        temperature_voltage_factor,
    )
    from relmon.store.history import Historian

__version__ = "0.2.0"
__all__ = [
    "Historian",
    "InputError",
    "Observation",
    "Plan",
    "Status",
    "arrhenius_factor",
    "coffin_manson_factor",
    "compare_plans",
    "evaluate",
    "fit_life",
    "inverse_power_factor",
    "make_plan",
    "mean_life_bounds",
    "mission_profile",
    "norris_landzberg_factor",
    "peck_factor",
    "temperature_voltage_factor",
]

_HOMES = {"Historian": "relmon.store.history", "Status": "relmon.campaign", "evaluate": "relmon.campaign"}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'relmon' has no attribute {name!r}")
    return getattr(import_module(_HOMES.get(name, "relmon.plans")), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
