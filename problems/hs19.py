"""Problem 19 of Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981)."""

import numpy as np
from numpy.typing import NDArray

from madsfw import Problem, register

from ._starts import budget, pick

STARTS = [(20.1, 5.84)]


def evaluate(x: NDArray[np.float64]) -> tuple[float, list[float]]:
    x1, x2 = map(float, x)
    outside = 100 - (x1 - 5) ** 2 - (x2 - 5) ** 2
    inside = (x1 - 6) ** 2 + (x2 - 5) ** 2 - 82.81
    return (x1 - 10) ** 3 + (x2 - 20) ** 3, [outside, inside]


@register("problem", "hs19")
def hs19(start: int = 0) -> Problem:
    """A cubic on a thin crescent (2 variables, 2 constraints)."""
    x0 = pick("hs19", STARTS, start)
    return Problem(
        evaluate,
        x0,
        bounds=[(13, 100), (0, 100)],
        name="hs19",
        best_known=-6961.813876,
        settings=budget(x0),
    )
