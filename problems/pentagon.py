"""PENTAGON, from Lukšan and Vlček, report V-798 (Prague, 2000)."""

import math
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from madsfw import Problem, register

from ._starts import budget, pick

STARTS = [(-1, 0, 0, -1, 1, 1)]
NORMALS = [(math.cos(2 * math.pi * j / 5), math.sin(2 * math.pi * j / 5)) for j in range(5)]


def evaluate(x: NDArray[np.float64]) -> tuple[float, list[float]]:
    points = np.reshape(x, (3, 2)).tolist()
    closest = min(math.dist(p, q) for p, q in combinations(points, 2))
    return -closest, [u * cos + v * sin - 1 for u, v in points for cos, sin in NORMALS]


@register("problem", "pentagon")
def pentagon(start: int = 0) -> Problem:
    """Three points as far apart as a pentagon allows (6 variables, 15 constraints)."""
    x0 = pick("pentagon", STARTS, start)
    return Problem(evaluate, x0, name="pentagon", best_known=-1.859618696, settings=budget(x0))
