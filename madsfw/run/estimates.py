"""Under noise, follows the answer for the observers. It may move to any earlier evaluation."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy.optimize import OptimizeResult

from madsfw.definition.outcome import Outcome
from madsfw.evaluation.observer import Estimated, Observer, Record
from madsfw.solver import Solver


class Revisions(ABC):
    """Calls each observer's ``revise`` when the answer has changed, and with the result's."""

    def __init__(self, observers: Sequence[Observer]) -> None:
        self._observers = list(observers)
        #: One for each row of the history.
        self.records: list[Record] = []
        self._published: object = None

    def add_observer(self, observer: Observer) -> None:
        """It hears of the present estimate next time, changed or not."""
        self._observers.append(observer)
        self._published = None

    @abstractmethod
    def publish(self) -> None: ...

    @abstractmethod
    def conclude(self, result: OptimizeResult) -> None: ...

    def _send(self, estimate: Estimated) -> None:
        for observer in self._observers:
            observer.revise(estimate)


class Estimates(Revisions):
    def __init__(self, solver: Solver, observers: Sequence[Observer]) -> None:
        super().__init__(observers)
        self._solver = solver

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
        self._revise(self.records[row], outcome, estimate.errors.item(0), estimate.violation)

    def conclude(self, result: OptimizeResult) -> None:
        """The result comes of a last regression, which may prefer another point."""
        if np.isnan(result.fun):
            return
        solver = self._solver
        history = solver.mads.state.history
        gaps = np.abs(history.full_X - solver.translation.row(result.x, solver.dimension))
        row = np.where(history.ok, gaps.max(axis=1), np.inf).argmin()
        outcome = Outcome(result.fun, tuple(result.c.tolist()), tuple(result.ceq.tolist()))
        self._revise(self.records[row], outcome, result.fun_error, result.maxcv)

    def _revise(self, record: Record, outcome: Outcome, error: float, maxcv: float) -> None:
        self._send(Estimated(record, outcome, error, maxcv, self._solver.mads.stopping.evaluations))
