"""Points that are spread over a set of known constraints, however small a part of the box it is.

A population walks by hit-and-run: each walker draws a point on a line through itself, from an
interval that shrinks until the point is allowed. The lines follow differences between walkers, so
the walk takes on the set's size and shape, and tends to the uniform distribution.

Sources: Smith, *Efficient Monte Carlo procedures for generating points uniformly distributed over
bounded regions*, 1984; Neal, *Slice sampling*, 2003; ter Braak, *A Markov chain Monte Carlo version
of the genetic algorithm Differential Evolution*, 2006.
"""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.known_space import KnownSpace

_PER_VARIABLE, _EXTRA_WALKERS = 2, 16
#: Steps of each walker before its first use, and between two.
_FIRST_SWEEPS, _SWEEPS = 15, 2
#: The interval's length in differences, and the draws from it before a walker stays put.
_INTERVAL, _DRAWS = 2.0, 6
#: A first walker is a mean of so many projected points.
_MIXED = 3


class Walkers:
    def __init__(self) -> None:
        self._points: Floats | None = None

    def draw(
        self, space: KnownSpace, lower: Floats, upper: Floats, count: int, rng: np.random.Generator
    ) -> Floats:
        """At least ``count`` allowed points, in random order, from about this box."""
        count, sweeps = max(count, _PER_VARIABLE * space.n + _EXTRA_WALKERS), _SWEEPS
        if self._points is None or len(self._points) < count:
            self._points, sweeps = _first(space, lower, upper, count, rng), _FIRST_SWEEPS
        for _ in range(sweeps):
            _sweep(space, self._points, lower, upper, rng)
        return rng.permutation(self._points)


def _first(
    space: KnownSpace, lower: Floats, upper: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Projections lie on the boundary, and their means within."""
    drawn = space.snap(rng.uniform(lower, upper, (count, space.n)))
    points = np.array(
        [x if space.allows(x) else space.pulled_back(x, space.anchor, upper - lower) for x in drawn]
    )
    weights = rng.dirichlet(np.ones(_MIXED), count)
    means = np.einsum("ik,ikn->in", weights, points[rng.integers(count, size=(count, _MIXED))])
    means = space.snap(np.where(space.unordered, points, means))
    return np.where([[space.allows(x)] for x in means], means, points)


def _sweep(
    space: KnownSpace, points: Floats, lower: Floats, upper: Floats, rng: np.random.Generator
) -> None:
    margin = space.granularity / 2
    for i, x in enumerate(points):
        tip, tail = points[rng.choice(len(points), 2, replace=False)]
        low = -_INTERVAL * rng.random()
        high = low + _INTERVAL
        # A walker that the box has left behind may come closer, but not go farther.
        least, most = np.minimum(lower - margin, x), np.maximum(upper + margin, x)
        for _ in range(_DRAWS):
            t = rng.uniform(low, high)
            y = x + t * (tip - tail)
            if ((least <= y) & (y <= most)).all() and space.allows(y := space.snap(y)):
                points[i] = y
                break
            low, high = (t, high) if t < 0 else (low, t)
