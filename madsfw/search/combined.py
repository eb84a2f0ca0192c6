"""Several searches as one."""

import copy
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from madsfw import registry
from madsfw.base.arrays import Floats, Indices
from madsfw.errors import InputError
from madsfw.mads.strategy import Proposal, Search, State
from madsfw.search.common.options import SurrogateOptions
from madsfw.search.common.scales import CRITICAL_REFINEMENT
from madsfw.search.common.supervisor import Supervisor
from madsfw.search.guard import GuardedSearch, guarded_search


@registry.register("search", "combined")
class CombinedSearch(Search):
    """The searches listed in parts; each keeps its turn until it has nothing to try."""

    def __init__(self, parts: Sequence[Any], options: SurrogateOptions) -> None:
        if isinstance(parts, str) or not isinstance(parts, Sequence) or not parts:
            raise InputError(f"search.parts must be a list of searches, not {parts!r}.")
        self.parts = [make_search(part, options) for part in parts]
        steering = [part for part in self.parts if not isinstance(part, Supervisor)]
        self.poll = (steering or self.parts)[0].poll
        self.mesh_refinement = min(part.mesh_refinement for part in self.parts)
        self.speculate = all(part.speculate for part in self.parts)
        self._rounds_left = [0] * len(self.parts)
        self._turn = 0

    def rounds(self, state: State) -> int:
        self._rounds_left = [part.rounds(state) for part in self.parts]
        return sum(self._rounds_left)

    def propose(self, state: State, count: int) -> Proposal | ArrayLike | None:
        # The last try comes round to the first part again, which may only have paused.
        for tries in range(len(self.parts) + 1):
            if (urgent := self._supervise(state, count)) is not None:
                self._turn = 0
                return urgent
            index = (self._turn + tries) % len(self.parts)
            if not self._rounds_left[index] or isinstance(self.parts[index], Supervisor):
                continue
            proposal = self.parts[index].propose(state, count)
            if proposal is not None:
                self._rounds_left[index] -= 1
                if not state.pending:
                    self._turn = index
                return proposal
        if not state.pending:
            self._turn = 0
        return None

    def _supervise(self, state: State, count: int) -> Proposal | None:
        for index, part in enumerate(self.parts):
            if isinstance(part, Supervisor) and self._rounds_left[index]:
                critical = self.refinement_levels(state) >= CRITICAL_REFINEMENT
                if (proposal := part.supervise(state, count, critical)) is not None:
                    self._rounds_left[index] -= 1
                    return proposal
        return None

    def rank(self, state: State, points: Floats) -> Indices | None:
        orders = (part.rank(state, points) for part in self.parts)
        return next((order for order in orders if order is not None), None)

    def refinement_levels(self, state: State) -> int:
        return max(part.refinement_levels(state) for part in self.parts)

    def restart(self, state: State, converged: bool) -> Floats | None:
        points = (part.restart(state, converged) for part in self.parts)
        return next((point for point in points if point is not None), None)


def make_search(spec: Any, options: SurrogateOptions) -> Search:
    """The search that ``spec`` describes; a list describes a combined one."""
    if isinstance(spec, (list, tuple)):
        spec = {"name": "combined", "parts": spec}
    # A search learns as it goes, so the caller's object must not carry one run into the next.
    if isinstance(spec, Search):
        return guarded_search(copy.deepcopy(spec))
    return guarded_search(registry.create_as(Search, "search", spec, **vars(options)))


def ignored(search: Search, options: SurrogateOptions, restarts: bool) -> list[str]:
    """The settings that were given and that the search has no use for."""
    given = [key for key, value in vars(options).items() if value is not None]
    used = {key for part in leaves(search) for key in _reads(part)}
    return [key for key in given + ["restarts"] * restarts if key not in used]


def has_part(search: Search, kind: type[Search]) -> bool:
    return any(isinstance(part, kind) for part in leaves(search))


def leaves(search: Search) -> list[Search]:
    if isinstance(search, CombinedSearch):
        return [leaf for part in search.parts for leaf in leaves(part)]
    return [search]


def _reads(search: Search) -> list[str]:
    """A plugin is trusted to use whatever it takes, which cannot be seen from outside."""
    if isinstance(search, GuardedSearch):
        return [*vars(SurrogateOptions()), "restarts"]
    restarts = type(search).restart is not Search.restart
    return [*getattr(search, "reads", ()), *["restarts"] * restarts]
