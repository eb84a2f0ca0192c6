"""Spends what is left of the budget on other basins."""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.steps import Step
from madsfw.mads.strategy import State
from madsfw.registry import register
from madsfw.search.common.reductions import significant_reduction
from madsfw.search.none import NoSearch

#: The spread of successive jumps, in initial radii.
_REACHES = (2, 4, 1, 8)
#: After this many jumps in a row that fail, the next spread is tried.
_TRIES_PER_REACH = 8
#: The draws for one jump, of which the first new point is taken.
_DRAWS = 20
#: A descent beats the earlier ones with this share of their h, or an f lower by this share.
_LESS_VIOLATION, _LOWER_F = 0.99, 1e-7
#: A known point is in another basin if it lies this many spreads from every earlier descent.
_DISTANT = 2
#: Stagnation is judged over this many groups of n + 1 evaluations, this share of them exploring.
_WINDOW, _EXPLORING = 7, 0.3
#: How many evaluations and earlier descents are remembered, so that the cost does not grow.
_RECENT_ROWS, _RECENT_VISITS = 2000, 50


@register("search", "restart")
class RestartSearch(NoSearch):
    """Begins anew, at varying distances from the best point, once a descent has little to give.

    A best point that was left before its mesh converged is taken up again after a round of jumps,
    which keeps the guarantee of MADS for the answer.
    """

    def __init__(self) -> None:
        self._jumps = self._failed_jumps = 0
        #: Rows at which earlier descents began or ended, and the best (h, f) that they reached.
        self._visited: list[int] = []
        self._record: tuple[float, float] | None = None
        self._finished: set[int] = set()
        self._finishing = False

    def restart(self, state: State, converged: bool) -> Floats | None:
        history, best = state.history, state.history.best
        if best is None:
            return None
        if not state.barrier.centres:
            self._failed_jumps += 1
        elif converged or (not self._finishing and self._has_little_to_give(state)):
            self._close_descent(state, converged)
        else:
            return None
        due = self._jumps % len(_REACHES) == 0 and not (self._finishing or self._failed_jumps)
        self._finishing = due and best not in self._finished and best not in state.barrier.centres
        if self._finishing:
            return history.X[best]
        reach = _REACHES[(self._jumps - 1 + self._failed_jumps // _TRIES_PER_REACH) % len(_REACHES)]
        known = (
            self._distant_row(state, reach) if self._jumps % 2 and not self._failed_jumps else None
        )
        return _jump(state, history.X[best], reach) if known is None else history.X[known]

    def _close_descent(self, state: State, converged: bool) -> None:
        reached = (state.history.h[state.centre], state.history.f[state.centre])
        self._record = min(self._record or reached, reached)
        self._visited = [*self._visited[-_RECENT_VISITS:], state.centre]
        if converged:
            self._finished.add(state.centre)
        self._jumps, self._failed_jumps = self._jumps + (not self._finishing), 0

    def _has_little_to_give(self, state: State) -> bool:
        return (state.failures > 0 and self._lags(state)) or _stagnates(state)

    def _lags(self, state: State) -> bool:
        """Whether this descent has found nothing clearly better than those before it."""
        if self._record is None:
            return False
        least_h, least_f = self._record
        h, f = state.history.h[state.centre], state.history.f[state.centre]
        if h or least_h:
            return bool(h > _LESS_VIOLATION * least_h)
        return bool(f > least_f - _LOWER_F * abs(least_f))

    def _distant_row(self, state: State, reach: float) -> int | None:
        """The best point of the long steps that lies well away from the earlier descents."""
        history, scale = state.history, state.scales.step
        rows = np.arange(max(len(history) - _RECENT_ROWS, 0), len(history))
        long_step = [
            origin.step in (Step.ENSEMBLE, Step.POLL) for origin in history.origins[rows[0] :]
        ]
        rows = rows[long_step & np.isfinite(history.h[rows])]
        for row in self._visited:
            distances = np.linalg.norm((history.X[rows] - history.X[row]) / scale, axis=1)
            rows = rows[distances > _DISTANT * reach]
        if not len(rows):
            return None
        self._visited.append(int(rows[np.lexsort((history.f[rows], history.h[rows]))[0]]))
        return self._visited[-1]


def _stagnates(state: State) -> bool:
    """Whether the function is too rough for local models, and the reductions have become tiny."""
    history = state.history
    window = _WINDOW * (state.space.n + 1)
    start = len(history) - window
    if start <= state.restarted_at or history.h[state.centre] > 0:
        return False
    if (
        sum(origin.step == Step.ENSEMBLE for origin in history.origins[start:])
        < _EXPLORING * window
    ):
        return False
    rows, f = slice(state.restarted_at, start), history.f[state.centre]
    before = history.f[rows].min(where=history.h[rows] == 0, initial=np.inf)
    return bool(before - f < significant_reduction(history, f))


def _jump(state: State, origin: Floats, reach: float) -> Floats | None:
    space = state.space
    spread = np.maximum(reach * state.scales.step, space.granularity)
    points = origin + spread * state.rng.standard_normal((_DRAWS, space.n))
    # Reflected, since clipping would pile the starts up on the bounds.
    points = np.where(points < space.lower, 2 * space.lower - points, points)
    points = space.snap(np.where(points > space.upper, 2 * space.upper - points, points))
    return next((x for x in points if state.is_new(x)), None)
