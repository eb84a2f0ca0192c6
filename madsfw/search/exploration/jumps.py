"""Long steps from the incumbent, drawn at random and ranked by the ensemble."""

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.strategy import State
from madsfw.search.common.neighbourhood import measured, pass_fail_outputs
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
_VIOLATION_COST, _RISK_COST = 3.0, 0.5


class Jumps:
    """The candidates around the incumbent for one ``reach``, a length for each variable."""

    def __init__(self, state: State, reach: Floats) -> None:
        history = state.history
        self._state, self._reach = state, np.maximum(reach, state.space.granularity)
        rows = self._spread_rows()
        self._known = (history.X[rows] - state.x) / self._reach
        Z = history.inequalities(rows)
        ok = history.ok[rows]
        flags = pass_fail_outputs(Z[ok], state.space.n)
        self._usable = ok & measured(Z, flags)
        self._bad = ~self._usable | (Z[:, flags] > 0).any(axis=1)
        self._Z = Z[self._usable][:, ~flags]
        best_first = np.lexsort((history.f[rows], history.h[rows]))[: 2 * state.space.n]
        elite = self._known[best_first[ok[best_first]]]
        self._points = state.project(state.x + self._moves(elite) * self._reach)
        #: The ensemble's weights, if it could be fitted.
        self.details: dict[str, object] | None = None

    def _spread_rows(self) -> Indices:
        """Points around the incumbent, the best of each cell, so that a cluster counts once."""
        state, history, n = self._state, self._state.history, self._state.space.n
        rows = history.nearest(state.centre, self._reach, 1500, failed=True)
        cells = np.rint((history.X[rows] - state.x) / (_CELL * self._reach))
        # Irrational weights give each cell a number of its own.
        keys = cells @ np.sqrt(np.arange(2, 2 + n) + np.pi)
        order = np.lexsort((history.f[rows], history.h[rows], keys))
        first_of_cell = np.append(True, np.diff(keys[order]) != 0)
        return rows[np.sort(order[first_of_cell])][: min(12 * (n + 1), 200)]

    def _moves(self, elite: Floats) -> Floats:
        """Moves of one variable up to all of them; some lean along the good points' differences."""
        rng, n = self._state.rng, self._state.space.n
        moved = rng.random((_CANDIDATES, n)) < float(n) ** -rng.random((_CANDIDATES, 1))
        moved[np.arange(_CANDIDATES), rng.integers(n, size=_CANDIDATES)] = True
        moves = rng.standard_normal((_CANDIDATES, n)) * moved
        if len(elite) > 2:
            count = int(_GUIDED * _CANDIDATES)
            behind, tip, tail = elite[rng.integers(len(elite), size=(3, count))]
            along = behind * rng.uniform(-1, 0.5, (count, 1)) + (tip - tail) / 2
            moves[:count] = along + 0.2 * moves[:count]
        return moves

    def best(self, ensemble: Ensemble, count: int) -> list[Floats]:
        """Up to ``count`` new points that promise much, are unlikely to fail and lie apart."""
        state, known = self._state, self._known
        steps = (self._points - state.x) / self._reach
        squares = (steps**2).sum(axis=1)[:, None] + (known**2).sum(axis=1) - 2 * steps @ known.T
        closeness = np.maximum(squares, 1e-12) ** -3
        risk = closeness @ self._bad / closeness.sum(axis=1)
        rank = np.argsort(np.argsort(self._promise(ensemble, steps))) / _CANDIDATES
        cost = rank + _RISK_COST * risk + 2 * (squares.min(axis=1) < _GAP**2)
        ordered = self._points[np.argsort(cost)[: 4 * count + 8]]
        return [x for x in ordered if state.is_new(x)][:count]

    def _promise(self, ensemble: Ensemble, steps: Floats) -> Floats:
        """The optimistic objective plus the violations, in standard deviations; lower is better."""
        rng, Z = self._state.rng, self._Z
        if len(Z) < 3:
            return rng.random(len(steps))
        Z[:, 0] = np.minimum(Z[:, 0], np.quantile(Z[:, 0], _CEILING))
        try:
            prediction = ensemble.fit(self._known[self._usable], Z).predict(steps)
        except CannotFitError:
            return rng.random(len(steps))
        self.details = ensemble.standardised().details()
        hope = prediction.mean - _MAX_LAMBDA * rng.random() * prediction.sigma
        hope /= Z.std(axis=0) + 1e-100
        return hope[:, 0] + _VIOLATION_COST * np.maximum(hope[:, 1:], 0).sum(axis=1)
