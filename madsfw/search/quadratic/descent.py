"""The record of one trust-region descent: its centre and radius, and how trials change them."""

from collections import deque

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.history import History
from madsfw.mads.strategy import State
from madsfw.search.common.merit import Merit
from madsfw.search.common.metric import Metric
from madsfw.search.common.neighbourhood import Neighbourhood
from madsfw.search.common.scales import variable_scale
from madsfw.search.quadratic.step import Trial

#: Ratios of the actual to the predicted gain.
_POOR, _GOOD = 0.1, 0.7
_MAX_RETREATS = 5
#: Trials in a row that may fail before the radius shrinks, or bring feasibility no nearer.
_MAX_BLOCKED, _MAX_STUCK = 3, 4
#: A function seems rough if, over this many trials and within this radius, the models still miss
#: by this share of the objective's variation.
_KINK_WINDOW, _KINK_RADIUS, _KINK_MISFIT = 8, 0.05, 0.03
_BACK_OFF = 0.2


class Descent:
    """Its centre is the point of least merit, which need not be an incumbent of MADS."""

    def __init__(self, state: State) -> None:
        self.centre, self.radius = state.centre, 1.0
        self.first_f = float(state.history.f[self.centre])
        self.metric = Metric(variable_scale(state))
        self.merit: Merit | None = None
        self.least_weights: Floats | float = 0.0
        #: The models' last errors over the square of the step.
        self.errors: Floats | float = 0.0
        #: Whether a poor step has put the models' geometry in question.
        self.suspicious = False
        self._kink_radius = _KINK_RADIUS
        self._blocked = self._stuck = self._retreats = 0
        self._misfits: deque[tuple[float, bool]] = deque(maxlen=_KINK_WINDOW)

    def judge(self, history: History, trial: Trial, row: int, trusted: bool) -> None:
        """Resize the region after a trial with values; ``trusted`` if its geometry was sound."""
        Z = history.Z
        ratio = float(trial.merit(Z[trial.centre]) - trial.merit(Z[row])) / trial.gain
        errors = np.abs(Z[row] - trial.predicted)
        self.errors = errors / trial.length**2
        matters = (np.maximum(Z[row], trial.predicted) > -errors) | trial.merit.equality
        matters[0] = True
        weights = np.where(matters & ~trial.merit.flags, trial.merit.weights, 0)
        self._misfits.append((errors @ weights / (trial.variation + 1e-100), ratio < _POOR))
        self._blocked = 0
        self._stuck = self._stuck + 1 if ratio < _POOR and trial.restoring else 0
        if ratio >= _POOR:
            self.radius = max(0.5 * self.radius, (2 if ratio >= _GOOD else 1) * trial.length)
        elif trusted:
            self.radius = max(0.5 * min(trial.length, self.radius), 0.2 * self.radius)
        else:
            self.radius = max(0.7 * min(trial.length, self.radius), 0.5 * self.radius)
        self.suspicious = ratio < _POOR

    def block(self, trial: Trial) -> None:
        """Note a trial that failed or raised a flag. It moves a boundary, so the radius waits."""
        self._blocked += 1
        self._misfits.append((1.0, True))
        if self._blocked >= _MAX_BLOCKED:
            self.radius = 0.5 * min(max(trial.length, 0.5 * self.radius), self.radius)
            self._blocked = 0

    def recentre(self, history: History, rows: range) -> None:
        """Move to the best of ``rows`` if it is better than the centre."""
        if self.merit is not None:
            candidates = [self.centre, *(row for row in rows if history.ok[row])]
            self.centre = candidates[int(np.argmin(self.merit(history.Z[candidates])))]

    def seems_kinked(self) -> bool:
        """Whether the errors no longer fall faster than the steps, as smooth ones would."""
        if len(self._misfits) < _KINK_WINDOW or self.radius > self._kink_radius:
            return False
        misfits, poor = np.array(self._misfits).T
        if np.median(misfits) < _KINK_MISFIT or poor.mean() < 0.5:
            return False
        self._misfits.clear()
        return True

    def after_break(self, helped: bool) -> None:
        """If standing back brought nothing, it takes a much smaller radius to do so again."""
        self._kink_radius = _KINK_RADIUS if helped else _BACK_OFF * self.radius

    @property
    def stuck(self) -> bool:
        return self._stuck >= _MAX_STUCK

    def retreat(self, state: State, near: Neighbourhood) -> bool:
        """Leave an infeasible dead end, such as a plateau, for the least violated point around."""
        history = state.history
        self._stuck = 0
        if history.h[self.centre] == 0 or self._retreats >= _MAX_RETREATS:
            return False
        rows = np.append(near.rows[~near.failed & (near.rows >= state.restarted_at)], state.centre)
        unit = np.median(np.abs(history.Z[rows, 1:]), axis=0) + 1e-100
        excess = np.maximum(history.excess(history.Z[rows]), 0) / unit
        here = np.maximum(history.excess(history.Z[self.centre]), 0) / unit
        escapes = excess @ (here > 0) < 0.3 * here.sum()
        if not escapes.any():
            return False
        rows, excess = rows[escapes], excess[escapes]
        back = int(rows[np.lexsort((history.f[rows], excess.sum(axis=1)))[0]])
        # From now on that violation costs more than the dead end gained.
        loss = max(history.f[back] - history.f[self.centre], 0)
        least = np.append(0, 3 * loss * (here > 0) / (unit * here.sum()))
        self.least_weights = np.maximum(self.least_weights, least)
        distance = float(self.metric.length(near.step(history.X[back])))
        self.centre, self.radius = back, max(min(0.5 * distance, 1.0), self.radius)
        self._retreats += 1
        return True
