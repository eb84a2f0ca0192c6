"""Keeps a run going when a plugin's search fails."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from madsfw.base.arrays import Floats, Indices
from madsfw.base.checks import whole_number
from madsfw.base.guard import Guard, is_plugin
from madsfw.mads.strategy import Proposal, Search, State


def guarded_search(search: Search) -> Search:
    """A plugin under guard, or a search of ours as it is."""
    return GuardedSearch(search) if is_plugin(search) else search


class GuardedSearch(Search):
    """Checks each answer, and from the first bad one on has no opinion."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._guard = Guard(f"The search {type(search).__name__} is left out from here on.")
        self.poll, self.speculate = search.poll, search.speculate
        self.mesh_refinement = search.mesh_refinement

    def propose(self, state: State, count: int) -> Proposal | None:
        return self._guard.call(
            lambda: _proposal(self._search.propose(state, count), state), lambda: None
        )

    def rounds(self, state: State) -> int:
        return self._guard.call(
            lambda: whole_number("rounds", self._search.rounds(state), 0), lambda: 0
        )

    def rank(self, state: State, points: Floats) -> Indices | None:
        return self._guard.call(
            lambda: _order(self._search.rank(state, points.copy()), len(points)), lambda: None
        )

    def refinement_levels(self, state: State) -> int:
        return self._guard.call(lambda: int(self._search.refinement_levels(state)), lambda: 1)

    def restart(self, state: State, converged: bool) -> Floats | None:
        def attempt() -> Floats | None:
            point = self._search.restart(state, converged)
            return None if point is None else _points("restart", point, state)[0]

        return self._guard.call(attempt, lambda: None)


def _proposal(given: Proposal | ArrayLike | None, state: State) -> Proposal | None:
    if given is None:
        return None
    proposal = given if isinstance(given, Proposal) else Proposal(given)
    if not isinstance(proposal.details, (Mapping, type(None))):
        raise TypeError("the details of a Proposal must be a mapping")
    # Never taken as projected: no point outside the bounds may be evaluated.
    return Proposal(
        _points("propose", proposal.points, state), str(proposal.step), proposal.details
    )


def _points(method: str, given: ArrayLike, state: State) -> Floats:
    points, n = np.atleast_2d(np.asarray(given, dtype=float)), state.space.n
    if points.size and points.shape[1:] != (n,):
        raise ValueError(
            f"{method} gave an array of shape {points.shape}, not rows of the {n} free variables"
        )
    if not np.isfinite(points).all():
        raise ValueError(f"{method} gave NaN or infinity")
    return points


def _order(given: ArrayLike | None, count: int) -> Indices | None:
    if given is None:
        return None
    if not np.array_equal(np.sort(given), np.arange(count)):
        raise ValueError(f"rank must give each index from 0 to {count - 1} once")
    return np.asarray(given, dtype=np.intp)
