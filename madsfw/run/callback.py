"""SciPy's two forms of callback."""

import inspect
from collections.abc import Callable
from typing import Any

from madsfw.errors import InputError
from madsfw.evaluation.observer import Observer, Record
from madsfw.mads.result import front_of
from madsfw.mads.stopping import Status
from madsfw.optimizer import Optimizer, solver_of


class Callback(Observer):
    """Shows the best point after each new evaluation; ``StopIteration`` ends the run."""

    def __init__(self, callback: Callable[..., Any], optimizer: Optimizer) -> None:
        if not callable(callback):
            raise InputError(f"callback must be a function, not {callback!r}.")
        self._callback, self._optimizer = callback, optimizer
        self._stopped = False
        try:
            self._wants_result = set(inspect.signature(callback).parameters) == {
                "intermediate_result"
            }
        except ValueError:  # Some built-in functions have no signature.
            self._wants_result = False

    def update(self, record: Record, improved: bool) -> None:
        if record.replayed or not record.call or self._stopped:
            return
        if (best := self._optimizer.best) is None:
            return
        try:
            if self._wants_result:
                solver = solver_of(self._optimizer)
                if solver.translation.objectives > 1:
                    best.front = front_of(solver.mads, solver.translation)
                self._callback(intermediate_result=best)
            else:
                self._callback(best.x)
        except StopIteration:
            self._stopped = True
            self._optimizer.stop(Status.CALLBACK)
