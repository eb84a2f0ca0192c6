"""The ensemble at long range, for what local models cannot see past: cliffs, noise, ridges."""

from madsfw.mads.strategy import Proposal, Search, State
from madsfw.registry import register
from madsfw.search.common.constants import max_rounds
from madsfw.search.common.options import SurrogateOptions
from madsfw.search.common.scales import FINE_MESH
from madsfw.search.exploration.acquisition import BONUSES, Models
from madsfw.search.exploration.archive import Archive
from madsfw.search.exploration.patience import renewed_patience
from madsfw.search.exploration.sampler import JUMPS, Sampler

#: In groups of n + 1 evaluations: how long a turn goes on without a win, and the rest after it.
_LEAST_PATIENCE, _FIRST_PATIENCE, _MOST_PATIENCE = 1.0, 2.0, 4.0
_REST = 3


@register("search", "explore")
class ExploringSearch(Search):
    """The ensemble picks among long jumps from the incumbent, while they find better points."""

    mesh_refinement = FINE_MESH
    speculate = False
    reads = ("models", "weighting", "uncertainty")

    def __init__(self, options: SurrogateOptions, bonus: str = BONUSES[0]) -> None:
        self._sampler = Sampler(Models(options, bonus), JUMPS)
        self._archive: Archive | None = None
        self._patience = _FIRST_PATIENCE
        self._restarts = self._rests_until = 0
        #: The evaluations left in this turn, and the wins before it; ``None`` between turns.
        self._turn: tuple[int, int] | None = None

    def rounds(self, state: State) -> int:
        return max_rounds(state.space.n)

    def propose(self, state: State, count: int) -> Proposal | None:
        group, sampler = state.space.n + 1, self._sampler
        archive = self._archive = self._archive or Archive(state)
        if self._restarts != state.restarts:
            self._restarts, self._turn, self._rests_until = state.restarts, None, 0
            self._patience = max(self._patience, _FIRST_PATIENCE * bool(sampler.wins))
        won = sampler.absorb(state)
        if self._turn is None and len(state.history) < self._rests_until:
            return None
        left, wins_before = self._turn or (0, sampler.wins)
        if won or self._turn is None:
            left = int(self._patience * group)
        if left > 0 and (proposal := sampler.propose(state, archive, state.centre, count)):
            self._turn = left - count, wins_before
            return proposal
        self._turn, self._rests_until = None, len(state.history) + _REST * group
        won = sampler.wins > wins_before
        self._patience = renewed_patience(self._patience, won, _LEAST_PATIENCE, _MOST_PATIENCE)
        return None
