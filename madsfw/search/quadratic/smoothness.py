"""Notices that quadratic models do not suit the function, as at a kink or in noise.

The *misfit* of a step d is the models' error over the objective's variation along it,

    Σ μ_j |z_j(x + d) − q_j(d)| / (v_f ‖d‖ / Δ),

summed over the objective and the constraints that may be active. For a smooth function it tends to
0 with ‖d‖; at a kink it does not. A step that violates a hidden or binary constraint is poor and
has the misfit 1. The function seems nonsmooth if Δ ≤ 0.05 and, of the last 8 steps, at least half
were poor and the median misfit is at least 0.03.
"""

from collections import deque

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.search.common.constants import TINY
from madsfw.search.quadratic.step import Trial

#: The terms of the test above.
_WINDOW, _LARGE_MISFIT = 8, 0.03
#: In a larger region a smooth function may fit badly too.
_SMALL_RADIUS = 0.05
#: After a pause in which no other task did better, Δ must fall to this share before the next.
_BACK_OFF = 0.2


class SmoothnessMonitor:
    """The misfits of the last steps, each with whether the step was poor."""

    def __init__(self) -> None:
        self._steps: deque[tuple[float, bool]] = deque(maxlen=_WINDOW)
        self._small_radius = _SMALL_RADIUS

    def note_step(self, trial: Trial, values: Floats, poor: bool) -> None:
        merit, errors = trial.merit, np.abs(values - trial.predicted)
        matters = (np.maximum(values, trial.predicted) > -errors) | merit.is_equality
        matters[merit.outputs.f] = True
        penalties = np.where(matters & ~merit.is_binary, merit.penalties, 0)
        self._steps.append((errors @ penalties / (trial.variation + TINY), poor))

    def note_blocked_step(self) -> None:
        self._steps.append((1.0, True))

    def note_pause(self, radius: float, helped: bool) -> None:
        self._small_radius = _SMALL_RADIUS if helped else _BACK_OFF * radius

    def calls_for_pause(self, radius: float) -> bool:
        """Whether the function seems nonsmooth. If so, the evidence is used up."""
        if len(self._steps) < _WINDOW or radius > self._small_radius:
            return False
        misfits, poor = np.array(self._steps).T
        if np.median(misfits) < _LARGE_MISFIT or 2 * poor.sum() < _WINDOW:
            return False
        self._steps.clear()
        return True
