"""The estimate of the answer: the best value while that is clear, and then the regression's."""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.base.threads import single_thread
from madsfw.mads.posterior import BLUR, Estimate, Posterior
from madsfw.mads.strategy import State
from madsfw.search.common.constants import LEAST_POINTS
from madsfw.search.common.neighbourhood import quantified
from madsfw.search.noise.repeats import Repeats
from madsfw.search.noise.surface import Memory, Surface, violations

#: The factors by which the history grows between two fits, and between two of the hyperparameters.
_REFIT, _RETUNE = 1.07, 1.35
#: However long the history, so many calls are planned on one fit at the most.
_LONGEST_BATCH = 60
_HEAVY_TAILS = (
    "The noise has heavy tails, or the function jumps: {} values lie far from the estimate at "
    "their points, and {} of them were left out of it. The true mean may be off by more than "
    "fun_error. If such values count, return the mean of several runs from each call."
)


class RegressionPosterior(Posterior):
    def __init__(self) -> None:
        self.repeats = Repeats()
        #: ``None`` until `regress` is first called.
        self.surface: Surface | None = None
        #: The length of the history at which the next fit is due, and the next tuning.
        self.due = self._tuning_due = 0

    def update(self, state: State) -> None:
        self.repeats.update(state.history)
        if self.surface is None:
            self.estimate = self._observed(state)
        elif len(state.history) >= self.due:
            self.regress(state)

    def regress(self, state: State) -> Surface:
        """Fit now."""
        size = len(state.history)
        tune = size >= self._tuning_due or self.has_moved(state)
        self.surface, self.in_charge = self._fitted(state, tune), True
        self.estimate = self.surface.answer(self.repeats.deviations)
        self.due = size + int(np.clip((_REFIT - 1) * size, LEAST_POINTS, _LONGEST_BATCH))
        if tune:
            self._tuning_due = int(_RETUNE * size)
        return self.surface

    def final(self, state: State) -> Estimate | None:
        history, deviations = state.history, self.repeats.deviations
        exact = deviations is not None and not deviations.any()
        if self.estimate is None or (self.surface is None and exact):
            return self.estimate
        if quantified(history.Z[history.ok], history.outputs).sum() <= LEAST_POINTS:
            return self.estimate
        surface = self._fitted(state, True)
        far, left_out = surface.outliers()
        caveat = _HEAVY_TAILS.format(far, left_out) * bool(far)
        return surface.answer(deviations)._replace(caveat=caveat)

    def has_moved(self, state: State) -> bool:
        """Whether a single value is clearly better than the estimate."""
        observed, estimate = self._observed(state), self.estimate
        assert observed is not None
        assert estimate is not None
        if observed.violation or estimate.violation:
            return observed.violation == 0
        return bool(observed.values[0] < estimate.values[0] - BLUR * self.deviations(state)[0])

    def deviations(self, state: State) -> Floats:
        """Of each output's noise; NaN if unknown."""
        measured = self.repeats.deviations
        if self.surface is None:
            return np.full(state.history.outputs.size, np.nan) if measured is None else measured
        noise = self.surface.noise
        return noise if measured is None else np.where(noise > 0, noise, measured)

    def _observed(self, state: State) -> Estimate | None:
        """The point of the best single value, by the mean of its repeats."""
        history, row = state.history, state.history.answer.row
        if row is None:
            return None
        rows, deviations = self.repeats.rows_of(history, row), self.deviations(state)
        values = np.where(deviations == 0, history.Z[row], history.Z[rows].mean(axis=0))
        errors = deviations / np.sqrt(len(rows))
        return Estimate(row, values, errors, float(violations(state, values, errors)))

    def _fitted(self, state: State, tune: bool) -> Surface:
        centre = self._observed(state) if self.has_moved(state) else self.estimate
        assert centre is not None
        memory = Memory() if self.surface is None else self.surface.memory
        with single_thread():
            return Surface(
                state, centre, self.deviations(state), memory, tune, self.repeats.deterministic
            )
