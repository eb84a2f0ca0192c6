"""The coordinate poll."""

from collections.abc import Callable

import numpy as np

from madsfw.mads.checks import Floats, Indices
from madsfw.mads.strategy import Poll, State
from madsfw.registry import register


@register("poll", "coordinate")
class CoordinatePoll(Poll):
    """One step up and one down along each variable."""

    def directions(self, state: State, rank: Callable[[Floats], Indices]) -> Floats:
        basis = np.diag(state.mesh.reach)
        return np.vstack([basis, -basis])
