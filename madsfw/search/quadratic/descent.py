"""What one trust-region descent carries from step to step, and how a step's outcome changes it."""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.history import History
from madsfw.mads.strategy import State
from madsfw.search.common.neighbourhood import Neighbourhood
from madsfw.search.quadratic import radius
from madsfw.search.quadratic.region import TrustRegion
from madsfw.search.quadratic.restoration import restoration
from madsfw.search.quadratic.smoothness import SmoothnessMonitor
from madsfw.search.quadratic.step import Trial

#: A blocked step moves a plane, which may be all that is needed. After so many, Δ shrinks too.
_MAX_BLOCKED = 3
#: This many poor steps in a row toward the feasible set call for restoration.
_MAX_STALLED = 4
#: On a problem with no feasible point, restoration would go on for ever.
_MAX_RESTORATIONS = 5


class Descent(TrustRegion):
    """Its centre is the point of least merit, which need not be an incumbent of MADS."""

    def __init__(self, state: State, centre: int) -> None:
        super().__init__(state, centre, radius.INITIAL_RADIUS)
        self.first_f = float(state.history.f[self.centre])
        self.penalty_floor: Floats | float = 0.0
        self.smoothness = SmoothnessMonitor()
        self._blocked = self._stalled = self._restorations = 0

    def note_step(self, history: History, trial: Trial, row: int, longest: float) -> None:
        """Resize the region after a trial that gave values, the best of some up to ``longest``."""
        Z = history.Z
        actual_reduction = float(trial.merit(Z[trial.centre]) - trial.merit(Z[row]))
        ratio = actual_reduction / trial.predicted_reduction
        poor = ratio < radius.POOR_RATIO
        self.error_constants = np.abs(Z[row] - trial.predicted) / trial.length**2
        self.smoothness.note_step(trial, Z[row], poor)
        self._blocked = 0
        self._stalled = self._stalled + 1 if poor and trial.seeks_feasibility else 0
        resized = radius.after_step(self.radius, trial.length, ratio, trial.fully_linear)
        beyond = trial.is_variant and trial.length > self.radius
        chosen = beyond or longest > radius.AFTER_CHOICE * trial.length
        self.radius = min(resized, radius.AFTER_CHOICE * trial.length) if chosen else resized
        self.check_geometry = poor

    def note_blocked_step(self, trial: Trial) -> None:
        """Note a trial that violated a hidden or binary constraint."""
        self._blocked += 1
        self.smoothness.note_blocked_step()
        if self._blocked >= _MAX_BLOCKED:
            self.radius = radius.after_blocked_steps(self.radius, trial.length)
            self._blocked = 0

    def recentre(self, state: State, rows: list[int]) -> None:
        """Move to the best of ``rows`` if it is better than the centre."""
        history = state.history
        if self.merit is not None:
            candidates = [self.centre, *(row for row in rows if history.ok[row])]
            self.move(state, candidates[int(np.argmin(self.merit(history.Z[candidates])))])
        row = leader(state)
        if row in rows and not state.space.same_labels(*history.X[[row, self.centre]]):
            self.move(state, row)

    def move(self, state: State, centre: int) -> None:
        """Other labels, or a place far beyond the region, are another function to the descent."""
        space, (x, old) = state.space, state.history.X[[centre, self.centre]]
        distance = float(self.metric.length(space.offsets(x, old) / self.metric.scale))
        relabelled = space.any_unordered and not space.same_labels(x, old)
        if relabelled or distance > radius.FAR * self.radius:
            self.radius = radius.after_jump(self.radius, 1 if relabelled else distance)
            self.smoothness, self.error_constants = SmoothnessMonitor(), 0.0
        self.centre = centre

    @property
    def stalled(self) -> bool:
        return self._stalled >= _MAX_STALLED

    def restore_feasibility(self, state: State, near: Neighbourhood) -> bool:
        """Leave an infeasible dead end; False if this is none, or there is nowhere to go."""
        self._stalled = 0
        if state.history.h[self.centre] == 0 or self._restorations >= _MAX_RESTORATIONS:
            return False
        found = restoration(state, near, self.centre)
        if found is None:
            return False
        self.penalty_floor = np.maximum(self.penalty_floor, found.penalty_floor)
        distance = float(self.metric.length(near.step(state.history.X[found.centre])))
        self.centre, self.radius = found.centre, radius.after_jump(self.radius, distance)
        self._restorations += 1
        return True


def leader(state: State) -> int:
    """The incumbent; but until a point is feasible, the labels of least violation go first."""
    history, best = state.history, state.history.best
    if history.answer.first_feasible is not None or best is None or state.restarts:
        return state.centre
    return state.centre if state.space.same_labels(history.X[best], state.x) else best
