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
        self._shape: tuple[int, int] | None = None
        self._sound = 0

    def expect(self, outcome: Outcome) -> None:
        """Learn the number of constraints from an evaluation made before this run."""
        if self._shape is None and _succeeded(outcome):
            self._shape = len(outcome.c), len(outcome.ceq)

    def check(self, outcome: Outcome) -> Outcome:
        """The outcome as it is to be recorded."""
        if not _succeeded(outcome):
            if isinstance(outcome, Unreadable) and self._shape is None:
                raise InputError(outcome.error)
            return outcome
        shape = len(outcome.c), len(outcome.ceq)
        self._shape = self._shape or shape
        if shape == self._shape:
            self._sound += 1
            return outcome
        message = (
            f"The evaluation gave {shape[0]} inequalities and {shape[1]} equalities, "
            f"but earlier ones gave {self._shape[0]} and {self._shape[1]}."
        )
        # One against one, or a changed function on old data: the earlier shape may be the odd one.
        if self._sound < 2:
            raise InputError(message)
        return replace(outcome, f=math.nan, c=(), ceq=(), error=message)


def _succeeded(outcome: Outcome) -> bool:
    if outcome.error or not outcome.f < HUGE:
        return False
    # A NaN or +inf among the constraints carries through the sum.
    return sum(outcome.c) < math.inf or all(value < math.inf for value in outcome.c)
