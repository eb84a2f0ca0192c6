"""Spends what is left of the budget on other basins."""

import numpy as np

from madsfw.mads.checks import Floats
from madsfw.mads.strategy import State
from madsfw.registry import register
from madsfw.search.local.tune import P
from madsfw.search.none import NoSearch

_CANDIDATES = 20


@register("search", "restart")
class RestartSearch(NoSearch):
    """After convergence, begins anew at a varying distance from the best point."""

    def __init__(self) -> None:
        self._restarts = 0

    def restart(self, state: State, converged: bool) -> Floats | None:
        history, space = state.history, state.space
        best = history.best
        leads = best in state.barrier.centres and (not state.restarted_at or self._clear_lead(state))
        if best is None or (leads and not converged):
            return None
        reaches = P("reaches", [2, 4, 1, 8])
        reach = reaches[self._restarts % len(reaches)] * state.mesh.scale
        self._restarts += 1
        moves = state.rng.standard_normal((_CANDIDATES, space.n))
        points = history.X[best] + moves * np.maximum(reach, space.granularity)
        points = np.where(points < space.lower, 2 * space.lower - points, points)
        points = space.snap(np.where(points > space.upper, 2 * space.upper - points, points))
        return next((x for x in points if state.is_new(x)), None)

    def _clear_lead(self, state):
        history = state.history
        old = history.f[: state.restarted_at][history.h[: state.restarted_at] == 0]
        return not len(old) or history.f[state.centre] < old.min() - 1e-7 * abs(old.min())
