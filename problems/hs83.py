"""Problem 83 of Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981)."""

import numpy as np
from numpy.typing import NDArray

from madsfw import Problem, register

from ._starts import budget, pick

BOUNDS = ((78, 102), (33, 45), (27, 45), (27, 45), (27, 45))
# The first is the published one.
STARTS = [
    (78, 33, 27, 27, 27),
    (90, 39, 36, 36, 36),
    (102, 45, 45, 45, 45),
    (96, 36, 40.5, 31.5, 31.5),
]


def evaluate(x: NDArray[np.float64]) -> tuple[float, list[float]]:
    x1, x2, x3, x4, x5 = map(float, x)
    f = 5.3578547 * x3**2 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141
    u = 85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5
    v = 80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3**2
    w = 9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4
    return f, [-u, u - 92, 90 - v, v - 110, 20 - w, w - 25]


@register("problem", "hs83")
def hs83(start: int = 0) -> Problem:
    """A quadratic with quadratic constraints (5 variables, 6 constraints, 4 starts)."""
    x0 = pick("hs83", STARTS, start)
    return Problem(
        evaluate, x0, bounds=list(BOUNDS), name="hs83", best_known=-30665.53867, settings=budget(x0)
    )
