"""Ways to draw the candidates among which the models choose."""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.space import Space

#: The candidates for each variable, at least, and at most.
_PER_VARIABLE, _LEAST, _MOST = 70, 200, 700
#: The share of them that follow differences between good points.
_GUIDED = 0.3
_LEAST_ELITE = 3
#: The labels of a candidate that are drawn anew, on average.
_RELABELLED = 0.5
#: A guided move is a multiple in this range of a good point's offset, mostly away from it, plus
#: shares of the difference of two good points and of a random move.
_OFFSET_RANGE, _DIFFERENCE_SHARE, _RANDOM_SHARE = (-1, 0.5), 0.5, 0.2


def count(n: int) -> int:
    return min(max(_PER_VARIABLE * n, _LEAST), _MOST)


def jumps(rng: np.random.Generator, elite: Floats) -> Floats:
    """Normal moves of one variable up to all; some lean along the ``elite`` steps' differences."""
    n = elite.shape[1]
    size = count(n)
    moved = rng.random((size, n)) < float(n) ** -rng.random((size, 1))
    moved[np.arange(size), rng.integers(n, size=size)] = True
    moves = rng.standard_normal((size, n)) * moved
    if len(elite) >= _LEAST_ELITE:
        guided = int(_GUIDED * size)
        behind, tip, tail = elite[rng.integers(len(elite), size=(3, guided))]
        along = behind * rng.uniform(*_OFFSET_RANGE, (guided, 1))
        along += _DIFFERENCE_SHARE * (tip - tail)
        moves[:guided] = along + _RANDOM_SHARE * moves[:guided]
    return moves


def with_labels(rng: np.random.Generator, space: Space, points: Floats, parents: Floats) -> Floats:
    """Each point takes a parent's labels, a few of which are drawn anew."""
    if not space.any_unordered:
        return points
    inherited = parents[rng.integers(len(parents), size=len(points))]
    drawn = np.rint(
        rng.uniform(-0.5, np.where(space.unordered, space.upper, 0) + 0.5, points.shape)
    )
    anew = rng.random(points.shape) < _RELABELLED / space.unordered.sum()
    return np.where(space.unordered, np.where(anew, drawn, inherited), points)


def reflected(points: Floats, lower: Floats, upper: Floats) -> Floats:
    """Brought into a box without piling up on its faces."""
    points = np.where(points < lower, 2 * lower - points, points)
    return np.clip(np.where(points > upper, 2 * upper - points, points), lower, upper)
