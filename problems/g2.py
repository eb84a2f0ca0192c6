"""G2, from Audet, Dennis and Le Digabel, SIAM J. Optim. 19 (2008)."""

import math

import numpy as np
from numpy.typing import NDArray

from madsfw import Problem, register

from ._starts import budget, pick

STARTS = [(5,) * 10]


def evaluate(x: NDArray[np.float64]) -> tuple[float, list[float]]:
    values = [float(value) for value in x]
    squares = [math.cos(value) ** 2 for value in values]
    bump = abs(sum(square**2 for square in squares) - 2 * math.prod(squares))
    norm = math.sqrt(sum(i * value**2 for i, value in enumerate(values, 1)))
    return -bump / norm if norm else math.nan, [0.75 - math.prod(values), sum(values) - 75]


@register("problem", "g2")
def g2(start: int = 0) -> Problem:
    """Keane's bump, with many local minima (10 variables, 2 constraints)."""
    x0 = pick("g2", STARTS, start)
    return Problem(
        evaluate,
        x0,
        bounds=[(0, 10)] * 10,
        name="g2",
        best_known=-0.7473103615,
        settings=budget(x0),
    )
