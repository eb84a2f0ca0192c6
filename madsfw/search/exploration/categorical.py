"""A Gaussian process over all the labels, which learns which of them behave alike.

For two points with quantitative parts x, x' and the labels l_j, l'_j of J choices, the kernel is

    (1 + r(x, x')) (1 + (1/J) Σ_j T_j(l_j, l'_j) + 0.3 Π_j T_j(l_j, l'_j)) + 0.003 δ,

where r is the Matérn 3/2 correlation, whose length is the likeliest of three. Its three terms are
what all labels share, the effect of each label, and that of their combination.

It is fitted twice. First T_j is the identity. The posterior mean of the second term then gives each
label a *profile*: its effect on every output at the best points. With d the distance between two
profiles over its root mean square,

    T_j = 0.1 I + 0.9 exp(−2 d²),

so that in the second fit a label borrows from those like it. A label that was never tried is like
no other. Nothing depends on how the labels are numbered.

Outputs are on the scale asinh(z / s), with f counted from its least value and s the median of |z|,
so that a label which is far off does not drown the others.

The idea of learning distances between labels is that of CatMADS (Audet, Diouane, Hallé-Hannan, Le
Digabel and Tribes, 2025), and of Zhang, Tao, Chen and Apley, *A latent variable approach to
Gaussian process modeling with qualitative and quantitative factors*, 2020.
"""

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.strategy import State
from madsfw.search.common.constants import TINY
from madsfw.search.common.neighbourhood import quantified
from madsfw.search.exploration.archive import Archive, best_first, squared_distances
from madsfw.surrogates.process import Posterior, correlate

#: The weights in the kernel: of the labels' combination, of δ, and of I in T_j.
_COMBINATION, _NUGGET, _OWN = 0.3, 3e-3, 0.1
#: The lengths of r, as multiples of the root mean square distance between the points.
_LENGTHS = (0.5, 1.5, 4.0)
#: A profile is taken at so many of the best points.
_PROFILE_POINTS = 12
#: A choice has at most this many coordinates.
_COORDINATES = 3
#: A violation by one deviation of its constraint weighs as much as so many of the objective.
VIOLATION_COST = 3.0
#: Keeps s above 0 for an output that mostly is 0, as a share of its mean size.
_LEAST_SIZE = 1e-3


class CategoricalKernel:
    """Fitted to those of ``rows`` that have values. Lengths are in ``unit``."""

    def __init__(self, state: State, rows: Indices, unit: Floats) -> None:
        history, space = state.history, state.space
        self._space, self._origin, self._unit = space, history.X[history.best], unit
        rows = rows[history.ok[rows] & quantified(history.Z[rows], history.outputs)]
        rows = best_first(state, rows)
        #: For each choice, the labels that the rows have. T has one place for all the others.
        self._tried = [np.unique(column) for column in history.X[rows][:, space.unordered].T]
        counts = zip(self._tried, space.upper[space.unordered], strict=True)
        self._T = [np.eye(min(len(tried), int(last)) + 1) for tried, last in counts]
        #: How many coordinates each choice has.
        self.sizes = [min(_COORDINATES, max(len(T) - 1, 1)) for T in self._T]
        self._steps, self._labels = self._parts(history.X[rows])
        self._fitted = len(rows) > 1
        if not self._fitted:
            return
        Z = history.inequalities(rows)
        Z[:, 0] -= Z[:, 0].min()
        sizes = np.median(np.abs(Z), axis=0) + _LEAST_SIZE * np.abs(Z).mean(axis=0)
        self._Y = np.arcsinh(Z / (sizes + TINY))
        typical = max(float(np.sqrt(2 * self._steps.var(axis=0).sum())), 1.0)
        self._length = max((typical * share for share in _LENGTHS), key=self._fit)
        self._fit(self._length)
        self._learn()
        self._fit(self._length)

    def coordinates(self, points: Floats) -> Floats:
        """A few for each choice, by classical scaling of T_j. Unlike labels lie 2 units apart."""
        columns = []
        for T, labels in zip(self._T, self._parts(points)[1].T, strict=True):
            centred = T - T.mean(axis=0) - T.mean(axis=1)[:, None] + T.mean()
            variances, axes = np.linalg.eigh(centred)
            kept = slice(-min(_COORDINATES, max(len(T) - 1, 1)), None)
            columns.append((axes[:, kept] * np.sqrt(np.maximum(variances[kept], 0) / 2))[labels])
        return 2 * np.hstack(columns)

    def lower_bounds(self, points: Floats) -> Floats:
        """f + 3 Σ max(c_j, 0), with each output one deviation below its mean."""
        if not self._fitted:
            return np.zeros(len(points))
        steps, labels = self._parts(points)
        kernel, posterior = (
            self._quantitative(steps, self._length) * self._qualitative(labels),
            self._posterior,
        )
        left = posterior.unexplained(posterior.whitened(kernel), 2 * (2 + _COMBINATION))
        Y = (
            self._Y.mean(axis=0)
            + posterior.mean(kernel)
            - np.sqrt(np.outer(left, posterior.variance))
        )
        return Y[:, 0] + VIOLATION_COST * np.maximum(Y[:, 1:], 0).sum(axis=1)

    def _parts(self, points: Floats) -> tuple[Floats, Indices]:
        unordered = self._space.unordered
        steps = self._space.offsets(points, self._origin) / self._unit
        places = [
            np.where(np.isin(labels, tried), np.searchsorted(tried, labels), len(tried))
            for labels, tried in zip(points[:, unordered].T, self._tried, strict=True)
        ]
        return steps[:, ~unordered], np.array(places, dtype=np.intp).T.reshape(len(points), -1)

    def _qualitative(self, labels: Indices) -> Floats:
        total, product = 0.0, 1.0
        for T, these, known in zip(self._T, labels.T, self._labels.T, strict=True):
            alike = T[np.ix_(these, known)]
            total, product = total + alike, product * alike
        return np.asarray(1 + total / len(self._T) + _COMBINATION * product)

    def _fit(self, length: float) -> float:
        """Returns the log-likelihood of the objective, up to a constant."""
        K = self._quantitative(self._steps, length) * self._qualitative(self._labels)
        found = self._posterior = Posterior(K, _NUGGET, self._Y - self._Y.mean(axis=0), trend=False)
        return float(-len(K) * np.log(found.variance[0]) - found.log_determinant)

    def _quantitative(self, steps: Floats, length: float) -> Floats:
        return 1 + correlate(
            "matern32", *(np.ascontiguousarray(each / length) for each in (steps, self._steps))
        )

    def _learn(self) -> None:
        near = self._quantitative(self._steps[:_PROFILE_POINTS], self._length).T
        effects = (near[:, :, None] * self._posterior.alpha[:, None, :]).reshape(len(near), -1)
        for T, labels in zip(self._T, self._labels.T, strict=True):
            tried = np.unique(labels)
            profiles = (tried[:, None] == labels) @ effects
            squares = squared_distances(profiles, profiles)
            alike = np.exp(-2 * squares / (squares.mean() + TINY))
            T[np.ix_(tried, tried)] = _OWN * np.eye(len(tried)) + (1 - _OWN) * alike


def by_lower_bound(state: State, archive: Archive, points: Floats) -> Indices:
    """The order of points by their lower confidence bounds, given all the data."""
    kernel = CategoricalKernel(state, archive.overview(state), archive.unit)
    return np.argsort(kernel.lower_bounds(points), kind="stable")
