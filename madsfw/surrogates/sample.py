"""What all models of one fit share: distances, centres and monomials."""

import math
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from madsfw._ext import fit
from madsfw._ext.predict import Predictor
from madsfw.base.arrays import Floats, Mask

Indices = NDArray[np.intc]

_CENTRES_PER_VARIABLE = 100


class Sample:
    """Standardised training data. ``best`` is the point that attracts the centres."""

    def __init__(self, points: Floats, y: Floats, best: int, path: str | None) -> None:
        self.points, self.y, self.best, self.path = points, y, best, path
        self.squares, self.nearest, self.distinct, self.mean_distance = fit.geometry(points, path)
        self.varying = (points != points[0]).any(axis=0).nonzero()[0].astype(np.intc)
        self.everywhere = np.arange(len(points), dtype=np.intc)
        self._parent = self._factor = np.zeros(1, np.intc)
        self._monomials = np.ones((1, len(points)))

    @cached_property
    def centres(self) -> Indices:
        """The sites of every radial basis function model."""
        count = min(self.distinct // 2, _CENTRES_PER_VARIABLE * len(self.varying))
        return fit.centres(self.squares, self.best, count, self.path)

    def terms(self, degree: int, separable: bool = False) -> int:
        """The number of monomials up to a degree; if ``separable``, up to the pure squares."""
        if separable:
            return 1 + degree * len(self.varying)
        return math.comb(len(self.varying) + degree, degree)

    def monomials(self, degree: int, separable: bool = False) -> Floats:
        """A row for each monomial up to a degree; those of a lower degree come first."""
        count = self.terms(degree, separable)
        if count > len(self._monomials):
            self._parent, variable = _recipe(len(self.varying), degree, separable)
            self._factor = self.varying[variable]
            self._monomials = fit.monomials(self.points, self._parent, self._factor)
        return self._monomials[:count]

    def predictor(
        self,
        terms: list,
        weights: Floats,
        panel: Mask,
        thresholds: Floats,
        alpha: Floats,
        steps: Floats,
        kinds: tuple[str | None, str | None],
    ) -> Predictor:
        """The compiled form of a weighted sum of terms that were fitted on this sample."""
        shared = (self.points, self._parent, self._factor)
        return Predictor(
            *shared, terms, weights, panel, thresholds, alpha, steps, *kinds, self.path
        )

    def values(self, term: object, batch: Floats) -> Floats:
        """One term's predictions, with a row per output."""
        ones = np.ones((1, len(self.y)))
        zeros, no_steps = np.zeros(len(self.y)), np.empty((0, len(batch)))
        alone = self.predictor([term], ones, ones > 0, zeros, zeros, no_steps, (None, None))
        return alone.predict(batch)[0]


@lru_cache(maxsize=64)
def _recipe(n: int, degree: int, separable: bool) -> tuple[Indices, Indices]:
    """For each monomial, the earlier one and the variable whose product it is."""
    place: dict[tuple[int, ...], int] = {(): 0}
    parent, variable = [0], [0]
    for order in range(1, degree + 1):
        # The pure powers come first, so that a separable quadratic is the head of the list.
        pure = [(i,) * order for i in range(n)]
        mixed = () if separable else combinations_with_replacement(range(n), order)
        for factors in dict.fromkeys([*pure, *mixed]):
            place[factors] = len(parent)
            parent.append(place[factors[:-1]])
            variable.append(factors[-1])
    return np.array(parent, np.intc), np.array(variable, np.intc)
