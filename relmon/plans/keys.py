"""Every key that states a plan. This model is the source of the flags, the form and the JSON Schema."""

from collections.abc import Collection
from typing import Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, field_validator

from relmon.errors import shown, suggestion
from relmon.life.acceleration import StressModel
from relmon.plans import key_types as v
from relmon.plans.limits import MAX_TABLE_ROWS
from relmon.plans.named_tables import NAMED

Method = Literal["standard", "exact"]
Distribution = Literal["nonparametric", "exponential", "weibull", "rayleigh", "lognormal", "normal", "gamma", "power"]
Level = Literal["S-1", "S-2", "S-3", "S-4", "I", "II", "III"]
_CHOICES = {
    "method": get_args(Method),
    "distribution": get_args(Distribution),
    "level": get_args(Level),
    "stress_model": get_args(StressModel),
}


def known_word(word: object, choices: Collection[str]) -> object:
    """The choice that a word means, whatever its letter case."""
    if not isinstance(word, str):
        return word
    for choice in choices:
        if choice.lower() == word.strip().lower().replace("_", "-"):
            return choice
    raise ValueError(f"{shown(word)} is not known; {suggestion(word, choices)}")


def _key(description: str, default: object = None, **limits: Any) -> Any:
    return Field(default=default, description=description, **limits)


class PlanKeys(BaseModel):
    """Each key checked by itself. ``PlanRequest`` adds the kinds, and checks how the keys combine."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    kind: str
    method: Method = _key(
        "standard: the plan that the standard's procedure gives. "
        "exact: the cheapest plan whose true risks are within the nominal ones.",
        "standard",
    )
    n: v.Units | None = _key("Units on test.")
    replacement: bool = _key("A failed unit is replaced at once.", False)
    acceleration: v.Positive = _key("How many times faster units age on the rack than in use.", 1.0)
    readout_every: v.Positive | None = _key("Rack time between readouts, if failures are found only then.")

    code: str | None = _key("An ASTM E2696 plan code, A-1 to E-18; or a MIL-HDBK-781 plan, such as IV-D.")
    theta0: v.Positive | None = _key("Acceptable mean life, at use conditions.")
    theta1: v.Positive | None = _key("Unacceptable mean life, at use conditions.")
    alpha: v.Risk | None = _key("Producer's risk: the chance of rejecting an acceptable lot.")
    beta: v.Risk | None = _key("Consumer's risk: the chance of accepting an unacceptable lot.")
    r: v.Failures | None = _key("The failure count that ends the test.")
    duration: v.Positive | None = _key("How long each unit is tested, in rack time.")

    early_accept: bool = _key("Accept as soon as the last failure can no longer reject.", False)
    wait_cost: v.Positive | None = _key("Cost of one time unit of waiting; with unit_cost it chooses n.")
    unit_cost: v.Positive | None = _key("Cost of putting one unit on test.")

    p0: v.Fraction | None = _key("Acceptable fraction failing by the duration (or by life_limit).")
    p1: v.Fraction | None = _key("Unacceptable fraction failing by the duration (or by life_limit).")
    g0: v.Positive | None = _key("Acceptable failure rate per time unit.")
    g1: v.Positive | None = _key("Unacceptable failure rate per time unit.")

    truncated: bool = _key("End a sequential test at a last failure count and total time.", True)
    max_total_time: v.Positive | None = _key(
        "The longest total time on test of an exact sequential plan; for weibull life, the largest sum of age^shape."
    )
    accept_at: tuple[v.Positive, ...] | None = _key(
        "Total time on test that accepts with 0, 1, 2, ... failures.", min_length=1, max_length=MAX_TABLE_ROWS
    )
    reject_at: tuple[v.TotalTime, ...] | None = _key(
        "Failure 0, 1, 2, ... rejects at or below this total time on test; 0 means never.",
        max_length=MAX_TABLE_ROWS,
    )

    confidence: v.Risk | None = _key("Confidence with which passing shows the requirement.")
    allowed_failures: v.AllowedFailures | None = _key("The most failures that still pass.")
    reliability: v.Fraction | None = _key("Required fraction surviving one mission.")
    mission_time: v.Positive | None = _key("Length of one mission, at use conditions.")
    mttf: v.Positive | None = _key("Required mean life.")
    failure_rate: v.Rate | None = _key(
        "Required failure rate: per time unit, or with a unit, as in '100 FIT' or '1 %/1000h'."
    )
    b_life: v.Positive | None = _key("Age by which at most b_percent of units may fail.")
    b_percent: v.Percent | None = _key("The percentage that goes with b_life: 10 for a B10 life.")
    scale: v.Positive | None = _key("Required scale parameter, such as a Weibull characteristic life.")
    prior_failures: v.Positive | None = _key("Bayesian: the prior is worth so many failures (the gamma shape a).")
    prior_time: v.Positive | None = _key("Bayesian: in so much total time, at use conditions (b).")

    distribution: Distribution | None = _key(
        "Life distribution. Default: nonparametric for a demonstration, otherwise exponential."
    )
    shape: v.Shape | None = _key("Shape of a weibull, gamma or power distribution.")
    shape_range: tuple[v.Shape, v.Shape] | None = _key(
        "The lowest and the highest weibull shape; the confidence holds for all between them."
    )
    scatter_factor: v.Positive | None = _key("B50/B0.1 of a weibull distribution, in place of shape.")
    cv: v.Positive | None = _key("Coefficient of variation of a weibull distribution, in place of shape.")
    sigma: v.Positive | None = _key(
        "Standard deviation of life (normal) or of log life (lognormal; a guess for accelerated-lognormal)."
    )
    log_acceleration: v.Positive | None = _key(
        "Lognormal only: mean log life in use over that on the rack. It depends on the time unit."
    )

    lot_size: v.LotSize | None = _key("Units in the lot.")
    level: Level | None = _key("MIL-STD-105 inspection level. Default: II.")
    aql: v.Percent | None = _key("Acceptable quality level, in percent failing by the duration.")
    hazard_rate: v.Rate | None = _key(
        "The highest hazard rate at mission_time; for mil-std-105, at the end of the test, in place of aql."
    )

    life_limit: v.Positive | None = _key("The life in use that p0 and p1 refer to.")
    stress_model: StressModel | None = _key(
        "How log life depends on stress. Default: arrhenius, with stresses in degrees Celsius."
    )
    use_stress: v.Stress | None = _key("Stress in use.")
    high_stress: v.Stress | None = _key("The highest stress at which units still fail as they do in use.")
    p_use: v.Fraction | None = _key("Planning guess: fraction failing by the duration at use_stress.")
    p_high: v.Fraction | None = _key("Planning guess: fraction failing by the duration at high_stress.")

    @field_validator(*_CHOICES, mode="before")
    @classmethod
    def _known_word(cls, word: object, info: Any) -> object:
        return known_word(word, _CHOICES[info.field_name])

    @field_validator("shape_range", mode="before")
    @classmethod
    def _two_shapes(cls, shapes: object) -> object:
        if shapes is not None and not (isinstance(shapes, list | tuple) and len(shapes) == 2):
            raise ValueError(f"{shown(shapes)} is not a range; give the lowest and the highest shape, such as [1.5, 3]")
        return shapes

    @field_validator("code")
    @classmethod
    def _known_code(cls, code: str | None, info: Any) -> str | None:
        if code is None:
            return None
        text = code.strip().upper()
        name = f"{text.removesuffix('D').rstrip('- ')}-D"
        if info.data.get("kind") == "mil-hdbk-781":
            if name not in NAMED or not text.endswith("D"):
                raise ValueError(f"{shown(code)} is not a plan of MIL-HDBK-781 that relmon has; use {', '.join(NAMED)}")
            return name
        if name in NAMED:
            raise ValueError(f"{shown(code)} is a plan of MIL-HDBK-781; use the kind 'mil-hdbk-781'")
        letter, number = text[:1], text[1:].removeprefix("-")
        if letter not in tuple("ABCDE") or number not in map(str, range(1, 19)):
            raise ValueError(f"{shown(code)} is not a plan code; use A to E and 1 to 18, as in 'B-4'")
        return f"{letter}-{number}"
