"""The trust region of a member, of an infeasible point that would gain, or of one with new labels.

Its *predicted improvement* is the hypervolume that its last step was to add, or at first the
hypervolume that it brought. Its radius follows the models' error at a step d, as a share of the
change that they predicted:

    error under 0.25      max(2‖d‖, Δ)
    under 0.6             max(‖d‖, Δ)
    otherwise             max(‖d‖/2, Δ/4)
    nothing to gain       at most max(0.7‖d‖, Δ/4)

While no point is feasible, a step is good if it halves h, and fair if it lowers it.
"""

import copy
from typing import NamedTuple, Self

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.history import History
from madsfw.mads.strategy import State
from madsfw.search.common.constants import TINY
from madsfw.search.common.metric import Metric
from madsfw.search.common.reductions import LESS_VIOLATION
from madsfw.search.front.improvement import HypervolumeImprovement
from madsfw.search.quadratic.region import TrustRegion

#: A front is wide, so the first radius is twice that of a descent.
_FIRST_RADIUS = 2.0
#: The thresholds on the error.
_GOOD, _FAIR = 0.25, 0.6
#: What is left of a predicted improvement after a step that gained, and of a radius after one that
#: found nothing to gain.
DECAY = 0.7
#: The share of its improvement that counts for a point that is infeasible, or after a miss.
DOUBTFUL = 0.2


class Trial(NamedTuple):
    x: Floats
    centre: int
    length: float
    predicted: Floats
    improvement: float
    #: The metric that the step's models suggest.
    metric: Metric


class FrontRegion(TrustRegion):
    def __init__(self, state: State, centre: int) -> None:
        super().__init__(state, centre, _FIRST_RADIUS)
        self.predicted = 0.0
        #: The steps that it gets although they add nothing, since its labels are new.
        self.grace = 0

    def at(self, centre: int, predicted: float) -> Self:
        """A copy around another row. It shares the metric, which holds n² numbers."""
        region = copy.copy(self)
        region.centre, region.predicted = centre, predicted
        region.check_geometry, region.grace = False, 0
        return region

    def after(
        self,
        history: History,
        trial: Trial,
        row: int | None,
        scale: HypervolumeImprovement,
        added: float,
    ) -> Self:
        """Learn from a step that gave ``row``, or failed; returns the region at its end.

        ``added`` is the hypervolume that the row adds, or would if it were feasible.
        """
        h, here = (np.inf if row is None else history.h[row]), history.h[trial.centre]
        error = np.inf if row is None else self._error(history, trial, row, scale)
        factor = 2 if error < _GOOD else 1 if error < _FAIR else 0.5
        if not added and len(scale.rows):
            factor = min(factor, DECAY)
        self.radius = max(factor * trial.length, self.radius if factor >= 1 else self.radius / 4)
        self.metric, self.check_geometry = trial.metric, error >= _FAIR or not added
        self.predicted *= DECAY if added and not h else DOUBTFUL

        end = self.at(self.centre if row is None else row, added * (DOUBTFUL if h else 1))
        if here:
            if h > LESS_VIOLATION * here:
                end.predicted = min(end.predicted, self.predicted)
            self.predicted = 0.0
        if np.less(*scale.scaled(history.F[[end.centre, self.centre]]).sum(axis=1)):
            self.grace, end.grace = 0, self.grace
        return end

    def _error(
        self, history: History, trial: Trial, row: int, scale: HypervolumeImprovement
    ) -> float:
        misses, objectives = np.abs(history.Z[row] - trial.predicted), history.outputs.F
        self.error_constants = misses / trial.length**2
        if not len(scale.rows):
            h, here = history.h[[row, trial.centre]]
            return 0.0 if h < LESS_VIOLATION * here else _GOOD if h < here else np.inf
        changes = np.abs(trial.predicted - history.Z[trial.centre])[objectives] / scale.unit
        return float((misses[objectives] / scale.unit).max() / (changes.max() + TINY))
