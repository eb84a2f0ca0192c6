"""Ways to draw the candidates among which the models choose."""

import numpy as np

from madsfw.base.arrays import Floats

COUNT = 200
#: The share of them that follow differences between good points.
_GUIDED = 0.3
_LEAST_ELITE = 3
#: A guided move is a multiple in this range of a good point's offset, mostly away from it, plus
#: shares of the difference of two good points and of a random move.
_OFFSET_RANGE, _DIFFERENCE_SHARE, _RANDOM_SHARE = (-1, 0.5), 0.5, 0.2


def jumps(rng: np.random.Generator, elite: Floats) -> Floats:
    """Normal moves of one variable up to all; some lean along the ``elite`` steps' differences."""
    n = elite.shape[1]
    moved = rng.random((COUNT, n)) < float(n) ** -rng.random((COUNT, 1))
    moved[np.arange(COUNT), rng.integers(n, size=COUNT)] = True
    moves = rng.standard_normal((COUNT, n)) * moved
    if len(elite) >= _LEAST_ELITE:
        count = int(_GUIDED * COUNT)
        behind, tip, tail = elite[rng.integers(len(elite), size=(3, count))]
        along = behind * rng.uniform(*_OFFSET_RANGE, (count, 1))
        along += _DIFFERENCE_SHARE * (tip - tail)
        moves[:count] = along + _RANDOM_SHARE * moves[:count]
    return moves


def reflected(points: Floats, lower: Floats, upper: Floats) -> Floats:
    """Brought into a box without piling up on its faces."""
    points = np.where(points < lower, 2 * lower - points, points)
    return np.clip(np.where(points > upper, 2 * upper - points, points), lower, upper)
