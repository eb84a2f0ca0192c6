"""SNAKE, from Audet and Dennis, SIAM J. Optim. 20 (2009)."""

import math

import numpy as np
from numpy.typing import NDArray

from madsfw import Problem, register

from ._starts import budget, pick

STARTS = [(0, -10)]


def evaluate(x: NDArray[np.float64]) -> tuple[float, list[float]]:
    x1, x2 = map(float, x)
    wave = math.sin(x1)
    return math.hypot(x1 - 20, x2 - 1), [wave - 0.1 - x2, x2 - wave]


@register("problem", "snake")
def snake(start: int = 0) -> Problem:
    """A narrow winding band to follow (2 variables, 2 constraints)."""
    x0 = pick("snake", STARTS, start)
    return Problem(evaluate, x0, name="snake", best_known=0.08097672507, settings=budget(x0))
