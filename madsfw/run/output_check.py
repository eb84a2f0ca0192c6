"""Tells a mistake in the user's function from an evaluation that failed."""

import math
from dataclasses import replace

from madsfw.definition.outcome import Outcome
from madsfw.definition.outputs import Outputs
from madsfw.errors import InputError
from madsfw.evaluation.function import Unreadable

#: Until this many new evaluations agree on a shape, the earlier one may be the odd one out.
_PROOF = 2


class OutputCheck:
    """Output of the wrong form stops a run at its beginning, and is one failure later on."""

    def __init__(self) -> None:
        self._outputs: Outputs | None = None
        self._sound = 0

    @property
    def settled(self) -> bool:
        """Whether the function has shown that it works."""
        return self._sound >= _PROOF

    def expect(self, outcome: Outcome) -> None:
        """Learn the number of constraints from an evaluation made before this run."""
        if not outcome.failure:
            self._outputs = self._outputs or outcome.outputs
            if outcome.outputs != self._outputs:
                raise InputError(
                    outcome.outputs.mismatch("A row of initial_data has", self._outputs)
                )

    def check(self, outcome: Outcome) -> Outcome:
        """The outcome as it is to be recorded."""
        outputs = outcome.outputs
        if outputs == self._outputs and self.settled:
            return outcome
        if outcome.failure:
            if isinstance(outcome, Unreadable) and not self._outputs:
                raise InputError(outcome.error)
            return outcome
        self._outputs = self._outputs or outputs
        if outputs == self._outputs:
            self._sound += 1
            return outcome
        message = outputs.mismatch("The function returned", self._outputs)
        # Bare numbers at first are usually penalties, which would pass for feasible points.
        if not self.settled or not self._outputs.constraints:
            raise InputError(message)
        return replace(outcome, f=math.nan, c=(), ceq=(), error=message)
