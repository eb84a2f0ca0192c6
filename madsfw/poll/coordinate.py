"""The coordinate poll."""

from collections.abc import Callable

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.strategy import Poll, State
from madsfw.registry import register


@register("poll", "coordinate")
class CoordinatePoll(Poll):
    """One step up and one down along each variable."""

    def directions(self, state: State, rank: Callable[[Floats], Indices]) -> Floats:
        return both_ways(np.diag(state.mesh.reach))


def both_ways(basis: Floats) -> Floats:
    """Each row, then its opposite: on a slope one of any two successive trials then descends."""
    steps = np.repeat(basis, 2, axis=0)
    steps[1::2] *= -1
    return steps
