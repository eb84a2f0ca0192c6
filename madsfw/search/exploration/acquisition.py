"""What the models say about candidates, given a thinned part of the history.

With each output in standard deviations of the training values, the *merit* of a row of values is
f + 3 Σ max(c_j, 0). A candidate x with the predicted values μ(x) costs

    (1 − w) rank(merit(μ(x))) + w rank(−σ(x)) + ½ risk(x) + 2 [x is too near a known point],

where the ranks run from 0 to 1 over the candidates, and σ is the ensemble's uncertainty on f.
Ranks put σ on the scale of the differences that matter now, however small they have become.
The risk is the share of failures among the training points, weighted by distance⁻⁶.
"""

from typing import Any

import numpy as np

from madsfw import registry
from madsfw.base.arrays import Floats, Indices
from madsfw.mads.strategy import State
from madsfw.search.common.constants import LEAST_POINTS, MIN_RADIUS, TINY
from madsfw.search.common.neighbourhood import binary_constraints, quantified
from madsfw.search.common.options import SurrogateOptions, warm_kriging
from madsfw.search.exploration.archive import squared_distances
from madsfw.search.exploration.categorical import VIOLATION_COST, CategoricalKernel
from madsfw.surrogates.base import CannotFitError

#: What may stand for σ. All but the first are there for comparison.
BONUSES = ("sigma", "none", "distance", "kriging")
#: The objective is cut off this many interquartile ranges above the upper quartile, so that a
#: cliff does not flatten all else.
_FENCE = 2.0


class Models:
    """The ensemble, and what serves as the uncertainty."""

    def __init__(self, options: SurrogateOptions, bonus: str) -> None:
        if bonus not in BONUSES:
            raise registry.unknown("search.bonus", bonus, BONUSES)
        self.ensemble, self.bonus = options.ensemble(models="trend"), bonus
        self.kriging = warm_kriging()


class Acquisition:
    """The models fitted to ``rows``, in steps of ``unit`` from ``origin``."""

    def __init__(
        self, state: State, rows: Indices, origin: Floats, unit: Floats, models: Models
    ) -> None:
        history, outputs = state.history, state.history.outputs
        self._state, self._origin, self._unit, self._models = state, origin, unit, models
        self._kernel = CategoricalKernel(state, rows, unit) if state.space.any_unordered else None
        self._outputs = outputs
        self.rows, self.known = rows, self.steps(history.X[rows])
        Z, ok = history.inequalities(rows), history.ok[rows]
        binary = binary_constraints(Z[ok], outputs, state.space.n)
        usable = ok & quantified(Z, outputs, binary)
        self._bad = ~usable | (Z[:, binary] > 0).any(axis=1)
        Z = Z[usable][:, ~binary]
        #: Of each training point; infinite where it failed or broke a binary constraint.
        self.merits = np.full(len(rows), np.inf)
        #: The ensemble's weights, if it could be fitted.
        self.details: dict[str, Any] | None = None
        if len(Z) < LEAST_POINTS:
            return
        F = Z[:, outputs.F]
        low, high = np.quantile(F, [0.25, 0.75], axis=0)
        Z[:, outputs.F] = np.where(high > low, np.minimum(F, high + _FENCE * (high - low)), F)
        self._deviations = Z.std(axis=0) + TINY
        self.merits[usable] = self._merit(Z)
        self.merits[self._bad] = np.inf
        try:
            if models.bonus == "kriging":
                models.kriging.fit(self.known[usable], Z[:, outputs.f])
            self.details = models.ensemble.fit(self.known[usable], Z).standardised().details()
        except CannotFitError:
            return

    def steps(self, points: Floats) -> Floats:
        """The models' coordinates, in which labels that behave alike lie close together."""
        space = self._state.space
        steps = space.offsets(points, self._origin) / self._unit
        if self._kernel is None:
            return steps
        return np.hstack([steps[:, ~space.unordered], self._kernel.coordinates(points)])

    def costs(self, points: Floats, weight: float, gap: float) -> Floats:
        """Lower is better. ``weight`` is w."""
        state, steps = self._state, self.steps(points)
        squares = squared_distances(steps, self.known)
        nearest = squares.min(axis=1)
        if state.pending:
            pending = self.steps(np.array([x for x, _ in state.pending.values()]))
            nearest = np.minimum(nearest, squared_distances(steps, pending).min(axis=1))
        cost = 2.0 * (nearest < gap**2)
        if self._bad.any():
            closeness = (squares + MIN_RADIUS) ** -3
            cost += closeness @ self._bad / closeness.sum(axis=1) / 2
        if self.details is not None:
            try:
                return cost + self._ranked(steps, nearest, weight)
            except CannotFitError:
                self.details = None
        return cost + _ranks(-nearest)

    def _ranked(self, steps: Floats, nearest: Floats, weight: float) -> Floats:
        models = self._models
        prediction = models.ensemble.predict(steps)
        merits = _ranks(self.predicted_merits(prediction.mean))
        if models.bonus == "none":
            return merits
        if models.bonus == "distance":
            bonus = nearest
        elif models.bonus == "kriging":
            bonus = models.kriging.predict(steps).sigma.ravel()
        else:
            bonus = (prediction.sigma / self._deviations)[:, self._outputs.F].sum(axis=1)
        return (1 - weight) * merits + weight * _ranks(-bonus)

    def predicted_merits(self, Z: Floats) -> Floats:
        return self._merit(Z)

    def _merit(self, Z: Floats) -> Floats:
        outputs, Z = self._outputs, Z / self._deviations
        violation = np.maximum(Z[:, outputs.objectives :], 0).sum(axis=1)
        return Z[:, outputs.f] + VIOLATION_COST * violation


def _ranks(values: Floats) -> Floats:
    """From 0 for the least to 1; equal values share a rank."""
    return np.searchsorted(np.sort(values), values) / len(values)
