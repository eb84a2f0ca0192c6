"""Tells a mistake in the user's function from an evaluation that failed."""

import logging
from dataclasses import replace

from madsfw.definition.outcome import Outcome
from madsfw.definition.outputs import Outputs
from madsfw.definition.translation import Translation
from madsfw.errors import InputError
from madsfw.evaluation.failures import Mistake, Unreadable
from madsfw.evaluation.function import Listed

logger = logging.getLogger("madsfw")

#: Until this many new evaluations agree on a shape, the earlier one may be the odd one out.
_PROOF = 2
#: A mistake may lie in a branch that few points take, so it takes this many to end a run.
_PATIENCE = 10


def marked(outcome: Outcome, translation: Translation) -> Outcome:
    """With an error if only the sign makes it a failure, for readers that do not know the sign."""
    error = translation.outcome(outcome).error
    return outcome if error == outcome.error else replace(outcome, error=error)


class OutputCheck:
    """Output of the wrong form stops a run at its beginning, and is one failure later on."""

    def __init__(self, translation: Translation) -> None:
        self._translation = translation
        self._outputs: Outputs | None = None
        #: How many an evaluation gives; 0 until one has. Earlier data may have f alone.
        self._residuals = 0
        self._sound = 0
        self._calls = 0
        self._mistakes: list[str] = []
        self._warned = False

    @property
    def mistake(self) -> str | None:
        """The first error, if every call so far has failed by a mistake in the code."""
        return self._mistakes[0] if 0 < self._calls == len(self._mistakes) else None

    @property
    def hopeless(self) -> bool:
        """Whether enough calls have failed by a mistake, and none otherwise, to give up."""
        return self._calls >= _PATIENCE and self.mistake is not None

    @property
    def settled(self) -> bool:
        """Whether the function has shown that it works."""
        return self._sound >= _PROOF

    def failure(self, outcome: Outcome) -> str | None:
        """Why an evaluation failed, if it did; that depends on the objective's sign."""
        return self._translation.outcome(outcome).failure

    def expect(self, outcome: Outcome) -> None:
        """Learn the number of outputs from an evaluation made before this run."""
        if self.failure(outcome):
            return
        if message := self._mismatch("A row of initial_data has", outcome):
            raise InputError(message)

    def check(self, outcome: Outcome) -> Outcome:
        """The outcome as it is to be recorded."""
        self._calls += 1
        outcome = marked(outcome, self._translation)
        if isinstance(outcome, Mistake):
            self._mistakes.append(str(outcome.error))
        elif isinstance(outcome, Listed) and not self._warned:
            self._warned = True
            logger.warning(
                "The function returned a list of %d numbers, which is read as %s: only the first "
                "is optimised. Return a tuple if that is meant. If all are objectives, set "
                "objectives=%d; for the residuals of a fit, set residuals=True.",
                len(outcome.values),
                "(f, c, ceq)" if outcome.ceq else "(f, c)",
                len(outcome.values),
            )
        alike = outcome.outputs == self._outputs and len(outcome.residuals) == self._residuals
        if alike and self.settled:
            return outcome
        if self.failure(outcome):
            if isinstance(outcome, Unreadable) and not self._outputs:
                raise InputError(outcome.error)
            return outcome
        if not (message := self._mismatch("The function returned", outcome)):
            self._sound += 1
            return outcome
        # Bare numbers at first are usually penalties, which would pass for feasible points.
        bare = self._outputs == Outputs(self._translation.objectives) and self._residuals <= 1
        if bare or not self.settled:
            raise InputError(message)
        return Outcome(error=message, counted=outcome.counted, raw=outcome.raw)

    def _mismatch(self, subject: str, outcome: Outcome) -> str | None:
        """How a sound evaluation differs in form from the first."""
        count, objectives = len(outcome.residuals), self._translation.objectives
        if len(outcome.objectives) != objectives:
            return outcome.outputs.mismatch(subject, Outputs(objectives))
        self._outputs, self._residuals = self._outputs or outcome.outputs, self._residuals or count
        if count not in (0, self._residuals):
            return f"{subject} {count} residuals, but earlier evaluations have {self._residuals}."
        if outcome.outputs != self._outputs:
            return outcome.outputs.mismatch(subject, self._outputs)
        return None
