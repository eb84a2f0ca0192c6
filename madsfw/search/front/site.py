"""A centre for steps: a member, an infeasible point that would gain, or one with new labels.

Its *promise* is the gain that its last step predicted, or at first the gain that it brought. Its
radius follows the models' error at a step d, as a share of the change that they predicted:

    error under 0.25      max(2‖d‖, Δ)
    under 0.6             max(‖d‖, Δ)
    otherwise             max(‖d‖/2, Δ/4)
    nothing to gain       at most max(0.7‖d‖, Δ/4)

While no point is feasible, a step is good if it halves h, and fair if it lowers it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.history import History
from madsfw.search.common.constants import TINY
from madsfw.search.front.improvement import HypervolumeImprovement

_FIRST_RADIUS, _LARGEST_RADIUS = 2.0, 20.0
_GOOD, _FAIR = 0.25, 0.6
_AFTER_GOOD, _AFTER_FAIR, _AFTER_POOR, _AFTER_NO_GAIN, _LEAST_SHRUNK = 2.0, 1.0, 0.5, 0.7, 0.25
#: The factors on a promise after a step that gained, and after one that did not.
_AFTER_HIT, _AFTER_MISS = 0.7, 0.3
#: The share of its gain that an infeasible point promises: from a step, and from anywhere else.
_UNMENDED, _STRAY = 0.2, 0.05
#: A step from an infeasible site makes headway if it brings h below this share.
_HEADWAY = 0.25
#: The steps that a point with new labels gets, although they gain nothing.
GRACE = 4


class Trial(NamedTuple):
    x: Floats
    centre: int
    length: float
    predicted: Floats
    gain: float


@dataclass
class Site:
    radius: float = _FIRST_RADIUS
    promise: float = 0.0
    #: |z − q| / ‖d‖² at the last step from here or to here.
    errors: Floats | float = 0.0
    #: Whether a poor step has put the geometry in question.
    suspect: bool = False
    grace: int = 0

    @classmethod
    def found(cls, potential: float, feasible: bool) -> Self:
        """At a point that no step led to."""
        return cls(promise=potential * (1 if feasible else _STRAY))

    def after(
        self,
        history: History,
        trial: Trial,
        row: int | None,
        gain: HypervolumeImprovement,
        potential: float,
    ) -> Self:
        """Learn from a step that gave ``row``, or failed; returns the site at its end."""
        h, here = (np.inf if row is None else history.h[row]), history.h[trial.centre]
        error = np.inf if row is None else self._error(history, trial, row, gain)
        factor = _AFTER_GOOD if error < _GOOD else _AFTER_FAIR if error < _FAIR else _AFTER_POOR
        if not potential and len(gain.rows):
            factor = min(factor, _AFTER_NO_GAIN)
        least = self.radius * (1 if factor >= 1 else _LEAST_SHRUNK)
        self.radius = min(max(factor * trial.length, least), _LARGEST_RADIUS)
        self.suspect = error >= _FAIR or not potential
        self.promise *= _AFTER_HIT if potential and not h else _AFTER_MISS

        end = replace(self, promise=potential * (_UNMENDED if h else 1), suspect=False, grace=0)
        if here:
            if h > _HEADWAY * here:
                end.promise = min(end.promise, self.promise)
            self.promise = 0.0
        if (
            row is not None
            and gain.scaled(history.F[row]).sum() < gain.scaled(history.F[trial.centre]).sum()
        ):
            self.grace, end.grace = 0, self.grace
        return end

    def _error(
        self, history: History, trial: Trial, row: int, gain: HypervolumeImprovement
    ) -> float:
        misses, objectives = np.abs(history.Z[row] - trial.predicted), history.outputs.F
        self.errors = misses / trial.length**2
        if not len(gain.rows):
            h, here = history.h[[row, trial.centre]]
            return 0.0 if h < here / 2 else _GOOD if h < here else np.inf
        changes = np.abs(trial.predicted - history.Z[trial.centre])[objectives] / gain.unit
        return float((misses[objectives] / gain.unit).max() / (changes.max() + TINY))
