"""The order of asks and tells, which is the same in a live run and in its replay."""

import logging
from collections.abc import Iterable, Sequence

import numpy as np

from madsfw.cases.solver import CaseSolver
from madsfw.definition.outcome import Outcome
from madsfw.evaluation.observer import Observer, Record
from madsfw.mads.front import Front
from madsfw.mads.steps import Step
from madsfw.optimizer import Optimizer, solver_of
from madsfw.run.estimates import Estimates, Revisions
from madsfw.run.verified import VerifiedAnswers

logger = logging.getLogger("madsfw")

#: The outcome of a record that is asked for and not yet answered.
AWAITED = Outcome()


class Exchange:
    """Keeps up to ``batch_size`` points open.

    By default it tells a whole batch in the order asked, so that the order of arrival does not
    matter. If ``asynchronous``, it tells what has arrived and asks again.
    """

    def __init__(self, optimizer: Optimizer, observers: Sequence[Observer]) -> None:
        self.optimizer, self.solver = optimizer, solver_of(optimizer)
        self.batch_size, self.asynchronous = 1, False
        #: Asked for and not yet told, in the order asked.
        self.open: list[Record] = []
        self.observers = observers
        self._history = self.solver.mads.state.history
        #: By row of the history, the records of a front's members and of the rows since.
        self._members: dict[int, Record] = {}
        #: The latest member that the observers have seen.
        self._drawn = -1
        self._warned = False
        self.estimates: Revisions | None = None
        if isinstance(self.solver, CaseSolver):
            self.estimates = VerifiedAnswers(self.solver, observers)
        elif self.solver.mads.stopping.posterior is not None:
            self.estimates = Estimates(self.solver, observers)

    def ask(self) -> list[Record]:
        """Open as many new points as the mode allows, and return them."""
        if self.open and not self.asynchronous:
            return []
        points = self.solver.ask(max(self.batch_size - len(self.open), 0))
        asked = []
        for row in range(len(points)):
            x = points[row]
            asked.append(Record(x, AWAITED, self.solver.origin(x)))
        self.open += asked
        if self._history.best is None and not self._warned:
            self._warn_if_starts_failed(asked)
        return asked

    def advance(self) -> None:
        """Tell what the mode allows, now that a call is answered."""
        if not self.asynchronous:
            for record in self.open:
                if record.outcome is AWAITED:
                    return
        self.tell_answered()

    def tell_answered(self) -> None:
        """Tell every open point that has its outcome."""
        records, self.open = self.open, []
        for record in records:
            if record.outcome is AWAITED:
                self.open.append(record)
            else:
                self._tell(record)
        if self.estimates:
            self.estimates.publish()

    def tell_data(self, records: Iterable[Record]) -> None:
        """Tell points that were not asked for. One that is open all the same is closed."""
        for record in records:
            self._tell(record, bulk=not record.call)
        if change := self._changed_front():
            for observer in self.observers:
                observer.redraw(*change)
        if self.estimates:
            self.estimates.publish()
        self.open = [
            record
            for record in self.open
            if record.outcome is not AWAITED or self.solver.origin(record.x).step != Step.GIVEN
        ]

    def _tell(self, record: Record, bulk: bool = False) -> None:
        """The front is not looked at in ``bulk``, since that would take quadratic time."""
        history = self._history
        if self.estimates:
            self.estimates.records.append(record)
        unasked = record.origin if record.step == Step.CHECK else None
        self.solver.tell(record.x, record.outcome, unasked)
        answer, row = history.answer, len(history) - 1
        if self.observers and isinstance(answer, Front):
            self._members[row] = record
        change = None if bulk else self._changed_front()
        for observer in self.observers:
            observer.update(record, not self.estimates and answer.improved_by == row)
            if change:
                observer.redraw(*change)

    def _changed_front(self) -> tuple[list[Record], Record] | None:
        """The members and the balanced one, if a row has joined them since the last time."""
        front = self._history.answer
        if not (self.observers and isinstance(front, Front)):
            return None
        if front.row is None or front.rows.max(initial=-1) <= self._drawn:
            return None
        self._drawn, rows = int(front.rows[-1]), front.rows[np.lexsort(front.F.T[::-1])]
        self._members = {row: self._members[row] for row in rows.tolist()}
        return list(self._members.values()), self._members[front.row]

    def _warn_if_starts_failed(self, asked: list[Record]) -> None:
        errors = self._history.errors
        if errors and asked and asked[0].step == Step.SAMPLING:
            self._warned = True
            logger.warning(
                "Every start failed, so the run goes on by sampling. The first error: %s",
                next(iter(errors.values())),
            )
