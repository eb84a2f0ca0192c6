"""A search by sampling."""

from madsfw.base.checks import whole_number
from madsfw.mads.sampling import latin_hypercube
from madsfw.mads.start import REACH
from madsfw.mads.steps import Step
from madsfw.mads.strategy import Proposal, Search, State
from madsfw.registry import register


@register("search", "lhs")
class LatinHypercubeSearch(Search):
    """A Latin hypercube over the bounds at each iteration; n + 1 points unless told."""

    def __init__(self, points: int | None = None) -> None:
        self._points = None if points is None else whole_number("search.points", points, 1)

    def propose(self, state: State, count: int) -> Proposal:
        lower, upper = state.space.box(state.x, REACH * state.mesh.frame)
        size = max(self._points or state.space.n + 1, count)
        points = latin_hypercube(lower, upper, size, state.rng)
        return Proposal(state.spread(points, lower, upper), Step.LATIN_HYPERCUBE)
