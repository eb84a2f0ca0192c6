"""MAD6, with its two equalities substituted, from Lukšan and Vlček, report V-798 (Prague, 2000)."""

import numpy as np
from numpy.typing import NDArray

from madsfw import Problem, register

from ._starts import budget, pick

# The first is the published one.
STARTS = [(0.5, 1, 1.5, 2, 2.5), (0.45, 0.9, 1.35, 1.8, 2.25), (0, 0, 0, 0, 0), (1, 1, 2, 2, 3)]
PHASES = 2 * np.pi * np.sin(np.radians(8.5 + 0.5 * np.arange(1, 164)))


def evaluate(x: NDArray[np.float64]) -> tuple[float, list[float]]:
    positions = np.array([0, *x, x[3] + 1, 3.5])
    lobes = 1 + 2 * np.cos(positions[1:, None] * PHASES).sum(axis=0)
    gaps = positions[1:] - positions[:-1]
    return float(np.abs(lobes).max()) / 15, (0.4 - gaps).tolist()


@register("problem", "mad6")
def mad6(start: int = 0) -> Problem:
    """The side lobes of an antenna array (5 variables, 7 constraints, 4 starts)."""
    x0 = pick("mad6", STARTS, start)
    return Problem(evaluate, x0, name="mad6", best_known=0.1018308888, settings=budget(x0))
