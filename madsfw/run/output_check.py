"""Tells a mistake in the user's function from an evaluation that failed."""

import math
from dataclasses import replace

from madsfw.definition.outcome import Outcome, failure_cause
from madsfw.errors import InputError
from madsfw.evaluation.function import Unreadable

#: Until this many new evaluations agree on a shape, the earlier one may be the odd one out.
_PROOF = 2


class OutputCheck:
    """Output of the wrong form stops a run at its beginning, and is one failure later on."""

    def __init__(self) -> None:
        self._shape: tuple[int, ...] = ()
        self._sound = 0

    @property
    def settled(self) -> bool:
        """Whether the function has shown that it works."""
        return self._sound >= _PROOF

    def expect(self, outcome: Outcome) -> None:
        """Learn the number of constraints from an evaluation made before this run."""
        if _succeeded(outcome):
            shape = len(outcome.c), len(outcome.ceq)
            self._shape = self._shape or shape
            if shape != self._shape:
                raise InputError(self._mismatch("A row of initial_data has", shape))

    def check(self, outcome: Outcome) -> Outcome:
        """The outcome as it is to be recorded."""
        shape = len(outcome.c), len(outcome.ceq)
        if shape == self._shape and self.settled:
            return outcome
        if not _succeeded(outcome):
            if isinstance(outcome, Unreadable) and not self._shape:
                raise InputError(outcome.error)
            return outcome
        self._shape = self._shape or shape
        if shape == self._shape:
            self._sound += 1
            return outcome
        message = self._mismatch("The function returned", shape)
        # Bare numbers at first are usually penalties, which would pass for feasible points.
        if not self.settled or self._shape == (0, 0):
            raise InputError(message)
        return replace(outcome, f=math.nan, c=(), ceq=(), error=message)

    def _mismatch(self, subject: str, shape: tuple[int, ...]) -> str:
        return (
            "{} {} inequalities and {} equalities, but earlier evaluations have {} and {}."
        ).format(subject, *shape, *self._shape)


def _succeeded(outcome: Outcome) -> bool:
    return not (outcome.error or failure_cause(outcome.f, outcome.c, outcome.ceq))
