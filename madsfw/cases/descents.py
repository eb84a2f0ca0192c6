"""Makes MADS anew for each working set."""

import copy
import math
from dataclasses import replace

from madsfw.base.arrays import Floats
from madsfw.mads.history import History
from madsfw.mads.iteration import Mads
from madsfw.mads.start import Start


class Descents:
    """``plain`` would solve the problem without cases. It is never run, and serves as a pattern.

    Each new one is for a set of so many ``members``, after so many iterations of the others.
    """

    def __init__(self, plain: Mads) -> None:
        self._plain, self.limits = plain, plain.stopping.limits

    def from_the_start(self, members: int, iteration: int = 0) -> Mads:
        return self._made(self._plain.start, members, iteration)

    def after(self, last: Mads, centre: Floats, members: int, iteration: int) -> Mads:
        """It begins at a point with all the variables, and keeps the scales of the last."""
        space = copy.copy(last.state.space)
        space.starts = centre[None, space.free]
        scales = last.first_scales if last.state.iteration else None
        seed = last.start.seed + 1
        start = replace(self._plain.start, space=space, seed=seed, samples=None, inherited=scales)
        return self._made(start, members, iteration)

    def _made(self, start: Start, members: int, iteration: int) -> Mads:
        pattern, limits = self._plain.state.history, self.limits
        tolerances = pattern.equality_tol, pattern.constraint_tol
        history = History(start.space, False, *tolerances, pattern.residuals is not None)
        left = limits.max_iterations and max(limits.max_iterations - iteration, 0)
        stall = limits.max_stall and math.ceil(limits.max_stall / members)
        limits = replace(limits, max_iterations=left, max_stall=stall)
        return self._plain.successor(replace(start, history=history), limits)
