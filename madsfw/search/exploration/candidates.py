"""Ways to draw the candidates among which the models choose."""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.space import Space

#: The ensemble predicts so many candidates in about the time that its fit takes.
COUNT = 400


def jumps(rng: np.random.Generator, n: int) -> Floats:
    """Normal moves of one variable up to all."""
    moved = rng.random((COUNT, n)) < float(n) ** -rng.random((COUNT, 1))
    moved[np.arange(COUNT), rng.integers(n, size=COUNT)] = True
    return rng.standard_normal((COUNT, n)) * moved


def with_labels(rng: np.random.Generator, space: Space, points: Floats, parents: Floats) -> Floats:
    """Each point takes a parent's labels, and every other one gets a new label on average."""
    if not space.any_unordered:
        return points
    inherited = parents[rng.integers(len(parents), size=len(points))]
    drawn = np.rint(
        rng.uniform(-0.5, np.where(space.unordered, space.upper, 0) + 0.5, points.shape)
    )
    anew = rng.random(points.shape) < 0.5 / space.unordered.sum()
    return np.where(space.unordered, np.where(anew, drawn, inherited), points)


def reflected(points: Floats, lower: Floats, upper: Floats) -> Floats:
    """Brought into a box without piling up on its faces."""
    points = np.where(points < lower, 2 * lower - points, points)
    return np.clip(np.where(points > upper, 2 * upper - points, points), lower, upper)
