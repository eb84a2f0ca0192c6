"""The ensemble at long range, for what local models cannot see past: cliffs, noise, other basins."""

from typing import Any

import numpy as np

from madsfw.mads.checks import Floats, Indices
from madsfw.mads.history import HUGE
from madsfw.mads.strategy import Proposal, Search, State
from madsfw.registry import register
from madsfw.search.local.merit import notable_gain
from madsfw.search.local.metric import FINE_MESH, variable_scale
from madsfw.search.local.tune import P
from madsfw.surrogates import Ensemble
from madsfw.surrogates.base import CannotFitError

STEP = "ensemble"


@register("search", "explore")
class ExploringSearch(Search):
    """The ensemble picks among long jumps from the incumbent, for as long as they pay."""

    mesh_refinement = FINE_MESH
    speculate = False

    def __init__(self, models: Any = None, weighting: Any = None, uncertainty: Any = None) -> None:
        given = {"models": models, "weighting": weighting, "uncertainty": uncertainty}
        self._ensemble = Ensemble(**{key: value for key, value in given.items() if value is not None})
        self._left = 0
        self._tried: list[Floats] = []
        self._patience = P("pat", 2.0)
        self._reaches = np.array(P("xreach", [0.25, 0.5, 1, 2, 4]))
        self._credit = np.ones(len(self._reaches))
        self._rested_at = None
        self._busy = self._ever = False
        self._restarts = 0

    def rounds(self, state: State) -> int:
        return 30 * (state.space.n + 1)

    def propose(self, state: State, count: int) -> Proposal | None:
        history, n = state.history, state.space.n
        scale = variable_scale(state)
        if self._restarts != state.restarts:
            self._restarts, self._busy, self._rested_at, self._patience = state.restarts, False, None, max(self._patience, P("pat2", 2.0) * self._ever)
        if self._busy:
            row = history.find(self._tried[0]) if self._tried else None
            if row is not None:
                f, h = self._reference
                won = history.h[row] < 0.9 * h or (history.h[row] <= h and history.f[row] < f - notable_gain(history, f))
                self._credit[self._choice] += P("xrate", 0.2) * (P("xwin", 5) * won + 0.3 - self._credit[self._choice])
                if won:
                    self._left, self._won = int(self._patience * (n + 1)), True
                    self._ever = True
            if self._left <= 0:
                self._busy, self._rested_at = False, len(history)
                self._patience = min(self._patience * P("patup", 1.5), P("patmax", 4)) if self._won else max(self._patience * P("patdown", 0.7), P("patmin", 1.0))
                return None
        elif self._rested_at is not None and len(history) < self._rested_at + P("xrest", 3) * (n + 1):
            return None
        else:
            self._busy, self._won, self._left = True, False, int(self._patience * (n + 1))
        self._choice = state.rng.choice(len(self._credit), p=self._credit / self._credit.sum())
        reach = self._reaches[self._choice] * scale
        points = self._best_jumps(state, reach, count)
        self._left -= max(len(points), 1)
        self._tried, self._reference = list(points), (history.f[state.centre], history.h[state.centre])
        if not len(points):
            self._busy, self._rested_at = False, len(history)
            return None
        return Proposal(points, STEP, self._details, projected=True)

    def _spread_rows(self, state: State, reach: Floats) -> Indices:
        """Points around the incumbent, the best of each cell of a grid, so that clusters count once."""
        history = state.history
        rows = history.nearest(state.centre, reach, 1500, failed=True)
        cells = np.rint((history.X[rows] - state.x) / (P("cell", 0.5) * reach))
        keys = cells @ np.sqrt(np.arange(2, 2 + state.space.n) + np.pi)
        order = np.lexsort((history.f[rows], history.h[rows], keys))
        first = np.append(True, np.diff(keys[order]) != 0)
        return rows[np.sort(order[first])][: min(P("xtrain", 12) * (state.space.n + 1), 200)]

    def _best_jumps(self, state: State, reach: Floats, count: int) -> Floats:
        history, space, rng, n = state.history, state.space, state.rng, state.space.n
        reach = np.maximum(reach, space.granularity)
        rows = self._spread_rows(state, reach)
        U = (history.X[rows] - state.x) / reach
        ok = history.ok[rows]
        size = P("xcand", 200)
        share = np.exp(rng.uniform(np.log(1 / n), 0, (size, 1))) if P("xsparse", 1) else 1
        mask = rng.random((size, n)) < share
        mask[np.arange(size), rng.integers(n, size=size)] = True
        moves = rng.standard_normal((size, n)) * mask
        elite = U[ok][np.lexsort((history.f[rows[ok]], history.h[rows[ok]]))[: 2 * n]]
        k = int(P("xde", 0.3) * size)
        if len(elite) > 2 and k:
            pairs = elite[rng.integers(len(elite), size=k)] * rng.uniform(-1, 0.5, (k, 1)) + (elite[rng.integers(len(elite), size=k)] - elite[rng.integers(len(elite), size=k)]) * 0.5
            moves[:k] = pairs + 0.2 * moves[:k]
        points = state.project(state.x + moves * reach)
        V = (points - state.x) / reach
        distances = np.maximum((V * V).sum(axis=1)[:, None] + (U * U).sum(axis=1) - 2 * V @ U.T, 1e-12)
        gap = np.sqrt(distances.min(axis=1))
        Z = history.inequalities(rows)
        with np.errstate(invalid="ignore"):
            low, high = Z[ok].min(axis=0), Z[ok].max(axis=0)
            flags = ((Z[ok] == low) | (Z[ok] == high)).all(axis=0) & (low <= 0) & (high > 0)
            flags[0] = False
            bad = ~ok | (Z[:, flags] > 0).any(axis=1)
        weights = distances ** -P("idw", 3.0)
        survival = 1 - weights @ bad / weights.sum(axis=1)
        Z = Z[ok][:, ~flags]
        Z[:, 0] = np.minimum(Z[:, 0], np.quantile(Z[:, 0], P("xclip", 0.8)))
        self._details = None
        try:
            if not P("xmodel", 1) or len(Z) < 3: raise CannotFitError
            prediction = self._ensemble.fit(U[ok], Z).predict(V)
            self._details = self._ensemble._details()
            lam = P("xlam", 0.02) * rng.random()
            hope = prediction.mean - lam * prediction.sigma
            unit = Z.std(axis=0) + 1e-100
            value = (hope[:, 0] - Z[0, 0]) / unit[0] + P("xviol", 3) * (np.maximum(hope[:, 1:], 0) / unit[1:]).sum(axis=1)
        except CannotFitError:
            value = rng.random(size)
        rank = np.argsort(np.argsort(value)) / size
        score = rank + P("xfail", 0.5) * (1 - survival) + np.where(gap < P("xgap", 0.3), 2, 0) - P("xfar", 0.0) * rng.random() * np.minimum(gap, 2)
        chosen = [x for x in points[np.argsort(score)[: 4 * count + 8]] if state.is_new(x)]
        return np.array(chosen[:count])
