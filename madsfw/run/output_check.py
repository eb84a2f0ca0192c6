"""Tells a mistake in the user's function from an evaluation that failed."""

import logging
import math
import re
from dataclasses import replace

from madsfw.definition.outcome import Outcome
from madsfw.definition.outputs import Outputs
from madsfw.definition.translation import Translation
from madsfw.errors import InputError
from madsfw.evaluation.failures import FirstCalls, Mistake, Unreadable
from madsfw.evaluation.outputs.kinds import NO_GOAL

logger = logging.getLogger("madsfw")

#: Until this many new evaluations agree on a shape, the earlier one may be the odd one out.
_PROOF = 2
#: A mistake may lie in a branch that few points take, so it takes this many to end a run.
_PATIENCE = 10
#: Calls with more values than the first ones had are the odd ones out only while they are the
#: fewer. In a fit, whose short calls would win, they must be as rare as one in so many.
_RARE = 20
_TWO_PARTS = (
    "The function returned a tuple, which is read as (r, c): its second part holds constraints, "
    "and is not fitted. If both parts are residuals, join them with np.concatenate; if not, name "
    "the constraints with constraint_names."
)


def marked(outcome: Outcome, translation: Translation) -> Outcome:
    """With an error if only the sign makes it a failure, for readers that do not know the sign."""
    error = translation.outcome(outcome).error
    return outcome if error == outcome.error else replace(outcome, error=error)


class OutputCheck:
    """Output of the wrong form stops a run at its beginning, and is one failure later on.

    ``first_calls`` watches a program's set-up. ``declared`` is how many constraints the user has
    shown to be meant. If ``ragged``, the solver counts the residuals, case by case.
    """

    def __init__(
        self,
        translation: Translation,
        first_calls: FirstCalls | None = None,
        declared: float = math.inf,
        ragged: bool = False,
    ) -> None:
        self._ragged = ragged
        self._translation, self._first_calls, self._declared = translation, first_calls, declared
        self._outputs: Outputs | None = None
        #: How many an evaluation gives; 0 until one has. Earlier data may have f alone.
        self._residuals = 0
        self._sound = self._longer = self._calls = 0
        self._mistakes: list[str] = []
        #: The values that were NaN at every call so far, while most of their kind were not.
        self._never: list[str] | None = None
        self._noticed: set[str] = set()

    @property
    def mistake(self) -> str | None:
        """The first error, if every call so far has failed by a mistake in the code."""
        if self._never and self._never[0].startswith("r"):
            return f"{self.never_given} Leave out the residuals that have no measurement."
        return self._mistakes[0] if 0 < self._calls == len(self._mistakes) else None

    @property
    def never_given(self) -> str:
        """A sentence that names the values which no call has given, if there are any."""
        listed = ", ".join((self._never or ())[:_PATIENCE])
        return f"At every point {listed} is NaN or masked." * bool(listed)

    @property
    def set_up_fault(self) -> str | None:
        """What to tell the user of a program whose first calls have all failed."""
        return None if self._first_calls is None else self._first_calls.fault

    @property
    def hopeless(self) -> bool:
        """Whether enough calls have failed, and none has worked, to give up."""
        return bool(self.set_up_fault) or (self._calls >= _PATIENCE and self.mistake is not None)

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
        self._watch(outcome)
        if self.failure(outcome):
            if (
                isinstance(outcome, Unreadable) or NO_GOAL in (outcome.error or "")
            ) and not self._outputs:
                raise InputError(outcome.error)
            return outcome
        if not (message := self._mismatch("The function returned", outcome)):
            self._sound += 1
            return outcome
        assert self._outputs is not None
        # Bare numbers at first are usually penalties, which would pass for feasible points.
        bare = self._outputs == Outputs(self._translation.objectives) and self._residuals <= 1
        if bare or not self.settled:
            raise InputError(message)
        if outcome.outputs.size > self._outputs.size or len(outcome.residuals) > self._residuals:
            self._longer += 1
            if (_RARE if self._residuals else 2) * self._longer > self._calls:
                raise InputError(
                    f"{message} The earlier ones were probably cut short, and their values look "
                    "too good. Make such a call fail, and begin again in a new folder."
                )
            self._notice(
                f"{message} That call counts as failed; if it is right, the others are not."
            )
        return Outcome(error=message, counted=outcome.counted, raw=outcome.raw)

    def count(self) -> None:
        """An evaluation has had the usual form, and needs no check."""
        self._calls += 1

    def _watch(self, outcome: Outcome) -> None:
        if self._first_calls is not None:
            self._first_calls.note(outcome)
        if isinstance(outcome, Mistake):
            self._mistakes.append(str(outcome.error))
        if self._never != []:
            missing = _missing(outcome)
            self._never = (
                list(missing) if self._never is None else [*filter(missing.get, self._never)]
            )
        if outcome.residuals and outcome.outputs.constraints > self._declared:
            self._notice(_TWO_PARTS)
        for notice in outcome.notices:
            self._notice(notice)

    def _notice(self, text: str) -> None:
        """Once, whatever counts it quotes."""
        if (key := re.sub(r"\b[\d,]+ ", "", text)) not in self._noticed:
            self._noticed.add(key)
            logger.warning(text)

    def _mismatch(self, subject: str, outcome: Outcome) -> str | None:
        """How a sound evaluation differs in form from the first."""
        count, objectives = (
            len(outcome.residuals) * (not self._ragged),
            self._translation.objectives,
        )
        if len(outcome.objectives) != objectives:
            return outcome.outputs.mismatch(subject, Outputs(objectives))
        self._outputs, self._residuals = self._outputs or outcome.outputs, self._residuals or count
        if count not in (0, self._residuals):
            return f"{subject} {count} residuals, but earlier evaluations have {self._residuals}."
        if outcome.outputs != self._outputs:
            return outcome.outputs.mismatch(subject, self._outputs)
        return None


def _missing(outcome: Outcome) -> dict[str, bool]:
    kinds = {"r": outcome.residuals, "c": outcome.c, "ceq": outcome.ceq}
    found = {kind: [i for i, v in enumerate(row) if math.isnan(v)] for kind, row in kinds.items()}
    few = (kind for kind, row in kinds.items() if 2 * len(found[kind]) <= len(row))
    return {f"{kind}[{i}]": True for kind in few for i in found[kind]}
