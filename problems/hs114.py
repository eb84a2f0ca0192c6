"""The minimax form of the alkylation problem, from Lukšan and Vlček, report V-798 (Prague, 2000).

The source's variable y4 is eliminated through its equality. Its bounds follow from the others'.
"""

import numpy as np
from numpy.typing import NDArray

from madsfw import Problem, register

from ._starts import budget, pick

LOWER = (1e-5, 1e-5, 1e-5, 1e-5, 85, 90, 3, 1.2, 145)
UPPER = (2000, 16000, 120, 2000, 93, 95, 12, 4, 162)
# The first is the published one.
STARTS = [
    (1745, 12000, 110, 1974, 89.2, 92.8, 8, 3.6, 145),
    (1000, 8000, 60, 1000, 89, 92.5, 7.5, 2.6, 153.5),
    (1500, 12000, 90, 1500, 91, 93.75, 9.75, 3.3, 157.75),
]


def evaluate(x: NDArray[np.float64]) -> tuple[float, list[float]]:
    y1, y2, y3, y5, y6, y7, y8, y9, y10 = map(float, x)
    y4 = (y1 + y5) / 1.22
    cost = 5.04 * y1 + 0.035 * y2 + 10 * y3 + 3.36 * y5 - 0.063 * y4 * y7
    p = y1 * (1.12 + 0.13167 * y8 - 0.00667 * y8**2)
    q = 57.425 + 1.098 * y8 - 0.038 * y8**2 + 0.325 * y6
    r = 98000 * y3 / (y4 * y9 + 1000 * y3) - y6
    s = (y2 + y5) / y1 - y8
    misfit = max(p - y4 / 0.99, 0.99 * y4 - p, q - y7 / 0.99, 0.99 * y7 - q, abs(r), abs(s))
    a = 35.82 - 0.222 * y10
    b = 3 * y7 - 133
    return cost + 500 * misfit, [0.9 * y9 - a, a - y9 / 0.9, 0.99 * y10 - b, b - y10 / 0.99]


@register("problem", "hs114")
def hs114(start: int = 0) -> Problem:
    """An alkylation process with a nonsmooth objective (9 variables, 4 constraints, 3 starts)."""
    x0 = pick("hs114", STARTS, start)
    return Problem(
        evaluate,
        x0,
        bounds=list(zip(LOWER, UPPER, strict=True)),
        name="hs114",
        best_known=-1768.806964,
        settings=budget(x0),
    )
