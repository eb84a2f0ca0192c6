"""Long steps from the incumbent, drawn at random and ranked by the ensemble."""

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.strategy import State
from madsfw.search.common.constants import TINY
from madsfw.search.common.neighbourhood import binary_constraints, quantified
from madsfw.surrogates import Ensemble
from madsfw.surrogates.base import CannotFitError

_CANDIDATES = 200
#: The share of them that follow differences between good points.
_GUIDED = 0.3
#: In reaches: the cells that hold one training point each, and a candidate's least distance.
_CELL, _GAP = 0.5, 0.3
#: The objective is cut off at this quantile, so that a cliff does not flatten all else.
_CEILING = 0.8
#: Each ranking draws λ, the weight of σ, between 0 and this.
_MAX_LAMBDA = 0.02
#: The cost of a violation, against the objective, both in standard deviations.
_VIOLATION_COST = 3.0
#: Against ranks from 0 to 1: the cost of a sure failure, and that of lying within the gap.
_RISK_COST, _CROWDING_COST = 0.5, 2
#: The risk is a mean of the failures, weighted by the squared distance, floored, to this power.
_RISK_POWER, _LEAST_SQUARE = -3, 1e-12
#: The points that are thinned; then the training set, in groups of n + 1 and at most.
_NEAREST, _TRAINING_GROUPS, _MOST_TRAINING = 1500, 12, 200
#: With fewer points the ensemble cannot rank, and there are no differences to follow.
_LEAST_POINTS = 3
_ELITE_PER_VARIABLE = 2
#: A guided move is a multiple in this range of a good point's offset, mostly away from it, plus
#: shares of the difference of two good points and of a random move.
_OFFSET_RANGE, _DIFFERENCE_SHARE, _RANDOM_SHARE = (-1, 0.5), 0.5, 0.2
#: Some candidates are not new, so this many are looked at for each worker, and some more.
_SHORTLIST_PER_WORKER, _SHORTLIST_EXTRA = 4, 8


class Jumps:
    """The candidates around the incumbent for one ``reach``, a length for each variable."""

    def __init__(self, state: State, reach: Floats) -> None:
        history = state.history
        self._state, self._reach = state, np.maximum(reach, state.space.granularity)
        rows = self._spread_rows()
        self._known = (history.X[rows] - state.x) / self._reach
        Z = history.inequalities(rows)
        ok = history.ok[rows]
        binary = binary_constraints(Z[ok], history.outputs, state.space.n)
        self._usable = ok & quantified(Z, history.outputs, binary)
        self._bad = ~self._usable | (Z[:, binary] > 0).any(axis=1)
        self._Z = Z[self._usable][:, ~binary]
        best_first = np.lexsort((history.f[rows], history.h[rows]))[
            : _ELITE_PER_VARIABLE * state.space.n
        ]
        elite = self._known[best_first[ok[best_first]]]
        self._points = state.project(state.x + self._moves(elite) * self._reach)
        #: The ensemble's weights, if it could be fitted.
        self.details: dict[str, object] | None = None

    def _spread_rows(self) -> Indices:
        """Points around the incumbent, the best of each cell, so that a cluster counts once."""
        state, history, n = self._state, self._state.history, self._state.space.n
        rows = history.nearest(state.centre, self._reach, _NEAREST, failed=True)
        cells = np.rint((history.X[rows] - state.x) / (_CELL * self._reach))
        # Irrational weights give each cell a number of its own.
        keys = cells @ np.sqrt(np.arange(2, 2 + n) + np.pi)
        order = np.lexsort((history.f[rows], history.h[rows], keys))
        first_of_cell = np.append(True, np.diff(keys[order]) != 0)
        return rows[np.sort(order[first_of_cell])][
            : min(_TRAINING_GROUPS * (n + 1), _MOST_TRAINING)
        ]

    def _moves(self, elite: Floats) -> Floats:
        """Moves of one variable up to all of them; some lean along the good points' differences."""
        rng, n = self._state.rng, self._state.space.n
        moved = rng.random((_CANDIDATES, n)) < float(n) ** -rng.random((_CANDIDATES, 1))
        moved[np.arange(_CANDIDATES), rng.integers(n, size=_CANDIDATES)] = True
        moves = rng.standard_normal((_CANDIDATES, n)) * moved
        if len(elite) >= _LEAST_POINTS:
            count = int(_GUIDED * _CANDIDATES)
            behind, tip, tail = elite[rng.integers(len(elite), size=(3, count))]
            along = behind * rng.uniform(*_OFFSET_RANGE, (count, 1))
            along += _DIFFERENCE_SHARE * (tip - tail)
            moves[:count] = along + _RANDOM_SHARE * moves[:count]
        return moves

    def best(self, ensemble: Ensemble, count: int) -> list[Floats]:
        """Up to ``count`` new points that promise much, are unlikely to fail and lie apart."""
        state, known = self._state, self._known
        steps = (self._points - state.x) / self._reach
        squares = (steps**2).sum(axis=1)[:, None] + (known**2).sum(axis=1) - 2 * steps @ known.T
        closeness = np.maximum(squares, _LEAST_SQUARE) ** _RISK_POWER
        risk = closeness @ self._bad / closeness.sum(axis=1)
        rank = np.argsort(np.argsort(self._promise(ensemble, steps))) / _CANDIDATES
        cost = rank + _RISK_COST * risk + _CROWDING_COST * (squares.min(axis=1) < _GAP**2)
        ordered = self._points[np.argsort(cost)[: _SHORTLIST_PER_WORKER * count + _SHORTLIST_EXTRA]]
        return [x for x in ordered if state.is_new(x)][:count]

    def _promise(self, ensemble: Ensemble, steps: Floats) -> Floats:
        """The optimistic objective plus the violations, in standard deviations; lower is better."""
        rng, Z, outputs = self._state.rng, self._Z, self._state.history.outputs
        if len(Z) < _LEAST_POINTS:
            return rng.random(len(steps))
        Z[:, outputs.f] = np.minimum(Z[:, outputs.f], np.quantile(Z[:, outputs.f], _CEILING))
        try:
            prediction = ensemble.fit(self._known[self._usable], Z).predict(steps)
        except CannotFitError:
            return rng.random(len(steps))
        self.details = ensemble.standardised().details()
        hope = prediction.mean - _MAX_LAMBDA * rng.random() * prediction.sigma
        hope /= Z.std(axis=0) + TINY
        violation = np.maximum(hope[:, outputs.objectives :], 0).sum(axis=1)
        return hope[:, outputs.f] + _VIOLATION_COST * violation
