"""The least favourable of a range of shapes."""

from collections.abc import Callable
from dataclasses import replace

from relmon.life.distributions import Life

_POINTS = 9
_ROUNDS = 6


def worst_shape(life: Life, shapes: tuple[float, float] | None, measure: Callable[[Life], float]) -> Life:
    """The life whose measure is least; without a range, the one given. A mean's worst shape can lie inside."""
    if shapes is None:
        return life
    low, high = shapes
    for _ in range(_ROUNDS):
        step = (high - low) / (_POINTS - 1)
        grid = [low + step * place for place in range(_POINTS - 1)] + [high]
        life = min((replace(life, shape=shape) for shape in grid), key=measure)
        low, high = max(low, life.shape - step), min(high, life.shape + step)
    return life
