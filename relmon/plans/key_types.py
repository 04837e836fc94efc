"""The kinds of number that plan keys hold, each refusing what cannot be meant."""

import re
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from relmon.errors import shown
from relmon.life.numerics import LARGEST_VALUE, SHAPE_LIMITS
from relmon.plans.limits import MAX_FAILURES, MAX_UNITS, SMALLEST_RISK, SMALLEST_VALUE

_RATE = re.compile(
    r"(?P<count>[0-9.]+(?:e[-+]?[0-9]+)?)(?:(?P<name>fit|fpmh)|(?P<part>%|ppm|)(?:/|per)"
    r"(?:(?P<thousand>kh?)|(?P<hours>1(?:0*(?:,000)*|e[0-9])|)(?:h|hours?)))"
)
_FACTORS = {"fit": 1e-9, "fpmh": 1e-6, "%": 1e-2, "ppm": 1e-6, "": 1.0}


def _not_boolean(value: object) -> object:
    if isinstance(value, bool | np.bool_):
        raise ValueError(f"{str(value).lower()} is not a number; give a number")
    return value


def _positive(value: float) -> float:
    if value <= 0:
        raise ValueError(f"{value:g} is not above 0; give a positive number")
    if not SMALLEST_VALUE <= value <= LARGEST_VALUE:
        raise ValueError(f"{value:g} is outside {SMALLEST_VALUE:g} to {LARGEST_VALUE:g}; state it in another unit")
    return value


def _fraction(value: float) -> float:
    if 1 < value < 100:
        raise ValueError(f"{value:g} is not between 0 and 1; for {value:g} % write {value / 100:.12g}")
    if not 0 < value < 1:
        raise ValueError(f"{value:g} is not between 0 and 1; give a fraction such as 0.05 or 0.9")
    if not 1e-12 <= value <= 1 - 1e-12:
        raise ValueError(f"{value!r} is too close to {round(value)}; stay at least 1e-12 from it")
    return value


def _risk(value: float) -> float:
    if not SMALLEST_RISK <= _fraction(value) <= 1 - SMALLEST_RISK:
        raise ValueError(f"{value!r} is too close to {round(value)}; stay at least {SMALLEST_RISK:g} from it")
    return value


def per_hour(rate: float | str) -> float:
    """A rate as a number. Text carries a unit: 1e-5/h = 1 %/1000h = 1/100000h = 10000 FIT or PPM/K."""
    if not isinstance(rate, str):
        return _positive(rate)
    match = _RATE.fullmatch("".join(rate[:60].lower().split()))
    try:
        value = _stated(match) if match else float(rate)
    except ValueError:
        raise ValueError(
            f"{shown(rate)} is not a failure rate; "
            "write it like 1e-5, '10000 FIT', '1 %/1000h', '1/100000h' or '10000 PPM/K'"
        ) from None
    return _positive(float(f"{value:.14g}"))


def _stated(rate: re.Match[str]) -> float:
    hours = 1000.0 if rate["thousand"] else float((rate["hours"] or "1").replace(",", ""))
    return float(rate["count"]) * _FACTORS[rate["name"] or rate["part"]] / hours


def _rate(value: object) -> object:
    """Keep a rate's unit, since it ties the plan to hours; a bare number becomes a number."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f"{shown(value)} is not a failure rate; give a number, or text like '100 FIT'")
    if isinstance(value, int) and abs(value) > LARGEST_VALUE:
        raise ValueError(f"{shown(value)} is too large; state it in another unit")
    number = per_hour(value)
    return value if isinstance(value, str) and value.strip()[-1].isalpha() else number


_NUMBER = BeforeValidator(_not_boolean)
_FINITE = Field(allow_inf_nan=False)


def _published(**bounds: float) -> object:
    """Bounds for the JSON Schema alone: the validators above word the refusal better."""
    return Field(json_schema_extra=dict(bounds))


Positive = Annotated[float, _FINITE, _NUMBER, AfterValidator(_positive), _published(exclusiveMinimum=0)]
_OPEN_UNIT_INTERVAL = _published(exclusiveMinimum=0, exclusiveMaximum=1)
Fraction = Annotated[float, _FINITE, _NUMBER, AfterValidator(_fraction), _OPEN_UNIT_INTERVAL]
Risk = Annotated[float, _FINITE, _NUMBER, AfterValidator(_risk), _OPEN_UNIT_INTERVAL]
Percent = Annotated[float, Field(ge=1e-9, lt=100, allow_inf_nan=False), _NUMBER]
Shape = Annotated[float, Field(ge=SHAPE_LIMITS[0], le=SHAPE_LIMITS[1], allow_inf_nan=False), _NUMBER]
Stress = Annotated[float, Field(ge=-LARGEST_VALUE, le=LARGEST_VALUE, allow_inf_nan=False), _NUMBER]
TotalTime = Annotated[float, Field(ge=0, le=LARGEST_VALUE, allow_inf_nan=False), _NUMBER]
Units = Annotated[int, Field(ge=1, le=MAX_UNITS), _NUMBER]
LotSize = Annotated[int, Field(ge=2, le=10**12), _NUMBER]
Failures = Annotated[int, Field(ge=1, le=MAX_FAILURES), _NUMBER]
AllowedFailures = Annotated[int, Field(ge=0, lt=MAX_FAILURES), _NUMBER]
Rate = Annotated[float | str, BeforeValidator(_rate)]
