"""SciPy's constraint objects and dictionaries, as further outputs of a blackbox."""

from dataclasses import replace

from madsfw.base.arrays import Floats
from madsfw.definition.constraints import Constraint
from madsfw.definition.outcome import Outcome
from madsfw.errors import InputError
from madsfw.evaluation.blackbox import Blackbox
from madsfw.evaluation.failures import Unreadable, ends_the_run, failure


class Constrained(Blackbox):
    """A blackbox whose own constraints are followed by separately computed ones."""

    def __init__(self, blackbox: Blackbox, constraints: list[Constraint]) -> None:
        self._blackbox, self._constraints = blackbox, constraints
        self.block_size, self.external = blackbox.block_size, blackbox.external

    def evaluate(self, points: Floats, call_id: int) -> list[Outcome]:
        outcomes = self._blackbox.evaluate(points, call_id)
        return [
            constrain(outcome, x, self._constraints)
            for x, outcome in zip(points, outcomes, strict=True)
        ]

    def cancel(self) -> None:
        self._blackbox.cancel()


def constrain(outcome: Outcome, x: Floats, constraints: list[Constraint]) -> Outcome:
    """The outcome with the constraints' values at ``x`` after its own."""
    if outcome.error:
        return outcome
    c, ceq = list(outcome.c), list(outcome.ceq)
    for constraint in constraints:
        try:
            value = constraint(x)
        except (Exception, SystemExit) as error:
            if ends_the_run(error):
                raise
            return failure(error, len(x))
        try:
            inequalities, equalities = constraint.split(value)
        except InputError as error:
            return Unreadable(error=str(error))
        c += inequalities
        ceq += equalities
    return replace(outcome, c=tuple(c), ceq=tuple(ceq))
