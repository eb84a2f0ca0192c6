"""Spends what is left of the budget on other basins."""

import numpy as np

from madsfw.mads.checks import Floats
from madsfw.mads.strategy import State
from madsfw.registry import register
from madsfw.search.explore import STEP as EXPLORING
from madsfw.search.local.merit import notable_gain
from madsfw.search.local.metric import variable_scale
from madsfw.search.local.tune import P
from madsfw.search.none import NoSearch

#: The spread of successive jumps, in units of the first step.
_REACHES = P("reaches", (2, 4, 1, 8))
_DRAWS = 20


@register("search", "restart")
class RestartSearch(NoSearch):
    """Begins anew, at varying distances from the best point, once a descent has little to give.

    A best point that was left before its mesh converged is taken up again after a round of jumps.
    """

    def __init__(self) -> None:
        self._jumps = self._failed_jumps = 0
        #: The rows at which earlier descents began and ended.
        self._visited: list[int] = []
        self._finished: set[int] = set()
        self._finishing = False
        self._checked_at = 0

    def restart(self, state: State, converged: bool) -> Floats | None:
        history, best = state.history, state.history.best
        if best is None:
            return None
        if state.barrier.centres:
            if converged:
                self._finished.add(state.centre)
            elif self._finishing or not ((state.failures and self._lags(state)) or self._stagnates(state)):
                return None
            self._visited.append(state.centre)
            self._jumps, self._failed_jumps = self._jumps + (not self._finishing), 0
        else:
            self._failed_jumps += 1
        due = self._jumps % len(_REACHES) == 0 and not self._finishing and not self._failed_jumps
        self._finishing = due and best not in self._finished and best not in state.barrier.centres
        if self._finishing:
            return history.X[best]
        reach = _REACHES[(self._jumps - 1 + self._failed_jumps // 8) % len(_REACHES)]
        if P("mlsl", 1) and self._jumps % 2 and not self._failed_jumps and (row := self._distant_row(state, reach)) is not None:
            return history.X[row]
        return self._jump(state, history.X[best], reach)

    def _lags(self, state: State) -> bool:
        """Whether this descent has found nothing clearly better than those before it."""
        if not self._visited:
            return False
        f, h = state.history.f, state.history.h
        least_h, least_f = min((h[row], f[row]) for row in self._visited)
        if least_h > 0 or h[state.centre] > 0:
            return bool(h[state.centre] > 0.99 * least_h)
        return bool(f[state.centre] > least_f - 1e-7 * abs(least_f))

    def _stagnates(self, state: State) -> bool:
        """Whether the function is too rough for local models, and gains have become tiny."""
        history = state.history
        window = int(P("window", 7) * (state.space.n + 1))
        start = len(history) - window
        if start < max(state.restarted_at, 1) or history.h[state.centre] > 0:
            return False
        if sum(origin.step == EXPLORING for origin in history.origins[start:]) < P("wshare", 0.3) * window:
            return False
        f = history.f[state.centre]
        rows = slice(state.restarted_at, start)
        before = history.f[rows].min(where=history.h[rows] == 0, initial=np.inf)
        return bool(before - f < notable_gain(history, f))

    def _distant_row(self, state: State, reach: float) -> int | None:
        """The best evaluated point that lies well away from where descents began or ended."""
        history, scale = state.history, variable_scale(state)
        rows = np.array([row for row in range(max(len(history) - 2000, 0), len(history)) if history.origins[row].step in (EXPLORING, "poll") and history.h[row] < np.inf], dtype=int)
        for row in self._visited[-50:]:
            rows = rows[np.linalg.norm((history.X[rows] - history.X[row]) / scale, axis=1) > P("mlsld", 2) * reach]
        if not len(rows):
            return None
        self._visited.append(int(rows[np.lexsort((history.f[rows], history.h[rows]))[0]]))
        return self._visited[-1]

    def _jump(self, state: State, origin: Floats, reach: float) -> Floats | None:
        space = state.space
        spread = np.maximum(reach * variable_scale(state), space.granularity)
        points = origin + spread * state.rng.standard_normal((_DRAWS, space.n))
        # Reflected, since clipping would pile the starts up on the bounds.
        points = np.where(points < space.lower, 2 * space.lower - points, points)
        points = space.snap(np.where(points > space.upper, 2 * space.upper - points, points))
        return next((x for x in points if state.is_new(x)), None)
