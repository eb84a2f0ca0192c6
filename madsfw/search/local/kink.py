"""A test, for four evaluations, of whether a function has a kink beside a point."""

import numpy as np

from madsfw.mads.checks import Floats
from madsfw.mads.strategy import State
from madsfw.search.local.tune import P


class KinkTest:
    """Five evenly spaced points on a line through the incumbent.

    Their second differences are about equal for a smooth output, and not across a kink.
    """

    def __init__(self, state: State, scale: Floats, reach: float) -> None:
        space, x = state.space, state.x
        direction = state.rng.standard_normal(space.n) * ~space.granular
        half = direction * scale * (reach / np.linalg.norm(direction))
        room = np.minimum(x - space.lower, space.upper - x)
        self.points = state.project(x + np.outer([-1, -0.5, 0, 0.5, 1], np.clip(half, -room, room)))
        self._reach = reach

    def slope_at_kink(self, Z: Floats, equality: Floats) -> float:
        """From the outputs at the points: the objective's slope if one that matters has a kink."""
        first, second = np.diff(Z, axis=0), np.diff(Z, 2, axis=0)
        bend, rise = np.abs(second).max(axis=0), np.abs(first).max(axis=0)
        uneven = np.maximum(np.abs(second[0] - second[2]), np.abs(np.diff(second, 2, axis=0)[0]))
        matters = equality | (Z.max(axis=0) > -rise)
        matters[0] = True
        # A pass/fail flag jumps, which tangent planes cannot describe.
        kinked = matters & (uneven > P("uneven", 0.6) * bend) & (bend > P("kbend", 0.05) * rise) & ((first != 0).sum(axis=0) > 2)
        return float(kinked.any())
