"""The quadratic programs of a quasi-Newton iteration: its step, and the corrections to that.

The step d minimises g·d + ½ dᵀBd under the linearised constraints and the bounds, which gives the
multipliers λ. A point x + td is then corrected to second order (Nocedal and Wright, *Numerical
Optimization*, 2006, section 15.6): it moves as little as possible for the linearisation, plus the
error last seen, to put the active constraints just inside.
"""

import numpy as np

from madsfw.base.arrays import Floats, Mask
from madsfw.mads.strategy import State
from madsfw.search.common.constants import MOST_MULTIPLIER, SOLVER_ACCURACY, TINY
from madsfw.search.common.known import minimise_within
from madsfw.search.common.merit import Merit, exact_penalties
from madsfw.search.common.moves import room
from madsfw.search.common.program import Quadratics, Solution
from madsfw.search.common.rounding import rounding_margins

#: In initial radii times √n: the longest step.
_LONGEST = 8.0
#: The solver's radius, in lengths of the Newton step and of the way to each violated constraint.
_OF_NEWTON, _OF_VIOLATION = 2, 10
#: The solver's accuracy, as a share of a step.
_ACCURACY = 1e-9


class Direction:
    """d at the row ``centre``, in initial radii, for the Jacobian J, (m, n), of all the outputs."""

    def __init__(self, state: State, centre: int, J: Floats, B: Floats) -> None:
        history, space, outputs = state.history, state.space, state.history.outputs
        self.centre, self.J, self.z = centre, J, history.Z[centre].copy()
        self.x, self.scale = history.X[centre].copy(), state.scales.step
        self._lower, self._upper = room(state, centre)
        self._radius = _LONGEST * np.sqrt(space.n)
        d, multipliers, _ = self._newton(state, B)
        slopes = np.linalg.norm(J, axis=1)
        rates = slopes[0] / (slopes + TINY)
        multipliers = np.clip(multipliers, -MOST_MULTIPLIER * rates, MOST_MULTIPLIER * rates)
        self._active = outputs.is_equality | (np.abs(multipliers) > SOLVER_ACCURACY * rates)
        multipliers[0] = 1
        #: d; and λ, with a 1 for the objective.
        self.step, self.multipliers = d, multipliers
        self.merit = Merit(exact_penalties(multipliers, rates), outputs)
        self.predicted_reduction = float(self.merit(self.z) - self.merit(self.z + J @ d))
        #: The Lagrangian's slope, and the largest t.
        self.slope = float(multipliers @ J @ d)
        ends = np.where(d > 0, self._upper, self._lower)[d != 0] / d[d != 0]
        self.longest = float(ends.min(initial=self._radius / (np.linalg.norm(d) + TINY)))

    def point(self, state: State, t: float, error: Floats, margins: Floats) -> Floats:
        """x + td, corrected for that error of the linearisation."""
        step, outputs = t * self.step, state.history.outputs
        if outputs.constraints or state.known is not None:
            margins = margins + rounding_margins(state, self.x, self.scale, self.J)
            margins += _ACCURACY * np.abs(self.J) @ np.abs(step)
            values = self.z + error + margins * ~outputs.is_equality
            closest = Quadratics(values, np.vstack([-step, self.J[1:]]), np.eye(len(step))[None])
            step = self._solve(state, closest, self._active, 2 * float(np.linalg.norm(step))).step
        return state.project(self.x + step * self.scale, self.x)

    def _newton(self, state: State, B: Floats) -> Solution:
        """The plain Newton step is far cheaper, and at least tells how long d will be."""
        step, moving = np.zeros(len(B)), self._lower < self._upper
        step[moving] = -np.linalg.solve(B[np.ix_(moving, moving)], self.J[0, moving])
        length = float(np.linalg.norm(step))
        inside = length <= self._radius and ((self._lower <= step) & (step <= self._upper)).all()
        if inside and len(self.z) == 1 and state.known is None:
            return Solution(step, np.zeros(1), True)
        excess = np.maximum(state.history.excess(self.z), 0)
        needed = (excess / (np.linalg.norm(self.J[1:], axis=1) + TINY)).sum()
        models, equality = Quadratics(self.z, self.J, B[None]), state.history.outputs.is_equality
        return self._solve(state, models, equality, _OF_NEWTON * length + _OF_VIOLATION * needed)

    def _solve(self, state: State, models: Quadratics, equality: Mask, radius: float) -> Solution:
        region = (self._lower, self._upper), min(radius, self._radius) + TINY, np.eye(len(self.x))
        return minimise_within(state, self.x, self.scale, models, equality, *region)
