"""The ensemble at long range, for what local models cannot see past: cliffs, noise, ridges."""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.steps import Step
from madsfw.mads.strategy import Proposal, Search, State
from madsfw.registry import register
from madsfw.search.common.constants import max_rounds
from madsfw.search.common.options import SurrogateOptions
from madsfw.search.common.reductions import significant_reduction
from madsfw.search.common.scales import FINE_MESH
from madsfw.search.exploration.jumps import Jumps

#: The lengths of the jumps, in initial radii. Each is drawn in proportion to its credit.
_REACHES = np.array([0.25, 0.5, 1, 2, 4])
#: A credit moves at this rate toward a floor, which keeps every length in use, plus a win's reward.
_CREDIT_RATE, _LEAST_CREDIT, _REWARD = 0.2, 0.3, 5
#: A jump wins by a significant reduction of f, or by bringing h below this share.
_LESS_VIOLATION = 0.9
#: In groups of n + 1 evaluations: how long a turn goes on without a win, and the rest after it.
_LEAST_PATIENCE, _FIRST_PATIENCE, _MOST_PATIENCE = 1.0, 2.0, 4.0
_REST = 3
#: The factors on the patience after a turn with a win, and after one without.
_MORE_PATIENCE, _LESS_PATIENCE = 1.5, 0.7


@register("search", "explore")
class ExploringSearch(Search):
    """The ensemble picks among long jumps from the incumbent, while they find better points."""

    mesh_refinement = FINE_MESH
    speculate = False
    reads = ("models", "weighting", "uncertainty")

    def __init__(self, options: SurrogateOptions) -> None:
        self._ensemble = options.ensemble()
        self._credit = np.ones(len(_REACHES))
        self._patience = _FIRST_PATIENCE
        self._restarts = self._wins = 0
        #: The evaluations left in this turn, and the wins before it; ``None`` between turns.
        self._turn: tuple[int, int] | None = None
        self._rests_until = 0
        #: Jumps under way, each with its reach and the incumbent that it has to beat.
        self._tried: list[tuple[Floats, int, int]] = []

    def rounds(self, state: State) -> int:
        return max_rounds(state.space.n)

    def propose(self, state: State, count: int) -> Proposal | None:
        group = state.space.n + 1
        if self._restarts != state.restarts:
            self._restarts, self._turn, self._rests_until = state.restarts, None, 0
            self._patience = max(self._patience, _FIRST_PATIENCE * bool(self._wins))
        won = self._absorb(state)
        if self._turn is None and len(state.history) < self._rests_until:
            return None
        left, wins_before = self._turn or (0, self._wins)
        if won or self._turn is None:
            left = int(self._patience * group)
        if left > 0:
            choice = state.rng.choice(len(_REACHES), p=self._credit / self._credit.sum())
            jumps = Jumps(state, _REACHES[choice] * state.scales.step)
            if points := jumps.best(self._ensemble, count):
                self._turn = left - len(points), wins_before
                self._tried += [(x, choice, state.centre) for x in points]
                return Proposal(points, Step.ENSEMBLE, jumps.details, projected=True)
        self._turn, self._rests_until = None, len(state.history) + _REST * group
        self._patience *= _MORE_PATIENCE if self._wins > wins_before else _LESS_PATIENCE
        self._patience = min(max(self._patience, _LEAST_PATIENCE), _MOST_PATIENCE)
        return None

    def _absorb(self, state: State) -> bool:
        """Credit the jumps that came back; True if one won."""
        history, wins = state.history, self._wins
        f, h = history.f, history.h
        for x, choice, rival in self._tried:
            if (row := history.find(x)) is not None:
                lower = f[row] < f[rival] - significant_reduction(history, f[rival])
                won = bool(h[row] < _LESS_VIOLATION * h[rival] or (h[row] <= h[rival] and lower))
                self._credit[choice] += _CREDIT_RATE * (
                    _LEAST_CREDIT + _REWARD * won - self._credit[choice]
                )
                self._wins += won
        self._tried = [entry for entry in self._tried if entry[0].tobytes() in state.pending]
        return self._wins > wins
