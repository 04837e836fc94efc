"""What becomes of an exponential plan's risks if life is Weibull instead."""

from pydantic import BaseModel, ConfigDict, Field

SHAPES = (0.7, 1.5, 2.0)
LOTS = 5_000


class ShapeRisks(BaseModel):
    """For lots of the plan's two mean lives, but of this Weibull shape."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    shape: float = Field(description="Below 1, early failures; above 1, wear-out.")
    true_alpha: float | None
    true_beta: float | None
