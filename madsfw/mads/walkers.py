"""Points that are spread over a set of known constraints, however small a part of the box it is.

A population walks by hit-and-run: each walker draws a point on a line through itself, from an
interval that shrinks until the point is allowed. The lines follow differences between walkers, so
the walk takes on the set's size and shape, and tends to the uniform distribution.

Sources: Smith, *Efficient Monte Carlo procedures for generating points uniformly distributed over
bounded regions*, 1984; Neal, *Slice sampling*, 2003; ter Braak, *A Markov chain Monte Carlo version
of the genetic algorithm Differential Evolution*, 2006.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from madsfw.base.arrays import Floats, Mask
from madsfw.mads.known_space import KnownSpace

#: There are two walkers for each variable and this many more, so that their differences span the
#: set.
_EXTRA_WALKERS = 16
#: Steps of each walker before its first use, for each variable and at most; and between two uses.
#: Within planes a step costs next to nothing, and within functions some calls of them.
_FLAT_SWEEPS, _CURVED_SWEEPS = (30, 1000, 10), (6, 80, 1)
#: The draws before a walker stays put.
_DRAWS = 6
#: A first walker is a mean of so many projected points.
_MIXED = 3


class Walkers:
    def __init__(self) -> None:
        self._points: Floats | None = None

    def draw(
        self, space: KnownSpace, lower: Floats, upper: Floats, count: int, rng: np.random.Generator
    ) -> Floats:
        """``count`` allowed points from about this box."""
        per_variable, most, sweeps = _CURVED_SWEEPS if space.curved else _FLAT_SWEEPS
        if self._points is None or len(self._points) < count:
            walkers = max(count, 2 * space.n + _EXTRA_WALKERS)
            self._points = _first(space, lower, upper, walkers, rng)
            sweeps = min(per_variable * space.n, most)
        values, gradients = space.planes(space.anchor, upper - lower)

        def inside(points: Floats) -> Mask:
            if space.curved:
                return np.array([space.allows(x) for x in space.snap(points)], dtype=bool)
            return (values + (points - space.anchor) @ gradients.T).max(axis=1, initial=0) <= 0

        margin = space.granularity / 2
        for _ in range(sweeps):
            _sweep(self._points, inside, lower - margin, upper + margin, rng)
        return _allowed(space, rng.permutation(self._points)[:count], upper - lower)


def _allowed(space: KnownSpace, points: Floats, scale: Floats) -> Floats:
    back = partial(space.pulled_back, centre=space.anchor, scale=scale)
    return np.array([x if space.allows(x) else back(x) for x in space.snap(points)])


def _first(
    space: KnownSpace, lower: Floats, upper: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Projections lie on the boundary, and their means within."""
    points = _allowed(space, rng.uniform(lower, upper, (count, space.n)), upper - lower)
    weights = rng.dirichlet(np.ones(_MIXED), count)
    means = np.einsum("ik,ikn->in", weights, points[rng.integers(count, size=(count, _MIXED))])
    means = space.snap(np.where(space.unordered, points, means))
    return np.where([[space.allows(x)] for x in means], means, points)


def _sweep(
    points: Floats,
    inside: Callable[[Floats], Mask],
    lower: Floats,
    upper: Floats,
    rng: np.random.Generator,
) -> None:
    count = len(points)
    lines = points[rng.permutation(count)] - points[rng.permutation(count)]
    low = -2 * rng.random(count)
    high, waiting = low + 2, np.ones(count, dtype=bool)
    # A walker that the box has left behind may come closer, but not go farther.
    lower, upper = np.minimum(lower, points), np.maximum(upper, points)
    for _ in range(_DRAWS):
        t = rng.uniform(low, high)
        moved = points + t[:, None] * lines
        taken = waiting & ((lower <= moved) & (moved <= upper)).all(axis=1)
        taken[taken] = inside(moved[taken])
        points[taken], waiting = moved[taken], waiting & ~taken
        low, high = np.where(t < 0, t, low), np.where(t < 0, high, t)
