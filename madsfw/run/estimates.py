"""Under noise, follows the answer for the observers. It may move to any earlier evaluation."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import OptimizeResult

from madsfw.definition.outcome import Outcome
from madsfw.evaluation.observer import Estimated, Observer, Record
from madsfw.solver import Solver


class Estimates:
    """Calls each observer's ``revise`` when the estimate has changed, and with the result's."""

    def __init__(self, solver: Solver, observers: Sequence[Observer]) -> None:
        self._solver, self._observers = solver, list(observers)
        #: One for each row of the history.
        self.records: list[Record] = []
        self._published: tuple[int, bytes, bytes] | None = None

    def add_observer(self, observer: Observer) -> None:
        """It hears of the present estimate next time, changed or not."""
        self._observers.append(observer)
        self._published = None

    def publish(self) -> None:
        mads = self._solver.mads
        if (
            mads.stopping.posterior is None
            or (estimate := mads.stopping.posterior.estimate) is None
        ):
            return
        row, history = estimate.row, mads.state.history
        if (key := (row, estimate.values.tobytes(), estimate.errors.tobytes())) == self._published:
            return
        self._published, told = key, history.told
        values = self._solver.translation.values(history.as_told(row, estimate.values)).tolist()
        outcome = Outcome(values[told.f], tuple(values[told.c]), tuple(values[told.ceq]))
        self._send(self.records[row], outcome, estimate.errors.item(0), estimate.violation)

    def conclude(self, result: OptimizeResult) -> None:
        """The result comes of a last regression, which may prefer another point."""
        if np.isnan(result.fun):
            return
        solver = self._solver
        history = solver.mads.state.history
        gaps = np.abs(history.full_X - solver.translation.row(result.x, solver.dimension))
        row = np.where(history.ok, gaps.max(axis=1), np.inf).argmin()
        outcome = Outcome(result.fun, tuple(result.c.tolist()), tuple(result.ceq.tolist()))
        self._send(self.records[row], outcome, result.fun_error, result.maxcv)

    def _send(self, record: Record, outcome: Outcome, error: float, maxcv: float) -> None:
        estimate = Estimated(record, outcome, error, maxcv, self._solver.mads.stopping.evaluations)
        for observer in self._observers:
            observer.revise(estimate)
