"""Tells a mistake in the user's function from an evaluation that failed."""

import math
from dataclasses import replace

from madsfw.errors import InputError
from madsfw.evaluation.blackbox import Outcome
from madsfw.evaluation.function import Unreadable
from madsfw.mads.history import HUGE


class Screen:
    """Output of the wrong form stops a run at its beginning, and is one failure later on."""

    def __init__(self) -> None:
        self._shape: tuple[int, ...] = ()
        self._sound = 0

    def expect(self, outcome: Outcome) -> None:
        """Learn the number of constraints from an evaluation made before this run."""
        if _succeeded(outcome):
            shape = len(outcome.c), len(outcome.ceq)
            self._shape = self._shape or shape
            if shape != self._shape:
                raise InputError(self._mismatch("A row of initial_data has", shape))

    def check(self, outcome: Outcome) -> Outcome:
        """The outcome as it is to be recorded."""
        if not _succeeded(outcome):
            if isinstance(outcome, Unreadable) and not self._shape:
                raise InputError(outcome.error)
            return outcome
        shape = len(outcome.c), len(outcome.ceq)
        self._shape = self._shape or shape
        if shape == self._shape:
            self._sound += 1
            return outcome
        message = self._mismatch("The function returned", shape)
        # One against one, or a changed function on old data: the earlier shape may be the odd one.
        if self._sound < 2:
            raise InputError(message)
        return replace(outcome, f=math.nan, c=(), ceq=(), error=message)

    def _mismatch(self, subject: str, shape: tuple[int, ...]) -> str:
        return (
            "{} {} inequalities and {} equalities, but earlier evaluations have {} and {}."
        ).format(subject, *shape, *self._shape)


def _succeeded(outcome: Outcome) -> bool:
    if outcome.error or not outcome.f < HUGE:
        return False
    return all(value < math.inf for value in outcome.c) and all(map(math.isfinite, outcome.ceq))
